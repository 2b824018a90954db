"""A cluster on this machine, which listens on loopback only."""

from __future__ import annotations

import multiprocessing
import os
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path

from gpuemd._checks import UserError
from gpuemd.backends import usable_cores
from gpuemd.backends.gpus import visible_gpus
from gpuemd.io.files import is_locked, try_lock
from gpuemd.study.clusters.devices import DeviceWorkers
from gpuemd.study.clusters.interrupts import SteadyStack, children_ignore_ctrl_c, uninterrupted
from gpuemd.study.clusters.pool import (
    CORE_RESOURCE,
    ONE_THREAD,
    THREADS_VARIABLE,
    Devices,
    Pool,
)
from gpuemd.study.clusters.private import private_cluster, start_method


def gpus_for(backend: str, required: bool = False) -> list[str]:
    """The GPUs that `backend` would use."""
    libraries = {"auto": ("cupy", "jax_plugins"), "cupy": ("cupy",), "jax": ("jax_plugins",)}
    gpus = visible_gpus() if required or any(map(find_spec, libraries.get(backend, ()))) else []
    if required and not gpus:
        raise UserError("the profile wants GPUs, and none is visible; see `gpuemd doctor`")
    return gpus


def environments(n_workers: int | None, n_tasks: int, gpus: list[str]) -> list[dict[str, str]]:
    """The environment of each worker on the cores.

    It hides the `gpus`, which have their own workers.
    """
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
    if start_method() != "forkserver":
        return
    from multiprocessing import forkserver, resource_tracker

    multiprocessing.set_forkserver_preload(["gpuemd.study.clusters.preload"])
    with uninterrupted(), _leaving_the_caller_alone():
        resource_tracker.ensure_running()  # first, since it would undo the next line
        with children_ignore_ctrl_c():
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
    warm_up()
    with SteadyStack() as stack:
        stack.enter_context(_leaving_the_caller_alone())
        scratch = stack.enter_context(_scratch_folder())
        options = {
            "nthreads": 1,
            "resources": {CORE_RESOURCE: 1},
            "memory_limit": 0,  # Dask would pause a worker, though it has nothing to spill
            "local_directory": str(scratch),
        }
        workers = [options | {"env": env} for env in environments(n_workers, n_tasks, gpus)]
        keys = scratch / "keys"
        client = stack.enter_context(private_cluster(keys, {"host": "127.0.0.1"}, workers))
        pool = Pool(client, patience, lambda: "Check that this machine has memory to spare")
        if not (gpus and use_gpus):
            yield pool._replace(has_idle_gpus=bool(gpus))
            return
        with uninterrupted():
            owners = DeviceWorkers(client.scheduler.address, gpus[:n_workers], scratch, keys)
            stack.enter_context(closing(owners))
        cores = max(1, round(usable_cores() / len(gpus[:n_workers])))
        devices = Devices(cores, are_required, scratch, owners.last_words, owners.close)
        yield pool._replace(devices=devices, upkeep=owners.replace_the_dead)


@contextmanager
def _leaving_the_caller_alone() -> Iterator[None]:
    """Keeps new processes from running the caller's script, and Dask from changing its environment.

    multiprocessing imports the main module again in each child, unless that is named "__main__".
    """
    main, environment = sys.modules["__main__"], dict(os.environ)
    before, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    """A folder that only this user can enter. Those that killed runs left behind are deleted."""
    for mark in Path(tempfile.gettempdir()).glob("gpuemd-*/owner"):
        with suppress(OSError):
            if _is_abandoned(mark):
                shutil.rmtree(mark.parent)
    with (
        tempfile.TemporaryDirectory(prefix="gpuemd-", ignore_cleanup_errors=True) as folder,
        Path(folder, "owner").open("wb") as lock,
    ):
        try_lock(lock)
        # Without working locks, or from another machine, we could not tell whether its run is still
        # alive.
        if is_locked(Path(lock.name)):
            Path(lock.name).write_text(socket.gethostname())
        yield Path(folder)


def _is_abandoned(mark: Path) -> bool:
    # On Windows each user has a temporary folder of their own.
    is_mine = not hasattr(os, "getuid") or mark.parent.lstat().st_uid == os.getuid()
    return is_mine and mark.read_text() == socket.gethostname() and not is_locked(mark)
