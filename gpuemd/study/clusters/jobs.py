"""Keeps a number of worker jobs in a queue. The queue is asked whether each is still alive."""

from __future__ import annotations

import itertools
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from gpuemd._checks import UserError
from gpuemd.study.clusters.batch_systems import (
    MOST_TRIES,
    BatchSystem,
    BusyError,
    Queued,
    RefusedError,
    pause_after,
)

LOG_NAME = "gpuemd-worker"

# The queue is asked soon after anything changes, and then less and less often.
_SHORTEST_POLL, _LONGEST_POLL = 1.0, 60.0

# A crashed worker is restarted inside its job. A job that stays empty for longer is replaced.
_LONGEST_ABSENCE = 300.0

# The run stops when no worker is left, and jobs have failed to bring one this often in a row.
_MOST_FALSE_STARTS, _MOST_REFUSALS = 3, 2

_LOG_LINES = 12


@dataclass
class _Job:
    name: str
    number: str
    n_earlier_false_starts: int  # jobs that were submitted together fail together, and count once
    seen: float  # when it last had a worker or was waiting
    state: str = "submitted"
    was_stuck: bool = False


class Jobs:
    """The worker jobs of a run. A thread of its own talks to the queue, which can be slow."""

    def __init__(
        self,
        system: BatchSystem,
        script_of: Callable[[str], str],
        n_jobs: int,
        logs: Path,
        say: Callable[[str], None],
    ) -> None:
        """`script_of` makes a job's script from its name.

        The names of its workers start with that name.
        """
        self._system, self._script_of, self._n_jobs = system, script_of, n_jobs
        self._logs, self._say = logs, say
        self._prefix, self._counter = f"gpuemd-{uuid.uuid4().hex[:5]}.", itertools.count(1)
        self._alive: dict[str, _Job] = {}  # by name, like the next three
        self._all: dict[str, _Job] = {}
        self._n_workers: Counter[str] = Counter()
        self._have_worked: set[str] = set()
        self._n_false_starts = self._n_refusals = 0
        self._next_submission = 0.0
        self._error: Exception | None = None
        self._changed, self._is_closed = threading.Event(), False
        self._thread = threading.Thread(target=self._keep, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *details: object) -> None:
        self._is_closed = True
        self._changed.set()
        self._thread.join()
        numbers = {job.number for job in self._alive.values()}
        with suppress(RefusedError):
            listed = self._system.jobs().items()
            numbers |= {n for n, job in listed if self._is_ours(job) and job.phase != "ended"}
        self._system.cancel(sorted(numbers))

    def count_worker(self, name: str, change: int) -> None:
        """The scheduler calls this when a worker comes (+1) or goes (-1)."""
        job = self._job_of(name)
        self._have_worked.add(job)
        self._n_workers[job] += change
        if self._n_workers[job] <= 0:
            self._changed.set()

    def raise_if_failed(self) -> None:
        if self._error:
            raise self._error

    def advice(self) -> str:
        states = Counter(job.state for job in list(self._alive.values()))
        told = "; ".join(f"{n} x {state}" for state, n in states.items()) or "none"
        return f"The jobs in the queue are: {told}. Their logs are in {self._logs}"

    def about_worker(self, name: str) -> str:
        """Text to end a message with: the state and the log of that worker's job."""
        job = self._all.get(self._job_of(name))
        return f". Its last job was {job.number} ({job.state}). {self._log_of(job)}" if job else ""

    def _job_of(self, worker: str) -> str:
        return self._prefix + worker.removeprefix(self._prefix).partition("-")[0]

    def _is_ours(self, job: Queued) -> bool:
        return job.name.startswith(self._prefix)

    def _keep(self) -> None:
        pause = _SHORTEST_POLL
        try:
            while not self._is_closed:
                self._submit_missing()
                due = self._next_submission - time.monotonic()
                is_lacking = len(self._alive) < self._n_jobs
                if self._changed.wait(min(pause, max(0, due)) if is_lacking else pause):
                    self._changed.clear()
                    pause = _SHORTEST_POLL / 2
                has_changed = not self._is_closed and self._poll()
                pause = _SHORTEST_POLL if has_changed else min(1.5 * pause, _LONGEST_POLL)
        except Exception as error:
            self._error = error

    def _submit_missing(self) -> None:
        while len(self._alive) < self._n_jobs and not self._is_closed:
            if time.monotonic() < self._next_submission:
                return
            # A name is never used twice, so no job can be taken for an earlier one.
            name = f"{self._prefix}{next(self._counter)}"
            try:
                self._add(name, self._system.submit(self._script_of(name))[0])
            except RefusedError as error:
                self._on_refusal(error)

    def _add(self, name: str, number: str) -> None:
        job = _Job(name, number, self._n_false_starts, time.monotonic())
        self._alive[name] = self._all[name] = job
        self._n_refusals = 0

    def _on_refusal(self, error: RefusedError) -> None:
        self._n_refusals += 1
        most = MOST_TRIES if isinstance(error, BusyError) else _MOST_REFUSALS
        # A site may limit the jobs of a user. Those that it has taken can do all the work.
        if self._n_refusals >= most and not self._alive:
            raise UserError(f"the queue took no job for workers in {most} tries; {error}")
        if self._n_refusals == 1:
            self._say(f"note: a job for workers will be submitted again, because {error}")
        self._next_submission = time.monotonic() + pause_after(self._n_refusals)

    def _poll(self) -> bool:
        """Ask the queue, and return whether any job has changed its state."""
        try:
            listed = self._system.jobs()
        except RefusedError:
            listed = None  # the jobs may still be running
        for number, queued in (listed or {}).items():
            # A submission that timed out may have been taken all the same.
            if self._is_ours(queued) and queued.name not in self._all:
                self._add(queued.name, number)
        before = [job.state for job in self._alive.values()]
        for job in list(self._alive.values()):
            gone = Queued(job.name, "ended", "no longer in the queue")
            self._update(job, None if listed is None else listed.get(job.number, gone))
        return before != [job.state for job in self._alive.values()]

    def _update(self, job: _Job, queued: Queued | None) -> None:
        has_workers, has_worked = self._n_workers[job.name] > 0, job.name in self._have_worked
        job.state = queued.state if queued else job.state
        if has_workers or (queued and queued.phase == "waiting"):
            job.seen = time.monotonic()
        if has_worked and job.n_earlier_false_starts == self._n_false_starts:
            self._n_false_starts = 0
        if queued and queued.is_stuck and not job.was_stuck:
            job.was_stuck = True
            self._say(f"note: job {job.number} waits in the queue ({job.state})")
        if queued and queued.phase == "ended" and not has_workers:
            del self._alive[job.name]
            if not has_worked:
                self._on_false_start(job)
        elif has_worked and time.monotonic() - job.seen > _LONGEST_ABSENCE:
            self._say(f"note: job {job.number} has lost its workers, and is replaced")
            self._system.cancel([job.number])
            del self._alive[job.name]

    def _on_false_start(self, job: _Job) -> None:
        what = f"job {job.number} ended before its workers connected ({job.state})"
        if job.n_earlier_false_starts == self._n_false_starts:
            self._n_false_starts += 1
            if self._n_false_starts < _MOST_FALSE_STARTS:
                self._say(f"note: {what}, and is submitted again; its log is in {self._logs}")
        if self._n_false_starts >= _MOST_FALSE_STARTS and not any(list(self._n_workers.values())):
            tries = f"That has happened {self._n_false_starts} times in a row."
            raise UserError(f"{what}. {tries} {self._log_of(job)}")
        self._next_submission = time.monotonic() + pause_after(self._n_false_starts)

    def _log_of(self, job: _Job) -> str:
        for path in self._logs.glob(f"{LOG_NAME}-{job.number}.*"):
            with path.open("rb") as file:
                file.seek(max(0, path.stat().st_size - 20_000))
                lines = file.read().decode(errors="replace").splitlines()[-_LOG_LINES:]
            tail = "".join(f"\n    {line}" for line in lines)
            return f"Its log, {path}, ends with:{tail}" if lines else f"Its log, {path}, is empty"
        return f"It wrote no log, so its node may not see {self._logs}"
