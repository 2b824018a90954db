"""The one function that a cluster is asked to call."""

from __future__ import annotations

import errno
import os
from collections.abc import Sequence
from typing import NamedTuple, cast

from gpuemd._checks import UserError
from gpuemd.backends import BackendError
from gpuemd.io.store import Store
from gpuemd.study.clusters.local import THREADS_VARIABLE
from gpuemd.study.tasks import Context, Task, TransformTask, run_together


class Outcome(NamedTuple):
    reason: str = ""  # why the task failed; empty if it did not
    is_fatal: bool = False  # whether every other task would fail alike


def execute(tasks: Sequence[Task], store: Store, backend: str) -> list[Outcome]:
    """Run one task, or several with one `batch_key` as one batch."""
    if not store.is_writable():
        reason = f"a worker cannot write to {store.root}; all nodes must share it, at this path"
        return [Outcome(reason, is_fatal=True)] * len(tasks)
    context = Context(store, backend, int(os.environ.get(THREADS_VARIABLE, 1)))
    try:
        if len(tasks) > 1:
            run_together(cast(Sequence[TransformTask], tasks), context)
        # A scheduler may run a task again after losing a worker.
        elif not all(
            store.holds(p, unit.identity) for unit in tasks[0].makes() for p in unit.paths
        ):
            tasks[0].run(context)
    except Exception as error:
        outcome = describe(error, store)
        if len(tasks) == 1 or outcome.is_fatal:
            return [outcome] * len(tasks)
        return [execute([task], store, backend)[0] for task in tasks]  # to find the one at fault
    return [Outcome()] * len(tasks)


def describe(error: Exception, store: Store) -> Outcome:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return Outcome(f"the disk that holds {store.root} is full ({error.strerror})", True)
    if isinstance(error, BackendError):
        return Outcome(str(error).rstrip("."), is_fatal=True)
    kind = "" if isinstance(error, UserError) else f"{type(error).__name__}: "
    return Outcome(f"{kind}{error}")
