"""Features that are learned from the trials' covariances."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field, PositiveInt

from gpuemd.features import butterworth
from gpuemd.study.stages.feature import Feature
from gpuemd.study.stages.signals import Signals


def _labelled(values: np.ndarray, **axes: list[Any]) -> xr.DataArray:
    labels = {k: np.array(v, object if isinstance(v[0], str) else None) for k, v in axes.items()}
    return xr.DataArray(values, labels, ["trial", *axes])


class _OfCovariance(Feature):
    @property
    def name(self) -> str:
        return "covariance"

    @property
    def learns(self) -> bool:
        return True


class Csp(_OfCovariance):
    kind: Literal["csp", "ccsp", "acsp", "accsp", "sut_ccsp"]
    n_pairs: PositiveInt = 2
    shrinkage: float = Field(0, ge=0, le=1)
    pairs: list[tuple[str, str]] | None = Field(None, min_length=1)

    def for_cache_key(self) -> Any:
        return [self.kind if self.kind in ("csp", "acsp") else "paired", self.pairs]

    def unused_keys(self) -> set[str]:
        return {"pairs"} if self.pairs and self.kind == "acsp" else set()

    def measure(self, signals: Signals) -> xr.DataArray:
        from gpuemd.decoding.covariance import covariances

        x, names = self._sources(signals)
        return _labelled(covariances(x.sum(axis=2)), source=names, other_source=names)

    def measure_by_imf(self, signals: Signals) -> xr.DataArray:
        """The covariances between IMFs, which a search over IMFs needs."""
        from gpuemd.decoding.selection import cross_covariances

        (x, names), imf_numbers = self._sources(signals), signals.imf_numbers
        blocks = cross_covariances(x)
        return _labelled(
            blocks, source=names, imf=imf_numbers, other_source=names, other_imf=imf_numbers
        )

    def transformers(self, seed: int = 0) -> list[Any]:
        from gpuemd import decoding

        estimator = getattr(decoding, self.kind.replace("_", "").upper())
        return [estimator(self.n_pairs, self.shrinkage, precomputed=True)]

    def _sources(self, signals: Signals) -> tuple[np.ndarray, list[str]]:
        """The IMFs of the real parts, then of any imaginary ones, with their names."""
        from gpuemd.decoding.complex_csp import mirror_pairs, with_quadrature

        x, names = signals.imfs, signals.channels
        if self.kind == "acsp":
            x, names = with_quadrature(x), names + [f"H({name})" for name in names]
        elif self.kind != "csp" or self.pairs:
            pairs = [signals.find(list(pair)) for pair in self.pairs or []] or mirror_pairs(names)
            order = np.ravel(pairs, "F")
            x, names = x[:, order], [names[i] for i in order]
        if len(names) < (2 if self.kind in ("csp", "accsp") else 4):
            raise ValueError(f"{self.kind} has too few channels in {names}")
        return x, names


class Tangent(_OfCovariance):
    kind: Literal["tangent_space"]
    blocks: list[list[PositiveInt]] | None = Field(None, min_length=1)
    band: tuple[float, float] | None = None
    window: tuple[float, float] | None = None
    shrinkage: float = Field(1e-6, gt=0, le=1)

    @property
    def named_imfs(self) -> list[int]:
        return [number for block in self.blocks or [] for number in block]

    def measure(self, signals: Signals) -> xr.DataArray:
        from gpuemd.decoding.covariance import covariances

        x = np.stack(
            [signals.summed(block) for block in self.blocks or [signals.imf_numbers]], axis=1
        )
        if self.band:
            x = butterworth(x, signals.sfreq, self.band)
        matrices = covariances(x[..., signals.span(self.window, at_least=2)])
        blocks = ["+".join(map(str, block)) for block in self.blocks] if self.blocks else ["all"]
        names = signals.channels
        return _labelled(matrices, block=blocks, source=names, other_source=names)

    def transformers(self, seed: int = 0) -> list[Any]:
        from gpuemd.decoding.tangent import TangentVectors

        return [TangentVectors(self.shrinkage)]
