"""Runs calls on a cluster, and decides what happens to one whose worker goes away.

Dask cannot tell a call that was running from one that only waited on the same worker, and it
starts a call again without end if its workers leave in good order. So a call leaves a file in the
store while it runs. If that file is still there when the call comes back, the call was cut short.
"""

from __future__ import annotations

import queue
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpuemd._checks import format_duration
from gpuemd.study.calls import Attempt, Call, CutShort, Trace
from gpuemd.study.clusters.pool import Pool
from gpuemd.study.outcome import Outcome

_CRASHES_BEFORE_ALONE = 2

# A run stops when this many jobs have ended during one call, or fewer if the call had nearly their
# whole time.
_MOST_TIMEOUTS, _MOST_WHOLE_JOBS, _NEARLY_WHOLE = 6, 2, 0.8

# A call that never starts is usually not at fault, but it may hold code that its workers cannot
# load.
_MOST_FALSE_STARTS = 50


@dataclass
class _Record:
    call: Call
    trace: Path | None = None
    n_false_starts: int = 0
    n_crashes: int = 0
    n_timeouts: int = 0
    n_whole_jobs: int = 0
    longest: float = 0.0  # the most seconds that any of its jobs had left


class Attempts:
    def __init__(self, pool: Pool, scratch: Path, say: Callable[[str], None]) -> None:
        self._pool, self._scratch, self._say = pool, scratch, say
        self._running: dict[Any, _Record] = {}
        self._to_run_alone: deque[_Record] = deque()
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def __bool__(self) -> bool:
        return bool(self._running or self._to_run_alone)

    @property
    def n_on_cores(self) -> int:
        return sum(not record.call.on_device for record in self._running.values())

    @property
    def is_one_alone(self) -> bool:
        """Whether a call is having its last try alone. Meanwhile no other may be submitted."""
        return any(record.n_crashes >= _CRASHES_BEFORE_ALONE for record in self._running.values())

    def submit(self, call: Call) -> None:
        self._start(_Record(call))

    def wake(self, _: object = None) -> None:
        self._ended.put(None)

    def wait(self, seconds: float) -> tuple[Call, Any] | None:
        """The next call that ends for good, with its result, if one does so in that time."""
        if self._to_run_alone and not self._running:
            self._start(self._to_run_alone.popleft())
        try:
            future = self._ended.get(timeout=seconds)
        except queue.Empty:
            return None
        if future is None:
            return None
        record, result = self._running.pop(future), self._pool.result(future)
        if isinstance(result, CutShort) or (isinstance(result, Outcome) and result.is_lost):
            result = self._retry(record, has_crashed=isinstance(result, Outcome))
        return None if result is None else (record.call, result)

    def close(self) -> None:
        for future in self._running:
            future.release()

    def _start(self, record: _Record) -> None:
        call, record.trace = record.call, self._scratch / f"running-{uuid.uuid4().hex}"
        future = self._pool.submit(Attempt(call.work, record.trace), call.priority, call.on_device)
        self._running[future] = record
        future.add_done_callback(self._ended.put)

    def _retry(self, record: _Record, has_crashed: bool) -> Outcome | None:
        """Decide on a lost call. Returns None if it gets another attempt."""
        assert record.trace
        trace = Trace.take(record.trace)
        if trace is None:
            record.n_false_starts += 1
            if record.n_false_starts >= _MOST_FALSE_STARTS:
                return Outcome("workers keep dying before they start a task", is_fatal=True)
        elif self._pool.lifetime and not has_crashed:
            if failure := self._count_timeout(record, trace):
                return failure
        else:
            return self._count_crash(record, trace)
        self._start(record)
        return None

    def _count_timeout(self, record: _Record, trace: Trace) -> Outcome | None:
        record.n_timeouts += 1
        record.n_whole_jobs += trace.seconds_left >= _NEARLY_WHOLE * self._pool.lifetime
        record.longest = max(record.longest, trace.seconds_left)
        if record.n_timeouts < _MOST_TIMEOUTS and record.n_whole_jobs < _MOST_WHOLE_JOBS:
            return None
        return Outcome(
            f"{record.call.title} does not fit into a job: {record.n_timeouts} jobs ended while it "
            f"ran, and it had up to {format_duration(record.longest)}. Raise worker.walltime in "
            f"the profile, or lower n_ensembles{self._pool.about_worker(trace.worker)}",
            is_fatal=True,
        )

    def _count_crash(self, record: _Record, trace: Trace) -> Outcome | None:
        record.n_crashes += 1
        if record.n_crashes < _CRASHES_BEFORE_ALONE:
            self._start(record)
        elif record.n_crashes == _CRASHES_BEFORE_ALONE:
            self._say(
                f"note: {record.call.title} has lost two workers, perhaps for lack of memory. It "
                "is tried once more, alone, when the other tasks are done."
            )
            self._to_run_alone.append(record)
        else:
            devices = self._pool.devices
            cause = (record.call.on_device and devices and devices.last_words()) or (
                "memory may have run out: ask for more, or cut the data with segment = SECONDS"
            )
            about = self._pool.about_worker(trace.worker)
            reason = f"its worker died each time, even with no other task running; {cause}{about}"
            return Outcome(reason, is_lost=True)
        return None
