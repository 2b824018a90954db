"""What all kinds of features have in common."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, ClassVar

import xarray as xr

from gpuemd._table import Table
from gpuemd.study.stages.signals import Signals


class Feature(Table):
    """Something measured on each trial and stored, and the steps from that to a vector."""

    kind: str

    # The keys that affect only the transformers, and not the stored values.
    fitting_keys: ClassVar[frozenset[str]] = frozenset({"shrinkage"})

    @property
    def named_imfs(self) -> list[int]:
        return []

    @property
    def name(self) -> str:
        """The name of its array in the store."""
        return self.kind

    @property
    def learns(self) -> bool:
        """Whether its transformers are worth fitting even if there is no classifier."""
        return False

    @property
    def is_table(self) -> bool:
        """Whether its transformers take each trial's values as one row, and standardise them."""
        return False

    def for_cache_key(self) -> Any:
        """What `measure` depends on, so that pipelines which agree in it share the result."""
        return self.model_dump(exclude=set(self.fitting_keys))

    @abstractmethod
    def measure(self, signals: Signals) -> xr.DataArray:
        """The feature's values, with the trial as their first axis."""

    @abstractmethod
    def transformers(self, seed: int = 0) -> list[Any]:
        """Estimators, to be fitted within each split."""
