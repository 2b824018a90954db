"""Converts one array to the files of Zarr v3, and back.

A unit has about ten arrays, most of them tiny, and Zarr's own writer and reader spend milliseconds
on each. So the files are made and read here, and a test compares them with Zarr's.
"""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numcodecs import VLenUTF8, Zstd

CHUNK_BYTES = 8 * 2**20

# By NumPy's kind of dtype; "O" is text.
_FILL_VALUES = {"O": "", "b": False, "i": 0, "u": 0, "f": "NaN", "c": [0.0, 0.0]}

Index = tuple[int, ...]


class Layout(NamedTuple):
    """What an array's zarr.json says."""

    dims: tuple[str, ...]
    shape: Index
    chunks: Index
    dtype: np.dtype
    attributes: dict[str, Any]
    fill_value: Any
    separator: str
    is_compressed: bool

    @classmethod
    def parse(cls, text: bytes | bytearray) -> Layout:
        found = json.loads(text)
        return cls(
            tuple(found["dimension_names"]),
            tuple(found["shape"]),
            tuple(found["chunk_grid"]["configuration"]["chunk_shape"]),
            dtype_of(found["data_type"]),
            found["attributes"],
            found["fill_value"],
            found["chunk_key_encoding"]["configuration"]["separator"],
            len(found["codecs"]) > 1,
        )

    def indices(self) -> Iterator[Index]:
        counts = (-(-length // size) for length, size in zip(self.shape, self.chunks, strict=True))
        return itertools.product(*map(range, counts))

    def chunk_name(self, index: Index) -> str:
        return self.separator.join(["c", *map(str, index)])

    @property
    def chunk_bytes(self) -> int | None:
        """The size of each chunk's file, unless it is compressed."""
        return None if self.is_compressed else math.prod(self.chunks) * self.dtype.itemsize

    def decode(self, content: bytearray) -> np.ndarray:
        content = Zstd().decode(content) if self.is_compressed else content
        if self.dtype.kind == "T":
            return VLenUTF8().decode(content).astype(self.dtype).reshape(self.chunks)
        values = np.frombuffer(content, self.dtype.newbyteorder("<")).reshape(self.chunks)
        return values if values.flags.writeable else values.copy()


def data_type_of(values: np.ndarray) -> str:
    """Zarr's name for the type of `values`."""
    return "string" if values.dtype.kind in "OUT" else values.dtype.name


def dtype_of(data_type: str) -> np.dtype:
    return np.dtypes.StringDType() if data_type == "string" else np.dtype(data_type)


def encode(
    values: np.ndarray, dims: Sequence[Any], attributes: Mapping[Any, Any]
) -> Iterator[tuple[str, bytes | memoryview]]:
    """The name and the content of each file in the array's folder."""
    is_text, chunks = data_type_of(values) == "string", _chunks(values)
    values = values.astype(object if is_text else values.dtype.newbyteorder("<"), copy=False)
    # Measured values hardly compress, and trying takes longer than writing them.
    compresses = values.dtype.kind != "f"
    # Counts and flags are often all the same. Zarr's fill value then holds them, without a file.
    is_constant = values.dtype.kind in "biu" and values.size and values.min() == values.max()
    encoding = _named("vlen-utf8") if is_text else _named("bytes", endian="little")
    metadata = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": values.shape,
        "dimension_names": list(dims),
        "data_type": data_type_of(values),
        "fill_value": values.flat[0].item() if is_constant else _FILL_VALUES[values.dtype.kind],
        "chunk_grid": _named("regular", chunk_shape=chunks),
        # With "/", Zarr's default, every axis would cost one more folder.
        "chunk_key_encoding": _named("default", separator="."),
        "codecs": [encoding, *[_named("zstd", level=0, checksum=False)] * compresses],
        "attributes": dict(attributes),
    }
    text = json.dumps(metadata).encode()
    yield "zarr.json", text
    layout = Layout.parse(text)
    for index in () if is_constant else layout.indices():
        chunk = _whole_chunk(values, index, chunks)
        content = VLenUTF8().encode(chunk) if is_text else chunk.view(np.uint8).data
        yield layout.chunk_name(index), Zstd().encode(content) if compresses else content


def _named(name: str, **configuration: Any) -> dict[str, Any]:
    return {"name": name, "configuration": configuration}


def _whole_chunk(values: np.ndarray, index: Index, chunks: Index) -> np.ndarray:
    """One chunk as a flat array, padded where it reaches past the array's edge."""
    where: list[Any] = [slice(i * n, (i + 1) * n) for i, n in zip(index, chunks, strict=True)]
    part = values[*where, ...]
    if part.shape == chunks:
        return part.ravel()
    whole = np.full(chunks, {"O": "", "f": np.nan}.get(values.dtype.kind, 0), values.dtype)
    whole[*map(slice, part.shape)] = part
    return whole.ravel()


def _chunks(array: np.ndarray) -> Index:
    """The chunk shape: whole trailing axes, with the leading ones cut evenly to a few megabytes."""
    room, chunks = CHUNK_BYTES // array.itemsize, []
    for length in reversed(array.shape):
        chunks.append(max(1, -(-length // max(1, -(-length // room)))))
        room = max(1, room // chunks[-1])
    return tuple(reversed(chunks))
