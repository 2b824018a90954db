"""Time courses as vectors."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from gpuemd._checks import check_number
from gpuemd.decoding._base import TrialTransformer
from gpuemd.decoding.covariance import covariances, shrink, whitener


class WaveformVectors(TrialTransformer):
    """Whitens the channels of trials (trial, channel, time), and flattens each trial.

    Whitening weakens what all channels share, which would hide a difference between the
    hemispheres.
    """

    _needs_labels = False

    def __init__(self, shrinkage: float = 0.1) -> None:
        self.shrinkage = shrinkage

    def fit(self, X: Any, y: Any = None) -> Self:
        check_number("shrinkage", self.shrinkage, above=0, at_most=1)
        X = self._validate(X, "trial, channel, time", is_fitting=True)
        self.mean_ = X.mean(axis=0)
        self.filters_ = whitener(shrink(covariances(np.hstack(X - self.mean_)), self.shrinkage))
        return self

    def transform(self, X: Any) -> np.ndarray:
        X = self._validate(X, "trial, channel, time", is_fitting=False)
        return (self.filters_ @ (X - self.mean_)).reshape(len(X), -1)
