"""Feeds tasks to a cluster as their inputs appear."""

from __future__ import annotations

import heapq
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing
from functools import partial
from typing import cast

from gpuemd._checks import UserError
from gpuemd.store.folder import Store
from gpuemd.study.attempts import Attempts
from gpuemd.study.calls import Call, Ended, Sealed
from gpuemd.study.clusters.pool import Pool
from gpuemd.study.device.placement import Placement, kind_of
from gpuemd.study.device.queue import BATCH_SAMPLES, DeviceQueue
from gpuemd.study.outcome import Outcome
from gpuemd.study.tasks import Task, TransformTask
from gpuemd.study.worker import execute

# Among this many last tasks the decompositions go first, so that the short tasks fill the gaps at
# the end.
_TAIL = 32


class Backlog:
    """The tasks that wait for their inputs. Reading goes first, and then the plan's order."""

    def __init__(self, tasks: Sequence[Task], sets_sifting_apart: bool = False) -> None:
        """With `sets_sifting_apart`, tasks that sift go to the list `apart` when they are ready."""
        self._sets_sifting_apart, self.apart = sets_sifting_apart, list[int]()
        self.tasks = tasks = sorted(tasks, key=lambda task: bool(task.needs))
        tasks[-_TAIL:] = sorted(tasks[-_TAIL:], key=lambda t: (bool(t.needs), not t.batch_key))
        maker = {unit.cache_key: i for i, task in enumerate(tasks) for unit in task.makes()}
        self._waits = [{maker[u.cache_key] for u in t.needs if u.cache_key in maker} for t in tasks]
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
        """Mark a task as failed, and return it with all the tasks that now cannot run."""
        lost = [self.tasks[i]]
        for follower in self._followers.pop(i, ()):
            lost += self.fail(follower)
        return lost

    def _release(self, i: int) -> None:
        if self._sets_sifting_apart and self.tasks[i].batch_key:
            self.apart.append(i)
        else:
            self.make_ready(i)

    def make_ready(self, i: int) -> None:
        heapq.heappush(self._heap, i)
        self._ready[self.tasks[i].batch_key][i] = None
        self.n_ready += 1


def dispatch(
    tasks: Sequence[Task],
    pool: Pool,
    store: Store,
    backend: str,
    placement: Placement,
    say: Callable[[str], None],
) -> Generator[tuple[list[Task], Outcome], None, None]:
    """Yields each task as it ends; with a failed one, those that depended on it."""
    source = _Calls(tasks, pool, store, backend, placement)
    backlog, watch = source.backlog, _WorkerWatch(pool)
    with closing(Attempts(pool, store.scratch, say)) as attempts:
        source.placed.add_done_callback(attempts.wake)
        while attempts or source.has_more():
            counts = watch.count(source.needs_device())
            if not attempts.is_one_alone:
                for call in source.next_calls(attempts.n_on_cores, *counts):
                    attempts.submit(call)
            if ended := attempts.wait(0.5):
                call, result = ended
                for i, outcome in call.then(result):
                    if not outcome.reason:
                        backlog.succeed(i)
                    yield (backlog.fail(i) if outcome.reason else [backlog.tasks[i]]), outcome


class _Calls:
    """Decides what to hand to the cluster next.

    Only a few calls for each worker are with the scheduler at a time, so its load does not grow
    with the plan.
    """

    def __init__(
        self, tasks: Sequence[Task], pool: Pool, store: Store, backend: str, placement: Placement
    ) -> None:
        self._pool, self._store, self._placement = pool, store, placement
        self._backend = "cpu" if pool.devices else backend
        self.backlog = Backlog(tasks, sets_sifting_apart=bool(pool.devices))
        scratch = pool.devices.scratch if pool.devices else store.scratch
        self._for_device = DeviceQueue(self.backlog.tasks, store, scratch)
        self._singly: list[int] = []  # from a batch that was lost, to find the one at fault
        # Timing the GPU takes a moment, in which the cores read the files.
        self.placed = _in_background(partial(_place, placement, pool))

    def has_more(self) -> bool:
        if not self._is_placed():
            return True
        return bool(self.backlog.n_ready or self.backlog.apart or self._singly or self._for_device)

    def needs_device(self) -> bool:
        return bool(self._pool.devices) and (
            not self.placed.done() or self._for_device.needs_device
        )

    def next_calls(self, n_on_cores: int, n_cores: int, n_devices: int) -> Iterator[Call]:
        if self._is_placed():
            self._sort_sifting()
        while call := self._for_device.next_for_device(n_devices):
            yield call
        n_cores = max(1, n_cores)
        for _ in range(3 * n_cores - n_on_cores):
            if call := self._for_device.next_for_core(n_cores, n_devices):
                yield call
            elif self.backlog.n_ready or self._singly:
                yield self._whole_tasks(n_cores)
            else:
                return

    def _is_placed(self) -> bool:
        """Whether each kind of sifting has its backend. It raises if the choice failed."""
        if not self.placed.done():
            return False
        self.placed.result()
        return True

    def _sort_sifting(self) -> None:
        for i in self.backlog.apart:
            backend = self._placement.chosen[kind_of(cast(TransformTask, self.backlog.tasks[i]))]
            if backend == "cpu":
                self.backlog.make_ready(i)
            else:
                self._for_device.add(i, backend)
        self.backlog.apart.clear()

    def _whole_tasks(self, n_workers: int) -> Call:
        if self._singly:
            batch = [self._singly.pop()]
        else:
            batch = self.backlog.take(BATCH_SAMPLES * self._pool.has_gpus, n_workers)
        tasks = [self.backlog.tasks[i] for i in batch]

        def then(result: list[Outcome] | Outcome) -> Ended:
            if not isinstance(result, Outcome):
                return zip(batch, result, strict=True)
            if len(batch) == 1 or result.is_fatal:
                return [(i, result) for i in batch]
            self._singly += batch
            return []

        work = Sealed(execute, tasks, self._store, self._backend)
        return Call(tasks[0].title, work, -batch[0], then)


def _place(placement: Placement, pool: Pool) -> None:
    placement.choose(pool)
    if pool.devices and set(placement.chosen.values()) <= {"cpu"}:
        pool.devices.dismiss()


def _in_background(work: Callable[[], None]) -> Future[None]:
    """Run work on a daemon thread. An executor's threads would keep the program from ending."""
    future: Future[None] = Future()

    def run() -> None:
        try:
            work()
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(None)

    threading.Thread(target=run, daemon=True).start()
    return future


class _WorkerWatch:
    def __init__(self, pool: Pool) -> None:
        self._pool, self._counts, self._asked = pool, (0, 0), -1.0
        self._seen = time.monotonic()

    def count(self, needs_device: bool) -> tuple[int, int]:
        """Like `Pool.count_workers`, but raises if a needed kind of worker has long been absent."""
        now, pool = time.monotonic(), self._pool
        is_complete = self._counts[0] and (self._counts[1] or not needs_device)
        if now - self._asked > (1 if is_complete else 0.2):
            pool.upkeep()
            self._counts, self._asked = pool.count_workers(), now
            n_cores, n_devices = self._counts
            if n_cores and (n_devices or not needs_device):
                self._seen = now
            elif now - self._seen > pool.patience:
                who = "worker for a GPU" if n_cores else "worker"
                advice = (n_cores and pool.devices and pool.devices.last_words()) or pool.advice()
                raise UserError(
                    f"no {who} has been there for {pool.patience:g} s (see --wait). {advice}"
                )
        return self._counts
