"""What the runner needs to know of any cluster."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from gpuemd._checks import UserError
from gpuemd.study.outcome import Outcome

# Dask's web server has no login, and would otherwise listen wherever its node does.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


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
    """About the workers that each own a GPU, and only sift."""

    cores_for_each: int
    are_required: bool  # whether a GPU that cannot be used is an error, even for backend "auto"
    scratch: Path  # a folder that they and the other workers all see
    last_words: Callable[[], str] = lambda: ""  # why one has died, if that is known
    dismiss: Callable[[], None] = lambda: None  # ends them, when no work will need them


class Pool(NamedTuple):
    client: Any
    patience: float  # seconds to go on waiting while there is no worker
    advice: str  # what to look at after that
    upkeep: Callable[[], None] = lambda: None  # called about once a second
    devices: Devices | None = None
    has_gpus: bool = False  # whether its ordinary workers have GPUs, as those of dask-cuda do
    has_idle_gpus: bool = False  # whether there are GPUs for which no worker was started

    def submit(self, work: Callable[[], Any], priority: int, on_device: bool = False) -> Any:
        resources = self.devices and {DEVICE_RESOURCE if on_device else CORE_RESOURCE: 1}
        key = f"gpuemd-{'sift' if on_device else 'task'}-{uuid.uuid4().hex}"
        return self.client.submit(work, key=key, priority=priority, resources=resources)

    def result(self, future: Any) -> Any:
        """What a call returned, or an `Outcome` that says how it was lost."""
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            cause = self.devices and "-sift-" in future.key and self.devices.last_words()
            cause = cause or "memory may have run out: try fewer workers"
            return Outcome(f"its worker died each time; {cause}")
        except Exception as error:
            return Outcome(f"the cluster failed: {type(error).__name__}: {error}", is_fatal=True)
        finally:
            future.release()

    def count_workers(self) -> tuple[int, int]:
        """How many tasks the ordinary workers can run at once, and how many GPUs have a worker."""
        if not self.devices:
            return sum(self.client.nthreads().values()), 0
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        n_devices = sum(DEVICE_RESOURCE in worker["resources"] for worker in workers)
        return len(workers) - n_devices, n_devices


@contextmanager
def joined(address: str, backend: str, patience: float) -> Iterator[Pool]:
    """Someone else's cluster, which is left running."""
    from distributed import Client

    try:
        client = Client(address, timeout=min(20, patience), set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise UserError(f"cannot join the scheduler at {address}: {error}") from None
    with client:
        workers = client.scheduler_info()["workers"].values()
        has_gpus = backend != "cpu" and any(worker.get("gpu") for worker in workers)
        advice = f"Start workers for the scheduler at {address}"
        yield Pool(client, patience, advice, has_gpus=has_gpus)
