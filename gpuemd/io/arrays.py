"""A dataset as a Zarr v3 group that xarray reads.

A unit is some ten arrays, most of them tiny, and Zarr's own writer spends milliseconds on each:
over a tenth of a study's time. So the files are written here, and a test holds them to Zarr's.
"""

from __future__ import annotations

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import VLenUTF8, Zstd

_CHUNK_BYTES = 8 * 2**20

# By NumPy's kind of dtype; "O" is text.
_FILL_VALUES = {"O": "", "b": False, "i": 0, "u": 0, "f": "NaN", "c": [0.0, 0.0]}


def write_dataset(folder: Path, dataset: xr.Dataset) -> None:
    labels = " ".join(str(name) for name in dataset.coords if name not in dataset.dims)
    _write_node(folder, "group", dataset.attrs | ({"coordinates": labels} if labels else {}))
    for name, variable in dataset.variables.items():
        _write_array(folder / str(name), variable)


def _write_node(folder: Path, node_type: str, attributes: Any, **metadata: Any) -> None:
    folder.mkdir(parents=True)
    metadata |= {"zarr_format": 3, "node_type": node_type, "attributes": attributes}
    (folder / "zarr.json").write_text(json.dumps(metadata))


def _write_array(folder: Path, variable: xr.Variable) -> None:
    values = variable.to_numpy()
    is_text, chunks = values.dtype.kind in "OUT", _chunks(values)
    values = values.astype(object if is_text else values.dtype.newbyteorder("<"), copy=False)
    # Measured values hardly compress, and trying takes longer than writing them.
    compresses = values.dtype.kind != "f"
    encoding = _named("vlen-utf8") if is_text else _named("bytes", endian="little")
    _write_node(
        folder,
        "array",
        variable.attrs,
        shape=values.shape,
        dimension_names=variable.dims,
        data_type="string" if is_text else values.dtype.name,
        fill_value=_FILL_VALUES[values.dtype.kind],
        chunk_grid=_named("regular", chunk_shape=chunks),
        chunk_key_encoding=_named("default", separator="/"),
        codecs=[encoding, *[_named("zstd", level=0, checksum=False)] * compresses],
    )
    counts = (-(-length // size) for length, size in zip(values.shape, chunks, strict=True))
    for index in itertools.product(*map(range, counts)):
        chunk = _whole_chunk(values, index, chunks)
        content = VLenUTF8().encode(chunk) if is_text else chunk.data
        file = folder.joinpath("c", *map(str, index))
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(Zstd().encode(content) if compresses else content)


def _named(name: str, **configuration: Any) -> dict[str, Any]:
    return {"name": name, "configuration": configuration}


def _whole_chunk(values: np.ndarray, index: tuple[int, ...], chunks: tuple[int, ...]) -> np.ndarray:
    """Flat, and filled up where it reaches past the array's edge."""
    where: list[Any] = [slice(i * n, (i + 1) * n) for i, n in zip(index, chunks, strict=True)]
    part = values[*where, ...]
    if part.shape == chunks:
        return part.ravel()
    whole = np.full(chunks, {"O": "", "f": np.nan}.get(values.dtype.kind, 0), values.dtype)
    whole[*map(slice, part.shape)] = part
    return whole.ravel()


def _chunks(array: np.ndarray) -> tuple[int, ...]:
    """Whole trailing axes, and an even share of the leading ones that makes a few megabytes."""
    room, chunks = _CHUNK_BYTES // array.itemsize, []
    for length in reversed(array.shape):
        chunks.append(max(1, -(-length // max(1, -(-length // room)))))
        room = max(1, room // chunks[-1])
    return tuple(reversed(chunks))
