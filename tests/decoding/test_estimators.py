import pickle

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import gpuemd
from gpuemd import decoding as d
from gpuemd.decoding import complex_csp, evaluation
from gpuemd.decoding.covariance import covariances, traces
from gpuemd.decoding.waveform import WaveformVectors
from gpuemd.study.stages.scoring import Evaluate
from tests.support.signals import assert_close

RNG = np.random.default_rng(0)
Y = np.arange(40) % 2
MIXING = RNG.standard_normal((6, 6))
SOURCES = RNG.standard_normal((40, 6, 128))
SOURCES[np.arange(40), Y] += 2 * np.sin(0.6 * np.arange(128))
X = MIXING @ SOURCES
PAIRS = [(0, 3), (1, 4), (2, 5)]

ESTIMATORS = [
    d.CSP(),
    d.ACSP(),
    *(kind(pairs=PAIRS) for kind in (d.CCSP, d.ACCSP, d.SUTCCSP)),
    d.Decomposer("emd", imfs=[1, 2]),
    d.BandPowerSelector(100),
    d.SubsetSearch(),
]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_scikit_learn_conventions_on_trials(estimator):
    takes_imfs = isinstance(estimator, d.BandPowerSelector | d.SubsetSearch)
    x = d.Decomposer("emd", combine="keep").fit_transform(X) if takes_imfs else X.copy()
    x.flags.writeable = False
    fitted = clone(estimator).fit(x, np.array(["a", "b"], object)[Y])
    found = fitted.transform(x)
    assert fitted.get_params() == estimator.get_params()
    assert_close(pickle.loads(pickle.dumps(fitted)).transform(x[::-3]), found[::-3], 1e-12)
    assert_close(clone(estimator).fit_transform(x.tolist(), Y), found, 1e-12)
    for bad, words in (
        (x[:, :4], "X has 4 features"),
        (x[0], "takes an array"),
        (x * np.nan, "NaN"),
    ):
        with pytest.raises(ValueError, match=words):
            fitted.transform(bad)


@pytest.mark.parametrize("estimator", ESTIMATORS[:5], ids=lambda e: type(e).__name__)
def test_the_family_finds_an_effect_in_any_unit(estimator):
    assert cross_val_score(make_pipeline(estimator, SVC()), 1e-13 * X, Y).mean() > 0.9


def test_a_grid_search_over_a_whole_pipeline_on_mne_epochs():
    epochs = mne.EpochsArray(X, mne.create_info(6, 100, "eeg"), verbose="error")
    decomposer = d.Decomposer(options={"n_directions": 8})
    assert np.array_equal(decomposer.fit_transform(epochs)[5:9], decomposer.transform(X[5:9]))
    grid = {"decomposer__imfs": [[5], [2, 3]]}
    search = GridSearchCV(make_pipeline(decomposer, d.CSP(), SVC()), grid, cv=2).fit(X, Y)
    assert search.best_params_ == {"decomposer__imfs": [2, 3]}


def assert_parallel(a, b):
    cosines = np.sum(a * b, axis=1) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)
    assert_close(np.abs(cosines), np.ones(len(a)), 1e-9)


def test_csp_agrees_with_mne_on_the_same_covariances():
    x = (X - X.mean(axis=-1, keepdims=True)) / np.sqrt(traces(covariances(X)))
    with mne.use_log_level("error"):
        theirs = mne.decoding.CSP(6, cov_est="epoch", component_order="alternate").fit(x, Y)
    ours = d.CSP(3).fit(X, Y)
    assert_parallel(ours.filters_, theirs.filters_[[0, 2, 4, 5, 3, 1]])
    assert_parallel(ours.patterns_, theirs.patterns_[[0, 2, 4, 5, 3, 1]])
    assert abs(np.corrcoef(ours.patterns_[0], MIXING[:, 0])[0, 1]) > 0.99


def test_accsp_is_real_csp():
    real, augmented = d.CSP(3).fit(X, Y), d.ACCSP(3).fit(X[:, :3] + 1j * X[:, 3:], Y)
    assert_parallel(augmented._as_real(augmented.filters_)[0], real.filters_)
    assert_close(d.ACCSP(3, pairs=PAIRS).fit_transform(X, Y), real.transform(X), 1e-9)


@pytest.mark.parametrize("is_circular", [False, True])
def test_the_strong_uncorrelating_transform_diagonalises_both(is_circular):
    z = X[0, :3] + 1j * X[0, 3:]
    z = np.hstack([z, z * [[1], [1j], [1j]]]) if is_circular else z
    covariance, pseudo = z @ z.conj().T, z @ z.T
    q, circularity = complex_csp.strong_uncorrelating_transform(covariance, pseudo)
    assert_close(q @ covariance @ q.conj().T, np.eye(3), 1e-12)
    assert_close(q @ pseudo @ q.T, np.diag(circularity), 1e-12, scale=1)


def test_low_rank_flat_trials_and_more_classes():
    referenced = X - X.mean(axis=1, keepdims=True)
    referenced[7] = 0
    for shrinkage, n_features in ((0, 4), (0.1, 6)):
        features = d.CSP(3, shrinkage).fit_transform(referenced, Y)
        assert features.shape == (40, n_features)
        assert np.isfinite(features).all()
    y, x = np.arange(40) % 4, SOURCES[:, 2:].copy()
    x[np.arange(40), y] *= 2
    assert cross_val_score(make_pipeline(d.CSP(1), SVC()), x, y).mean() > 0.9


def test_mirror_pairs():
    assert d.mirror_pairs(["C4..", "Cz", "Fc3.", "c3", "FC4", "T9", "T10", "P3"]) == [
        (2, 4),
        (3, 0),
        (5, 6),
    ]


def test_selection_by_band_power():
    imfs = np.sin(2 * np.pi * np.outer([30, 10, 3], np.arange(200) / 100))[None, None]
    assert_close(d.BandPowerSelector(100).fit_transform(imfs), imfs[:, :, 1], 1e-12)


def test_the_search_finds_the_imf_that_holds_the_effect():
    imfs = 3 * np.random.default_rng(1).standard_normal((40, 6, 13, 128))
    imfs[:, :, 6] = SOURCES
    search = d.SubsetSearch().fit(imfs, Y)
    assert (len(search.subsets_), search.imfs_) == (2379, (7,))
    of_blocks = d.SubsetSearch(2, precomputed=True).fit_transform(d.cross_covariances(imfs), Y)
    assert_close(of_blocks, covariances(SOURCES), 1e-12)


def test_only_the_optimistic_search_beats_chance_on_noise():
    honest, optimistic = [], []
    for rng in map(np.random.default_rng, range(8)):
        blocks = d.cross_covariances(rng.standard_normal((40, 4, 6, 50)))
        splits = list(StratifiedKFold(4).split(Y, Y))
        model = make_pipeline(d.SubsetSearch(precomputed=True), d.CSP(precomputed=True), SVC())
        honest.append(cross_val_score(model, blocks, Y, cv=splits).mean())
        optimistic.append(
            d.OptimisticSubsetSearch(splits, precomputed=True).fit(blocks, Y).scores_.max()
        )
    assert np.mean(honest) == pytest.approx(0.5, abs=0.08)
    assert np.mean(optimistic) > 0.62


@pytest.mark.parametrize(
    ("kind", "n_splits"),
    [("repeated_splits", 100), ("k_fold", 5), ("leave_one_out", 12), ("leave_one_run_out", 3)],
)
def test_segments_of_a_trial_never_fall_on_both_sides(kind, n_splits):
    epochs = np.repeat(np.arange(12), 3)
    splits = Evaluate(kind=kind).splits(epochs % 2, epochs, epochs // 4)
    assert len(splits) == n_splits
    for train, test in splits:
        assert len(train) + len(test) == 36
        assert not set(epochs[train]) & set(epochs[test])


def test_statistics():
    from scipy.stats import ttest_rel

    assert [round(100 * d.chance_limit(n), 1) for n in (200, 45)] == [56.9, 64.0]
    predicted, y = np.array([[0, 1, 1, -1], [-1, 0, 1, 1]]), np.array([0, 0, 1, 1])
    assert evaluation.accuracies(predicted, y).tolist() == [2 / 3, 1]
    assert evaluation.sensitivity_and_specificity(predicted, y) == (2 / 3, 1)
    a, b = RNG.random((2, 9))
    assert d.paired_test(a, b).t_test == pytest.approx(ttest_rel(a, b).pvalue)
    assert gpuemd.decoding.paired_test(a, a) == (0, 1, 1)


def test_a_waveform_shows_a_difference_that_common_noise_hides():
    x = np.random.default_rng(2).standard_normal((40, 4, 6))
    x += 30 * np.random.default_rng(3).standard_normal((40, 1, 6))
    x[:, 0, 2:4] += 12 * Y[:, None]
    model = make_pipeline(WaveformVectors(0.001), SVC())
    assert cross_val_score(model, 1e-6 * x, Y).mean() > 0.9
    assert cross_val_score(SVC(), x.reshape(40, -1), Y).mean() < 0.7
