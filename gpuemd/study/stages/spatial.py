"""Features that are learned from the trials' covariances."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field, PositiveInt

from gpuemd._table import Table
from gpuemd.study.stages.signals import Select, Signals


def _labelled(
    matrices: np.ndarray, names: list[str], blocks: list[str] | None = None
) -> xr.Dataset:
    axes = ("trial", *["block"] * bool(blocks), "source", "other_source")
    labels = {"source": names, "other_source": names} | ({"block": blocks} if blocks else {})
    return xr.Dataset(
        {"covariance": (axes, matrices)}, {k: np.array(v, object) for k, v in labels.items()}
    )


class Csp(Table):
    kind: Literal["csp", "ccsp", "acsp", "accsp", "sut_ccsp"]
    n_pairs: PositiveInt = 2
    shrinkage: float = Field(0, ge=0, le=1)
    pairs: list[tuple[str, str]] | None = Field(None, min_length=1)

    def extraction(self) -> Any:
        """What `extract` depends on, so that pipelines which agree in it share the result."""
        return [self.kind if self.kind in ("csp", "acsp") else "paired", self.pairs]

    def extract(self, signals: Signals, select: Select | None) -> xr.Dataset:
        from gpuemd.decoding.complex_csp import mirror_pairs, with_quadrature
        from gpuemd.decoding.covariance import covariances
        from gpuemd.decoding.selection import cross_covariances

        x, names = signals.imfs, signals.channels
        if self.kind == "acsp":
            x, names = with_quadrature(x), names + [f"H({name})" for name in names]
        elif self.kind != "csp" or self.pairs:
            pairs = [signals.find(list(pair)) for pair in self.pairs or []] or mirror_pairs(names)
            order = np.ravel(pairs, "F")
            x, names = x[:, order], [names[i] for i in order]
        if len(names) < (2 if self.kind in ("csp", "accsp") else 4):
            raise ValueError(f"{self.kind} has too few channels in {names}")
        found = _labelled(covariances(x.sum(axis=2)), names)
        if select and select.searches:
            axes = ("trial", "source", "imf", "other_source", "other_imf")
            found = found.assign(covariance=(axes, cross_covariances(x)))
            found = found.assign_coords(imf=signals.rows, other_imf=signals.rows)
        return found

    def inputs(self, extracted: xr.Dataset) -> np.ndarray:
        return extracted["covariance"].to_numpy()

    def transformers(self, extracted: xr.Dataset) -> list[Any]:
        from gpuemd import decoding

        estimator = getattr(decoding, self.kind.replace("_", "").upper())
        return [estimator(self.n_pairs, self.shrinkage, precomputed=True)]


class Tangent(Table):
    kind: Literal["tangent_space"]
    blocks: list[list[PositiveInt]] | None = Field(None, min_length=1)
    shrinkage: float = Field(1e-6, gt=0, le=1)
    window: tuple[float, float] | None = None

    def extraction(self) -> Any:
        return [self.kind, self.blocks, self.window]

    def extract(self, signals: Signals, select: Select | None) -> xr.Dataset:
        from gpuemd.decoding.covariance import covariances

        x, blocks = signals.imfs, self.blocks or [signals.rows]
        if self.window:
            x = x[..., slice(*np.searchsorted(signals.times, self.window))]
        if x.shape[-1] < 2:
            raise ValueError(f"the window {self.window} holds too few of the trials' samples")
        sums = [x[:, :, np.isin(signals.rows, block)].sum(axis=2) for block in blocks]
        names = ["+".join(map(str, block)) for block in self.blocks] if self.blocks else ["all"]
        return _labelled(covariances(np.stack(sums, axis=1)), signals.channels, names)

    def inputs(self, extracted: xr.Dataset) -> np.ndarray:
        return extracted["covariance"].to_numpy()

    def transformers(self, extracted: xr.Dataset) -> list[Any]:
        from gpuemd.decoding.tangent import TangentVectors

        return [TangentVectors(self.shrinkage)]
