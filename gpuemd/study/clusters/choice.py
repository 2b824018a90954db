"""Which cluster a run uses, as its options say."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpuemd import backends
from gpuemd._checks import UserError, check_integer, check_number, check_option
from gpuemd.backends.gpus import visible_gpus
from gpuemd.store.folder import Store
from gpuemd.study.clusters import local, queue
from gpuemd.study.clusters.joined import joined, pool_of
from gpuemd.study.clusters.pool import Pool
from gpuemd.study.clusters.profile import find_profile, load_profile

if TYPE_CHECKING:
    from gpuemd.study.device.placement import Placement
    from gpuemd.study.tasks import Task


class Machines:
    """The arguments are those of `gpuemd.run_study`. `say` takes notes and warnings."""

    def __init__(
        self,
        say: Callable[[str], None],
        backend: str = "auto",
        workers: int | None = None,
        cluster: str | os.PathLike[str] | None = None,
        scheduler: str | None = None,
        wait: float | None = None,
        client: Any = None,
    ) -> None:
        if sum(option is not None for option in (workers, cluster, scheduler, client)) > 1:
            raise UserError("give only one of --workers, --cluster and --scheduler (or a client)")
        check_option("--backend", backend, backends.NAMES)
        if workers is not None:
            check_integer("workers", workers, at_least=1)
        if wait is not None:
            check_number("wait", wait, above=0)
        if client is not None and getattr(client, "status", None) != "running":
            raise UserError(f"client must be a running dask.distributed.Client, got {client!r}")
        is_ours = scheduler is None and client is None
        if is_ours:
            backends.check_installed(backend)
        self.say, self.backend = say, backend
        self._workers, self._scheduler, self._client = workers, scheduler, client
        self.profile_file: Path | None = (
            None if cluster is None else find_profile(os.fspath(cluster))
        )
        profile = load_profile(self.profile_file) if self.profile_file else None
        self.queue = profile if profile and profile.kind != "gpu_node" else None
        self._is_local = is_ours and not self.queue
        self._gpus = local.gpus_for(backend, required=bool(profile)) if self._is_local else []
        self.wait = wait or (21_600 if self.queue else 60)

    @property
    def n_cores(self) -> int:
        if self.queue:
            return self.queue.n_jobs * self.queue.worker.cores
        return backends.usable_cores()

    def get_ready(self) -> None:
        """Do what can be done before the plan is known."""
        if self.queue:
            queue.batch_system(self.queue)
        elif self._is_local:
            local.warm_up()
            if self.backend == "auto" and not self._gpus and visible_gpus():
                self.say(
                    "note: this machine has a GPU, but neither CuPy nor JAX's plugin for it is "
                    "installed, so the cores do the work. docs/gpu.md says what to install."
                )

    def check(self, tasks: Sequence[Task], out: Path) -> None:
        """Refuse tasks for which the disk or the memory is too small."""
        from gpuemd.study.estimate import check_memory, check_room

        check_room(tasks, out)
        if self.queue:
            check_memory(tasks, self.queue.worker.cores, self.queue.worker.n_bytes, self.say)
        elif self._is_local:
            check_memory(tasks, min(self._workers or self.n_cores, self.n_cores), None, self.say)

    def connect(
        self, n_tasks: int, store: Store, placement: Placement
    ) -> AbstractContextManager[Pool]:
        if self._client is not None:
            return nullcontext(pool_of(self._client, self.backend, self.wait))
        if self._scheduler is not None:
            return joined(self._scheduler, self.backend, self.wait)
        # A profile that asks for GPUs has them checked, even if the work is too small for them.
        is_required = bool(self.profile_file) and self.backend in ("auto", "cupy", "jax")
        if self.queue:
            return queue.queue_pool(self.queue, n_tasks, store, self.wait, is_required, self.say)
        use_gpus = is_required or placement.may_use_device(backends.usable_cores())
        return local.local_pool(
            self._workers, n_tasks, self._gpus, self.wait, use_gpus, is_required
        )
