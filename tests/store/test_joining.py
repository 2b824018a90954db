"""Joined units hold what xarray's own outer joins give."""

import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from gpuemd.store.folder import Store
from gpuemd.store.joining import Piece, join
from gpuemd.store.names import Unit
from gpuemd.store.reading import Reader, require_unit
from gpuemd.store.writing import write_unit

SWEEP = {"noise_std": [0.2, 0.1], "stop": ["b", "a"]}
OUTER = {"join": "outer", "coords": "minimal", "compat": "no_conflicts"}


def part(draw, rng, trials):
    n_imfs, n_times = draw(st.integers(0, 3)), draw(st.integers(4, 5))
    chosen = draw(st.sampled_from([["z", "a", "m"], ["z", "a", "m"], ["m", "z"], ["a"]]))
    return xr.Dataset(
        {
            "imfs": (("trial", "imf", "time"), rng.random((len(trials), n_imfs, n_times))),
            "power": (("trial", "source"), rng.random((len(trials), len(chosen)), np.float32)),
            "n_sifts": ("trial", rng.integers(0, 3, len(trials))),
        },
        {
            "trial": trials,
            "label": ("trial", np.array([f"cue {i}" for i in trials], object)),
            "imf": np.arange(1, n_imfs + 1),
            "time": np.arange(n_times) / 10,
            "source": np.array(chosen, object),
        },
    )


@given(st.data())
def test_parts_and_points_of_any_shape_with_gaps(data):
    rng, parts = np.random.default_rng(0), ([0, 1, 2], [3], [4, 5])
    places = st.tuples(st.integers(0, 1), st.integers(0, 1), st.integers(0, 2))
    present = sorted(data.draw(st.sets(places, min_size=1, max_size=7)))
    datasets = {place: part(data.draw, rng, parts[place[2]]) for place in present}

    rows = np.arange(1, max(d.sizes["imf"] for d in datasets.values()) + 1)
    padded = {place: d.reindex(imf=rows, fill_value={"imfs": 0}) for place, d in datasets.items()}
    whole = xr.align(*padded.values(), join="outer")[0]

    with (
        tempfile.TemporaryDirectory() as folder,
        patch("gpuemd.store.arrays.CHUNK_BYTES", 96),
        Store.writing(Path(folder)) as store,
    ):
        reader, pieces = Reader(), []
        for i, (place, dataset) in enumerate(datasets.items()):
            write_unit(store, unit := Unit(str(i), [str(i)]), dataset)
            pieces.append(Piece.of(require_unit(store, unit), reader, place[:2]))
        found = join(pieces, SWEEP)
        assert all(array.chunks for array in found.values())
        found = found.compute(scheduler="synchronous")

    assert {name: found[name].values.tolist() for name in SWEEP} == SWEEP
    assert found["label"].values.tolist() == [f"cue {i}" for i in whole["trial"].values]
    for dim in whole.dims:
        assert found[dim].values.tolist() == whole[dim].values.tolist()
    for point in np.ndindex(2, 2):
        here = [d.drop_vars("label") for place, d in padded.items() if place[:2] == point]
        for name, array in found.items():
            expected = xr.concat([d[name] for d in here], "trial", **OUTER) if here else None
            values = array[point].to_numpy()
            np.testing.assert_array_equal(values, expected.reindex_like(whole) if here else np.nan)
    assert found["power"].dtype == np.float32
    assert (found["n_sifts"].dtype == np.int64) == bool(found["n_sifts"].notnull().all())
