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
from gpuemd.study.clusters.pool import Pool
from gpuemd.study.tasks import Task
from gpuemd.study.worker import Outcome, execute

# For a GPU, subjects' trials are put together until there are this many samples to sift.
GPU_SAMPLES = 2**24

# Among so many last tasks the decompositions go first, and the short ones keep all workers busy.
_TAIL = 32


class Backlog:
    """Tasks that wait for those they need: files first, then the plan's order up to its tail."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.tasks = tasks = sorted(tasks, key=lambda task: bool(task.needs))
        tasks[-_TAIL:] = sorted(tasks[-_TAIL:], key=lambda t: (bool(t.needs), not t.batch_key))
        maker = {unit.identity: i for i, task in enumerate(tasks) for unit in task.makes()}
        self._waits = [{maker[u.identity] for u in t.needs if u.identity in maker} for t in tasks]
        self._followers = defaultdict(list)
        self._heap: list[int] = []
        self._ready: dict[str, dict[int, None]] = defaultdict(dict)  # by batch key, in order
        self.n_ready = 0
        for i, waits in enumerate(self._waits):
            for earlier in waits:
                self._followers[earlier].append(i)
            if not waits:
                self._release(i)

    def take(self, n_samples: int = 0, n_workers: int = 1) -> list[int]:
        """The next task, with others of its batch up to `n_samples` or one worker's share."""
        first = heapq.heappop(self._heap)
        while first not in (alike := self._ready[self.tasks[first].batch_key]):
            first = heapq.heappop(self._heap)  # that one went with an earlier batch
        del alike[first]
        taken, room = [first], n_samples - self.tasks[first].n_samples
        while alike and self.tasks[first].batch_key and len(taken) * n_workers < self.n_ready:
            other = next(iter(alike))
            if (room := room - self.tasks[other].n_samples) < 0:
                break
            del alike[other]
            taken.append(other)
        self.n_ready -= len(taken)
        return taken

    def succeed(self, i: int) -> None:
        for follower in self._followers.pop(i, ()):
            self._waits[follower].remove(i)
            if not self._waits[follower]:
                self._release(follower)

    def fail(self, i: int) -> list[Task]:
        """The task, and all that now cannot run."""
        lost = [self.tasks[i]]
        for follower in self._followers.pop(i, ()):
            lost += self.fail(follower)
        return lost

    def _release(self, i: int) -> None:
        heapq.heappush(self._heap, i)
        self._ready[self.tasks[i].batch_key][i] = None
        self.n_ready += 1


def dispatch(
    tasks: Sequence[Task], pool: Pool, store: Store, backend: str
) -> Generator[tuple[list[Task], Outcome], None, None]:
    """Yields each task as it ends; with a failed one, those that depended on it.

    Only a few tasks per worker are with the scheduler at a time, so its load does not grow with
    the plan.
    """
    backlog, watch = Backlog(tasks), _WorkerWatch(pool)
    running: dict[Any, list[int]] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while backlog.n_ready or running:
            n_slots = max(1, watch.n_slots())
            while backlog.n_ready and len(running) < 3 * n_slots:
                batch = backlog.take(GPU_SAMPLES * pool.has_gpus, n_slots)
                work = _Sealed([backlog.tasks[i] for i in batch], store, backend)
                key = f"gpuemd-{uuid.uuid4().hex}"
                future = pool.client.submit(work, key=key, priority=-batch[0])
                running[future] = batch
                future.add_done_callback(ended.put)
            try:
                future = ended.get(timeout=0.5)
            except queue.Empty:
                continue
            batch = running.pop(future)
            for i, outcome in zip(batch, _outcomes(future, len(batch)), strict=True):
                if not outcome.reason:
                    backlog.succeed(i)
                yield (backlog.fail(i) if outcome.reason else [backlog.tasks[i]]), outcome
    finally:
        for future in running:
            future.release()


class _Sealed:
    """A call of `execute`. Dask would search plain arguments, field by field, for futures."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __call__(self) -> list[Outcome]:
        return execute(*self._arguments)


def _outcomes(future: Any, n_tasks: int) -> list[Outcome]:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        outcome = Outcome("its worker died each time; memory may have run out: try fewer workers")
    except Exception as error:
        outcome = Outcome(f"the cluster failed: {type(error).__name__}: {error}", is_fatal=True)
    finally:
        future.release()
    return [outcome] * n_tasks


class _WorkerWatch:
    def __init__(self, pool: Pool) -> None:
        self._pool, self._n_slots, self._asked, self._seen = pool, 0, -1.0, time.monotonic()

    def n_slots(self) -> int:
        now, pool = time.monotonic(), self._pool
        if now - self._asked > 1:
            pool.upkeep()
            self._n_slots, self._asked = sum(pool.client.nthreads().values()), now
            if self._n_slots:
                self._seen = now
            elif now - self._seen > pool.patience:
                raise UserError(
                    f"no worker has been there for {pool.patience:g} s (see --wait). {pool.advice}"
                )
        return self._n_slots
