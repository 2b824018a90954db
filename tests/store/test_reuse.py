"""What an edit of a study reuses, what it displaces, and what it leaves on record."""

import shutil

import pytest
import xarray as xr

import gpuemd
from gpuemd.store import writing
from gpuemd.store.folder import Store
from gpuemd.store.verifying import verify
from gpuemd.study import outlook
from gpuemd.study.plan import make_plan
from tests.support.studies import assert_same_stores, contents_of, parse, run_here


def moved_up(store):
    return store.study.replace('files = ["', f'files = ["{store.data.name}/'), store.data.parent


def test_other_names_for_the_same_data_cost_nothing(finished, tmp_path):
    higher, parent = moved_up(finished)
    renamed = shutil.copytree(finished.data, tmp_path / "renamed")
    (renamed / "S1/run.edf").rename(renamed / "S1/imagery.edf")
    for study, data in (
        (finished.study.replace("[data]", "[data.mi]"), finished.data),
        (finished.study, renamed),
        (finished.study, finished.data),
        (higher.replace("[data]", "[data.other]"), parent),
    ):
        assert finished.run(study, data) == (
            [],
            "note: 5 results were stored under other names, and are reused.",
        )
        assert not any(finished.out.glob("bookkeeping/set-aside/*"))
    run_here(study, data, tmp_path / "fresh")
    assert_same_stores(finished.out, tmp_path / "fresh")
    xr.testing.assert_equal(*(gpuemd.open_results(s) for s in (finished.out, tmp_path / "fresh")))
    features = contents_of(finished.out).open(contents_of(finished.out).entries[3])
    assert set(features.inline["file"]["values"]) == {"data/S1/run.edf"}


def test_results_set_aside_under_an_old_name_are_found_too(finished):
    edited = finished.study.replace("n_splits = 5", "n_splits = 6")
    finished.run(edited)
    assert finished.run(edited.replace("[data]", "[data.mi]"))[0] == []
    assert finished.run(finished.study.replace("[data]", "[data.mi]"))[0] == []


def test_a_changed_file_under_a_new_name_is_computed(finished, tmp_path):
    data = shutil.copytree(finished.data, tmp_path / "data")
    (data / "S1/run.edf").write_bytes((data / "S1/run.edf").read_bytes().replace(b"Cz..", b"Pz.."))
    assert len(finished.run(finished.study.replace("[data]", "[data.mi]"), data)[0]) == 3


@pytest.mark.parametrize("is_renamed", [False, True])
def test_format_1_is_upgraded_in_place_and_nothing_is_recomputed(of_format_1, is_renamed):
    store, before = (
        of_format_1,
        xr.open_datatree(of_format_1.out, engine="zarr", consolidated=False),
    )
    before = before.load()
    head = store.study.partition("[pipelines.stft]")[0].replace("[data]", "[data]\nsubject = 'S1'")
    store = store._replace(
        study=head + '[pipelines.butterworth]\nbandpass = [8, 30]\nfeatures = { kind = "csp" }\n'
        '[pipelines.scored]\ndecompose = { method = "memd", n_directions = 8, max_imfs = 2 }'
    )
    study, data = moved_up(store) if is_renamed else (store.study, store.data)
    ran, said = store.run(study.replace("[data]", "[data.mi]") if is_renamed else study, data)
    assert not ran and "to store format 2" in said

    after = xr.open_datatree(store.out, engine="zarr", consolidated=False)
    assert after.attrs["gpuemd_format"] == 2
    assert after.attrs["versions"]["gpuemd"] == "0.1.0"
    for path in ("trials/S1/trials", "scored/S1/decomposition", "butterworth/S1/features"):
        found, expected = after["mi/" * is_renamed + path].to_dataset(), before[path].to_dataset()
        assert found["file"].values[0] == f"{store.data.name}/" * is_renamed + "S1.edf"
        xr.testing.assert_equal(found.drop_vars("file"), expected.drop_vars("file"))
        assert found.attrs["versions"] == before.attrs["versions"]
    assert verify(Store.open(store.out))[1:4] == ([], {}, {})


def test_an_interrupted_upgrade_leaves_a_store_that_opens_and_resumes(of_format_1, monkeypatch):
    before = gpuemd.open_results(of_format_1.out).load()
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Store, "describe", lambda *_: 1 / 0)
        of_format_1.run()
    xr.testing.assert_equal(gpuemd.open_results(of_format_1.out), before)
    ran, said = of_format_1.run()
    assert "S1: trials" not in ran and "damaged" not in said


def test_what_an_edit_displaces_is_known_before_anything_changes(finished):
    plan = make_plan(parse(finished.study.replace("[2, 3]", "[1, 2]")), finished.data)
    [note] = outlook.foresee_at(plan, finished.out).notes
    assert "2 finished results no longer match the study: na_memd (" in note
    assert "1 features" in note and "1 scores" in note
    assert not contents_of(finished.out).shortfall()


def test_each_unit_keeps_the_versions_that_made_it(finished, monkeypatch):
    def recorded(path=""):
        return xr.open_zarr(finished.out / path, consolidated=False).attrs

    first = recorded()
    for module in (writing, outlook):
        monkeypatch.setattr(module, "versions", lambda: {"gpuemd": "9"})
    run_here(finished.study, finished.data, finished.out, "numpy")
    assert recorded() == first

    shutil.rmtree(finished.out / "na_memd/S1/scores")
    finished.run()
    assert recorded()["versions"] == recorded("na_memd/S1/scores")["versions"] == {"gpuemd": "9"}
    assert recorded("na_memd/S1/decomposition")["versions"] == first["versions"]
