"""What we write is what Zarr would have."""

import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from gpuemd.io.arrays import write_dataset


def chunk_files(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != "zarr.json")
    return {file.relative_to(folder): file.read_bytes() for file in files}


@pytest.mark.parametrize("dtype", ["f8", "f4", ">f8", "c16", "i8", "i2", "u1", "?", "O", "U3"])
@settings(max_examples=12)
@given(data=st.data())
def test_zarr_reads_it_back_and_would_write_the_same(dtype, data):
    is_text = dtype in ("O", "U3")
    letters = st.characters(codec="utf-8", min_codepoint=1)
    elements = st.text(letters, max_size=3) if is_text else None
    shapes = array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=7)
    values = data.draw(arrays(dtype, shapes, elements=elements)).T
    dims = list("abc"[: values.ndim])
    with tempfile.TemporaryDirectory() as folder, patch("gpuemd.io.arrays._CHUNK_BYTES", 48):
        ours, theirs = Path(folder, "ours"), Path(folder, "theirs")
        write_dataset(ours, xr.Dataset({"x": (dims, values, {"units": "µV"})}))
        found = zarr.open_array(ours / "x")
        np.testing.assert_array_equal(found[...], values)
        expected = zarr.create_array(
            theirs,
            shape=values.shape,
            dtype=str if is_text else values.dtype.name,
            chunks=found.chunks,
            compressors=None if values.dtype.kind == "f" else "auto",
            fill_value=np.nan if values.dtype.kind == "f" else None,
            dimension_names=dims,
            attributes={"units": "µV"},
            config={"write_empty_chunks": True},
        )
        expected[...] = values.copy(order="C")  # Zarr would write text in the order of its memory
        metadata = ({"dimension_names": ()} | a.metadata.to_dict() for a in (found, expected))
        np.testing.assert_equal(*metadata)
        assert chunk_files(ours / "x") == chunk_files(theirs)
