"""gpuemd moves or removes only what it wrote itself."""

import json
import shutil

import pytest
import xarray as xr

import gpuemd
from gpuemd.store.folder import Store
from gpuemd.store.verifying import verify
from tests.support.signals import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def save_edited_copy(store, source, target):
    """As a user would: xarray keeps the attributes, and rewrites the root."""
    dataset = xr.open_zarr(store / source, consolidated=False).load().drop_encoding()
    dataset["imfs"] *= 0
    dataset.to_zarr(store, group=target, mode="w")


def snapshot(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("copy", ["xarray", "cp"])
@pytest.mark.parametrize("store", ["finished", "of_format_1"])
def test_a_users_copy_is_neither_deleted_nor_served(request, store, copy):
    store, name = request.getfixturevalue(store), "na_memd" if store == "finished" else "scored"
    mine = store.out / name / "S1/cleaned"
    if copy == "xarray":
        save_edited_copy(store.out, f"{name}/S1/decomposition", f"{name}/S1/cleaned")
    else:
        shutil.copytree(mine.with_name("decomposition"), mine)
    before, imfs = snapshot(mine), gpuemd.open_results(store.out)[f"{name}/S1"]["imfs"].values
    for folder in list(store.out.glob("*/S1/decomposition")):
        shutil.rmtree(folder)

    ran, said = store.run()
    assert any("transform" in title for title in ran)
    assert f"left as they are, and not used: {name}/S1/cleaned" in said
    assert "damaged" not in said
    assert_close(gpuemd.open_results(store.out)[f"{name}/S1"]["imfs"], imfs, 1e-9)
    verdict = verify(Store.open(store.out))
    assert not verdict.damaged and list(verdict.foreign) == [f"{name}/S1/cleaned"]

    store.run(store.study.replace(f"pipelines.{name}]", "pipelines.renamed]"))
    assert snapshot(mine) == before


def test_an_edit_in_place_is_not_served_and_stops_the_run(finished):
    save_edited_copy(finished.out, "na_memd/S1/decomposition", "na_memd/S1/decomposition")
    with pytest.warns(UserWarning, match="decomposition .another program has written it"):
        assert "imfs" not in gpuemd.open_results(finished.out)["na_memd/S1"]
    before = snapshot(finished.out)
    with pytest.raises(ValueError, match=r"S1/decomposition lies where a result .* belongs"):
        finished.run()
    assert snapshot(finished.out) == before


@pytest.mark.parametrize("name", ["new", "new/zarr.json", "new/S1/measures/notes.txt"])
def test_a_file_in_the_way_of_a_new_pipeline_is_named(finished, name):
    (finished.out / name).parent.mkdir(parents=True, exist_ok=True)
    (finished.out / name).write_text("mine")
    with pytest.raises(ValueError, match="out/new lies where"):
        finished.run(finished.study.replace("pipelines.twin", "pipelines.new"))
    assert (finished.out / name).read_text() == "mine"


def test_what_a_user_adds_to_units_and_groups_stays(finished):
    def annotate(group):
        metadata = json.loads((group / "zarr.json").read_text())
        metadata["attributes"]["remark"] = "mine"
        (group / "zarr.json").write_text(json.dumps(metadata, indent=2))

    (finished.out / "twin/S1/measures/notes.txt").write_text("mine")
    for group in ("", "na_memd/S1"):
        annotate(finished.out / group)
    assert finished.run() == ([], "")
    finished.run(
        finished.study.replace("pipelines.twin", "pipelines.a").replace("s.na_memd", "s.b")
    )
    assert (finished.out / "twin/S1/measures/notes.txt").read_text() == "mine"
    assert not (finished.out / "twin/S1/decomposition").exists()
    for group in ("", "na_memd/S1"):
        assert '"remark": "mine"' in (finished.out / group / "zarr.json").read_text()
