"""Features that need no labels."""

from __future__ import annotations

import inspect
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import ConfigDict, Field, PositiveInt, model_validator

from gpuemd._checks import check_option, suggest
from gpuemd.study.stages.feature import Feature
from gpuemd.study.stages.kinds import KINDS
from gpuemd.study.stages.signals import Signals

_OTHER_KINDS = ("csp", "ccsp", "acsp", "accsp", "sut_ccsp", "tangent_space", "waveform")


class Measured(Feature):
    """A feature of one of `KINDS`. Any further keys are its arguments."""

    model_config = ConfigDict(extra="allow")

    kind: str
    n_components: PositiveInt | None = None  # principal components, fitted within each split

    fitting_keys = frozenset({"n_components"})

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}

    @property
    def is_table(self) -> bool:
        return True

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_option("kind", self.kind, [*_OTHER_KINDS, *KINDS])
        parameters = inspect.signature(KINDS[self.kind]).parameters
        for key in self.options:
            if key not in parameters and "options" not in parameters:
                raise ValueError(f"{self.kind} has no argument {key!r}{suggest(key, parameters)}")
        return self

    def measure(self, signals: Signals) -> xr.DataArray:
        try:
            return KINDS[self.kind](signals, **self.options)
        except TypeError as error:
            raise ValueError(f"features: {error}") from None

    def transformers(self, seed: int = 0) -> list[Any]:
        return standardising(self.n_components)


def standardising(n_components: int | None = None) -> list[Any]:
    from sklearn.decomposition import PCA
    from sklearn.impute import SimpleImputer
    from sklearn.preprocessing import StandardScaler

    fewer = [PCA(n_components, svd_solver="full")] if n_components else []
    return [SimpleImputer(keep_empty_features=True), *fewer, StandardScaler()]


class Waveform(Feature):
    """The time course of a sum of IMFs about its mean, averaged over bins."""

    kind: Literal["waveform"]
    imfs: list[PositiveInt] | None = Field(None, min_length=1)
    window: tuple[float, float] | None = None
    n_bins: PositiveInt = 8
    shrinkage: float = Field(0.1, gt=0, le=1)

    @property
    def named_imfs(self) -> list[int]:
        return self.imfs or []

    def measure(self, signals: Signals) -> xr.DataArray:
        x, span = signals.summed(self.imfs), signals.span(self.window, at_least=self.n_bins)
        x = x - x.mean(axis=-1, keepdims=True)

        def binned(a: np.ndarray) -> np.ndarray:
            bins = np.array_split(a[..., span], self.n_bins, axis=-1)
            return np.stack([values.mean(axis=-1) for values in bins], axis=-1)

        labels = {"channel": np.array(signals.channels, object), "bin": binned(signals.times)}
        return xr.DataArray(binned(x), labels, ["trial", *labels])

    def transformers(self, seed: int = 0) -> list[Any]:
        from gpuemd.decoding.waveform import WaveformVectors

        return [WaveformVectors(self.shrinkage)]
