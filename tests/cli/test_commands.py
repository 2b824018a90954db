"""The installed command, with its own clusters."""

import subprocess

import pandas as pd
import psutil
import pytest

import gpuemd
from tests.support.needs import ROOT
from tests.support.signals import assert_close
from tests.support.studies import GPUEMD, STUDY, assert_same_stores, gpuemd_command


def test_motor_imagery_reproduces_and_shuffled_labels_do_not(real_data, tmp_path):
    study, store = ROOT / "workflows/motor_imagery.toml", tmp_path / "mi.zarr"

    def accuracies(study):
        output = gpuemd_command("run", study, "--data", real_data / "eegmmidb", "--out", store)
        gpuemd_command("export", store, "--table", "scores", "--out", tmp_path / "scores.csv")
        table = pd.read_csv(tmp_path / "scores.csv").pivot_table("accuracy", "subject", "pipeline")
        assert f"{100 * table.loc['S007', 'na_memd']:.1f}" in output
        return table

    means = accuracies(study).loc[[f"S{n:03d}" for n in (1, 2, 4, 7, 12, 13, 15)]].mean()
    assert means["na_memd"] == pytest.approx(0.757, abs=0.03)
    assert means["butterworth"] == pytest.approx(0.761, abs=0.03)

    # One subject's shuffled score has a spread near 0.08, so the mean of eleven has 0.025.
    (tmp_path / "null.toml").write_text(study.read_text() + "shuffle_labels = true\n")
    assert accuracies(tmp_path / "null.toml").mean().tolist() == pytest.approx([0.5, 0.5], abs=0.06)


def test_the_demo_finds_what_it_planted(tmp_path):
    output = gpuemd_command("demo", "--out", tmp_path)
    assert "simulated" in output
    assert f"Report: {tmp_path}/report.html" in output
    results = gpuemd.open_results(tmp_path / "results.zarr")
    assert results["na_memd/S001"]["accuracy"].values.mean() > 0.75


def test_the_worker_count_changes_no_bit(run, tmp_path):
    for n in (1, 2):
        gpuemd_command(*run, tmp_path / f"{n}.zarr", "--workers", n)
    assert_same_stores(tmp_path / "1.zarr", tmp_path / "2.zarr")
    assert "0 results computed and 14 reused" in gpuemd_command(*run, tmp_path / "1.zarr")


def test_workers_run_the_backend_that_is_asked_for(run, tmp_path, undisturbed):
    gpuemd_command(*run, tmp_path / "out", "--backend", "jax", "--workers", 1)
    found, expected = (
        gpuemd.open_results(s)["na_memd/S2"] for s in (tmp_path / "out", undisturbed())
    )
    assert found.attrs["backend"] == "jax"
    assert_close(found["imfs"], expected["imfs"], 1e-9)


def test_the_cluster_listens_on_loopback_only_and_is_stopped(run, tmp_path):
    addresses, children = set(), set()
    with psutil.Popen([*GPUEMD, *run, tmp_path / "out"], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                children |= set(process.children(recursive=True))
                sockets = [s for p in (process, *children) for s in p.net_connections()]
                addresses |= {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN}
                process.wait(0.2)
            except psutil.Error:
                continue
    assert addresses == {"127.0.0.1"}
    _, alive = psutil.wait_procs(children, timeout=10)
    assert children
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


def test_decompose_takes_files_and_options(run, tmp_path):
    files = sorted((tmp_path / "data").glob("*/*.edf"))
    options = "--method eemd --n-ensembles 2 --set paired=true --max-imfs 3 --channels c4,c3"
    cutting = "--events T1 --window -0.5 1"
    gpuemd_command("decompose", *files, *f"{options} {cutting}".split(), "--out", tmp_path / "out")
    results = gpuemd.open_results(tmp_path / "out")["eemd"]
    assert [node["imfs"].shape for node in results.children.values()] == [(6, 2, 3, 150)] * 2
    assert "holds no scores" in gpuemd_command("export", tmp_path / "out", "--out", "x", status=2)


def test_mistakes_get_a_message_and_change_nothing(run, tmp_path):
    assert "not a gpuemd store" in gpuemd_command(*run, tmp_path / "data", status=2)
    assert "did you mean 'cpu'" in gpuemd_command(
        *run, tmp_path / "a", "--backend", "cpi", status=2
    )
    (tmp_path / "study.toml").write_text(STUDY.replace("select", "selct"))
    assert "did you mean 'select'" in gpuemd_command(*run, tmp_path / "a", status=2)
    assert not (tmp_path / "a").exists()
