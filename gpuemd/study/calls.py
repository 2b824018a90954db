"""What the driver hands to a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from gpuemd.study.outcome import Outcome

# Tasks that have ended, by their numbers.
Ended = Iterable[tuple[int, Outcome]]


class Sealed:
    """A function with its arguments. Dask would search plain ones, field by field, for futures."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function, self._arguments = function, arguments

    def __call__(self) -> Any:
        return self._function(*self._arguments)


class Call(NamedTuple):
    work: Sealed
    priority: int
    then: Callable[[Any], Ended]  # takes what `work` returned, or the Outcome of a lost call
    on_device: bool = False
