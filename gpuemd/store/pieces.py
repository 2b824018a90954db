"""Reads across the units that hold successive pieces of one stretch of a recording."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuemd.store.folder import Store
from gpuemd.store.names import Unit
from gpuemd.store.reading import Reader, require_unit


class Span(NamedTuple):
    """A unit, and the samples of the stretch that it holds."""

    unit: Unit
    start: int
    stop: int


def overlapping(spans: Sequence[Span], start: int, stop: int) -> list[Span]:
    return [span for span in spans if span.start < stop and start < span.stop]


def read_windows(
    store: Store,
    spans: Sequence[Span],
    name: str,
    rows: Sequence[int],
    starts: Sequence[int],
    n_times: int,
) -> np.ndarray:
    """Some channels of an array, as (window, channel, ..., time). Each piece is read once."""
    found, channels = None, slice(min(rows), max(rows) + 1)
    for span in spans:
        inside = [(i, s) for i, s in enumerate(starts) if span.start - n_times < s < span.stop]
        if not inside:
            continue
        array = Reader().arrays(require_unit(store, span.unit))[name]
        first = max(span.start, min(start for _, start in inside))
        end = min(span.stop, max(start for _, start in inside) + n_times)
        others = [slice(0, n) for n in array.layout.shape[2:-1]]
        times = slice(first - span.start, end - span.start)
        block = array.read((slice(0, 1), channels, *others, times))[0]
        if list(rows) != list(range(channels.start, channels.stop)):
            block = block[np.subtract(rows, channels.start)]
        if found is None:
            found = np.empty((len(starts), *block.shape[:-1], n_times), block.dtype)
        for i, start in inside:
            a, b = max(start, first), min(start + n_times, end)
            found[i, ..., a - start : b - start] = block[..., a - first : b - first]
    assert found is not None
    return found
