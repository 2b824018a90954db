"""The driver's record of the tasks that are on their way to a GPU or back from it."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import cast

from gpuemd.store.folder import Store
from gpuemd.study.calls import Call, Ended, Sealed
from gpuemd.study.device import sifting, staging
from gpuemd.study.device.sifting import N_THREADS, Job, Sifted
from gpuemd.study.outcome import Outcome
from gpuemd.study.tasks import Task, TransformTask

# A batch is full at the first number of samples to sift, counting ensemble members, or at the
# results of the second number of samples.
BATCH_SAMPLES, BATCH_RESULTS = 2**24, 2**22


def share_of_batch(task: TransformTask) -> float:
    n_results = math.prod(task.shape) * len(task.sizes_to_compute())
    return max(task.n_samples / BATCH_SAMPLES, n_results / BATCH_RESULTS)


class DeviceQueue:
    """Gathers tasks into batches, and takes on new ones only as fast as old ones are finished.

    So the scratch files stay bounded, whether the GPU or the cores are the slower side.
    """

    def __init__(self, tasks: Sequence[Task], store: Store, scratch: Path) -> None:
        self._tasks = cast(Sequence[TransformTask], tasks)
        self._store, self._scratch = store, scratch
        self._backends: dict[str, str] = {}  # by batch key, like the next three
        self._waiting: dict[str, deque[int]] = defaultdict(deque)
        self._staged: dict[str, deque[int]] = defaultdict(deque)
        self._n_coming: Counter[str] = Counter()  # taken on, and not yet staged
        self._taken: dict[int, float] = {}  # each with its share of a batch
        self._for_cores: deque[Call] = deque()
        self._alone: deque[int] = deque()  # from a batch that failed, to find the one at fault
        self._n_sifting = 0
        self._n_readers: Counter[Path] = Counter()  # of each file of results
        self._free_files: list[Path] = []
        self._names = itertools.count()

    def __bool__(self) -> bool:
        return bool(self._waiting or self._taken)

    @property
    def needs_device(self) -> bool:
        return bool(self._staged or self._alone or self._n_sifting)

    def add(self, i: int, backend: str) -> None:
        self._backends[self._tasks[i].batch_key] = backend
        self._waiting[self._tasks[i].batch_key].append(i)

    def next_for_core(self, n_cores: int, n_devices: int) -> Call | None:
        # Allow a batch for each of a GPU's threads, and one more. With large tasks, allow enough to
        # keep all cores busy.
        has_room = sum(self._taken.values()) <= N_THREADS * max(1, n_devices)
        if self._waiting and (has_room or len(self._taken) < 2 * n_cores):
            self._take_on(min(self._waiting, key=lambda key: self._waiting[key][0]))
        return self._for_cores.popleft() if self._for_cores else None

    def next_for_device(self, n_devices: int) -> Call | None:
        if self._n_sifting >= N_THREADS * n_devices:
            return None
        if self._alone:
            return self._sift([self._alone.popleft()])
        n_idle = n_devices - self._n_sifting
        for key, staged in self._staged.items():
            # A busy GPU can wait for a batch to fill. Idle ones share what there is.
            if (
                n_idle > 0
                or not self._n_coming[key]
                or sum(map(self._taken.__getitem__, staged)) >= 1
            ):
                most = math.ceil(len(staged) / max(1, n_idle))
                return self._sift(self._take_batch(self._staged, key, most))
        return None

    def _take_batch(self, queues: dict[str, deque[int]], key: str, most: float) -> list[int]:
        queue = queues[key]
        batch = [queue.popleft()]
        room = 1 - share_of_batch(self._tasks[batch[0]])
        while queue and len(batch) < most:
            if (room := room - share_of_batch(self._tasks[queue[0]])) < 0:
                break
            batch.append(queue.popleft())
        if not queue:
            del queues[key]
        return batch

    def _take_on(self, key: str) -> None:
        for i in self._take_batch(self._waiting, key, math.inf):
            self._taken[i] = share_of_batch(self._tasks[i])
            self._n_coming[key] += 1
            work = Sealed(staging.stage, self._tasks[i], self._store, self._input(i))
            self._for_cores.append(Call(self._tasks[i].title, work, 2, partial(self._on_staged, i)))

    def _on_staged(self, i: int, outcome: Outcome) -> Ended:
        key = self._tasks[i].batch_key
        self._n_coming[key] -= 1
        if outcome.reason:
            return self._end(i, outcome)
        self._staged[key].append(i)
        return []

    def _sift(self, batch: list[int]) -> Call:
        first = self._tasks[batch[0]]
        inputs = [(self._input(i), self._tasks[i].shape[0]) for i in batch]
        if not self._free_files:
            self._free_files.append(self._scratch / f"results-{next(self._names)}")
        backend, output = self._backends[first.batch_key], self._free_files.pop()
        job = Job(backend, *first.method(), inputs, first.shape[1:], output)
        self._n_sifting += 1
        then = partial(self._on_sifted, batch, output)
        return Call(first.title, Sealed(sifting.sift, job), -batch[0], then, on_device=True)

    def _on_sifted(self, batch: list[int], output: Path, result: Sifted | Outcome) -> Ended:
        self._n_sifting -= 1
        if isinstance(result, Outcome):
            self._free_files.append(output)
            if len(batch) == 1 or result.is_fatal:
                return [ended for i in batch for ended in self._end(i, result)]
            self._alone += batch
            return []
        self._n_readers[output], first = len(batch), 0
        for i in batch:
            task = self._tasks[i]
            work = Sealed(staging.finish, task, self._store, self._input(i), result, first)
            self._for_cores.append(Call(task.title, work, 1, partial(self._on_finished, i, output)))
            first += task.shape[0]
        return []

    def _on_finished(self, i: int, output: Path, outcome: Outcome) -> Ended:
        self._n_readers[output] -= 1
        if not self._n_readers[output]:
            self._free_files.append(output)
        return self._end(i, outcome)

    def _end(self, i: int, outcome: Outcome) -> Ended:
        del self._taken[i]
        self._input(i).unlink(missing_ok=True)
        return [(i, outcome)]

    def _input(self, i: int) -> Path:
        return self._scratch / f"trials-{i}"
