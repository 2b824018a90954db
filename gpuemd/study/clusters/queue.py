"""Workers, and the driver itself, as jobs of Slurm or PBS."""

from __future__ import annotations

import logging
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpuemd._checks import UserError
from gpuemd.io.store import Store
from gpuemd.study.clusters.devices import device_command, worker_command
from gpuemd.study.clusters.pool import CORE_RESOURCE, NO_DASHBOARD, Devices, Pool
from gpuemd.study.clusters.profile import Profile


def check_queue(profile: Profile) -> None:
    if not shutil.which(profile.submit_command):
        raise UserError(f"there is no {profile.submit_command} here; run this on the cluster")


def driver_script(profile: Profile, arguments: Sequence[object], logs: Path) -> str:
    command = [sys.executable, "-m", "gpuemd", *arguments]
    return profile.script(profile.driver, "gpuemd-driver", command, logs)


def submit_script(profile: Profile, script: str) -> str:
    """Returns what the queue answered."""
    done = subprocess.run([profile.submit_command], input=script, capture_output=True, text=True)
    if done.returncode:
        raise UserError(f"{profile.submit_command} refused the job: {done.stderr.strip()}")
    return done.stdout.strip()


def worker_script(
    profile: Profile, scheduler: str, name: str, keys: Path, logs: Path, use_gpu: bool = True
) -> str:
    """A job with a worker for each core, and one more for its GPU if it has one."""
    job = profile.worker
    # Workers leave in good order before the queue would kill them, and not all at once.
    margin = min(300, job.seconds // 5)
    options: dict[str, object] = {
        "lifetime": f"{job.seconds - 1.5 * margin:g}s",
        "lifetime-stagger": f"{margin / 2:g}s",
        "death-timeout": 60,
        "interface": profile.interface,
        "protocol": "tls",
        "tls-ca-file": keys / "cert.pem",
        "tls-cert": keys / "cert.pem",
        "tls-key": keys / "key.pem",
    }
    own = {"name": name, "nworkers": job.cores, "nthreads": 1, "resources": f"{CORE_RESOURCE}=1"}
    command = worker_command(
        scheduler, {"CUDA_VISIBLE_DEVICES": ""} if job.gpus else {}, options | own
    )
    beside = device_command(scheduler, {}, options | {"name": f"{name}-device"})
    return profile.script(
        job, "gpuemd-worker", command, logs, beside if job.gpus and use_gpu else ()
    )


@contextmanager
def queue_pool(
    profile: Profile, n_tasks: int, store: Store, patience: float, use_gpus: bool
) -> Iterator[Pool]:
    """Every connection is TLS with a certificate on both ends, made for this run alone."""
    import dask_jobqueue
    from distributed import Client, Status

    logs = store.logs
    logs.mkdir(exist_ok=True)
    cluster_type: Any = (
        dask_jobqueue.SLURMCluster if profile.kind == "slurm" else dask_jobqueue.PBSCluster
    )
    refusals: list[str] = []

    class Job(cluster_type.job_cls):
        def job_script(self) -> str:  # dask-jobqueue's own quotes nothing
            return worker_script(profile, self.scheduler, str(self.name), keys, logs, use_gpus)

        async def start(self) -> None:
            try:
                await super().start()
            except RuntimeError as error:  # which would only be logged
                refusals.append(str(error).rpartition("stderr:")[2].strip())
                self.status = Status.running  # the one state that a cluster can close from

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # which the cluster asserts, and dask-jobqueue omits

    # In the store, since that is the one place which all nodes are known to share.
    with tempfile.TemporaryDirectory(prefix="keys-", dir=logs) as folder:
        keys, n_workers = Path(folder), profile.worker.cores
        with (
            cluster_type(
                job_cls=Job,
                cores=n_workers,
                processes=n_workers,
                memory=profile.worker.memory,
                interface=profile.interface,
                security=_make_keys(keys),
                scheduler_options=NO_DASHBOARD,
                silence_logs=logging.CRITICAL,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            jobs = _Jobs(cluster, client, min(profile.n_jobs, -(-n_tasks // n_workers)), refusals)
            advice = f"See whether the jobs are still queued, and read their logs in {logs}"
            has_devices = profile.worker.gpus and use_gpus
            devices = Devices(n_workers, True, store.scratch) if has_devices else None
            yield Pool(client, patience, advice, jobs.replenish, devices)


def _make_keys(folder: Path) -> Any:
    from distributed.security import Security

    made = Security.temporary()
    cert, key = folder / "cert.pem", folder / "key.pem"
    for path, text in ((cert, made.tls_ca_file), (key, made.tls_worker_key)):
        path.touch(0o600)
        path.write_text(text)
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{r}_{kind}": str(p) for r in roles for kind, p in (("cert", cert), ("key", key))}
    return Security(require_encryption=True, tls_ca_file=str(cert), **files)


@dataclass
class _Jobs:
    """Keeps a number of jobs in the queue: one whose workers have all left is replaced."""

    cluster: Any
    client: Any
    n_jobs: int
    refusals: list[str]
    started: set[str] = field(default_factory=set)

    def replenish(self) -> None:
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        names = {str(worker["name"]) for worker in workers}
        names |= {name.rpartition("-")[0] for name in names}  # a job's workers are numbered
        present = names & set(self.cluster.worker_spec)
        jobs = list(self.cluster.workers.values())
        if self.refusals and not present and not any(job.job_id for job in jobs):
            raise UserError(f"the queue refused the workers' job: {self.refusals[0]}")
        if ended := self.started - present:
            self.cluster.sync(self.cluster.scale_down, ended)
        self.started = present
        if len(self.cluster.worker_spec) < self.n_jobs:
            self.cluster.scale(jobs=self.n_jobs)
