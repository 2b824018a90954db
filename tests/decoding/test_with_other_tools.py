"""The estimators in scikit-learn's searches, on MNE's Epochs, and in MOABB."""

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import gpuemd
from gpuemd.decoding import CSP, Decomposer
from tests.support.studies import write_edf


def pipeline():
    return make_pipeline(Decomposer("na_memd", [1, 2], n_directions=8), CSP(1), SVC())


@pytest.fixture
def trials(tmp_path):
    return gpuemd.read(write_edf(tmp_path / "a.edf")).trials(["T1", "T2"], (0, 1))


def test_epochs_score_as_their_array_does(trials):
    epochs = mne.EpochsArray(trials.data, mne.create_info(4, 100, "eeg"), verbose="error")
    for model in (pipeline(), pipeline()[1:]):
        scores = [
            cross_val_score(model, x, trials.labels, cv=3, error_score="raise")
            for x in (epochs, trials.data)
        ]
        assert np.array_equal(*scores) and scores[0].mean() > 0.8


def test_a_grid_search_ranges_over_the_arguments_of_the_method(trials):
    grid = {"decomposer__noise_std": [0.5, 0.1], "decomposer__method": ["na_memd"]}
    search = GridSearchCV(pipeline(), grid, cv=2, error_score="raise").fit(
        trials.data, trials.labels
    )
    level, best = search.best_params_["decomposer__noise_std"], search.best_estimator_[0]
    expected = Decomposer("na_memd", [1, 2], options={"n_directions": 8, "noise_std": level})
    assert np.array_equal(best.transform(trials.data), expected.fit_transform(trials.data))
    assert not np.array_equal(best.transform(trials.data), pipeline()[0].fit_transform(trials.data))
    assert clone(best).get_params()["noise_std"] == level
    assert pipeline().get_params()["decomposer__noise_std"] == 0.2
    assert Decomposer().set_params(**Decomposer().get_params()).options is None
    with pytest.raises(ValueError, match="did you mean 'noise_std'"):
        Decomposer().set_params(noise_sd=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # those of MOABB's own dependencies
def test_a_pipeline_scores_in_moabb(tmp_path, monkeypatch):
    for name in ("HOME", "MNE_DATA", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    pytest.importorskip("moabb")
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import WithinSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    dataset = FakeDataset(["left_hand", "right_hand"], n_sessions=1, n_runs=1, n_subjects=2, seed=0)
    evaluation = WithinSessionEvaluation(
        LeftRightImagery(), [dataset], hdf5_path=str(tmp_path), random_state=0
    )
    scores = evaluation.process({"na_memd": pipeline()})
    assert list(scores["pipeline"]) == ["na_memd"] * 2
    assert scores["score"].between(0.2, 0.8).all(), "the fake data are noise"
