"""A cluster on this machine, on loopback only: a scheduler runs code for whoever reaches it."""

from __future__ import annotations

import logging
import multiprocessing
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from multiprocessing import forkserver
from pathlib import Path

from gpuemd._checks import UserError
from gpuemd.backends import usable_cores
from gpuemd.backends.gpus import visible_gpus
from gpuemd.study.clusters.devices import DeviceWorkers
from gpuemd.study.clusters.pool import (
    CORE_RESOURCE,
    NO_DASHBOARD,
    ONE_THREAD,
    THREADS_VARIABLE,
    Devices,
    Pool,
)


def gpus_for(backend: str, required: bool = False) -> list[str]:
    """The GPUs that `backend` would use."""
    libraries = {"auto": ("cupy", "jax_plugins"), "cupy": ("cupy",), "jax": ("jax_plugins",)}
    gpus = visible_gpus() if required or any(map(find_spec, libraries.get(backend, ()))) else []
    if required and not gpus:
        raise UserError("the profile wants GPUs, and none is visible; see `gpuemd doctor`")
    return gpus


def environments(n_workers: int | None, n_tasks: int, gpus: list[str]) -> list[dict[str, str]]:
    """One for each worker on the cores. They are kept from the `gpus`, which have their own."""
    count = max(1, min(n_workers or usable_cores(), usable_cores(), n_tasks))
    share, spare = divmod(usable_cores(), count)
    return [
        {THREADS_VARIABLE: str(max(1, share + (i < spare))), **ONE_THREAD}
        | ({"CUDA_VISIBLE_DEVICES": ""} if gpus else {})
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
    n_workers: int | None,
    n_tasks: int,
    gpus: list[str],
    patience: float,
    use_gpus: bool = True,
    are_required: bool = False,
) -> Iterator[Pool]:
    """A worker for each core, and with `use_gpus` one more for each of `gpus`."""
    import dask
    from distributed import Client, Nanny, Scheduler, SpecCluster

    warm_up()
    listen = {"host": "127.0.0.1", **NO_DASHBOARD}
    settings = {
        "distributed.worker.multiprocessing-method": "forkserver",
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
            "resources": {CORE_RESOURCE: 1},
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
            pool = Pool(client, patience, "Check that this machine has memory to spare")
            if not (gpus and use_gpus):
                yield pool._replace(has_idle_gpus=bool(gpus))
                return
            owners = DeviceWorkers(cluster.scheduler_address, gpus[:n_workers], Path(scratch))
            with closing(owners):
                cores = max(1, round(usable_cores() / len(gpus[:n_workers])))
                devices = Devices(
                    cores, are_required, Path(scratch), owners.last_words, owners.close
                )
                yield pool._replace(devices=devices, upkeep=owners.replace_the_dead)
