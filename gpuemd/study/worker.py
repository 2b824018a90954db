"""The one function that a cluster is asked to call."""

from __future__ import annotations

import errno
import os
from typing import NamedTuple

from gpuemd._checks import UserError
from gpuemd.backends import BackendError
from gpuemd.io.store import Store
from gpuemd.study.tasks import Context, Task

# Set by the clusters that gpuemd starts. Other clusters run a task on each of their threads.
THREADS_VARIABLE = "GPUEMD_TASK_THREADS"


class Outcome(NamedTuple):
    reason: str = ""  # why the task failed; empty if it did not
    is_fatal: bool = False  # whether every other task would fail alike


def execute(task: Task, store: Store, backend: str) -> Outcome:
    context = Context(store, backend, int(os.environ.get(THREADS_VARIABLE, 1)))
    try:
        # A scheduler may run a task again after losing a worker.
        if not all(
            store.holds(path, unit.identity) for unit in task.makes() for path in unit.paths
        ):
            task.run(context)
    except Exception as error:
        return describe(error, store)
    return Outcome()


def describe(error: Exception, store: Store) -> Outcome:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return Outcome(f"the disk that holds {store.root} is full ({error.strerror})", True)
    if isinstance(error, BackendError):
        return Outcome(str(error).rstrip("."), is_fatal=True)
    kind = "" if isinstance(error, UserError) else f"{type(error).__name__}: "
    return Outcome(f"{kind}{error}")
