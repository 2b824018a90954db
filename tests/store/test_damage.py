"""Damage to any file is mended to the same bits or named. It is never returned as data."""

import json
import random
import shutil
import warnings
from contextlib import contextmanager

import pytest
import xarray as xr
from distributed import Client
from typer.testing import CliRunner

import gpuemd
from gpuemd.cli import app
from gpuemd.store.checksums import DamagedError, seal, unseal
from gpuemd.store.folder import Store
from gpuemd.store.tables import features_table, measures_table, scores_table
from gpuemd.store.verifying import verify
from gpuemd.study.clusters.pool import Pool
from gpuemd.study.plan import make_plan
from gpuemd.study.runner import run_plan
from tests.support.studies import contents_of, parse

WAYS = ("missing", "empty", "short", "flipped")

FILES = [
    "zarr.json",
    "na_memd/S1/zarr.json",
    "bookkeeping/zarr.json",
    *(f"bookkeeping/{name}.json" for name in ("plan", "plan.copy", "description", "origins")),
    "trials/S1/trials/zarr.json",
    "trials/S1/trials/signal/c.0.0.0",
    "na_memd/S1/decomposition/imfs/zarr.json",
    "na_memd/S1/decomposition/imfs/c.0.0.0.0",
    "na_memd/S1/measures/n_sifts/c.0",
    "na_memd/S1/features/label/c.0",
    "na_memd/S1/scores/zarr.json",
    "na_memd/S1/scores/accuracy/c.0",
]


def damage(file, way):
    content, rng = bytearray(file.read_bytes()), random.Random(f"{file.parts[-3:]} {way}")
    if way == "missing":
        file.unlink()
        return
    content[rng.randrange(len(content))] ^= (1 << rng.randrange(8)) * (way == "flipped")
    size = {"empty": 0, "short": rng.randrange(1, len(content)), "flipped": len(content)}[way]
    file.write_bytes(content[:size])


def files_of(out):
    """The content of every file. Timings, which no two runs share, are left out."""
    found = {}
    for file in out.rglob("*"):
        name = str(file.relative_to(out))
        if file.is_file() and not name.startswith("bookkeeping/damaged"):
            found[name] = file.read_bytes()
            if b"seconds_per_trial" in found[name]:
                found[name] = json.loads(found[name])["attributes"]["manifest"]
    return found


def values_of(out):
    """Every array and table row that can be read, and all that was said against the rest."""
    found = {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        for node in gpuemd.open_results(out).leaves:
            for name, variable in node.variables.items():
                try:
                    found[node.path, name] = variable.to_base_variable().compute(scheduler="sync")
                except DamagedError as error:
                    warnings.warn(str(error), stacklevel=1)
        contents = contents_of(out)
        for table in (scores_table, measures_table, features_table):
            try:
                found |= dict.fromkeys(table(contents).itertuples(index=False, name=None))
            except DamagedError as error:
                warnings.warn(str(error), stacklevel=1)
    return found, " ".join([*(str(warning.message) for warning in caught), contents.shortfall()])


@pytest.fixture(scope="module")
def undamaged(original):
    return values_of(original.out)[0], files_of(original.out)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", FILES)
def test_each_kind_of_damage_to_each_kind_of_file(finished, undamaged, name, way):
    values, files = undamaged
    damage(finished.out / name, way)

    found, said = values_of(finished.out)
    assert found.keys() <= values.keys()
    assert all(value is None or value.identical(values[key]) for key, value in found.items())
    is_of_unit = name.count("/") > 2
    place = "/".join(name.split("/")[:3]) if is_of_unit else name
    if found.keys() != values.keys():
        assert is_of_unit and place in said and "damaged" in said

    # A run sees all but a changed byte by itself. `verify` sees that too, and tells the next run.
    copy = Store.open(
        finished.out if way == "flipped" else finished.copy(finished.out.parent / "c").out
    )
    assert list(verify(copy).damaged) == [place]
    finished.run()
    assert files_of(finished.out) == files


def test_no_single_changed_byte_passes_for_a_sealed_document():
    text = seal({"a": {"checksum": "an earlier key", "b": [1.5, "µ"], "c": {"checksum": ""}}})
    assert unseal(text)["a"]["b"] == [1.5, "µ"]
    for i in range(len(text)):
        assert unseal(text[:i]) is None
        assert all(
            unseal(text[:i] + bytes([text[i] ^ 1 << b]) + text[i + 1 :]) is None for b in range(8)
        )


def test_a_damaged_result_is_kept_and_an_intact_twin_spares_the_work(finished):
    (finished.out / "twin/S1/decomposition/residue/c.0.0.0").unlink()
    ran, said = finished.run()
    assert not ran
    assert "twin/S1/decomposition (residue/c.0.0.0 is missing)" in said
    assert len(list(finished.out.glob("bookkeeping/damaged/*/imfs/c.0.0.0.0"))) == 1


def test_a_damaged_result_that_was_set_aside_does_not_come_back(finished, undamaged):
    finished.run(finished.study.replace("n_splits = 5", "n_splits = 6"))
    [chunk] = finished.out.glob("bookkeeping/set-aside/*/accuracy/c.0")
    damage(chunk, "short")
    assert finished.run()[0] == ["S1: na_memd (scores)"]


def test_without_any_copy_of_the_plan_a_run_finds_the_results_again(finished):
    for file in finished.out.glob("bookkeeping/plan*"):
        file.write_text("")
    with pytest.raises(ValueError, match=r"plan\.json, is missing or damaged"):
        gpuemd.open_results(finished.out)
    assert finished.run()[0] == []


def test_the_commands_name_damage_and_fail(finished, tmp_path):
    def command(*words):
        done = CliRunner().invoke(app, [words[0], str(finished.out), *map(str, words[1:])])
        return done.exit_code, done.output + str(done.exception)

    assert command("verify") == (0, f"{finished.out}: 7 intact, 0 damaged, 0 missing.\nNone")
    damage(finished.out / "na_memd/S1/features/covariance/c.0.0.0", "missing")
    damage(finished.out / "na_memd/S1/decomposition/imfs/c.0.0.0.0", "flipped")
    for words, name in (
        (["export", "--table", "features", "--out", tmp_path / "x.csv"], "covariance/c.0.0.0"),
        (["export", "--pipeline", "na_memd", "--out", tmp_path / "x.mat"], "imfs/c.0.0.0.0"),
        (["report", "--out", tmp_path / "x.html"], "imfs/c.0.0.0.0"),
        (["verify"], "imfs/c.0.0.0.0 has changed"),
    ):
        status, said = command(*words)
        assert status and name in said
    assert not list(tmp_path.glob("*x.[cm]*"))
    assert "damaged: na_memd/S1/decomposition" in command("status")[1]


@pytest.mark.slow
def test_a_run_mends_the_inputs_that_its_tasks_find_damaged(original, finished):
    @contextmanager
    def connect(*_):
        options = {"processes": False, "n_workers": 1, "threads_per_worker": 1}
        with Client(
            host="127.0.0.1", protocol="tcp", dashboard_address="127.0.0.1:0", **options
        ) as client:
            yield Pool(client, 60, str)

    shutil.rmtree(finished.out / "na_memd/S1/scores")
    for name in ("trials/S1/trials/signal/c.0.0.0", "na_memd/S1/features/covariance/c.0.0.0"):
        damage(finished.out / name, "flipped")
    plan = make_plan(parse(finished.study), finished.data)
    assert run_plan(plan, finished.out, connect, "auto") == (2, 3, 0, [])
    trees = [gpuemd.open_results(store.out) for store in (original, finished)]
    xr.testing.assert_equal(*trees)


@pytest.mark.parametrize("way", WAYS[:3])
@pytest.mark.parametrize(
    "name",
    [
        "zarr.json",
        *(f"scored/S1/decomposition/{file}" for file in ("zarr.json", "imfs/c/0/0/0/0")),
        *(f"scored/S1/decomposition/label/{file}" for file in ("zarr.json", "c/0")),
    ],
)
def test_damage_to_a_store_of_format_1_is_found_without_checksums(of_format_1, name, way):
    file = of_format_1.out / name
    content = file.read_bytes()
    file.unlink()  # so that the units which share it stay intact
    file.write_bytes(content)
    damage(file, way)
    place = "/".join(name.split("/")[:3])
    assert list(verify(Store.open(of_format_1.out)).damaged) == [place]
    with warnings.catch_warnings(record=True, action="always") as caught:
        node = gpuemd.open_results(of_format_1.out, pipelines=["scored"])["scored/S1"]
    assert ("imfs" in node) == (name == "zarr.json") == (not caught)

    study = of_format_1.study.partition("[pipelines.stft]")[0]
    study += '[pipelines.scored]\ndecompose = { method = "memd", n_directions = 8, max_imfs = 2 }'
    assert place in of_format_1.run(study)[1]
    assert verify(Store.open(of_format_1.out))[1:3] == ([], {})
    assert (of_format_1.out / "scored/S1/decomposition/imfs/c/0/0/0/0").exists()
