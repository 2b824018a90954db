"""What the estimators share."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from gpuemd._arrays import as_array, to_numpy
from gpuemd._inputs import as_time_series


class TrialTransformer(TransformerMixin, BaseEstimator):
    """A transformer of arrays (trial, channel, ...). To scikit-learn, the channels are features."""

    _needs_labels = True
    _takes_complex = False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.target_tags.required = self._needs_labels
        return tags

    def _joins_channels(self) -> bool:
        """Whether one channel of the input can change the output for another."""
        return True

    def _validate(self, X: Any, axes: str, is_fitting: bool) -> np.ndarray:
        """Check the input, whose axes are named by `axes`, as in "trial, channel, time"."""
        if not is_fitting:
            check_is_fitted(self)
        is_series = axes.endswith("time")
        X = to_numpy(
            as_time_series(X, "X", joins_channels=self._joins_channels(), checks_layout=False)
            if is_series
            else as_array(X, "X")
        )
        if X.ndim != len(axes.split(",")) or not len(X):
            raise ValueError(f"{type(self).__name__} takes an array ({axes}), got shape {X.shape}")
        if np.iscomplexobj(X) and not self._takes_complex:
            raise ValueError(f"Complex data not supported by {type(self).__name__}")
        if not np.isfinite(X).all():
            raise ValueError("X holds NaN or infinity")
        if is_fitting:
            self.n_features_in_ = X.shape[1]
        elif X.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input: the channels that it was fitted on"
            )
        return X

    def _classes(self, y: Any, n_trials: int) -> np.ndarray:
        """Sets `classes_`, and returns each trial's index into it."""
        if y is None:
            raise ValueError("fitting requires y to be passed, but the target y is None")
        y = np.asarray(y)
        if y.shape != (n_trials,):
            raise ValueError(f"y must hold a label for each of the {n_trials} trials")
        if y.dtype.kind == "f":
            check_classification_targets(y)
        self.classes_, index = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(f"{type(self).__name__} needs two or more classes, got 1 class")
        return index
