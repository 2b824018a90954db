"""A cluster on this machine, on loopback only: a scheduler runs code for whoever reaches it."""

from __future__ import annotations

import itertools
import logging
import multiprocessing
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from multiprocessing import forkserver

from gpuemd._checks import UserError
from gpuemd.backends import usable_cores
from gpuemd.backends.gpus import visible_gpus
from gpuemd.study.clusters.pool import NO_DASHBOARD, Pool

# How many threads a task may use. Clusters that do not set it run a task on each of their threads.
THREADS_VARIABLE = "GPUEMD_TASK_THREADS"

# A worker has its share of the cores for gpuemd's kernels, so no library may start threads too.
ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "SSQ_PARALLEL": "0",
}


def gpus_for(backend: str, required: bool = False) -> list[str]:
    """The GPUs that `backend` would use."""
    libraries = {"auto": ("cupy", "jax_plugins"), "cupy": ("cupy",), "jax": ("jax_plugins",)}
    gpus = visible_gpus() if required or any(map(find_spec, libraries.get(backend, ()))) else []
    if required and not gpus:
        raise UserError("the profile wants GPUs, and none is visible; see `gpuemd doctor`")
    return gpus


def environments(n_workers: int | None, n_tasks: int, gpus: list[str]) -> list[dict[str, str]]:
    """One for each worker: as many as GPUs, or else as cores, and never more."""
    limit = len(gpus) or usable_cores()
    count = max(1, min(n_workers or limit, limit, n_tasks))
    share, spare = divmod(usable_cores(), count)
    return [
        {THREADS_VARIABLE: str(max(1, share + (i < spare))), **ONE_THREAD}
        | ({"CUDA_VISIBLE_DEVICES": gpus[i]} if gpus else {})
        for i in range(count)
    ]


def warm_up() -> None:
    """Start importing what workers need, in a process from which they will be forked.

    That goes on while the driver reads the files' headers, and happens once, not once for each
    worker.
    """
    multiprocessing.set_forkserver_preload(["gpuemd.study.clusters.preload"])
    forkserver.ensure_running()


@contextmanager
def local_pool(
    n_workers: int | None, n_tasks: int, gpus: list[str], patience: float
) -> Iterator[Pool]:
    import dask
    from distributed import Client, Nanny, Scheduler, SpecCluster

    # Zarr imports CuPy, which should not happen before a worker is bound to its device.
    if not gpus:
        warm_up()
    listen = {"host": "127.0.0.1", **NO_DASHBOARD}
    settings = {
        "distributed.worker.multiprocessing-method": "spawn" if gpus else "forkserver",
        # Dask watches itself for a dashboard that we do not serve, on the cores that do the work.
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "10s",
    }
    with (
        tempfile.TemporaryDirectory(prefix="gpuemd-", ignore_cleanup_errors=True) as scratch,
        dask.config.set(settings),
    ):
        options = {
            **listen,
            "nthreads": 1,
            "memory_limit": 0,  # Dask would pause a worker, though it has nothing to spill
            "local_directory": scratch,
            "silence_logs": logging.CRITICAL,
        }
        workers = {
            i: {"cls": Nanny, "options": {**options, "env": environment}}
            for i, environment in enumerate(environments(n_workers, n_tasks, gpus))
        }
        scheduler = {"cls": Scheduler, "options": {**listen, "port": 0}}
        with (
            SpecCluster(workers, scheduler, silence_logs=logging.CRITICAL) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield Pool(client, bool(gpus), patience, "Check that this machine has memory to spare")
