"""What every task has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gpuemd.store.folder import Store
from gpuemd.store.names import Unit


class Context(NamedTuple):
    store: Store
    backend: str
    n_threads: int


@dataclass
class Task(ABC):
    title: str
    needs: list[Unit]

    @abstractmethod
    def makes(self) -> Iterator[Unit]: ...

    @abstractmethod
    def run(self, context: Context) -> None: ...

    @property
    def batch_key(self) -> str:
        """Shared by tasks that can be sifted as one batch; empty if there are none."""
        return ""

    @property
    def n_samples(self) -> int:
        """How many samples the task sifts, counting ensemble members."""
        return 0
