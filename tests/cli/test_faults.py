"""Runs that are disturbed, and then resumed."""

import os
import resource
import signal
import time
import warnings

import mne
import numpy as np
import pytest

import gpuemd
from tests.support.slurm import wait_until
from tests.support.studies import STUDY, assert_same_stores, gpuemd_command, started

# Slow enough to be caught in the middle.
SWEEP = STUDY + "[sweep.na_memd]\nnoise_std = [0.1, 0.2, 0.3]\nn_ensembles = [1, 60]\n"


@pytest.fixture
def out(run, tmp_path):
    (tmp_path / "study.toml").write_text(SWEEP)
    return tmp_path / "out.zarr"


def units(out):
    """When each finished unit was written."""
    kinds = ("trials", "decomposition", "measures", "features", "scores")
    folders = (f for pattern in ("*/S?/*", "*/S?/*/*") for f in out.glob(pattern))
    return {
        f: (f / "zarr.json").stat().st_mtime_ns
        for f in folders
        if f.name in kinds and f.parent.name not in kinds
    }


def test_a_run_that_is_killed_again_and_again_resumes(run, out, undisturbed):
    finished = {}
    for moment in (lambda: out.exists(), lambda: units(out), lambda: len(units(out)) > 20):
        with started(*run, out):
            wait_until(moment, "the moment to kill it")
        finished = units(out) | finished
    assert "no run is going on" in gpuemd_command("status", out)
    with pytest.warns(UserWarning, match="unfinished"):
        gpuemd.open_results(out)

    assert f"{len(finished)} reused" in gpuemd_command(*run, out)
    assert finished.items() < units(out).items(), "finished work was redone"
    assert_same_stores(out, undisturbed())


def test_a_killed_worker_costs_nothing_and_a_second_run_is_refused(run, out, undisturbed):
    with started(*run, out) as process:
        wait_until(lambda: len(units(out)) > 4, "some results")
        [worker, *_] = (p for child in process.children() for p in child.children())
        worker.kill()
        process.suspend()
        assert "a run is going on" in gpuemd_command("status", out)
        assert "another run is writing" in gpuemd_command(*run, out, status=2)
        process.resume()
        output, _ = process.communicate(timeout=300)
    assert process.returncode == 0, output
    assert_same_stores(out, undisturbed())


def test_ctrl_c_and_a_full_disk_leave_a_store_that_resumes(run, out, undisturbed):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    with warnings.catch_warnings(action="ignore"):
        assert "is full" in gpuemd_command(*run, out, status=2, preexec_fn=no_room)
    n_before = len(units(out))
    with started(*run, out) as process:
        wait_until(lambda: len(units(out)) > n_before + 2, "some results")
        os.killpg(process.pid, signal.SIGINT)
        output, _ = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Interrupted" in output
    assert "Traceback" not in output, output
    gpuemd_command(*run, out)
    assert_same_stores(out, undisturbed())


@pytest.mark.parametrize("moment", ["tmp/pymp-*", "tmp/gpuemd-*/keys/key.pem"])
def test_ctrl_c_while_workers_start_prints_no_traceback(run, tmp_path, moment):
    (tmp_path / "tmp").mkdir()
    with started(
        *run, tmp_path / "out", env=os.environ | {"TMPDIR": str(tmp_path / "tmp")}
    ) as process:
        wait_until(lambda: any(tmp_path.glob(moment)), "the moment to interrupt it")
        time.sleep(0.5)
        os.killpg(process.pid, signal.SIGINT)
        output, _ = process.communicate(timeout=120)
    assert process.returncode == 130
    lines = [line for line in output.splitlines() if not line.startswith("read S1")]
    assert [line for line in lines if not line.endswith("tasks")] == [
        "Interrupted. Finished work is kept: run the same command again to go on."
    ]
    assert not any(tmp_path.glob("tmp/gpuemd-*"))


def test_bad_files_fail_alone_and_are_tried_again(run, tmp_path, undisturbed):
    out, data = tmp_path / "out.zarr", tmp_path / "data"
    (tmp_path / "study.toml").write_text(STUDY.replace("S*/*.edf", "S*/*"))
    good = mne.io.read_raw(data / "S1/run.edf", preload=True, verbose="error")
    for name in ("S3", "S4"):
        (data / name).mkdir()
    (data / "S3/run.edf").write_bytes(b"not EEG")
    good.copy().apply_function(lambda x: x * np.nan, picks=[1]).save(
        data / "S4/a_raw.fif", verbose="error"
    )

    for output in (gpuemd_command(*run, out, status=1), gpuemd_command("status", out)):
        assert "run.edf does not start with an EDF" in output
        assert "channel 'Cz..' holds nan at sample 100" in output
    assert [line.split() for line in output.splitlines() if line.startswith("all")] == [
        ["all", "14", "0", "7"]
    ]
    assert "unfinished" in gpuemd_command("export", out, "--out", tmp_path / "x.csv", status=1)

    (data / "S3/run.edf").write_bytes((data / "S1/run.edf").read_bytes())
    good.save(data / "S4/a_raw.fif", overwrite=True, verbose="error")
    assert "14 results computed and 14 reused" in gpuemd_command(*run, out)
    assert_same_stores(out, undisturbed())
