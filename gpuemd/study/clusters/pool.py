"""What the runner needs to know of any cluster."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from gpuemd._checks import UserError
from gpuemd.study.outcome import Outcome

# How many threads a task may use. Clusters that do not set it run a task on each of their threads.
THREADS_VARIABLE = "GPUEMD_TASK_THREADS"

# A worker has its share of the cores for gpuemd's kernels, so no library may start threads too.
ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "SSQ_PARALLEL": "0",
}

# Where a pool has workers that own GPUs, each call asks Dask for one of these two resources.
CORE_RESOURCE, DEVICE_RESOURCE = "gpuemd-core", "gpuemd-device"


class Devices(NamedTuple):
    """The workers that each own a GPU, and do nothing but sift."""

    cores_for_each: int
    are_required: bool  # whether a GPU that cannot be used is an error, even for backend "auto"
    scratch: Path  # a folder that they and the other workers all see
    last_words: Callable[[], str] = lambda: ""  # why one has died, if that is known
    dismiss: Callable[[], None] = lambda: None  # ends them, when no work will need them


class Pool(NamedTuple):
    client: Any
    patience: float  # seconds to go on waiting while there is no worker
    advice: Callable[[], str]  # what the user should check if none comes in that time
    upkeep: Callable[[], None] = lambda: None  # called about once a second
    devices: Devices | None = None
    has_gpus: bool = False  # whether its ordinary workers have GPUs, as those of dask-cuda do
    has_idle_gpus: bool = False  # whether there are GPUs for which no worker was started
    lifetime: float = 0  # the seconds for which a worker stays at least, if it has to leave
    # Text about a worker, to end a message with.
    about_worker: Callable[[str], str] = lambda name: ""

    def submit(self, work: Callable[[], Any], priority: int, on_device: bool = False) -> Any:
        resources = self.devices and {DEVICE_RESOURCE if on_device else CORE_RESOURCE: 1}
        key = f"gpuemd-{'sift' if on_device else 'task'}-{uuid.uuid4().hex}"
        with self.asking():
            return self.client.submit(work, key=key, priority=priority, resources=resources)

    def result(self, future: Any) -> Any:
        """What a call returned, or an `Outcome` that says how it was lost."""
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            cause = self.devices and "-sift-" in future.key and self.devices.last_words()
            return Outcome(f"its worker died; {cause or 'memory may have run out'}", is_lost=True)
        except Exception as error:
            self.workers()  # this raises with the cause if the scheduler is gone
            self.upkeep()
            return Outcome(f"the cluster failed: {type(error).__name__}: {error}", is_fatal=True)
        finally:
            future.release()

    def workers(self) -> dict[str, Any]:
        """What the scheduler knows of each worker, by its address."""
        with self.asking():
            return self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]

    def count_workers(self) -> tuple[int, int]:
        """How many tasks the ordinary workers can run at once, and how many GPUs have a worker."""
        if not self.devices:
            with self.asking():
                return sum(self.client.nthreads().values()), 0
        workers = self.workers().values()
        n_devices = sum(DEVICE_RESOURCE in worker["resources"] for worker in workers)
        return len(workers) - n_devices, n_devices

    @contextmanager
    def asking(self) -> Iterator[None]:
        """Wraps questions to Dask, which raises errors of many types once its scheduler is gone."""
        try:
            yield
        except Exception as error:
            if self.client.status == "running" and not isinstance(error, OSError):
                raise
            raise UserError("the connection to the Dask scheduler was lost") from error


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each broken connection. The run says what matters in one line."""
    import distributed  # noqa: F401 (importing it sets the levels)

    names = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")
    levels = {name: logging.getLogger(name).level for name in names}
    try:
        for name in names:
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        yield
    finally:
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)
