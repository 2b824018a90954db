"""Covariances as vectors, by pyRiemann's tangent space."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from pyriemann.tangentspace import TangentSpace

from gpuemd._checks import check_number
from gpuemd.decoding._base import TrialTransformer
from gpuemd.decoding.covariance import shrink, traces


class TangentVectors(TrialTransformer):
    """Takes covariances (trial, block, channel, channel), and joins the blocks' tangent vectors.

    A block is one IMF, or a sum of some. `shrinkage` keeps the matrices positive definite.
    """

    _needs_labels = False

    def __init__(self, shrinkage: float = 1e-6) -> None:
        self.shrinkage = shrinkage

    def fit(self, X: Any, y: Any = None) -> Self:
        check_number("shrinkage", self.shrinkage, above=0, at_most=1)
        X = self._validate(X, "trial, block, channel, channel", is_fitting=True)
        self._unit = traces(X.mean(axis=0))
        self.spaces_ = [TangentSpace().fit(block) for block in self._blocks(X)]
        return self

    def transform(self, X: Any) -> np.ndarray:
        blocks = self._blocks(self._validate(X, "trial, block, channel, channel", is_fitting=False))
        return np.hstack([s.transform(b) for s, b in zip(self.spaces_, blocks, strict=True)])

    def _blocks(self, X: np.ndarray) -> np.ndarray:
        return shrink(X / self._unit, self.shrinkage).swapaxes(0, 1)
