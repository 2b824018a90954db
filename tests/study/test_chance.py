"""Noise must score below the chance limit, whatever the labels' shares and the trials' overlap."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import balanced_accuracy_score, confusion_matrix

import gpuemd
from gpuemd import decoding
from gpuemd.report.summary import summarise
from gpuemd.store.export import export_table
from gpuemd.store.tables import scores_table
from gpuemd.study.plan import make_plan
from tests.support.studies import contents_of, parse, run_here, write_fif

STUDY = """
[data]
files = ["*.fif"]
subject = "S"
events = ["a", "b"]
window = [0, {seconds}]

[pipelines.p]
features = {{ kind = "band_power", bands = [[2, 8], [8, 14], [14, 20], [20, 30], [30, 45]] }}
classifier = {{ kind = "svm" }}

[evaluate]
{evaluate}
"""


@pytest.fixture
def score(tmp_path):
    """Runs the study on noise with these cues, or on the files that are there."""

    def run(cues, seconds, evaluate="n_splits = 20", effect=0):
        if cues:
            x = np.random.default_rng(0).standard_normal((4, 100 * int(cues[-1][0] + 6)))
            for onset in (100 * int(onset) for onset, label in cues if label == "b"):
                x[:, onset : onset + 100] *= 1 + effect
            write_fif(tmp_path / "data/S_raw.fif", x, cues)
        run_here(
            STUDY.format(seconds=seconds, evaluate=evaluate), tmp_path / "data", tmp_path / "out"
        )
        row = scores_table(contents_of(tmp_path / "out")).iloc[0]
        return row, gpuemd.open_results(tmp_path / "out")["p/S"]

    return run


UNEQUAL = [(1 + i, "aaaab"[i % 5]) for i in range(100)]


def blocks(n_blocks, pause=4):
    """Ten markers of one label, a second apart, and then a pause."""
    return [(1 + (10 + pause) * b + i, "ab"[b % 2]) for b in range(n_blocks) for i in range(10)]


def test_noise_with_unequal_classes_stays_below_both_limits(score, tmp_path):
    row, _ = score(UNEQUAL, 1)
    assert 0.7 < row.accuracy < row.chance_limit == pytest.approx(0.867, abs=0.001)
    assert row.balanced_accuracy == pytest.approx(0.5, abs=0.05)
    assert row.balanced_chance_limit == pytest.approx(decoding.chance_limit(64))
    titles = [table.title for table in summarise(contents_of(tmp_path / "out"))]
    assert titles == ["Accuracy in %", "Balanced accuracy in %"]


@pytest.mark.parametrize("evaluate", ["n_splits = 20", "kind = 'leave_one_out'"])
def test_an_effect_is_found_and_scikit_learn_agrees_on_its_scores(score, tmp_path, evaluate):
    row, stored = score(UNEQUAL, 1, evaluate, effect=0.25)
    tested = stored["is_test"].values
    truth = np.broadcast_to(stored["label"].values == "b", tested.shape)[tested].astype(int)
    predicted = stored["predicted"].values[tested]
    assert row.balanced_chance_limit < row.balanced_accuracy < 1
    assert row.balanced_accuracy == pytest.approx(balanced_accuracy_score(truth, predicted))
    assert stored["balanced_accuracy"] == row.balanced_accuracy
    assert np.array_equal(stored["confusion"], confusion_matrix(truth, predicted))
    export_table(contents_of(tmp_path / "out"), "confusion", tmp_path / "c.csv")
    exported = pd.read_csv(tmp_path / "c.csv").set_index(["true_class", "predicted_class"])
    assert exported["count"]["b", "a"] == np.sum((truth == 1) & (predicted == 0))


@pytest.mark.parametrize("shares", [[50, 50], [80, 20], [120, 60, 20], [950, 50]])
def test_guessing_seldom_exceeds_the_limit(shares):
    n, limit = sum(shares), decoding.chance_limit(sum(shares), shares=shares)
    assert 0.01 < stats.binom.sf(limit * n, n, max(shares) / n) < 0.05


def test_guessing_seldom_exceeds_the_balanced_limit():
    from gpuemd.decoding.chance import balanced_chance_limit

    counts = np.array([160, 40])
    guessed = np.random.default_rng(0).binomial(counts, 0.5, (20_000, 2)) / counts
    assert 0.015 < np.mean(guessed.mean(axis=1) > balanced_chance_limit(counts, 200)) < 0.035


def test_only_trials_that_were_tested_count_toward_the_limit(score):
    row, _ = score([(1 + i, "ab"[i % 2]) for i in range(100)], 1, "n_splits = 1\ntest_size = 10")
    assert row.chance_limit == decoding.chance_limit(10)


def assert_no_sample_on_both_sides(stored, onsets):
    overlaps = np.abs(np.subtract.outer(onsets, onsets)) < 4
    assert not any(overlaps[test][:, ~test].any() for test in stored["is_test"].values)


@pytest.mark.parametrize(
    "evaluate",
    ["", "test_size = 40", "kind = 'k_fold'", "kind = 'leave_one_out'", "shuffle_labels = true"],
)
def test_overlapping_trials_stay_together_and_count_once(score, evaluate):
    row, stored = score(blocks(12), 4, evaluate)
    assert_no_sample_on_both_sides(stored, [onset for onset, _ in blocks(12)])
    assert row.accuracy < row.chance_limit == pytest.approx(decoding.chance_limit(12))
    assert (row.n_trials, row.n_independent) == (120, 12)


@pytest.mark.parametrize("evaluate", ["", "kind = 'k_fold'", "shuffle_labels = true"])
def test_groups_may_hold_both_labels(score, evaluate):
    cues = [(1 + 10 * i + j, "aab"[j]) for i in range(10) for j in range(3)]
    row, stored = score(cues, 4, evaluate)
    assert_no_sample_on_both_sides(stored, [onset for onset, _ in cues])
    assert row.n_independent == 10


@pytest.mark.parametrize(("cues", "n"), [(blocks(12, pause=0), 1), (blocks(4), 4)])
def test_too_few_groups_are_refused(score, cues, n):
    with pytest.raises(ValueError, match=f"overlap so much that they form only {n} such group"):
        score(cues, 4)


def test_stored_epochs_that_overlap_are_grouped_too(score, tmp_path):
    x = np.random.default_rng(0).standard_normal((4, 17_500))
    raw = write_fif(tmp_path / "raw.fif", x, blocks(12))
    (tmp_path / "data").mkdir()
    with mne.use_log_level("error"):
        epochs = mne.Epochs(raw, tmin=0, tmax=3.99, baseline=(0, 1), preload=True)
        epochs.save(tmp_path / "data/S-epo.fif")
        assert score(None, 4)[0].n_independent == 12
        # Made-up events, one sample apart, say nothing about where the epochs were.
        events = np.c_[np.arange(120), epochs.events[:, 1:]]
        made_up = mne.EpochsArray(
            x[:, :400] + np.random.default_rng(1).normal(size=(120, 4, 400)),
            raw.info,
            events,
            event_id=epochs.event_id,
        )
        made_up.save(tmp_path / "data/S-epo.fif", overwrite=True)
    assert score(None, 4)[0].n_independent == 120


def test_the_grouping_is_said(score, tmp_path):
    score(blocks(8), 4)
    [warning] = make_plan(parse(STUDY.format(seconds=4, evaluate="")), tmp_path / "data").warnings
    assert "the 80 of them form 8 groups" in warning
