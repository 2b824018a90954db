"""Several sets of features, each with transformers of its own, as one vector."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from gpuemd.decoding._base import TrialTransformer


class UnitSpread(TrialTransformer):
    """Scales features by one factor, to a total variance of one. Their geometry is kept."""

    _needs_labels = False

    def fit(self, X: Any, y: Any = None) -> Self:
        X = self._validate(X, "trial, feature", is_fitting=True)
        self.spread_ = math.sqrt(X.var(axis=0).sum()) or 1.0
        return self

    def transform(self, X: Any) -> np.ndarray:
        return self._validate(X, "trial, feature", is_fitting=False) / self.spread_


def side_by_side(sets: Sequence[tuple[tuple[int, ...], Sequence[Any]]]) -> Any:
    """A transformer of rows that hold each set flattened. A set is its shape and its steps."""
    branches, start = [], 0
    for shape, steps in sets:
        unflatten = FunctionTransformer(_reshape, kw_args={"shape": shape})
        branches.append((make_pipeline(unflatten, *steps), slice(start, start + math.prod(shape))))
        start += math.prod(shape)
    return make_column_transformer(*branches)


def _reshape(rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.asarray(rows).reshape(len(rows), *shape)


def flattening() -> Any:
    """A transformer that makes one row of each trial's values."""
    return FunctionTransformer(_reshape, kw_args={"shape": (-1,)})
