"""Runs whole tasks on a worker."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import cast

from gpuemd.store.checking import holds
from gpuemd.store.folder import Store
from gpuemd.study.clusters.pool import THREADS_VARIABLE
from gpuemd.study.outcome import Outcome, describe
from gpuemd.study.tasks import Context, Task, TransformTask, run_together


def execute(tasks: Sequence[Task], store: Store, backend: str) -> list[Outcome]:
    """Run one task, or several with one `batch_key` as one batch."""
    if problem := check_writable(store):
        return [problem] * len(tasks)
    context = Context(store, backend, int(os.environ.get(THREADS_VARIABLE, 1)))
    try:
        if len(tasks) > 1:
            run_together(cast(Sequence[TransformTask], tasks), context)
        # A scheduler may run a task again after losing a worker.
        elif not all(
            holds(store, p, unit.cache_key) for unit in tasks[0].makes() for p in unit.paths
        ):
            tasks[0].run(context)
    except Exception as error:
        outcome = describe(error, store.root)
        if len(tasks) == 1 or outcome.is_fatal:
            return [outcome] * len(tasks)
        return [execute([task], store, backend)[0] for task in tasks]  # to find the one at fault
    return [Outcome()] * len(tasks)


def check_writable(store: Store) -> Outcome | None:
    if store.is_writable():
        return None
    reason = f"a worker cannot write to {store.root}; all nodes must share it, at this path"
    return Outcome(reason, is_fatal=True)
