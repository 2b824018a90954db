"""Common spatial patterns."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from gpuemd._checks import check_integer, check_number
from gpuemd.decoding.covariance import adjoint, covariances, shrink, traces, whitener


class CSP(TransformerMixin, BaseEstimator):
    """Log-variance features of the spatial filters that best tell two classes apart."""

    def __init__(self, n_pairs: int = 2, shrinkage: float = 0.0, precomputed: bool = False) -> None:
        self.n_pairs = n_pairs
        self.shrinkage = shrinkage
        self.precomputed = precomputed

    def fit(self, X: Any, y: Any) -> Self:
        check_integer("n_pairs", self.n_pairs, at_least=1)
        check_number("shrinkage", self.shrinkage, at_least=0, at_most=1)
        matrices, y = self._covariances(X), np.asarray(y)
        self.classes_ = np.unique(y)
        if len(self.classes_) != 2:
            raise ValueError(f"CSP needs two classes, got {len(self.classes_)}")
        unit = shrink(matrices / traces(matrices), self.shrinkage)
        first, second = (unit[y == label].mean(axis=0) for label in self.classes_)
        white = whitener(first + second)
        if len(white) < 2:
            raise ValueError(f"CSP needs data of rank 2 or more, got rank {len(white)}")
        _, vectors = np.linalg.eigh(white @ first @ adjoint(white))
        filters, n = (adjoint(vectors) @ white)[::-1], min(self.n_pairs, len(white) // 2)
        self.filters_ = np.concatenate([filters[:n], filters[-n:]])
        return self

    def transform(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        variance = np.sum(self.filters_ @ self._covariances(X) * self.filters_, axis=-1)
        variance = np.maximum(variance, np.finfo(float).tiny)
        return np.log(variance / variance.sum(axis=-1, keepdims=True))

    def _covariances(self, X: Any) -> np.ndarray:
        return np.asarray(X) if self.precomputed else covariances(np.asarray(X))
