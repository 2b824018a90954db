"""Joins units into one lazy dataset: the parts of a subject, and the points of a sweep.

The result is that of xarray's outer joins. Those take tens of milliseconds for each unit, so this
module works out where each stored array belongs, and builds each joined array in one step.
"""

from __future__ import annotations

import itertools
import math
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpuemd.store.checking import StoredUnit
from gpuemd.store.checksums import checksum
from gpuemd.store.reading import Reader, Region, StoredArray, description_of

# Where a unit has fewer IMFs than others, these arrays are zero, so that the IMFs still add up.
_ZERO_PADDED = ("imfs", "envelopes")

Point = tuple[int, ...]  # a place in the sweep's grid


class Piece(NamedTuple):
    """One unit, opened for joining."""

    point: Point
    arrays: dict[str, StoredArray]
    labels: dict[str, Any]  # arrays; for the time of a piece of a recording, a range of samples
    attributes: dict[str, Any]

    @classmethod
    def of(cls, unit: StoredUnit, reader: Reader, point: Point = ()) -> Piece:
        arrays = reader.arrays(unit)
        labels: dict[str, Any] = {}
        if (start := unit.attributes.get("piece", {}).get("start")) is not None:
            labels["time"] = range(start, start + arrays["time"].layout.shape[0])
        labels |= {n: reader.labels(a) for n, a in arrays.items() if a.is_label and n not in labels}
        return cls(point, arrays, labels, description_of(unit))

    def renamed(self, names: Mapping[str, str]) -> Piece:
        """With other names for some arrays and dimensions."""
        arrays = {}
        for name, array in self.arrays.items():
            layout = array.layout._replace(dims=tuple(names.get(d, d) for d in array.layout.dims))
            arrays[names.get(name, name)] = array._replace(layout=layout)
        labels = {names.get(name, name): values for name, values in self.labels.items()}
        return self._replace(arrays=arrays, labels=labels)


# Where the items of a stored axis lie along the joined one. A slice is the common, quick case.
Places = slice | np.ndarray


class _Placed(NamedTuple):
    array: StoredArray
    places: tuple[Places, ...]
    is_zero_padded: bool


class _Axis:
    """One joined dimension."""

    def __init__(self, name: str, pieces: Sequence[Piece], size: int) -> None:
        found = {id(p.labels[name]): p.labels[name] for p in pieces if name in p.labels}
        every = list(found.values())
        self.labels: Any = every[0] if every else None
        if isinstance(self.labels, range):
            self.labels = range(min(r.start for r in every), max(r.stop for r in every))
        elif not all(np.array_equal(every[0], other) for other in every[1:]):
            self.labels = np.unique(np.concatenate(every))
        self.size = size if self.labels is None else len(self.labels)
        self._places = {key: self._locate(labels) for key, labels in found.items()}

    def _locate(self, labels: Any) -> Places:
        assert self.labels is not None
        if isinstance(labels, range):
            return slice(labels.start - self.labels[0], labels.stop - self.labels[0])
        if labels is self.labels or np.array_equal(labels, self.labels):
            return slice(0, self.size)
        place_of = {label: i for i, label in enumerate(self.labels.tolist())}
        places = np.array([place_of[label] for label in labels.tolist()], int)
        if np.all(np.diff(places) == 1):
            return slice(int(places[0]), int(places[-1]) + 1) if len(places) else slice(0, 0)
        return places

    def places_of(self, labels: np.ndarray | None, size: int) -> Places:
        return slice(0, size) if labels is None else self._places[id(labels)]


def join(
    pieces: Sequence[Piece],
    sweep: Mapping[str, Sequence[Any]],
    indexes: dict[Any, Any] | None = None,
) -> xr.Dataset:
    """The dataset has a dimension for each key of `sweep`, and NaN wherever no piece lies.

    xarray's indexes are slow to build. Calls that share one dict as `indexes` build each only once.
    """
    sizes: dict[str, int] = defaultdict(int)
    for piece in pieces:
        for array in piece.arrays.values():
            for dim, size in zip(array.layout.dims, array.layout.shape, strict=True):
                sizes[dim] = max(sizes[dim], size)
    axes = {dim: _Axis(dim, pieces, size) for dim, size in sizes.items()}

    variables: dict[str, dict[Point, list[_Placed]]] = defaultdict(lambda: defaultdict(list))
    labels: dict[str, dict[Any, tuple[_Placed, np.ndarray]]] = defaultdict(dict)
    forms: dict[str, dict[tuple[str, ...], int]] = defaultdict(dict)
    for piece in pieces:
        for name, array in piece.arrays.items():
            dims = zip(array.layout.dims, array.layout.shape, strict=True)
            places = tuple(axes[d].places_of(piece.labels.get(d), size) for d, size in dims)
            placed = _Placed(array, places, name in _ZERO_PADDED)
            if array.is_label:
                labels[name].setdefault(_key(places), (placed, piece.labels[name]))
                continue
            # The points of a sweep may give one name different axes. Each form gets a name.
            number = forms[name].setdefault(array.layout.dims, len(forms[name]))
            name = f"{name}_form_{number + 1}" if number else name
            # Two kinds of unit may hold the same array, and so may all parts if it has no trials.
            if all(_key(other.places) != _key(places) for other in variables[name][piece.point]):
                variables[name][piece.point].append(placed)

    taken = {*variables, *labels, *axes}
    sweep = {f"swept_{key}" if key in taken else key: values for key, values in sweep.items()}
    grid = tuple(map(len, sweep.values()))
    coordinates: dict[str, xr.Variable]
    coordinates = {name: xr.Variable(name, list(values)) for name, values in sweep.items()}
    if "time" in axes and isinstance(samples := axes["time"].labels, range):
        [sfreq] = {piece.attributes["sfreq"] for piece in pieces if "piece" in piece.attributes}
        seconds = np.arange(samples.start, samples.stop, dtype=float)
        seconds /= sfreq
        coordinates["time"] = xr.Variable("time", seconds, {"units": "s"})
        del labels["time"]
    coordinates |= {name: _eager(list(found.values()), axes) for name, found in labels.items()}
    return xr.Dataset(
        {name: _lazy(by_point, tuple(sweep), grid, axes) for name, by_point in variables.items()},
        _indexed(coordinates, {} if indexes is None else indexes),
        _agreed(piece.attributes for piece in pieces),
    )


def _indexed(coordinates: dict[str, xr.Variable], known: dict[Any, Any]) -> xr.Coordinates:
    variables, indexes = dict(coordinates), {}
    for name, variable in coordinates.items():
        if variable.dims == (name,):
            values = variable.data
            content = (
                tuple(values.tolist())
                if values.dtype.kind in "OT"
                else (len(values), checksum(np.ascontiguousarray(values).data))
            )
            if (key := (name, values.dtype, content, str(variable.attrs))) not in known:
                index = xr.indexes.PandasIndex.from_variables({name: variable}, options={})
                known[key] = index, index.create_variables({name: variable})[name]
            indexes[name], variables[name] = known[key]
    return xr.Coordinates(variables, indexes)


def _key(places: tuple[Places, ...]) -> tuple[Any, ...]:
    return tuple((p.start, p.stop) if isinstance(p, slice) else p.tobytes() for p in places)


def _agreed(attributes: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The attributes that have the same value wherever they appear."""
    found, conflicts = dict[str, Any](), set[str]()
    for key, value in itertools.chain.from_iterable(map(dict.items, attributes)):
        if found.setdefault(key, value) != value:
            conflicts.add(key)
    return {key: value for key, value in found.items() if key not in conflicts}


def _eager(found: list[tuple[_Placed, np.ndarray]], axes: dict[str, _Axis]) -> xr.Variable:
    """Load a coordinate at once. They are small, and xarray cannot group or select by lazy ones."""
    layout = found[0][0].array.layout
    shape = tuple(axes[dim].size for dim in layout.dims)
    values, is_known = np.zeros(shape, layout.dtype), np.zeros(shape, bool)
    for placed, own in found:
        values[_indexer(placed.places)], is_known[_indexer(placed.places)] = own, True
    if not is_known.all():
        values = np.where(is_known, values.astype(_with_nan(layout.dtype)), np.nan)
    return xr.Variable(layout.dims, values, dict(layout.attributes))


def _with_nan(dtype: np.dtype) -> np.dtype:
    return np.dtype(object) if dtype.kind == "T" else np.result_type(dtype, np.float32)


def _lazy(
    by_point: dict[Point, list[_Placed]],
    swept: tuple[str, ...],
    grid: tuple[int, ...],
    axes: dict[str, _Axis],
) -> xr.Variable:
    import dask.array  # only here, since it imports every array library that is installed
    from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

    every = [placed for found in by_point.values() for placed in found]
    dims = every[0].array.layout.dims
    shape = tuple(axes[dim].size for dim in dims)
    if every[0].is_zero_padded:
        by_point = {point: [_padded(p, dims, shape) for p in ps] for point, ps in by_point.items()}
    is_full = len(by_point) == math.prod(grid) and all(
        sum(math.prod(map(_length, p.places)) for p in found) >= math.prod(shape)
        for found in by_point.values()
    )
    dtype = np.result_type(*{placed.array.layout.dtype for placed in every})
    dtype = dtype if is_full else _with_nan(dtype)
    spans = [_spans(by_point[min(by_point)], axis, size) for axis, size in enumerate(shape)]

    name, graph = f"gpuemd-{uuid.uuid4().hex}", dict[Any, Any]()
    regions = list(zip(np.ndindex(*map(len, spans)), itertools.product(*spans), strict=True))
    for point, (index, region) in itertools.product(np.ndindex(grid), regions):
        here = [p for p in by_point.get(point, ()) if len(regions) == 1 or _touches(p, region)]
        graph[name, *point, *index] = (_Block(here, region, dtype, len(grid)),)
    chunks = (*((1,) * n for n in grid), *(tuple(map(_length, axis)) for axis in spans))
    layers = HighLevelGraph({name: MaterializedLayer(graph)}, {name: set()})
    array = dask.array.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), dtype))
    layouts = {id(placed.array.layout): placed.array.layout for placed in every}.values()
    return xr.Variable((*swept, *dims), array, _agreed(layout.attributes for layout in layouts))


def _padded(placed: _Placed, dims: tuple[str, ...], shape: tuple[int, ...]) -> _Placed:
    """Extend an array to the full number of IMFs. Those that it lacks are read as zeros."""
    axes = zip(dims, placed.places, shape, strict=True)
    return placed._replace(places=tuple(slice(0, n) if d == "imf" else p for d, p, n in axes))


def _length(places: Places) -> int:
    return places.stop - places.start if isinstance(places, slice) else len(places)


def _spans(placed: list[_Placed], axis: int, size: int) -> list[slice]:
    """The chunks of a joined axis. They follow the files of one point, so each is read once."""
    edges = {0, size}
    for one in placed:
        if isinstance(places := one.places[axis], slice):
            layout = one.array.layout
            step = max(1, layout.chunks[axis])
            edges |= set(range(places.start, places.start + layout.shape[axis], step))
    return [slice(*pair) for pair in itertools.pairwise(sorted(edges))] or [slice(0, 0)]


def _touches(placed: _Placed, region: Region) -> bool:
    pairs = zip(placed.places, region, strict=True)
    return all(
        not isinstance(p, slice) or (p.start < r.stop and r.start < p.stop) for p, r in pairs
    )


def _indexer(places: Sequence[Places]) -> tuple[Any, ...]:
    if all(isinstance(p, slice) for p in places):
        return (*places, ...)
    return np.ix_(*(np.arange(p.start, p.stop) if isinstance(p, slice) else p for p in places))


class _Block:
    """Reads one chunk of a joined array when it is called."""

    def __init__(self, placed: list[_Placed], region: Region, dtype: np.dtype, n_swept: int):
        self._placed, self._region, self._dtype, self._n_swept = placed, region, dtype, n_swept

    def __call__(self) -> np.ndarray:
        shape = tuple(map(_length, self._region))
        block = np.full(shape, np.nan if self._dtype.kind in "fcO" else 0, self._dtype)
        for placed in self._placed:
            if placed.is_zero_padded:
                block[_indexer([t for _, t in map(_within, placed.places, self._region)])] = 0
            pairs = list(map(_within, placed.places, self._region, placed.array.layout.shape))
            sources, targets = [s for s, _ in pairs], [t for _, t in pairs]
            if all(map(_length, sources)):
                axes = zip(sources, placed.array.layout.shape, strict=True)
                read = placed.array.read(
                    tuple(s if isinstance(s, slice) else slice(0, n) for s, n in axes)
                )
                kept = [slice(0, _length(s)) if isinstance(s, slice) else s for s in sources]
                block[_indexer(targets)] = read[_indexer(kept)]
        return block.reshape((1,) * self._n_swept + shape)


def _within(places: Places, span: slice, n_stored: float = math.inf) -> tuple[Places, Places]:
    """The items of a stored axis that lie in `span`, and their places in it."""
    if not isinstance(places, slice):
        items = np.flatnonzero((span.start <= places) & (places < span.stop))
        return items, places[items] - span.start
    start = max(places.start, span.start)
    stop = max(start, int(min(places.stop, places.start + n_stored, span.stop)))
    own, there = places.start, span.start
    return slice(start - own, stop - own), slice(start - there, stop - there)
