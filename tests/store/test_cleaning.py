"""Chosen IMFs as continuous files, which MNE reads back."""

import datetime

import edfio
import mne
import numpy as np
import pytest

import gpuemd
from gpuemd.io.recording_files import Cleaned, write_edf
from gpuemd.store.cleaning import export_recordings
from gpuemd.study.continuous import defaults
from tests.support.signals import assert_close, eeg_like
from tests.support.studies import contents_of, run_here, write_fif, write_subjects

EMD = {"p": {"decompose": {"method": "emd", "max_imfs": 3, "stop": "FixedSifts(10)"}}}


def export(folder, imfs, name, **data):
    run_here({"data": {"continuous": True} | data, "pipelines": EMD}, folder, folder / "store")
    written = dict(export_recordings(contents_of(folder / "store"), imfs, folder / "out" / name))
    assert sorted((folder / "out").iterdir()) == sorted(written)
    return [mne.io.read_raw(path, verbose="error") for path in written], written


def annotations(raw):
    notes = raw.annotations
    return list(
        zip(
            np.round(notes.onset - raw.first_time, 4),
            notes.duration.round(4),
            notes.description,
            strict=True,
        )
    )


@pytest.mark.parametrize("continuous", [True, False])
def test_a_fif_file_keeps_the_details_of_its_original(tmp_path, monkeypatch, continuous):
    monkeypatch.setattr(defaults, "piece_length", lambda *_: 4096)
    x = 1e-5 * eeg_like(3, 10_000)
    cues = [(1, "Sleep stage W", 30), (12.345, "BAD_blink", 0.5), (90, "EDGE boundary")]
    raw = write_fif(
        tmp_path / "a_raw.fif", x, cues, types=["eeg", "eeg", "eog"], bads=["C4"], first_sample=50
    )
    raw.set_montage("biosemi64", verbose="error").set_meas_date(
        datetime.datetime(2020, 2, 3, 22, 30, tzinfo=datetime.UTC)
    )
    raw.save(tmp_path / "a_raw.fif", fmt="double", overwrite=True, verbose="error")
    [clean], _ = export(
        tmp_path, "2-3,residue", "clean_raw.fif", files="*.fif", continuous=continuous
    )
    parts = (gpuemd.emd(a, max_imfs=1, stop=gpuemd.FixedSifts(10)) for a in np.split(x, [9000], 1))
    assert_close(clean.get_data(), np.hstack([part.residue for part in parts]), 1e-9)
    assert annotations(clean) == annotations(raw)
    assert (clean.first_samp, clean.info["meas_date"]) == (50, raw.info["meas_date"])
    assert (clean.get_channel_types(), clean.info["bads"]) == (raw.get_channel_types(), ["C4"])
    assert_close(clean.info["chs"][0]["loc"][:3], raw.info["chs"][0]["loc"][:3], 1e-6)


def test_an_edf_file_keeps_the_details_of_its_original(tmp_path):
    x, texts = (
        20 * eeg_like(3, 3000),
        {"transducer_type": "Ag-AgCl", "prefiltering": "HP:0.5Hz LP:45Hz"},
    )
    signals = [
        edfio.EdfSignal(series, 100, label=f"EEG {unit}", physical_dimension=unit, **texts)
        for series, unit in zip(x, ["uV", "mV", "degC"], strict=True)
    ]
    signals.append(edfio.EdfSignal(x[0, :30], 1, label="slow"))
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=datetime.date(2021, 3, 4)),
        starttime=datetime.time(23, 1, 2),
        annotations=[edfio.EdfAnnotation(2.5, 10, "Schlaf ü")],
    ).write(tmp_path / "a.edf")
    raw = mne.io.read_raw(tmp_path / "a.edf", verbose="error")
    [clean], [path] = export(
        tmp_path, "1-3,residue", "clean.edf", files="*.edf", channels=raw.ch_names[:3]
    )
    for found, expected in zip(clean.get_data(), raw.get_data([0, 1, 2]), strict=True):
        assert_close(found, expected, 2**-15)
    assert (annotations(clean), clean.info["meas_date"]) == (
        annotations(raw),
        raw.info["meas_date"],
    )
    for found, given in zip(edfio.read_edf(path).signals, signals, strict=False):
        assert all(
            getattr(found, k) == getattr(given, k) for k in (*texts, "label", "physical_dimension")
        )


def test_a_whole_store_gives_a_file_for_each_recording(tmp_path):
    write_subjects(tmp_path)
    raws, written = export(
        tmp_path, "2", "clean.edf", files="S*/*.edf", subject=r"S\d", resample=80
    )
    assert [path.name for path in written] == ["S1_run_clean.edf", "S2_run_clean.edf"]
    imfs = gpuemd.open_results(tmp_path / "store")["p/S2"]["imfs"]
    assert_close(raws[1].get_data(), imfs[0, :, 1], 2**-15)
    assert raws[1].info["sfreq"] == 80 and annotations(raws[1])[1] == (3, 1, "T2")


@pytest.mark.parametrize(
    ("sfreq", "n_times", "n_added"),
    [(256, 2560, 0), (256, 2592, 0), (256, 2561, 255), (173.61, 4097, None), (0.5, 7, 0)],
)
def test_any_rate_and_length_fits_into_edf_records(tmp_path, sfreq, n_times, n_added):
    x = np.vstack([eeg_like(n_times), np.full(n_times, 2.0)])
    names = ["a very long name of a channel", "a very long name too, ü"]
    notes = write_edf(Cleaned(x, sfreq, names, {}, {}), tmp_path / "a.edf")
    raw = mne.io.read_raw(tmp_path / "a.edf", verbose="error")
    assert raw.info["sfreq"] == pytest.approx(sfreq, rel=1e-6)
    assert_close(raw.get_data()[:, :n_times], x, 2**-15)
    assert n_added in (None, raw.n_times - n_times)
    assert any("BAD_ACQ_SKIP" in note for note in notes) == (raw.n_times > n_times)
    assert any("these changed" in note for note in notes)


@pytest.mark.parametrize(
    ("imfs", "data", "words"),
    [
        (None, {}, "say which IMFs"),
        ("0", {}, "takes numbers from 1"),
        ("3-2", {}, "takes numbers from 1"),
        ("4", {}, "names IMF 4, and there are 3"),
        ("1", {"continuous": False, "segment": 5}, "do not join into a recording"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(tmp_path, imfs, data, words):
    with pytest.raises(ValueError, match=words):
        export(write_subjects(tmp_path, 1), imfs, "clean.edf", files="S*/*.edf", **data)
    assert not (tmp_path / "out").exists()


def test_values_that_edf_cannot_hold_are_refused(tmp_path):
    with pytest.raises(ValueError, match="which an EDF header cannot state"):
        write_edf(Cleaned(1e-13 * eeg_like(1, 100), 100, ["MEG"], {}, {}), tmp_path / "a.edf")
