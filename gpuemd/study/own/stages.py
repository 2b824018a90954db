"""The classifier and the features of a pipeline, when they are the user's own."""

from __future__ import annotations

import inspect
import re
from abc import abstractmethod
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr
from pydantic import PrivateAttr, model_serializer, model_validator

from gpuemd._table import Table
from gpuemd.study.own.code import UserCode, name_of
from gpuemd.study.stages.feature import Feature
from gpuemd.study.stages.measured import standardising
from gpuemd.study.stages.signals import Signals

# The store has arrays or axes of these names already.
_TAKEN = re.compile(
    "accuracy|alignment|balanced_accuracy|channel|confusion|converged|covariance|envelopes|epoch"
    "|center_frequencies|mask_frequencies|context|context_lead|margin|piece|seam_error|seamless|window|window_.*"
    "|features?|file|group|imfs?|is_test|label|lambda|n_imfs|n_sifts|onset|orthogonality_index"
    "|predicted|reconstruction_error|residue|signal|source|spectral_overlap|split|time|trial|"
)


def _estimator(found: Any, keys: dict[str, Any], method: str) -> Any:
    """`found` is an estimator, its class, or a function that returns one."""
    from sklearn.base import clone

    is_instance = hasattr(found, "fit") and not isinstance(found, type)
    made = found if is_instance else found(**keys)
    if not all(hasattr(made, name) for name in ("fit", "get_params", method)):
        raise TypeError(f"this is no scikit-learn estimator with the methods fit and {method}")
    return clone(made).set_params(**keys) if is_instance else clone(made)


def _unseeded(estimator: Any) -> list[str]:
    parameters = estimator.get_params().items()
    return [k for k, v in parameters if k.rpartition("__")[2] == "random_state" and v is None]


def _seeded(estimator: Any, seed: int) -> Any:
    return estimator.set_params(**dict.fromkeys(_unseeded(estimator), seed))


class _OwnStage(Table):
    """A stage that holds the user's code in place of keys."""

    _code: UserCode = PrivateAttr()
    _is_unseeded: bool = PrivateAttr()

    @model_validator(mode="wrap")
    @classmethod
    def _validate(cls, value: Any, handler: Any) -> Self:
        if isinstance(value, cls):
            return value
        stage = handler({})
        stage._take(value)
        return stage

    @abstractmethod
    def _take(self, value: Any) -> None:
        """Keep the code that `value` is or names."""

    @model_serializer
    def _describe(self) -> dict[str, Any]:
        return self._code.description


class OwnClassifier(_OwnStage):
    def _take(self, value: Any) -> None:
        self._code, made = UserCode.of(value, partial(_estimator, method="predict"))
        self._is_unseeded = bool(_unseeded(made))

    def make(self, seed: int = 0) -> Any:
        return _seeded(self._code.load(), seed)


class OwnFeature(_OwnStage, Feature):
    """A function of the trials, or a transformer that is fitted within each split."""

    kind: str = "import"

    _name: str = PrivateAttr()
    _is_fitted: bool = PrivateAttr()

    def _take(self, value: Any) -> None:
        self._code, made = UserCode.of(value, _function_or_transformer)
        self._is_fitted = hasattr(made, "fit")
        self._is_unseeded = self._is_fitted and bool(_unseeded(made))
        name = "summed_signal" if self._is_fitted else getattr(made.func, "__name__", "")
        name = re.sub(r"\W", "", name, flags=re.ASCII).strip("_")
        self._name = f"own_{name}".strip("_") if _TAKEN.fullmatch(name) else name

    @property
    def name(self) -> str:
        return self._name

    @property
    def learns(self) -> bool:
        return self._is_fitted

    @property
    def is_table(self) -> bool:
        return not self._is_fitted

    def for_cache_key(self) -> Any:
        return [self._name, None if self._is_fitted else self._code.description["code"]]

    def measure(self, signals: Signals) -> xr.DataArray:
        channels = np.array(signals.channels, object)
        if self._is_fitted:
            labels = {"channel": channels, "time": signals.times}
            return xr.DataArray(signals.summed(), labels, ["trial", *labels])
        function = self._code.load()
        first, *others = inspect.signature(function).parameters
        known = {"sfreq": signals.sfreq, "times": signals.times, "channels": signals.channels}
        given = {k: v for k, v in known.items() if k in others and k not in function.keywords}
        # A copy, since other pipelines go on to use the same IMFs.
        found = function(signals.summed() if first in _SUMMED else signals.imfs.copy(), **given)
        return self._labelled(found, len(signals.imfs), channels)

    def _labelled(self, found: Any, n_trials: int, channels: np.ndarray) -> xr.DataArray:
        values = np.asarray(found)
        if values.dtype.kind not in "biuf" or values.shape[:1] != (n_trials,):
            raise ValueError(
                f"{self._code.description['import']} must return real numbers with a row for each "
                f"of the {n_trials} trials, and returned {values.dtype} of shape {values.shape}"
            )
        labels = {f"axis_{i}": np.arange(n) for i, n in enumerate(values.shape) if i}
        if hasattr(found, "columns"):
            labels = {"column": np.array(list(map(str, found.columns)), object)}
        elif values.shape[1:2] == channels.shape:
            labels = {"channel": channels} | {k: v for k, v in labels.items() if k != "axis_1"}
        return xr.DataArray(values.astype(float), labels, ["trial", *labels])

    def transformers(self, seed: int = 0) -> list[Any]:
        from gpuemd.decoding.joining import flattening

        return (
            [_seeded(self._code.load(), seed), flattening()] if self._is_fitted else standardising()
        )


# A function whose first parameter has one of these names gets the sum of the IMFs.
_SUMMED = ("x", "X", "signal", "signals", "data")


def _function_or_transformer(found: Any, keys: dict[str, Any]) -> Any:
    if hasattr(found, "fit"):
        return _estimator(found, keys, "transform")
    signature = inspect.signature(found)
    offered = {
        name: None for name in ("sfreq", "times", "channels") if name in signature.parameters
    }
    try:
        signature.bind(None, **offered | keys)
    except TypeError as error:
        raise TypeError(
            f"it cannot be called with the IMFs and {name_of(keys) or 'no keys'}: {error}"
        ) from None
    return partial(found, **keys)
