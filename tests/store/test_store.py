import json
import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

import gpuemd
from gpuemd.cli.init import init
from gpuemd.cli.running import demo
from gpuemd.io.files import replacing
from gpuemd.store.arranging import arrange
from gpuemd.store.folder import Store
from gpuemd.store.names import Unit, path_name
from gpuemd.store.reading import read_unit
from gpuemd.store.stock import take_stock
from gpuemd.store.writing import write_unit
from gpuemd.study.clusters.profile import find_profile
from gpuemd.study.plan import make_plan
from gpuemd.study.spec import load_study
from tests.support.studies import STUDY, parse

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


def test_the_draft_of_a_run_that_was_killed_at_its_start_is_cleared(tmp_path):
    (tmp_path / f".gpuemd-{'0a' * 16}").write_text("{")
    with Store.writing(tmp_path):
        assert sorted(path.name for path in tmp_path.iterdir()) == ["bookkeeping", "zarr.json"]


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
        write_unit(old, Unit("a", ["p/x"]), DATA)
    assert not (tmp_path / "p").exists()


def test_a_unit_may_be_written_twice(tmp_path):
    with Store.writing(tmp_path) as store:
        for _ in range(2):
            write_unit(store, Unit("a", ["p/x", "q/x"]), DATA)
    xr.testing.assert_equal(read_unit(store, Unit("a", ["q/x"])), DATA)


def test_every_file_and_folder_is_flushed_before_the_unit_appears(tmp_path, monkeypatch):
    flushed, unit = set(), tmp_path / "p/x"
    monkeypatch.setattr(os, "fsync", lambda fd: flushed.add((os.fstat(fd).st_ino, unit.exists())))
    with Store.writing(tmp_path) as store:
        flushed.clear()
        write_unit(store, Unit("a", ["p/x"]), DATA)
    assert {(path.stat().st_ino, False) for path in (unit, *unit.rglob("*"))} <= flushed
    assert (unit.parent.stat().st_ino, True) in flushed


def test_outdated_units_are_hidden_and_can_come_back(tmp_path):
    with Store.writing(tmp_path) as store:
        write_unit(store, Unit("a", ["p/x"]), DATA)
        arrange(store, take_stock(store), {"b": Unit("b", ["p/x"])}, {})
        assert xr.open_datatree(tmp_path, engine="zarr", consolidated=False).groups == ("/",)
        arrange(store, take_stock(store), {"a": Unit("a", ["q/y", "r/y"])}, {})
    xr.testing.assert_equal(read_unit(store, Unit("a", ["r/y"])), DATA)
    assert not any(store.set_aside.iterdir())


@pytest.mark.parametrize("url", ["s3://bucket/x", "https://host/x.zarr", "simplecache::gs://b/x"])
def test_a_url_is_refused_by_name(url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for use in (
        lambda: Store.writing(Path(url)).__enter__(),
        lambda: replacing(Path(url)).__enter__(),
        lambda: gpuemd.open_results(url),
        lambda: gpuemd.read(url),
        lambda: load_study(Path(url)),
        lambda: make_plan(parse(STUDY), Path(url)),
        lambda: find_profile(url),
        lambda: init("slurm", Path(url)),
        lambda: demo(Path(url)),
    ):
        with pytest.raises(ValueError, match=f"^{url} is a URL"):
            use()
    assert not any(tmp_path.iterdir())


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
