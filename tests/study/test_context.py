"""Trials that are decomposed with the samples around them, and the warning about mains."""

import numpy as np
import pytest

import gpuemd
from gpuemd.study.plan import make_plan
from tests.support.signals import assert_close, eeg_like
from tests.support.studies import parse, run_here, write_fif

FIXED = {"stop": gpuemd.FixedSifts(10), "max_imfs": 2}
X = 1e-5 * eeg_like(2, 6000)
CUES = [(1, "a"), (10, "b"), (20, "a"), (30, "b"), (40, "a"), (58, "b")]
DATA = {"files": "*.fif", "events": ["a", "b"], "window": [0, 1]}


def study_of(data=(), **stages):
    stages = {"decompose": {"method": "emd", **FIXED}} | stages
    return {"data": DATA | dict(data), "pipelines": {"p": stages}}


def windows_of(array, sfreq=100):
    return np.stack([array[..., sfreq * onset :][..., :sfreq] for onset, _ in CUES])


@pytest.fixture
def folder(tmp_path):
    write_fif(tmp_path / "a_raw.fif", X, CUES)
    return tmp_path


def test_with_context_a_trial_has_the_imfs_of_its_recording(folder):
    expected = windows_of(gpuemd.emd(X, **FIXED).imfs)
    recording = gpuemd.read(folder / "a_raw.fif")
    trials = recording.trials(["a", "b"], (0, 1), context=4)
    assert np.array_equal(trials.data, windows_of(X))
    result = gpuemd.emd(trials, **FIXED)
    assert_close(result.imfs, expected, 1e-9)
    assert_close(result.to_mne().get_data(), trials.data, 1e-14)
    assert_close(gpuemd.emd(trials, picks="C4", **FIXED).imfs, expected[:, 1:], 1e-9)
    assert np.abs(gpuemd.emd(trials.data, **FIXED).imfs - expected).max() > 0.1 * X.std()

    run_here(study := study_of({"context": 4}), folder, folder / "store")
    tree = gpuemd.open_results(folder / "store")
    assert_close(tree["p/a_raw"]["imfs"], expected, 1e-9)
    assert tree["p/a_raw"]["reconstruction_error"].max() < 1e-14
    assert tree["trials/a_raw"]["context_lead"].values.tolist() == [100, 400, 400, 400, 400, 700]
    assert "some trials lie within 4 s of an end" in make_plan(parse(study), folder).notes[0]


@pytest.mark.parametrize("context", [4.01, 100])
def test_the_band_pass_and_the_resampling_see_the_context(folder, context):
    study = study_of({"context": context, "resample": 80}, decompose=None, bandpass=[8, 13])
    run_here(study, folder, folder / "store")
    run_here({**study, "data": {"files": "*.fif", "resample": 80}}, folder, folder / "whole")
    found, whole = (
        gpuemd.open_results(folder / s)["p/a_raw"]["signal"].values for s in ("store", "whole")
    )
    assert_close(found, windows_of(whole[0], 80), 1e-3)


def test_stretches_that_are_shorter_than_the_context(tmp_path):
    write_fif(tmp_path / "a_raw.fif", X, [*CUES, (3, "EDGE boundary")])
    run_here(study_of({"context": 4}), tmp_path, tmp_path / "store")
    imfs = gpuemd.open_results(tmp_path / "store")["p/a_raw"]["imfs"]
    assert_close(imfs[0], gpuemd.emd(X[:, :300], **FIXED).imfs[..., 100:200], 1e-12)
    with pytest.raises(ValueError, match="too short for a trial with context"):
        gpuemd.read(tmp_path / "a_raw.fif").trials(["a", "b"], (0, 1), context=4)


@pytest.mark.parametrize(("context", "n_reaching"), [(4, 0), (4.6, 1), (9.5, 6)])
def test_context_that_reaches_into_another_trial_gets_a_warning(folder, context, n_reaching):
    learning = {"features": {"kind": "csp", "n_pairs": 1}, "classifier": {"kind": "lda"}}
    study = study_of({"context": context}, **learning) | {"evaluate": {"kind": "leave_one_out"}}
    said = [text for text in make_plan(parse(study), folder).warnings if "reaches into" in text]
    assert [text.split(":")[0] for text in said] == [f"a_raw ({n_reaching} trials)"] * bool(
        n_reaching
    )
    assert not make_plan(parse(study_of({"context": context})), folder).warnings


def line_warnings(study, folder):
    return [text for text in make_plan(parse(study), folder).warnings if "strong line" in text]


@pytest.mark.parametrize(
    ("hertz", "size", "is_said"), [(40, 3, True), (40, 0.1, False), (10, 30, False)]
)
def test_a_strong_line_near_the_nyquist_frequency_gets_a_warning(tmp_path, hertz, size, is_said):
    write_fif(
        tmp_path / "a_raw.fif",
        X + 1e-5 * size * np.sin(2 * np.pi * hertz * np.arange(6000) / 100),
        CUES,
    )
    said = line_warnings(study_of(), tmp_path)
    assert len(said) == is_said
    assert all("notch = 40" in text and "oversample" in text for text in said)
    for study in (
        study_of({"notch": hertz}),
        study_of(bandpass=[1, 20]),
        study_of(decompose={"method": "emd", "oversample": 8}),
    ):
        assert not line_warnings(study, tmp_path)


def test_the_mains_of_subject_7_is_found(real_data):
    study = {
        "data": {"files": "S00[17]/*04.edf", "subject": r"S\d+"},
        "pipelines": study_of()["pipelines"],
    }
    [said] = line_warnings(study, real_data / "eegmmidb")
    assert said.startswith("S007: a strong line near 60 Hz")
