"""Queues and clusters, for real: Slurm from its own packages, on loopback."""

import shlex
import subprocess
import sys
from contextlib import ExitStack

import pytest

from gpuemd._shipped import shipped
from gpuemd.study.clusters import local, queue
from gpuemd.study.clusters.joined import joined
from gpuemd.study.clusters.profile import load_profile
from tests.support.cuda import as_worker
from tests.support.slurm import PROFILE, free_port, put_on_path, wait_until
from tests.support.studies import STUDY, assert_same_stores, gpuemd_command, started

AWKWARD = "my 'own' $(store) 100% \"x\".zarr"


def test_submit_runs_a_study_through_slurm(slurm, run, profile, tmp_path, undisturbed):
    out = tmp_path / AWKWARD
    output = gpuemd_command("submit", *run[1:], out, "--cluster", profile, env=slurm.environment)
    assert "Submitted batch job" in output
    wait_until(lambda: not slurm.jobs(), "the jobs to end", 300)
    logs = "".join(path.read_text() for path in sorted(out.glob("bookkeeping/logs/*.log")))
    assert "14 results computed" in logs, logs
    assert "tls://127.0.0.1" in logs
    assert "tcp://" not in logs
    assert not list(out.rglob("*.pem"))
    assert_same_stores(out, undisturbed())

    # An edit is announced, and changes nothing unless its job runs.
    (tmp_path / "study.toml").write_text(STUDY.replace("[2, 3]", "[1, 2]"))
    profile.write_text(PROFILE + "[driver]\nqueue = 'none'")
    before = {file: file.read_bytes() for file in out.rglob("*.json")}
    arguments = ("submit", *run[1:], out, "--cluster", profile)
    output = gpuemd_command(*arguments, status=2, env=slurm.environment)
    assert "4 finished results no longer match" in output and "invalid partition" in output
    assert {file: file.read_bytes() for file in out.rglob("*.json")} == before


def test_a_gpu_job_has_a_worker_for_its_gpu_beside_those_for_its_cores(
    slurm, run, profile, tmp_path, undisturbed
):
    # This Slurm has no GPUs to grant, so the job's request for one is taken out on its way.
    path = put_on_path(tmp_path, sbatch='sed -i /--gres/d "$1"; exec $real "$@"')
    environment = slurm.environment | as_worker.environment(tmp_path / "log", fault="sticky")
    environment["PATH"] = path
    profile.write_text(PROFILE + "gpus = 1")
    (tmp_path / "study.toml").write_text(STUDY.replace("= 8", "= 2, stop = 'FixedSifts(2)'"))
    gpuemd_command(
        *run, tmp_path / "out", "--cluster", profile, "--backend", "cupy", env=environment
    )
    assert sum(batch["n_trials"] for batch in as_worker.batches(tmp_path / "log")) > 24, "retried"
    assert_same_stores(tmp_path / "out", undisturbed(), tolerance=1e-9)
    wait_until(lambda: not slurm.jobs(), "the workers' jobs to be cancelled", 30)


def test_workers_that_never_arrive(slurm, run, profile, tmp_path):
    profile.write_text(PROFILE + "queue = 'closed'")
    arguments = (*run, tmp_path / "out", "--cluster", profile, "--wait", 3)
    output = gpuemd_command(*arguments, status=2, env=slurm.environment)
    assert "no worker has been there for 3 s" in output and "1 x PENDING, PartitionDown" in output
    wait_until(lambda: not slurm.jobs(), "the workers' jobs to be cancelled", 30)


def test_joining_a_cluster_leaves_it_running_and_losing_it_is_said(run, tmp_path, undisturbed):
    address, out = f"tcp://127.0.0.1:{(port := free_port())}", tmp_path / "out.zarr"
    with pytest.raises(ValueError, match="cannot join"), joined(address, "cpu", 0.5):
        pass
    with ExitStack() as stack:

        def start(program, *options):
            command = [sys.executable, "-m", f"distributed.cli.{program}", "--host", "127.0.0.1"]
            web = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen([*command, *web, *options], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        def start_worker(*options):
            return start(
                "dask_worker", address, "--no-nanny", "--local-directory", tmp_path, *options
            )

        scheduler, worker = (
            start("dask_scheduler", "--port", str(port)),
            start_worker("--nthreads=2"),
        )
        gpuemd_command(*run, out, "--scheduler", address)
        assert scheduler.poll() is worker.poll() is None
        assert_same_stores(out, undisturbed())

        # A worker with another gpuemd is refused, whether it is there at the start or comes later.
        words = r"the worker at .* has gpuemd version 0\.0\.1 .*, and this run has gpuemd version"
        with joined(address, "cpu", 20) as pool:
            other = start_worker("--preload", "import gpuemd; gpuemd.__version__ = '0.0.1'")
            pool.client.wait_for_workers(2, timeout=60)
            with pytest.raises(ValueError, match=words):
                pool.upkeep()
        with pytest.raises(ValueError, match=words), joined(address, "cpu", 20):
            pass
        other.terminate()
        other.wait()

        (tmp_path / "study.toml").write_text(STUDY.replace("= 8", "= 8, n_ensembles = 2000"))
        with started(*run, out, "--scheduler", address, "--wait", "3") as process:
            wait_until(lambda: any(out.glob("bookkeeping/staging/*/running-*")), "a task to run")
            scheduler.kill()
            output, _ = process.communicate(timeout=120)
    assert process.returncode == 2 and "Traceback" not in output, output
    assert "connection to the Dask scheduler was lost" in output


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
        "files and folders: about",
        "memory: about",
        "time: about",
    ):
        assert words in output
    script = gpuemd_command("submit", *run[1:], out, "--cluster", "pbs", "--dry-run")
    lines = [line for line in script.splitlines() if not line.startswith("read S1")]
    assert str(out) in shlex.split(lines[-1])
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
