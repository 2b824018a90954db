"""Choosing among IMFs (trial, channel, imf, time), and passing on the sum of the chosen ones."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.model_selection import StratifiedKFold

from gpuemd._checks import check_integer, check_number
from gpuemd.decoding._base import TrialTransformer
from gpuemd.decoding.covariance import adjoint, covariances, shrink, traces
from gpuemd.decoding.csp import log_shares
from gpuemd.decoding.evaluation import Split
from gpuemd.features import band_power

_IMFS = "trial, channel, imf, time"
_VALUES_AT_ONCE = 2**21


def has_band_power(
    imfs: np.ndarray, sfreq: float, band: tuple[float, float], share: float
) -> np.ndarray:
    """(..., imf, 1): whether an IMF has at least `share` of its power in `band`."""
    check_number("share", share, at_least=0, at_most=1)
    return band_power(imfs, sfreq, [band], relative=True) >= share


class BandPowerSelector(TrialTransformer):
    """Sums, in each trial and channel, the IMFs that have enough of their power in a band.

    It takes IMFs (trial, channel, imf, time), gives (trial, channel, time), and learns nothing. The
    defaults are those of Davies and James.

    Parameters
    ----------
    sfreq : float
        The sampling rate in Hz.
    band : (float, float)
        The lower and the upper limit in Hz.
    share : float
        The least share of an IMF's power that must lie in the band.

    Examples
    --------
    >>> import numpy as np
    >>> tones = np.cos(2 * np.pi * np.outer([20, 5], np.arange(400) / 100))
    >>> kept = BandPowerSelector(100, (3, 7)).fit_transform(tones[None, None])
    >>> np.allclose(kept, tones[1])
    True
    """

    _needs_labels = False

    def __init__(
        self, sfreq: float, band: tuple[float, float] = (8, 13), share: float = 0.05
    ) -> None:
        self.sfreq = sfreq
        self.band = band
        self.share = share

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the IMFs `X` and return the estimator. There is nothing to learn."""
        self._validate(X, _IMFS, is_fitting=True)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return the sum (trial, channel, time) of the IMFs that have enough power in the band."""
        X = self._validate(X, _IMFS, is_fitting=False)
        return np.sum(X * has_band_power(X, self.sfreq, self.band, self.share), axis=2)


def cross_covariances(imfs: np.ndarray) -> np.ndarray:
    """Find the covariance of every IMF of every channel with every other.

    The covariance of any sum of IMFs is a sum of blocks of the result, which makes `SubsetSearch`
    quick.

    Parameters
    ----------
    imfs : array, shape (trial, channel, imf, time)

    Returns
    -------
    array, shape (trial, channel, imf, channel, imf)

    Examples
    --------
    >>> import numpy as np
    >>> cross_covariances(np.random.default_rng(0).standard_normal((5, 2, 3, 100))).shape
    (5, 2, 3, 2, 3)
    """
    n_trials, n_channels, n_imfs, n_times = imfs.shape
    flat = covariances(imfs.reshape(n_trials, n_channels * n_imfs, n_times))
    return flat.reshape(n_trials, n_channels, n_imfs, n_channels, n_imfs)


class SubsetSearch(TrialTransformer):
    """Tries every subset of IMFs on the training trials, and sums the best.

    A subset's score is the cross-validated accuracy of CSP with linear discriminant analysis,
    which can be worked out for all subsets at once. If several subsets score the same, the smallest
    wins.

    Parameters
    ----------
    max_size : int
        The most IMFs in a subset. Five of thirteen make 2,379 subsets.
    n_pairs : int
        The pairs of filters of the CSP that scores each subset.
    n_folds : int
        The number of folds of the cross-validation within the training trials.
    precomputed : bool
        Take `cross_covariances`, and give the covariance of the sum.

    Attributes
    ----------
    imfs_ : tuple of int
        The chosen IMFs, counted from 1.
    subsets_, scores_
        Every subset that was tried, and its score.

    Examples
    --------
    >>> import numpy as np
    >>> X, y = np.random.default_rng(0).standard_normal((20, 4, 3, 100)), np.arange(20) % 2
    >>> X[y == 1, 0, 1] *= 1.5  # the classes differ in IMF 2
    >>> SubsetSearch().fit(X, y).imfs_
    (2,)
    """

    def __init__(
        self, max_size: int = 5, n_pairs: int = 2, n_folds: int = 4, precomputed: bool = False
    ) -> None:
        self.max_size = max_size
        self.n_pairs = n_pairs
        self.n_folds = n_folds
        self.precomputed = precomputed

    def fit(self, X: Any, y: Any) -> Self:
        """Find the best subset of the IMFs `X` for the labels `y`, and return the estimator."""
        check_integer("max_size", self.max_size, at_least=1)
        check_integer("n_pairs", self.n_pairs, at_least=1)
        X = self._validate(X, self._axes, is_fitting=True)
        index, n_imfs = self._classes(y, len(X)), X.shape[2]
        sizes = range(1, min(self.max_size, n_imfs) + 1)
        self.subsets_ = [s for n in sizes for s in itertools.combinations(range(1, n_imfs + 1), n)]
        masks = np.array([np.isin(np.arange(1, n_imfs + 1), s) for s in self.subsets_], float)

        blocks = (X if self.precomputed else cross_covariances(X)).transpose(2, 4, 0, 1, 3)
        shape, blocks = blocks.shape[2:], blocks.reshape(n_imfs**2, -1)
        splits, scores = self._splits(index), []
        step = max(1, _VALUES_AT_ONCE // blocks.shape[1])
        for some in np.split(masks, range(step, len(masks), step)):
            weights = (some[:, :, None] * some[:, None, :]).reshape(len(some), -1)
            matrices = (weights @ blocks).reshape(len(some), *shape)
            scores.append(_accuracies(matrices / traces(matrices), index, splits, self.n_pairs))
        self.scores_ = np.concatenate(scores)
        self.imfs_ = self.subsets_[int(self.scores_.argmax())]
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return the sum of the chosen IMFs, or its covariance if `precomputed` is True."""
        X, rows = self._validate(X, self._axes, is_fitting=False), np.subtract(self.imfs_, 1)
        summed = X[:, :, rows].sum(axis=2)
        return summed[..., rows].sum(axis=-1) if self.precomputed else summed

    @property
    def _axes(self) -> str:
        return "trial, channel, imf, channel, imf" if self.precomputed else _IMFS

    def _splits(self, y: np.ndarray) -> Sequence[Split]:
        # Not shuffled, so that neighbouring segments of one trial mostly stay together.
        return list(StratifiedKFold(min(self.n_folds, np.bincount(y).min())).split(y, y))


class OptimisticSubsetSearch(SubsetSearch):
    """Chooses IMFs as some papers do: by the very test trials that then score the choice.

    Fit it on all trials. Its accuracy is above chance even for shuffled labels, so use it only to
    compare with published figures.

    Parameters
    ----------
    splits : list of (array, array)
        The indices of the training and of the test trials in each split of the evaluation.
    max_size, n_pairs, precomputed
        As for `SubsetSearch`.

    Examples
    --------
    >>> import numpy as np
    >>> X, y = np.random.default_rng(0).standard_normal((20, 4, 3, 100)), np.arange(20) % 2
    >>> OptimisticSubsetSearch([(np.arange(14), np.arange(14, 20))]).fit_transform(X, y).shape
    (20, 4, 100)
    """

    def __init__(
        self,
        splits: Sequence[Split],
        max_size: int = 5,
        n_pairs: int = 2,
        precomputed: bool = False,
    ) -> None:
        super().__init__(max_size, n_pairs, precomputed=precomputed)
        self.splits = splits

    def _splits(self, y: np.ndarray) -> Sequence[Split]:
        return self.splits


def _accuracies(
    matrices: np.ndarray, y: np.ndarray, splits: Sequence[Split], n_pairs: int
) -> np.ndarray:
    """The accuracy of each subset. `matrices` (subset, trial, channel, channel) have unit trace."""
    right = np.zeros(len(matrices))
    for train, test in splits:
        members = (y == np.arange(y.max() + 1)[:, None]) * np.isin(np.arange(len(y)), train)
        averaging = members / np.maximum(1, members.sum(axis=1, keepdims=True))  # (class, trial)
        features = _csp_features(matrices, averaging, n_pairs)
        centres = averaging @ features
        spread = (features - centres[:, y])[:, train]
        slopes = adjoint(np.linalg.solve(shrink(adjoint(spread) @ spread, 0.05), adjoint(centres)))
        votes = features[:, test] @ adjoint(slopes) - np.sum(slopes * centres, axis=-1)[:, None] / 2
        right += np.mean(votes.argmax(axis=-1) == y[test], axis=1)
    return right / len(splits)


def _csp_features(matrices: np.ndarray, averaging: np.ndarray, n_pairs: int) -> np.ndarray:
    """(subset, trial, feature): `CSP` for all subsets at once, fitted to the classes' means."""
    n_subsets, n_trials, n_channels, _ = matrices.shape
    flat, n = matrices.reshape(n_subsets, n_trials, -1), max(1, min(n_pairs, n_channels // 2))
    means = shrink((averaging @ flat).reshape(n_subsets, -1, n_channels, n_channels), 1e-6)
    white = np.linalg.inv(np.linalg.cholesky(means.sum(axis=1, keepdims=True)))
    targets = means[:, :1] if len(averaging) == 2 else means
    _, vectors = np.linalg.eigh(white @ targets @ adjoint(white))
    filters = adjoint(vectors[..., np.r_[:n, -n:0]]) @ white
    outer = filters[..., :, None] * filters[..., None, :]
    return log_shares(flat @ adjoint(outer.reshape(n_subsets, -1, n_channels**2)))
