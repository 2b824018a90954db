"""Leaving out whole subjects or sessions."""

import tracemalloc

import numpy as np
import pytest
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import gpuemd
from gpuemd.decoding import CSP
from gpuemd.decoding.covariance import covariances, recentre
from gpuemd.store.folder import Store
from gpuemd.store.tables import scores_table
from gpuemd.study.plan import make_plan
from gpuemd.study.tasks import Context
from tests.support.studies import contents_of, parse, run_here, write_fif

N_TRIALS = 40


def study_of(kind, recenter=False, **data):
    files = {"files": "*.fif", "events": ["a", "b"], "window": [0, 1], **data}
    stages = {
        "features": {"kind": "csp", "n_pairs": 1},
        "classifier": {"kind": "svm", "kernel": "linear"},
    }
    return {
        "data": files,
        "pipelines": {"p": stages},
        "evaluate": {"kind": kind, "recenter": recenter},
    }


def write(folder, names, effect, gains=1):
    """Channel 1 is louder in class a, and each file has gains of its own. Returns the trials."""
    rng, labels, found = np.random.default_rng(0), ["a", "b"] * (N_TRIALS // 2), []
    for name, gain in zip(names, np.broadcast_to(gains, (len(names), 3)), strict=True):
        x = rng.standard_normal((N_TRIALS, 3, 100)) * gain[:, None]
        x[::2, 0] *= 1 + effect
        write_fif(folder / f"{name}_raw.fif", np.hstack(x), list(enumerate(labels)))
        found.append(x)
    return np.concatenate(found), np.tile(labels, len(names))


@pytest.mark.parametrize("effect", [0, 0.2])
def test_subjects_and_sessions_score_as_in_scikit_learn(tmp_path, effect):
    names = [f"day{day}_run{run}" for day in (1, 2, 3) for run in (1, 2)]
    x, y = write(tmp_path / "data", names, effect)
    model, days = make_pipeline(CSP(1), SVC(kernel="linear")), np.arange(len(y)) // (2 * N_TRIALS)
    expected = cross_val_score(model, x, y, groups=days, cv=LeaveOneGroupOut())
    assert expected.mean() > 0.75 if effect else abs(expected.mean() - 0.5) < 0.08

    run_here(study_of("leave_one_subject_out", subject=r"day\d"), tmp_path / "data", tmp_path / "a")
    table = scores_table(contents_of(tmp_path / "a"))
    np.testing.assert_allclose(table["accuracy"], expected)
    assert set(table["n_independent"]) == {2 * N_TRIALS}
    run_here(
        study_of("leave_one_session_out", subject="day", session=r"day\d"),
        tmp_path / "data",
        tmp_path / "b",
    )
    np.testing.assert_allclose(gpuemd.open_results(tmp_path / "b")["p/day"]["accuracy"], expected)


@pytest.mark.parametrize("by", ["subject", "session"])
def test_recentring_undoes_gains_that_differ_between_recordings(tmp_path, by):
    gains, found = [[1, 1, 1], [3, 1, 0.5], [0.3, 2, 1], [9, 1, 1]], []
    write(tmp_path / "data", [f"day{i}" for i in range(4)], 1, gains)
    keys = {"subject": "day", "session": r"day\d"} if by == "session" else {}
    for recenter in (False, True):
        run_here(
            study_of(f"leave_one_{by}_out", recenter, **keys), tmp_path / "data", tmp_path / "out"
        )
        found.append(scores_table(contents_of(tmp_path / "out"))["accuracy"].mean())
    assert found[0] < 0.75 and found[1] > 0.97


def test_recentring_agrees_with_pyriemann_and_bears_a_low_rank():
    from pyriemann.transfer import TLCenter, encode_domains

    x, groups = np.random.default_rng(0).standard_normal((12, 4, 50)), np.arange(12) // 6
    matrices = covariances(x * [[1], [2], [3], [4]])
    _, labels = encode_domains(matrices, np.zeros(12, int), groups.astype(str))
    expected = TLCenter("0", metric="euclid").fit_transform(matrices, labels)
    np.testing.assert_allclose(recentre(matrices, groups), expected, atol=1e-10)
    referenced = recentre(covariances(x - x.mean(axis=1, keepdims=True)), 0 * groups)
    np.testing.assert_allclose(referenced.mean(axis=0), np.eye(4) - 0.25, atol=1e-9)


def test_a_new_subject_changes_every_score_and_an_unlike_one_is_left_out(tmp_path):
    data, study = tmp_path / "data", study_of("leave_one_subject_out")
    write(data, ["S1"], 1)
    with pytest.raises(ValueError, match="two or more usable subjects"):
        make_plan(parse(study), data)
    write(data, ["S1", "S2"], 1)
    run_here(study, data, tmp_path / "out")
    write(data, ["S1", "S2", "S3"], 1)
    cues = list(enumerate("abababab"))
    write_fif(data / "S4_raw.fif", np.ones((2, 900)), cues)
    write_fif(data / "S5_raw.fif", np.ones((3, 1800)), cues, sfreq=200)
    assert sum("scores" in task.title for task in run_here(study, data, tmp_path / "out")) >= 3
    first, second = contents_of(tmp_path / "out").failures
    assert "channels differ" in first.reason and "Set resample" in second.reason


def test_scoring_a_hundred_subjects_holds_their_features_and_not_their_trials(tmp_path):
    data, study = tmp_path / "data", study_of("leave_one_subject_out", True, window=[0, 20])
    cues = [(20 * i, label) for i, label in enumerate("abababab")]
    write_fif(data / "S0_raw.fif", x := np.random.default_rng(0).standard_normal((4, 16_000)), cues)
    (data / "S1_raw.fif").symlink_to("S0_raw.fif")
    task = run_here(study, data, tmp_path / "out")[-1]
    task.members, task.tested = task.members * 50, 99
    with Store.writing(tmp_path / "out") as store:
        tracemalloc.start()
        task.run(Context(store, "cpu", 1))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 100 * x.nbytes / 5


@pytest.mark.slow
def test_shuffled_labels_score_at_chance_across_the_real_subjects(real_data, out):
    """The slow waves after the cue carry over between people, so the true labels score well."""
    data = {"subject": r"S\d{3}", "events": ["T1", "T2"], "window": [0, 1.5]}
    data |= {
        "files": [f"S*/S*R{run:02d}.edf" for run in (4, 8, 12)],
        "channels": ["F7", "F8", "C3", "C4"],
    }
    stages = {"decompose": {"method": "emd", "max_imfs": 6}, "classifier": {"kind": "lda"}}
    stages["features"] = [{"kind": "waveform"}, {"kind": "tangent_space"}]
    means = []
    for shuffled in (False, True):
        evaluate = {"kind": "leave_one_subject_out", "recenter": True, "shuffle_labels": shuffled}
        run_here(
            {"data": data, "pipelines": {"p": stages}, "evaluate": evaluate},
            real_data / "eegmmidb",
            out,
        )
        means.append(scores_table(contents_of(out))["accuracy"].mean())
    # The mean of 495 guesses has a standard error of 0.022.
    assert means[0] > 0.56 and means[1] == pytest.approx(0.5, abs=0.06)
