"""Common spatial patterns."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from gpuemd._checks import check_integer, check_number
from gpuemd.decoding._base import TrialTransformer
from gpuemd.decoding.covariance import adjoint, covariances, shrink, traces, whitener


class CSP(TrialTransformer):
    """Common spatial patterns: the mixtures of channels whose power differs most between classes.

    It takes trials (trial, channel, time), and gives the log-variance of each mixture as a feature.

    Each trial's covariance is divided by its trace, and the problem is solved in the range of
    their mean, so an average reference or a dead channel does no harm. More than two classes are
    each set against the rest.

    Parameters
    ----------
    n_pairs : int
        How many pairs of filters to keep. In each pair, one filter has the most variance for the
        first class, and the other for the second. There are fewer if the data's rank is less than
        twice this.
    shrinkage : float
        From 0 to 1. It moves the covariances toward the identity matrix, which helps when there are
        few trials for many channels.
    precomputed : bool
        Take covariances (trial, channel, channel) in place of trials (trial, channel, time).

    Attributes
    ----------
    filters_ : array, shape (feature, channel)
        The rows that multiply the data.
    patterns_ : array, shape (feature, channel)
        How each filter's source shows at the electrodes. Draw these on a scalp, and not the
        filters.
    eigenvalues_ : array, shape (feature,)
        The share of each filter's variance that is the first class's.

    Examples
    --------
    >>> import numpy as np
    >>> X, y = np.random.default_rng(0).standard_normal((20, 4, 200)), np.arange(20) % 2
    >>> CSP(n_pairs=1).fit_transform(X, y).shape
    (20, 2)
    """

    def __init__(self, n_pairs: int = 2, shrinkage: float = 0.0, precomputed: bool = False) -> None:
        self.n_pairs = n_pairs
        self.shrinkage = shrinkage
        self.precomputed = precomputed

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the filters from trials `X` and their labels `y`, and return the estimator."""
        check_integer("n_pairs", self.n_pairs, at_least=1)
        check_number("shrinkage", self.shrinkage, at_least=0, at_most=1)
        matrices = self._covariances(X, is_fitting=True)
        index = self._classes(y, len(matrices))
        unit = shrink(matrices / traces(matrices), self.shrinkage)
        means = np.stack([unit[index == i].mean(axis=0) for i in range(len(self.classes_))])
        self._groups, patterns, eigenvalues = [], [], []
        for i in range(1 if len(means) == 2 else len(means)):
            rest = np.delete(means, i, 0).mean(axis=0)
            for filters, of_filters, values in self._solve(means[i], rest):
                n = min(self.n_pairs, len(filters) // 2)
                kept = np.r_[:n, -n:0]
                self._groups.append(filters[kept])
                patterns.append(of_filters[kept])
                eigenvalues.append(values[kept])
        self.filters_, self.patterns_ = np.concatenate(self._groups), np.concatenate(patterns)
        self.eigenvalues_ = np.concatenate(eigenvalues)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return features (trial, feature): the log of each filter's share of the variance."""
        matrices = self._covariances(X, is_fitting=False)
        groups = (real for filters in self._groups for real in self._as_real(filters))
        return np.hstack([log_shares(np.sum(w @ matrices * w, axis=-1)) for w in groups])

    def _covariances(self, X: Any, is_fitting: bool) -> np.ndarray:
        last = "channel" if self.precomputed else "time"
        X = self._validate(X, f"trial, channel, {last}", is_fitting)
        if self.precomputed and X.shape[1] != X.shape[2]:
            raise ValueError(f"precomputed covariances must be square, got shape {X.shape}")
        return X if self.precomputed else covariances(self._real_signals(X))

    def _real_signals(self, X: np.ndarray) -> np.ndarray:
        return X

    def _solve(self, first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        yield diagonalise(first, second)

    def _as_real(self, filters: np.ndarray) -> list[np.ndarray]:
        return [filters]


def diagonalise(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """All filters, patterns and eigenvalues of two Hermitian matrices, in descending order."""
    white = whitener(first + second)
    if len(white) < 2:
        found = f"rank {len(white)} in {len(first)} feature(s), that is, channels"
        raise ValueError(f"CSP needs data of rank 2 or more, got {found}")
    values, vectors = np.linalg.eigh(white @ first @ adjoint(white))
    filters = fix_phase((adjoint(vectors) @ white)[::-1])
    return filters, (filters @ (first + second)).conj(), values[::-1]


def fix_phase(filters: np.ndarray) -> np.ndarray:
    """An eigenvector's sign or phase is arbitrary: make its largest weight real and positive."""
    largest = np.take_along_axis(filters, np.abs(filters).argmax(axis=1)[:, None], axis=1)
    return filters * (np.abs(largest) / largest)


def log_shares(variances: np.ndarray) -> np.ndarray:
    """The logarithm of each variance's share of their sum. It is finite for a flat trial too."""
    shares = variances / np.maximum(variances.sum(axis=-1, keepdims=True), np.finfo(float).tiny)
    return np.log(np.maximum(shares, np.finfo(float).eps))
