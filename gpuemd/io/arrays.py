"""A dataset as a Zarr group that xarray reads. Its own writer takes several times as long."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import xarray as xr
import zarr

_CHUNK_BYTES = 8 * 2**20


def write_dataset(folder: Path, dataset: xr.Dataset) -> None:
    labels = " ".join(str(name) for name in dataset.coords if name not in dataset.dims)
    attributes = dataset.attrs | ({"coordinates": labels} if labels else {})
    store = zarr.create_group(folder, zarr_format=3, attributes=attributes).store
    for name, variable in dataset.variables.items():
        values = variable.to_numpy()
        is_text, is_float = values.dtype.kind in "OUT", values.dtype.kind == "f"
        array = zarr.create_array(
            store,
            name=str(name),
            shape=values.shape,
            dtype=str if is_text else values.dtype,
            chunks=_chunks(values),
            # Measured values hardly compress, and trying takes longer than writing them.
            compressors=None if is_float else "auto",
            fill_value=np.nan if is_float else None,
            dimension_names=list(map(str, variable.dims)),
            attributes=variable.attrs,
            config={"write_empty_chunks": True},
        )
        array[...] = values


def _chunks(array: np.ndarray) -> tuple[int, ...]:
    """Whole trailing axes, and an even share of the leading ones that makes a few megabytes."""
    room, chunks = _CHUNK_BYTES // array.itemsize, []
    for length in reversed(array.shape):
        chunks.append(max(1, -(-length // max(1, -(-length // room)))))
        room = max(1, room // chunks[-1])
    return tuple(reversed(chunks))
