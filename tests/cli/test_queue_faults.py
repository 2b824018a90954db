"""What queues really do to jobs, on a real one-node Slurm."""

import time
import tomllib

import pytest

from gpuemd.store.folder import Store
from gpuemd.study import attempts
from gpuemd.study.clusters import batch_systems, jobs
from gpuemd.study.clusters.profile import Profile
from gpuemd.study.clusters.queue import queue_pool
from tests.support.chores import die, nap, outlast, run_chores
from tests.support.needs import ROOT
from tests.support.slurm import PROFILE, put_on_path, wait_until
from tests.support.studies import assert_same_stores, started

ONE_CORE = PROFILE.replace("cores = 2", "cores = 1")
TIME_OUT = "echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1"


def lifetime(seconds):
    """Shell code after which a job's workers retire early, as any would before the wall time."""
    return f'exec() {{ builtin exec "$@" --lifetime={seconds}s --lifetime-stagger=0s; }}'


def in_turn(folder, *steps):
    """Shell code that takes the next of `steps` each time that it runs, and then does nothing."""
    branches = (
        f"if mkdir {folder}/turn-{i} 2>/dev/null; then {s}; el" for i, s in enumerate(steps)
    )
    return "".join(branches) + "se :; fi"


@pytest.fixture
def through_slurm(slurm, tmp_path, monkeypatch):
    """Runs chores in jobs. Returns their results and what was said. Pauses are shortened."""
    monkeypatch.setenv("SLURM_CONF", slurm.configuration)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for module in (jobs, batch_systems):
        monkeypatch.setattr(module, "pause_after", lambda n_failures: 0.01 * 2**n_failures)

    def run(*chores, prologue="", worker="", **commands):
        monkeypatch.setenv("PATH", put_on_path(tmp_path, **commands))
        profile = Profile.model_validate(
            tomllib.loads(ONE_CORE + worker) | {"prologue": [prologue]}
        )
        said = []
        with (
            Store.writing(tmp_path / "store") as store,
            queue_pool(profile, 1, store, 60, False, said.append) as pool,
        ):
            return run_chores(pool, store, chores, said.append), "\n".join(said)

    yield run
    wait_until(lambda: not slurm.jobs(), "the workers' jobs to be cancelled", 30)


def test_a_replacement_job_may_wait_long(slurm, run, profile, tmp_path, undisturbed):
    out, held = tmp_path / "out.zarr", ["squeue", "--noheader", "--states=PD", "--format=%i %r"]
    profile.write_text(f"prologue = ['{in_turn(tmp_path, lifetime(1.5))}']\n{ONE_CORE}")
    (tmp_path / "sbatch").mkdir()
    sbatch = in_turn(tmp_path / "sbatch", ":", 'set -- --hold "$@"') + '; exec $real "$@"'
    environment = slurm.environment | {"PATH": put_on_path(tmp_path, sbatch=sbatch)}
    with started(*run, out, "--cluster", profile, env=environment) as process:
        number = wait_until(lambda: "Held" in slurm(*held) and slurm(*held), "the job").split()[0]
        waited = time.monotonic() + 20  # Dask gives up on a lost worker's name after 15 s
        expected = undisturbed()
        time.sleep(max(0, waited - time.monotonic()))
        assert slurm(*held).split()[0] == number
        slurm("scontrol", "release", number)
        output, _ = process.communicate(timeout=300)
    assert process.returncode == 0, output
    assert f"job {number} waits in the queue (PENDING, JobHeld" in output
    assert len(list(out.glob("bookkeeping/logs/gpuemd-worker-*.log"))) == 2
    assert_same_stores(out, expected)
    wait_until(lambda: not slurm.jobs(), "the workers' jobs to be cancelled", 30)


def test_time_outs_a_false_start_and_a_crash_are_outlasted(through_slurm, tmp_path):
    for name in ("sbatch", "squeue"):
        (tmp_path / name).mkdir()
    results, said = through_slurm(
        (die, "crasher", 1),
        (nap, "bystander"),
        prologue=in_turn(tmp_path, "exit 3"),
        # The third submission is taken, though its answer is lost.
        sbatch=in_turn(tmp_path / "sbatch", TIME_OUT, ":", f'$real "$@"; {TIME_OUT}')
        + '; exec $real "$@"',
        squeue=in_turn(tmp_path / "squeue", TIME_OUT) + '; exec $real "$@"',
    )
    assert results == {"crasher": "crasher", "bystander": "bystander"}
    assert "Socket timed out" in said and "ended before its workers connected (FAILED" in said
    first, second = (tmp_path / "crasher").read_text().split()
    assert first == second, "the job's nanny restarted the worker"
    assert len(list(tmp_path.glob("store/bookkeeping/logs/*.log"))) == 2


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"prologue": "echo no module cuda; exit 3"}, r"(?s)FAILED.* 3 times .*no module cuda"),
        ({"worker": "queue = 'none'"}, "in 2 tries; sbatch refused: .*invalid partition"),
        ({"sbatch": TIME_OUT}, "in 8 tries; sbatch failed: .*Socket timed out"),
    ],
    ids=["dies", "refused", "silent"],
)
def test_a_fault_that_lasts_stops_the_run_with_its_cause(through_slurm, fault, words):
    with pytest.raises(ValueError, match=words):
        through_slurm((nap, "never"), **fault)


def test_an_interface_that_does_not_exist_is_named(tmp_path):
    profile = Profile(kind="slurm", interface="ib9")
    with Store.writing(tmp_path) as store, pytest.raises(ValueError, match="'ib9' is not a valid"):
        queue_pool(profile, 1, store, 60, False, print).__enter__()


def test_a_task_that_outlasts_its_jobs_stops_the_run(through_slurm, tmp_path, monkeypatch):
    monkeypatch.setattr(attempts, "_MOST_TIMEOUTS", 2)
    results, _ = through_slurm((outlast, "long"), prologue=lifetime(3))
    assert results["long"].is_fatal
    assert "long does not fit into a job: 2 jobs ended" in results["long"].reason
    assert "Raise worker.walltime" in results["long"].reason
    assert "gpuemd-worker-" in results["long"].reason
    assert len(set((tmp_path / "long").read_text().split())) == 2


def test_a_driver_whose_submission_timed_out_is_not_submitted_twice(
    through_slurm, slurm, tmp_path, monkeypatch
):
    monkeypatch.setenv("PATH", put_on_path(tmp_path, sbatch=f'$real --hold "$@"; {TIME_OUT}'))
    system, script = batch_systems.Slurm(), "#!/bin/sh\n#SBATCH --job-name=once\n"
    assert "after all" in system.submit_patiently(script, "once", print)
    assert slurm.jobs() == ["once"]
    system.cancel([number for number, job in system.jobs().items() if job.phase == "waiting"])


def test_the_answers_of_pbs_are_understood(tmp_path, monkeypatch):
    """No PBS runs here, so scripts answer in its manner."""
    listing = "".join(
        f"Job Id: {n}.server.org\n    Job_Name = job{n}\n    job_state = {state}\n\n"
        for n, state in ((7, "R"), (8, "H"), (9, "C"))
    )
    commands = {
        "qsub": "echo 7.server",
        "qselect": "echo 7.s 8.s 9.s",
        "qstat": f"echo '{listing}'",
    }
    monkeypatch.setenv("PATH", put_on_path(tmp_path, **commands))
    assert batch_systems.Pbs().submit("")[0] == "7"
    assert {n: (j.name, j.phase, j.is_stuck) for n, j in batch_systems.Pbs().jobs().items()} == {
        "7": ("job7", "running", False),
        "8": ("job8", "waiting", True),
        "9": ("job9", "ended", False),
    }
