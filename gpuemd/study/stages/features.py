"""A pipeline's features: one table, or a list of them."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Discriminator, Field, RootModel, Tag, model_validator

from gpuemd.study.own.code import is_own
from gpuemd.study.own.stages import OwnFeature
from gpuemd.study.stages.measured import Measured, Waveform
from gpuemd.study.stages.signals import Signals
from gpuemd.study.stages.spatial import Csp, Tangent


def _family(table: Any) -> str:
    """The tag of the table's class. Brackets keep such tags out of error messages."""
    if isinstance(table, OwnFeature) or is_own(table):
        return "[own]"
    kind = str(table.get("kind") if isinstance(table, dict) else getattr(table, "kind", ""))
    if kind.endswith("csp"):
        return "[csp]"
    return f"[{kind}]" if kind in ("tangent_space", "waveform") else "[measured]"


_AnyFeature = Annotated[
    Annotated[Csp, Tag("[csp]")]
    | Annotated[Tangent, Tag("[tangent_space]")]
    | Annotated[Waveform, Tag("[waveform]")]
    | Annotated[Measured, Tag("[measured]")]
    | Annotated[OwnFeature, Tag("[own]")],
    Discriminator(_family),
]


class Features(RootModel[Annotated[list[_AnyFeature], Field(min_length=1)]]):
    @model_validator(mode="before")
    @classmethod
    def _one_or_many(cls, tables: Any) -> Any:
        return [tables] if isinstance(tables, dict) or is_own(tables) else tables

    @property
    def lone_csp(self) -> Csp | None:
        first, *others = self.root
        return first if isinstance(first, Csp) and not others else None

    @property
    def learn(self) -> bool:
        return any(feature.learns for feature in self.root)

    @property
    def named_imfs(self) -> list[int]:
        return [number for feature in self.root for number in feature.named_imfs]

    @property
    def pool_trials(self) -> bool:
        """Whether a trial's values depend on the subject's other trials."""
        return any(feature.kind == "erd" for feature in self.root)

    def measure(self, signals: Signals, by_imf: bool) -> xr.Dataset:
        if by_imf and self.lone_csp:
            return xr.Dataset({"covariance": self.lone_csp.measure_by_imf(signals)})
        found = xr.Dataset()
        for name, feature in zip(self._names(), self.root, strict=True):
            array = feature.measure(signals)
            # Two features may have bands of their own, and the decomposition has all channels.
            own = [axis for axis in array.dims if axis not in ("trial", "time")]
            renamed = {} if name == "covariance" else {axis: f"{name}_{axis}" for axis in own}
            found[name] = array.rename(renamed)
        return found

    def prepare(self, measured: xr.Dataset, seed: int = 0) -> tuple[np.ndarray, list[Any]]:
        """An array with a row for each trial, and the transformers that make vectors of it."""
        from gpuemd.decoding.joining import UnitSpread, side_by_side

        arrays, steps = [], []
        for name, feature in zip(self._names(), self.root, strict=True):
            values, is_table = measured[name].to_numpy(), feature.is_table
            arrays.append(values.reshape(len(values), -1) if is_table else values)
            # Sets of features in different units get equal weight. A measured one is standardised
            # already.
            balance = [UnitSpread()] if len(self.root) > 1 and not is_table else []
            steps.append(feature.transformers(seed) + balance)
        if len(arrays) == 1:
            return arrays[0], steps[0]
        joined = side_by_side([(a.shape[1:], own) for a, own in zip(arrays, steps, strict=True)])
        return np.hstack([a.reshape(len(a), -1) for a in arrays]), [joined]

    def _names(self) -> list[str]:
        kinds = [feature.name for feature in self.root]
        return [
            f"{kind}_{n + 1}" if (n := kinds[:i].count(kind)) else kind
            for i, kind in enumerate(kinds)
        ]
