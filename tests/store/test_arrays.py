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

from gpuemd.store.arrays import encode
from gpuemd.store.folder import Store
from gpuemd.store.names import Unit
from gpuemd.store.reading import Reader, require_unit
from gpuemd.store.writing import write_unit


def chunk_files(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != "zarr.json")
    return {file.relative_to(folder): file.read_bytes() for file in files}


def any_array(dtype):
    letters = st.characters(codec="utf-8", min_codepoint=1)
    elements = st.text(letters, max_size=3) if dtype in ("O", "U3") else None
    shapes = array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=7)
    return arrays(dtype, shapes, elements=elements).map(np.transpose)


every_dtype = pytest.mark.parametrize(
    "dtype", ["f8", "f4", ">f8", "c16", "i8", "i2", "u1", "?", "O", "U3"]
)


@every_dtype
@settings(max_examples=12)
@given(data=st.data())
def test_any_region_reads_back(dtype, data):
    values = data.draw(any_array(dtype))
    ends = (sorted(data.draw(st.tuples(*[st.integers(0, n)] * 2))) for n in values.shape)
    region, unit = tuple(slice(*pair) for pair in ends), Unit("a", ["x"])
    with (
        tempfile.TemporaryDirectory() as folder,
        patch("gpuemd.store.arrays.CHUNK_BYTES", 48),
        Store.writing(Path(folder)) as store,
    ):
        write_unit(store, unit, xr.Dataset({"x": (list("abc"[: values.ndim]), values)}))
        stored = Reader().arrays(require_unit(store, unit))["x"]
        for found, expected in (
            (stored.read(), values),
            (stored.read(region), values[*region, ...]),
        ):
            assert found.shape == expected.shape and found.flags.writeable
            np.testing.assert_equal(found.tolist(), expected.tolist())


@every_dtype
@settings(max_examples=12)
@given(data=st.data())
def test_zarr_reads_it_back_and_would_write_the_same(dtype, data):
    is_text, values = dtype in ("O", "U3"), data.draw(any_array(dtype))
    dims = list("abc"[: values.ndim])
    with tempfile.TemporaryDirectory() as folder, patch("gpuemd.store.arrays.CHUNK_BYTES", 48):
        ours, theirs = Path(folder, "ours"), Path(folder, "theirs")
        ours.mkdir()
        for name, content in encode(values, dims, {"units": "µV"}):
            (ours / name).write_bytes(content)
        found = zarr.open_array(ours)
        is_constant = values.dtype.kind in "biu" and len(np.unique(values)) == 1
        usual = np.nan if values.dtype.kind == "f" else None
        np.testing.assert_array_equal(found[...], values)
        expected = zarr.create_array(
            theirs,
            shape=values.shape,
            dtype=str if is_text else values.dtype.name,
            chunks=found.chunks,
            compressors=None if values.dtype.kind == "f" else "auto",
            fill_value=values.flat[0] if is_constant else usual,
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=dims,
            attributes={"units": "µV"},
            config={"write_empty_chunks": not is_constant},
        )
        expected[...] = values.copy(order="C")  # Zarr would write text in the order of its memory
        metadata = ({"dimension_names": ()} | a.metadata.to_dict() for a in (found, expected))
        np.testing.assert_equal(*metadata)
        assert chunk_files(ours) == chunk_files(theirs)
