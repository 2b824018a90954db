"""Workers, and the driver itself, as jobs of Slurm or PBS."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpuemd._checks import UserError
from gpuemd.store.folder import Store
from gpuemd.study.clusters.batch_systems import BatchSystem, Pbs, Slurm
from gpuemd.study.clusters.devices import device_command, worker_command
from gpuemd.study.clusters.interrupts import SteadyStack
from gpuemd.study.clusters.jobs import LOG_NAME, Jobs
from gpuemd.study.clusters.pool import CORE_RESOURCE, Devices, Pool
from gpuemd.study.clusters.private import key_options, private_cluster
from gpuemd.study.clusters.profile import Job, Profile


def batch_system(profile: Profile) -> BatchSystem:
    system = Slurm() if profile.kind == "slurm" else Pbs()
    if not shutil.which(system.submit_command):
        raise UserError(f"there is no {system.submit_command} here; run this on the cluster")
    return system


def driver_script(profile: Profile, name: str, arguments: Sequence[object], logs: Path) -> str:
    command = [sys.executable, "-m", "gpuemd", *arguments]
    return profile.script(profile.driver, name, command, logs / "gpuemd-driver")


def _lifetime(job: Job) -> tuple[float, float]:
    """After how many seconds a worker leaves, give or take, so that the queue does not kill it."""
    margin = min(300, job.seconds // 5)
    return job.seconds - 1.5 * margin, margin / 2


def worker_script(
    profile: Profile, scheduler: str, name: str, keys: Path, logs: Path, use_gpu: bool = True
) -> str:
    """A job with a worker for each core, and one more for its GPU if it has one."""
    job = profile.worker
    lifetime, stagger = _lifetime(job)
    options: dict[str, object] = {
        "lifetime": f"{lifetime:.0f}s",
        "lifetime-stagger": f"{stagger:g}s",
        "death-timeout": 60,
        "interface": profile.interface,
        **key_options(keys),
    }
    own = {"name": name, "nworkers": job.cores, "nthreads": 1, "resources": f"{CORE_RESOURCE}=1"}
    command = worker_command(
        scheduler, {"CUDA_VISIBLE_DEVICES": ""} if job.gpus else {}, options | own
    )
    beside = device_command(scheduler, {}, options | {"name": f"{name}-device"})
    return profile.script(
        job, name, command, logs / LOG_NAME, beside if job.gpus and use_gpu else ()
    )


@contextmanager
def queue_pool(
    profile: Profile,
    n_tasks: int,
    store: Store,
    patience: float,
    use_gpus: bool,
    say: Callable[[str], None],
) -> Iterator[Pool]:
    logs, n_workers = store.logs, profile.worker.cores
    logs.mkdir(exist_ok=True)
    keys = store.scratch / "keys"  # the store is the one place that all nodes are known to share
    with SteadyStack() as stack:
        stack.callback(shutil.rmtree, keys, ignore_errors=True)
        client = stack.enter_context(private_cluster(keys, {"interface": profile.interface}))
        address = client.scheduler.address
        jobs = Jobs(
            batch_system(profile),
            lambda name: worker_script(profile, address, name, keys, logs, use_gpus),
            min(profile.n_jobs, -(-n_tasks // n_workers)),
            logs,
            say,
        )
        client.cluster.scheduler.add_plugin(_doorkeeper(jobs))
        stack.enter_context(jobs)
        has_devices = profile.worker.gpus and use_gpus
        lifetime, stagger = _lifetime(profile.worker)
        yield Pool(
            client,
            patience,
            jobs.advice,
            jobs.raise_if_failed,
            Devices(n_workers, True, store.scratch) if has_devices else None,
            lifetime=lifetime - stagger,
            about_worker=jobs.about_worker,
        )


def _doorkeeper(jobs: Jobs) -> Any:
    """A plugin of the scheduler that tells `jobs` of every worker that comes or goes."""
    from distributed import SchedulerPlugin

    names: dict[str, str] = {}

    class Doorkeeper(SchedulerPlugin):
        def add_worker(self, scheduler: Any, worker: str) -> None:
            names[worker] = str(scheduler.workers[worker].name)
            jobs.count_worker(names[worker], +1)

        def remove_worker(self, scheduler: Any, worker: str, **details: Any) -> None:
            if worker in names:
                jobs.count_worker(names.pop(worker), -1)

    return Doorkeeper()
