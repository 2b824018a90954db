"""Trials under a BAD annotation are dropped as MNE drops them, and counted."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuemd
from gpuemd.study.plan import make_plan
from tests.support.signals import eeg_like
from tests.support.studies import parse, write_fif

X = eeg_like(2, 1400)
CUES = [(1 + 2 * i, "go") for i in range(6)]
BLINK = (3.5, "BAD_blink", 0.2)


@pytest.mark.filterwarnings("ignore:.*trials dropped")
@given(st.integers(0, 44), st.integers(0, 11), st.sampled_from(["BAD_blink", "bad", "blink"]))
def test_the_same_trials_are_kept_as_by_mne(tmp_path, start, length, label):
    raw = write_fif(
        tmp_path / "a_raw.fif", X, [*CUES, (start / 4, label, length / 4)], first_sample=50
    )
    with mne.use_log_level("error"):
        events, _ = mne.events_from_annotations(raw, {"go": 1})
        epochs = mne.Epochs(raw, events, tmin=0, tmax=0.99, baseline=None, preload=True)
    found = gpuemd.read(tmp_path / "a_raw.fif").trials(["go"], (0, 1))
    assert np.array_equal(found.data, epochs.get_data())


def test_dropped_trials_are_counted_and_can_be_kept(tmp_path):
    write_fif(tmp_path / "a_raw.fif", X, [*CUES, BLINK])
    recording = gpuemd.read(tmp_path / "a_raw.fif")
    with pytest.warns(UserWarning, match="1 of 6 trials dropped.*reject_by_annotation"):
        assert len(recording.trials(["go"], (0, 1), resample=50).data) == 5
    assert len(recording.trials(["go"], (0, 1), reject_by_annotation=False).data) == 6
    assert len(recording.trials(["BAD_blink"], (0, 1)).data) == 1


@pytest.mark.parametrize(
    ("keys", "n_trials", "words"),
    [
        ("events = ['go']\nwindow = [0, 1]", 5, "1 of 6 trials dropped"),
        ("segment = 2", 6, "1 of 7 trials dropped"),
        ("", 1, "taken whole, with the stretches that are annotated as bad"),
    ],
)
def test_a_study_says_what_it_dropped(tmp_path, keys, n_trials, words):
    write_fif(tmp_path / "a_raw.fif", X, [*CUES, BLINK])
    plan = make_plan(
        parse(f"[data]\nfiles = '*'\n{keys}\n[pipelines.p]\nbandpass = [8, 30]"), tmp_path
    )
    assert len(list(plan.subjects[0][1].cuts())) == n_trials
    assert words in plan.notes[0]


def test_an_events_file_can_mark_a_span(tmp_path):
    np.save(tmp_path / "x.npy", X)
    (tmp_path / "e.csv").write_text("onset;duration;label\n1,0;n/a;go\n2,5;1,5;BAD_move\n3,5;0;go")
    recording = gpuemd.read(tmp_path / "x.npy", 100, events_file="e.csv")
    assert recording.bad_spans == ((250, 400, "BAD_move"),)
    with pytest.raises(ValueError, match="every trial touches a BAD annotation"):
        recording.trials(["go"], (0, 2))
