import shutil

import numpy as np
import pandas as pd
import pytest

import gpuemd
from gpuemd.backends.cpu import CpuBackend
from gpuemd.report.summary import summarise
from gpuemd.report.sweeps import best_point
from gpuemd.store.contents import Contents
from gpuemd.store.export import export_table
from gpuemd.store.folder import Store
from gpuemd.study import tasks
from gpuemd.study.dispatch import Backlog
from gpuemd.study.outlook import prepare
from gpuemd.study.plan import make_plan
from gpuemd.study.worker import execute
from tests.support.studies import STUDY, assert_same_stores, parse, run_here, write_subjects

SWEEP = STUDY + "[sweep.na_memd]\nnoise_std = [0.3, 0.1]\nn_ensembles = [1, 4, 16]\n"


@pytest.fixture
def sifted(monkeypatch):
    """The sizes of the batches that get sifted."""
    sizes, sift = [], CpuBackend.sift
    monkeypatch.setattr(CpuBackend, "sift", lambda s, x, *a: sizes.append(len(x)) or sift(s, x, *a))
    return sizes


def test_swept_arguments_are_dimensions_and_columns(data, out, tmp_path):
    run_here(SWEEP + "stop = ['FixedSifts(3)', { kind = 'rilling' }]", data, out)
    node = gpuemd.open_results(out, subjects=["S2"])["na_memd/S2"]
    assert node["accuracy"].dims == ("noise_std", "n_ensembles", "stop", "split")
    assert node["alignment"].shape == (2, 3, 2, 12)
    x = gpuemd.read(data / "S2/run.edf").trials(["T1", "T2"], (0, 1)).data
    expected = gpuemd.na_memd(x, 2, 0.1, 4, n_directions=8, stop=gpuemd.FixedSifts(3))
    point = node.sel(noise_std=0.1, n_ensembles=4, stop="FixedSifts(3)")
    assert np.array_equal(point["imfs"], expected.imfs)
    assert np.array_equal(point["n_sifts"], expected.n_sifts)

    contents = Contents.of(Store.open(out))
    for table, n_rows in (("scores", 26), ("measures", 24)):
        assert export_table(contents, table, tmp_path / "t.csv") == n_rows
        assert "S1,na_memd,0.3,16,FixedSifts(3)," in (tmp_path / "t.csv").read_text()
    assert any(table.title.startswith("Best point of na_memd") for table in summarise(contents))


def test_work_is_shared_and_later_values_add_only_their_own(data, out, sifted, monkeypatch):
    twin = (
        "[pipelines.twin]\ndecompose = { method = 'na_memd', n_directions = 8, noise_std = 0.1 }\n"
    )
    run_here(SWEEP + twin, data, out)
    assert sum(sifted) == 2 * 12 * 2 * 16  # subjects, trials, noise levels, members
    assert gpuemd.open_results(out, pipelines="twin")["twin/S1"]["imfs"].shape == (12, 4, 5, 100)

    sifted.clear()
    monkeypatch.delattr(tasks.reading, "open_recording")
    run_here(SWEEP.replace("0.3, 0.1", "0.3, 0.2, 0.1") + twin, data, out)
    assert sum(sifted) == 2 * 12 * 16


def test_features_and_measures_without_imfs_in_several_data_sets(data, out):
    write_subjects(data / "more", 1)
    second = "[data.b]\nfiles = 'more/*/*'\nevents = ['T1', 'T2']\nwindow = [0, 0.8]\n[evaluate]"
    study = SWEEP.replace("[data]", "[data.a]").replace("[evaluate]", second)
    run_here(study.replace("select", "keep_imfs = false\nselect"), data, out)
    tree = gpuemd.open_results(out)
    assert set(tree.children) == {"a", "b"}
    assert "imfs" not in tree["a/na_memd/S1"]
    assert {"covariance", "orthogonality_index", "accuracy"} <= set(tree["a/na_memd/S1"].data_vars)


def test_an_unfinished_point_reads_as_nan(data, out):
    run_here(SWEEP, data, out)
    shutil.rmtree(out / "na_memd/S1/noise_std=0.1,n_ensembles=4")
    with pytest.warns(UserWarning, match="4 of 54 results are missing"):
        node = gpuemd.open_results(out)["na_memd/S1"]
    is_missing = node["imfs"].isnull().all(["trial", "channel", "imf", "time"])
    assert is_missing.values.tolist() == [[False] * 3, [False, True, False]]
    assert len(run_here(SWEEP, data, out)) == 2


def test_the_held_out_estimate_does_not_profit_from_the_choice():
    index = pd.MultiIndex.from_product([range(10), range(200)], names=["subject", "seed"])
    found = []
    for rng in map(np.random.default_rng, range(30)):
        luck = pd.DataFrame({"accuracy": rng.normal(0.5, 0.1, len(index))}, index).reset_index()
        found.append(best_point(luck, ["seed"]))
    assert np.mean([best.accuracy for best in found]) > 0.57
    assert np.mean([best.held_out for best in found]) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ("[sweep.na_med]\nseed = [1]", "did you mean 'na_memd'"),
        ("[sweep.butterworth]\nseed = [1]", "no decompose stage"),
        ("[sweep.na_memd]\nnoise_sd = [1]", "did you mean 'noise_std'"),
        ("[sweep.na_memd]\nnoise_std = [1, 1.0]", "a value twice"),
        ("[sweep.na_memd]\nseed = []", "one or more"),
        ("[sweep.na_memd]\nn_ensembles = [4, 0]", "n_ensembles must be at least 1"),
        (
            "[sweep.na_memd]\n"
            + "".join(
                f"{k} = {list(range(1, 1001))}\n" for k in ("seed", "n_ensembles", "max_imfs")
            ),
            "1,000,000,000 points",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_bad_sweeps_are_named(sweep, words):
    with pytest.raises(ValueError, match=words):
        parse(STUDY + sweep)


def test_subjects_go_to_a_gpu_together_and_fail_apart(data, out, tmp_path, sifted):
    plan = make_plan(parse(STUDY), write_subjects(data, 4))
    with Store.writing(out) as store:
        prepare(store, plan, "cpu")
        backlog = Backlog(plan.tasks)
        while backlog.n_ready:
            for i, outcome in zip(
                batch := backlog.take(n_samples=15_000),
                execute([backlog.tasks[i] for i in batch], store, "cpu"),
                strict=True,
            ):
                assert not outcome.reason
                backlog.succeed(i)
    assert sifted == [36, 12]
    run_here(STUDY, data, tmp_path / "apart.zarr")
    assert_same_stores(out, tmp_path / "apart.zarr")

    with Store.writing(out) as store:
        shutil.rmtree(out / "trials/S2")
        shutil.rmtree(out / "na_memd")
        outcomes = execute([task for task in plan.tasks if task.batch_key], store, "cpu")
    assert [bool(outcome.reason) for outcome in outcomes] == [False, True, False, False]


def test_subjects_finish_in_turn_but_no_decomposition_is_left_for_last(data):
    backlog, sifts = Backlog(make_plan(parse(STUDY), write_subjects(data, 12)).tasks), []
    while backlog.n_ready:
        [i] = backlog.take()
        backlog.succeed(i)
        sifts += [bool(backlog.tasks[i].batch_key)] * bool(backlog.tasks[i].needs)
    assert sum(sifts) == 12
    assert not all(sifts[:3])
    assert not any(sifts[-10:])
