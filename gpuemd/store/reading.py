"""Reads a unit's arrays. Every file is compared with its checksum as it is read."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpuemd.store.arrays import Index, Layout, dtype_of
from gpuemd.store.checking import File, StoredUnit, open_unit
from gpuemd.store.checksums import DamagedError
from gpuemd.store.folder import Store
from gpuemd.store.names import Unit

# These attributes say how a unit is stored, and do not describe its contents.
_OF_STORAGE = ("identity", "complete", "coordinates")

Region = tuple[slice, ...]


class StoredArray(NamedTuple):
    """An array that has not been read yet."""

    layout: Layout
    is_label: bool  # whether xarray takes it as a coordinate
    files: dict[Index, File]  # by the chunk's place in the grid
    inline: np.ndarray | None = None

    def read(self, region: Region | None = None) -> np.ndarray:
        """The whole array, or the part in `region`, whose slices have a start and a stop."""
        layout = self.layout
        region = tuple(slice(0, n) for n in layout.shape) if region is None else region
        shape = tuple(span.stop - span.start for span in region)
        if self.inline is not None:
            return np.array(self.inline[region])
        if not self.files or 0 in shape:
            return np.full(shape, layout.fill_value if 0 not in shape else 0, layout.dtype)
        per_axis = [_overlaps(span, size) for span, size in zip(region, layout.chunks, strict=True)]
        found = None
        for overlaps in itertools.product(*per_axis):
            chunk = self._chunk(tuple(index for index, _, _ in overlaps))
            part = chunk[tuple(source for _, source, _ in overlaps) or ...]
            if part.shape == chunk.shape == shape:
                return chunk
            found = np.empty(shape, layout.dtype) if found is None else found
            found[tuple(target for _, _, target in overlaps)] = part
        assert found is not None
        return found

    def _chunk(self, index: Index) -> np.ndarray:
        file = self.files[index]
        content = file.read()
        try:
            return self.layout.decode(content)
        except (RuntimeError, ValueError):  # format 1 has no checksum to catch this
            raise file.damaged("cannot be decoded") from None


def _overlaps(span: slice, size: int) -> list[tuple[int, slice, slice]]:
    """For each chunk that `span` touches: its index, and their overlap as counted in each."""
    found = []
    for index in range(span.start // size, -(-span.stop // size)):
        start, stop = max(span.start, index * size), min(span.stop, (index + 1) * size)
        in_chunk = slice(start - index * size, stop - index * size)
        found.append((index, in_chunk, slice(start - span.start, stop - span.start)))
    return found


class Reader:
    """Reads units. Many of their small files are equal, and it reads each such content once."""

    def __init__(self) -> None:
        self.indexes: dict[Any, Any] = {}  # for joining.join
        self._layouts: dict[str, Layout] = {}
        self._labels: dict[tuple[Any, ...], np.ndarray] = {}

    def arrays(self, unit: StoredUnit) -> dict[str, StoredArray]:
        labels, found = unit.attributes.get("coordinates", "").split(), {}
        for file in unit.listing:
            name, _, rest = file.partition("/")
            if rest == "zarr.json":
                layout = self._layout(unit.file(file))
                names = ((i, f"{name}/{layout.chunk_name(i)}") for i in layout.indices())
                chunks = {i: unit.file(chunk) for i, chunk in names if chunk in unit.listing}
                found[name] = StoredArray(layout, name in labels or name in layout.dims, chunks)
        return found | {name: _from_json(array) for name, array in unit.inline.items()}

    def labels(self, array: StoredArray) -> np.ndarray:
        """The values of a coordinate. Equal ones are the same object, so do not change them."""
        checksums = [file.checksum for file in array.files.values()]
        if array.inline is not None or None in checksums:
            return array.read()
        key = (id(array.layout), *checksums)  # each layout lives as long as this reader
        if key not in self._labels:
            self._labels[key] = array.read()
        return self._labels[key]

    def _layout(self, file: File) -> Layout:
        if not file.checksum:
            return Layout.parse(file.read())
        if file.checksum not in self._layouts:
            self._layouts[file.checksum] = Layout.parse(file.read())
        return self._layouts[file.checksum]


def _from_json(array: dict[str, Any]) -> StoredArray:
    dtype, dims = dtype_of(array["type"]), tuple(array["dims"])
    values = np.arange(array["count"]) if "count" in array else np.array(array["values"], dtype)
    layout = Layout(dims, values.shape, values.shape, dtype, {}, None, "", False)
    return StoredArray(layout, array["is_label"], {}, values)


def description_of(unit: StoredUnit) -> dict[str, Any]:
    return {key: value for key, value in unit.attributes.items() if key not in _OF_STORAGE}


def load(unit: StoredUnit, skip: Collection[str] = ()) -> xr.Dataset:
    """Load a whole unit into memory, except for the arrays in `skip`."""
    variables: dict[str, Any] = {}
    labels: dict[str, Any] = {}
    for name, array in Reader().arrays(unit).items():
        if name not in skip:
            variable = (array.layout.dims, array.read(), array.layout.attributes)
            (labels if array.is_label else variables)[name] = variable
    return xr.Dataset(variables, labels, description_of(unit))


def require_unit(store: Store, unit: Unit) -> StoredUnit:
    """Open a unit that is known to have been finished, so that its absence counts as damage."""
    stored = open_unit(store, unit.paths[0])
    if stored is None or stored.cache_key != unit.cache_key:
        raise DamagedError(store.root, unit.paths[0], "it is gone", unit.cache_key)
    return stored


def read_unit(store: Store, unit: Unit, skip: Collection[str] = ()) -> xr.Dataset:
    return load(require_unit(store, unit), skip)
