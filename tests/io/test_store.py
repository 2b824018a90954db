import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

from gpuemd.io.store import Store, Unit, path_name

DATA = xr.Dataset({"x": ("time", np.arange(3.0))})


@pytest.mark.parametrize("file", ["thesis.tex", "zarr.json"])
def test_a_folder_that_is_not_a_store_is_left_alone(tmp_path, file):
    (tmp_path / file).write_text('{"zarr_format": 3, "node_type": "group"}')
    with pytest.raises(ValueError, match="not a gpuemd store"), Store.writing(tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == [file]


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "zarr.json").write_text(json.dumps({"attributes": {"gpuemd_format": 99}}))
    with pytest.raises(ValueError, match=r"format 99.*upgrade"):
        Store.open(tmp_path)


def test_one_run_writes_at_a_time(tmp_path):
    with Store.writing(tmp_path) as store:
        assert store.is_in_use()
        with pytest.raises(ValueError, match="another run"), Store.writing(tmp_path):
            pass
    assert not store.is_in_use()


def test_a_worker_that_outlives_its_run_cannot_write(tmp_path):
    with Store.writing(tmp_path) as old:
        pass
    with Store.writing(tmp_path), pytest.raises(ValueError, match="taken over"):
        old.write(Unit("a", ["p/x"]), DATA)
    assert not (tmp_path / "p").exists()


def test_a_unit_may_be_written_twice(tmp_path):
    with Store.writing(tmp_path) as store:
        for _ in range(2):
            store.write(Unit("a", ["p/x", "q/x"]), DATA)
    xr.testing.assert_equal(store.read("q/x"), DATA)


def test_outdated_units_are_hidden_and_can_come_back(tmp_path):
    with Store.writing(tmp_path) as store:
        store.write(Unit("a", ["p/x"]), DATA)
        assert store.arrange([Unit("b", ["p/x"])]) == (set(), 1)
        assert xr.open_datatree(tmp_path, engine="zarr", consolidated=False).groups == ("/",)
        assert store.arrange([Unit("a", ["q/y", "r/y"])]) == ({"a"}, 0)
    xr.testing.assert_equal(store.read("r/y"), DATA)
    assert not any(store.set_aside.iterdir())


@given(st.text(max_size=300), st.text(max_size=300))
@example("..", "../..")
@example("zarr.json", "__x")
@example("a/b", "a%2Fb")
@example("", "bookkeeping")
def test_any_text_is_one_harmless_name_of_its_own(first, second):
    name = path_name(first)
    assert (name == path_name(second)) == (first == second)
    assert 0 < len(name.encode()) < 200
    assert name[0] not in "._-"
    assert not set(name) & set("/\\\0 ")
    assert name not in ("zarr.json", "bookkeeping")
