"""The rules for jobs and retries that would take minutes on a real queue."""

from types import SimpleNamespace

import pytest

from gpuemd.study import attempts
from gpuemd.study.calls import Call, Trace
from gpuemd.study.clusters import jobs
from gpuemd.study.clusters.batch_systems import BatchSystem, Queued, RefusedError
from gpuemd.study.clusters.pool import Pool


class Queue(BatchSystem):
    def __init__(self, limit):
        self.limit, self.listed, self.cancelled = limit, {}, []

    def submit(self, script):
        if len(self.listed) - len(self.cancelled) >= self.limit:
            raise RefusedError("over your limit")
        self.listed[number := str(len(self.listed))] = Queued(script, "running", "RUNNING")
        return number, ""

    def jobs(self):
        return self.listed

    def cancel(self, numbers):
        self.cancelled += numbers


@pytest.fixture
def step(monkeypatch, tmp_path):
    """Lets some seconds pass for two jobs in a queue that takes one at a time."""
    clock, queue, said = [0.0], Queue(limit=1), []
    monkeypatch.setattr(jobs, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    keeper = jobs.Jobs(queue, str, 2, tmp_path, said.append)

    def step(seconds):
        clock[0] += seconds
        keeper._poll()
        keeper._submit_missing()

    step(0)
    step.queue, step.keeper, step.said = queue, keeper, said
    return step


def test_a_limit_on_jobs_stops_nothing_and_is_asked_about_ever_less(step):
    for _ in range(100):
        step(1)
    assert len(step.said) == 1 and step.keeper._n_refusals == 6
    step.queue.limit = 2
    step(300)
    assert len(step.queue.listed) == 2


def test_a_job_that_stays_without_workers_is_replaced_unless_it_is_queued_again(step):
    job = step.queue.listed["0"]
    for change in (+1, -1):
        step.keeper.count_worker(f"{job.name}-3", change)
        step(1)
    step.queue.listed["0"] = job._replace(phase="waiting")  # as after pre-emption
    step(1000)
    step.queue.listed["0"] = job
    step(200)
    assert not step.queue.cancelled
    step(200)
    assert step.queue.cancelled == ["0"] and step.queue.listed["1"].name != job.name


@pytest.mark.parametrize(("seconds_left", "n_jobs"), [(3500, 2), (600, 6)])
def test_a_task_is_too_long_after_two_whole_jobs_or_six_parts(tmp_path, seconds_left, n_jobs):
    judge = attempts.Attempts(Pool(None, 0, str, lifetime=3600), tmp_path, print)
    record = attempts._Record(Call("task", None, 0, list))
    found = [judge._count_timeout(record, Trace("", seconds_left)) for _ in range(n_jobs)]
    assert not any(found[:-1]) and found[-1].is_fatal
