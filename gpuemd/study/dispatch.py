"""Feeds tasks to a cluster as their inputs appear."""

from __future__ import annotations

import heapq
import queue
import time
import uuid
from collections import defaultdict
from collections.abc import Generator, Sequence
from typing import Any

from gpuemd._checks import UserError
from gpuemd.io.store import Store
from gpuemd.study.tasks import Task
from gpuemd.study.worker import Outcome, execute


class Backlog:
    """Tasks in the plan's order, each held back until those that it needs have succeeded."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.tasks = tasks
        maker = {unit.identity: i for i, task in enumerate(tasks) for unit in task.makes()}
        self._waits = [{maker[u.identity] for u in t.needs if u.identity in maker} for t in tasks]
        self._followers = defaultdict(list)
        for i, waits in enumerate(self._waits):
            for earlier in waits:
                self._followers[earlier].append(i)
        self.ready = [i for i, waits in enumerate(self._waits) if not waits]

    def take(self) -> int:
        return heapq.heappop(self.ready)

    def succeed(self, i: int) -> None:
        for follower in self._followers.pop(i, ()):
            self._waits[follower].remove(i)
            if not self._waits[follower]:
                heapq.heappush(self.ready, follower)

    def fail(self, i: int) -> list[Task]:
        """The task, and all that now cannot run."""
        lost = [self.tasks[i]]
        for follower in self._followers.pop(i, ()):
            lost += self.fail(follower)
        return lost


def dispatch(
    tasks: Sequence[Task], client: Any, store: Store, backend: str, patience: float
) -> Generator[tuple[list[Task], Outcome], None, None]:
    """Yields each task as it ends; with a failed one, those that depended on it.

    Only a few tasks per worker are with the scheduler at a time, so its load does not grow with
    the plan. Gives up after `patience` seconds without any worker.
    """
    backlog, watch = Backlog(tasks), _WorkerWatch(client, patience)
    running: dict[Any, int] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while backlog.ready or running:
            window = 4 * watch.n_slots() + 4
            while backlog.ready and len(running) < window:
                i = backlog.take()
                key = f"gpuemd-{uuid.uuid4().hex}"
                future = client.submit(execute, tasks[i], store, backend, key=key, priority=-i)
                running[future] = i
                future.add_done_callback(ended.put)
            try:
                future = ended.get(timeout=0.5)
            except queue.Empty:
                continue
            i, outcome = running.pop(future), _outcome(future)
            if not outcome.reason:
                backlog.succeed(i)
            yield (backlog.fail(i) if outcome.reason else [tasks[i]]), outcome
    finally:
        for future in running:
            future.release()


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return Outcome("its worker died each time; memory may have run out, so try fewer workers")
    except Exception as error:
        return Outcome(f"the cluster failed: {type(error).__name__}: {error}", is_fatal=True)
    finally:
        future.release()


class _WorkerWatch:
    def __init__(self, client: Any, patience: float) -> None:
        self._client, self._patience = client, patience
        self._n_slots, self._asked, self._seen = 0, -1.0, time.monotonic()

    def n_slots(self) -> int:
        now = time.monotonic()
        if now - self._asked > 1:
            self._n_slots, self._asked = sum(self._client.nthreads().values()), now
            if self._n_slots:
                self._seen = now
            elif now - self._seen > self._patience:
                raise UserError(f"no worker has been there for {self._patience:g} s")
        return self._n_slots
