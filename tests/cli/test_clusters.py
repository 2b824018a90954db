"""Queues and clusters, for real: Slurm from its own packages, on loopback."""

import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

from gpuemd._shipped import shipped
from gpuemd.study.clusters import local, queue
from gpuemd.study.clusters.profile import load_profile
from tests.support.cuda import as_worker
from tests.support.slurm import free_port, one_node_slurm, wait_until
from tests.support.studies import STUDY, assert_same_stores, gpuemd_command

PROFILE = """
kind = "slurm"
interface = "lo"
[worker]
cores = 2
memory = "2GB"
walltime = "00:10:00"
"""

AWKWARD = "my 'own' $(store) 100% \"x\".zarr"


@pytest.fixture(scope="module")
def slurm():
    with one_node_slurm() as cluster:
        yield cluster


@pytest.fixture
def profile(tmp_path):
    (tmp_path / "a profile.toml").write_text(PROFILE)
    return tmp_path / "a profile.toml"


def test_submit_runs_a_study_through_slurm(slurm, run, profile, tmp_path, undisturbed):
    out = tmp_path / AWKWARD
    output = gpuemd_command("submit", *run[1:], out, "--cluster", profile, env=slurm.environment)
    assert "Submitted batch job" in output
    wait_until(lambda: not slurm.jobs(), "the jobs to end", 300)
    logs = "".join(path.read_text() for path in sorted(out.glob("bookkeeping/logs/*.log")))
    assert "14 results computed" in logs, logs
    assert "tls://127.0.0.1" in logs
    assert "tcp://" not in logs
    assert not list(out.glob("bookkeeping/logs/keys*"))
    assert_same_stores(out, undisturbed())


def test_run_replaces_workers_whose_time_is_up(slurm, run, profile, tmp_path, undisturbed):
    # Only the first job's worker retires at once, as any would before its wall time.
    flag, out = tmp_path / "flag", tmp_path / "out.zarr"
    lifetime = "--lifetime=1.5s --lifetime-stagger=0s"
    early = f'if mkdir {flag}; then exec() {{ builtin exec "$@" {lifetime}; }}; fi'
    profile.write_text(f"prologue = ['{early}']\n" + PROFILE.replace("cores = 2", "cores = 1"))
    gpuemd_command(*run, out, "--cluster", profile, "--wait", 120, env=slurm.environment)
    assert len(list(out.glob("bookkeeping/logs/gpuemd-worker-*.log"))) == 2
    assert_same_stores(out, undisturbed())
    wait_until(lambda: not slurm.jobs(), "the workers' jobs to be cancelled", 30)


def test_a_gpu_job_has_a_worker_for_its_gpu_beside_those_for_its_cores(
    slurm, run, profile, tmp_path, undisturbed
):
    # This Slurm has no GPUs to grant, so the job's request for one is taken out on its way.
    (tmp_path / "sbatch").write_text(
        f'#!/bin/sh\nsed -i /--gres/d "$1"\nexec {shutil.which("sbatch")} "$@"'
    )
    (tmp_path / "sbatch").chmod(0o755)
    environment = slurm.environment | as_worker.environment(tmp_path / "log", fault="sticky")
    environment["PATH"] = f"{tmp_path}:{environment['PATH']}"
    profile.write_text(PROFILE + "gpus = 1")
    (tmp_path / "study.toml").write_text(STUDY.replace("= 8", "= 2, stop = 'FixedSifts(2)'"))
    gpuemd_command(
        *run, tmp_path / "out", "--cluster", profile, "--backend", "cupy", env=environment
    )
    assert sum(batch["n_trials"] for batch in as_worker.batches(tmp_path / "log")) > 24, "retried"
    assert_same_stores(tmp_path / "out", undisturbed(), tolerance=1e-9)
    wait_until(lambda: not slurm.jobs(), "the workers' jobs to be cancelled", 30)


@pytest.mark.parametrize(
    ("partition", "words"),
    [("closed", "no worker has been there for 2 s"), ("none", "invalid partition")],
)
def test_workers_that_never_arrive(slurm, run, profile, tmp_path, partition, words):
    profile.write_text(PROFILE + f"queue = '{partition}'")
    arguments = (*run, tmp_path / "out", "--cluster", profile, "--wait", 2)
    assert words in gpuemd_command(*arguments, status=2, env=slurm.environment)
    wait_until(lambda: not slurm.jobs(), "the workers' jobs to be cancelled", 30)


def test_joining_a_cluster_leaves_it_running(run, tmp_path, undisturbed):
    port, web = free_port(), ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address, out = f"tcp://127.0.0.1:{port}", tmp_path / "out.zarr"
    assert "cannot join" in gpuemd_command(*run, out, "--scheduler", address, "--wait", 1, status=2)
    with ExitStack() as stack:
        for program, *options in (
            ["dask_scheduler", "--port", str(port)],
            [
                "dask_worker",
                address,
                "--nthreads",
                "2",
                "--no-nanny",
                "--local-directory",
                tmp_path,
            ],
        ):
            command = [sys.executable, "-m", f"distributed.cli.{program}", "--host", "127.0.0.1"]
            process = subprocess.Popen([*command, *web, *options], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
        gpuemd_command(*run, out, "--scheduler", address)
        assert process.poll() is None
    assert_same_stores(out, undisturbed())


@pytest.mark.parametrize(
    ("name", "directives"),
    [
        ("slurm", ["--cpus-per-task=16", "--mem=32G", "--time=02:00:00", "--nworkers=16"]),
        ("slurm_gpu", ["--gres=gpu:1", "--nworkers=4", "--resources=gpuemd-device=3 &"]),
        ("pbs", ["#PBS -l select=1:ncpus=16:mem=32gb", "#PBS -l walltime=02:00:00"]),
    ],
)
def test_shipped_profiles_give_sound_scripts(name, directives, tmp_path):
    folder, loaded = tmp_path / AWKWARD, load_profile(shipped("cluster") / f"{name}.toml")
    script = queue.worker_script(loaded, "tls://127.0.0.1:1", "w", folder, folder)
    assert all(directive in script for directive in directives)
    words = shlex.split(script.splitlines()[-1])
    assert {f"--tls-key={folder}/key.pem", "--lifetime=6750s", "--nthreads=1"} <= set(words)
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


def test_dry_runs_write_nothing(run, profile, tmp_path):
    out = tmp_path / AWKWARD
    output = gpuemd_command(*run, out, "--dry-run")
    for words in (
        "2 subjects, 24 trials",
        "10 tasks",
        "disk: about",
        "memory: about",
        "time: about",
    ):
        assert words in output
    script = gpuemd_command("submit", *run[1:], out, "--cluster", "pbs", "--dry-run")
    assert str(out) in shlex.split(script.splitlines()[-1])
    assert not out.exists()
    profile.write_text(PROFILE + 'queue = "a\\n#SBATCH --exclusive"')
    assert "worker.queue" in gpuemd_command(*run, out, "--cluster", profile, status=2)


@pytest.mark.parametrize(
    ("granted", "expected"),
    [
        ("2,5,7", ["2", "5", "7"]),
        ("GPU-a1, MIG-b2", ["GPU-a1", "MIG-b2"]),
        ("1,-1,2", ["1"]),
        ("", []),
    ],
)
def test_the_scheduler_decides_which_gpus_are_visible(monkeypatch, granted, expected):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", granted)
    assert local.visible_gpus() == expected


@pytest.mark.parametrize(
    ("asked", "n_tasks", "threads"),
    [(None, 99, [1] * 8), (3, 99, [3, 3, 2]), (50, 99, [1] * 8), (None, 1, [8])],
)
def test_workers_never_oversubscribe_the_cores(monkeypatch, asked, n_tasks, threads):
    monkeypatch.setattr(local, "usable_cores", lambda: 8)
    environments = local.environments(asked, n_tasks, [])
    assert [int(e[local.THREADS_VARIABLE]) for e in environments] == threads
