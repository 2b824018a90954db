import edfio
import mne
import numpy as np
import pytest

import gpuemd
from gpuemd.io.cuts import TrialSpec
from gpuemd.io.loading import load_cuts
from gpuemd.io.trials import find_cuts
from tests.support.signals import assert_close, eeg_like
from tests.support.studies import write_edf


@pytest.fixture
def edf(tmp_path):
    return write_edf(tmp_path / "run.edf")


def test_trials_are_those_that_mne_cuts(real_data):
    path = real_data / "eegmmidb/S002/S002R08.edf"
    trials = gpuemd.read(path).pick(["FC3", "cz"]).trials({"T1": "left", "T2": "right"}, (-1, 3))
    raw = mne.io.read_raw(path, verbose="error")
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")
    epochs = mne.Epochs(raw, events, tmin=-1, tmax=3 - 1 / 160, baseline=None, verbose="error")
    assert np.array_equal(trials.data, epochs.get_data(["Fc3.", "Cz.."], verbose="error"))
    assert trials.labels.tolist() == [["left", "right"][code - 1] for code in events[:, 2]]
    assert_close(trials.times, epochs.times, 1e-12)


def test_events_count_from_the_first_sample_of_a_cropped_file(tmp_path):
    x = np.vstack([eeg_like(1, 500), np.zeros(500)])
    x[1, 300:310] = 5
    raw = mne.io.RawArray(x, mne.create_info(2, 100, ["eeg", "stim"]), verbose="error")
    raw.set_annotations(mne.Annotations([2.5], [0], ["cue"])).crop(1).save(tmp_path / "a_raw.fif")
    recording = gpuemd.read(tmp_path / "a_raw.fif")
    assert recording.events == [(150, "cue"), (200, "5")]
    assert recording.data.shape == (1, 400)


def test_annotations_in_latin_1(edf):
    edf.write_bytes(edf.read_bytes().replace(b"\x14T1\x14", b"\x14\xe91\x14"))
    assert gpuemd.read(edf).events[0] == (100, "é1")


def test_a_gap_in_an_edf_is_named(edf):
    content = edf.read_bytes().replace(b"EDF+C", b"EDF+D")
    edf.write_bytes(content)
    assert gpuemd.read(edf).n_times == 2600
    edf.write_bytes(content.replace(b"+25\x14\x14", b"+29\x14\x14"))
    with pytest.raises(ValueError, match="a gap of 4 s after 25 s"):
        gpuemd.read(edf)


@pytest.mark.parametrize(
    ("size", "words"), [(0, "header"), (600, "within its header"), (-1000, "24 s of the 26 s")]
)
def test_a_truncated_edf_is_named(edf, size, words):
    edf.write_bytes(edf.read_bytes()[:size])
    with pytest.raises(ValueError, match=f"run.edf .*{words}"):
        gpuemd.read(edf)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.pick(["C5"]), r"holds C3\.\., Cz.*no channel 'C5'"),
        (lambda r: r.pick(["C3", "c3"]), "named twice"),
        (lambda r: r.trials(["T1", "T3"], (0, 1)), r"no event 'T3'; it holds 'T1' \(6\)"),
        (lambda r: r.trials(["T2"], (0, 4)), "'T2' at 23 s runs past the data.*0 to 26 s"),
        (lambda r: r.trials(["T2"], (0, 0.001)), "hold no sample"),
        (lambda r: gpuemd.read(r.files[0], sfreq=128), "sampled at 100 Hz"),
    ],
)
def test_mistakes_are_named_with_what_the_file_holds(edf, call, words):
    with pytest.raises(ValueError, match=words):
        call(gpuemd.read(edf))


@pytest.mark.parametrize("sfreq", [128, 250, 1000])
def test_resampled_trials_keep_their_timing(tmp_path, sfreq):
    def wave(t):
        return 500 + np.sin(2 * np.pi * 7 * t)

    signal = edfio.EdfSignal(wave(np.arange(10 * sfreq) / sfreq), sfreq)
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(3.5, 0, "go")]).write(tmp_path / "a.edf")
    trials = gpuemd.read(tmp_path / "a.edf").trials(["go"], (0, 4), resample=160)
    assert_close(trials.data[0, 0], wave(3.5 + np.arange(640) / 160), 5e-3, scale=1)


def test_segments_cover_a_recording_to_its_end(edf):
    recording, spec = gpuemd.read(edf), TrialSpec(segment=10, overlap=3)
    cuts = find_cuts(recording, spec).cuts
    assert [cut.start for cut in cuts] == [0, 700, 1400, 1600]
    assert np.array_equal(load_cuts(recording, cuts, spec).data[-1], recording.data[:, -1000:])
