"""Batches for a GPU: they fill up, give each task its own bits, and never pile up."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuemd import backends
from gpuemd.store.folder import Store
from gpuemd.study.continuous import defaults
from gpuemd.study.device import queue, sifting
from gpuemd.study.outcome import Outcome
from gpuemd.study.outlook import prepare
from gpuemd.study.plan import make_plan
from gpuemd.study.tasks import Context
from tests.support.studies import DATA, assert_same_stores, parse, run_here, write_subjects

SWEEP = (
    DATA.replace("{", "{{").replace("}", "}}")
    + """
[pipelines.p]
channels = ["C3", "C4"]
decompose = {{ method = "{method}", n_ensembles = 2, max_imfs = 2, dtype = "{dtype}" }}

[sweep.p]
seed = {seeds}
noise_std = [0.1, 0.3]
"""
)


def drain(tasks, store, pick, run=lambda call: call.work()):
    """Runs the queue with two cores and one GPU. `pick` says which running call ends next."""
    waiting, running, outcomes = queue.DeviceQueue(tasks, store, store.scratch), [], {}
    for i in range(len(tasks)):
        waiting.add(i, "cpu")
    while waiting:
        while call := waiting.next_for_device(1):
            running.append(call)
        while sum(not c.on_device for c in running) < 6 and (call := waiting.next_for_core(2, 1)):
            running.append(call)
        call = running.pop(pick(running))
        outcomes.update(call.then(run(call)))
    return outcomes


def cores_first(running):
    return next((i for i, call in enumerate(running) if not call.on_device), 0)


@pytest.fixture
def staged(data, out, monkeypatch):
    """Reads a study's trials, and gives its sifting tasks. The "GPU" is the processor."""
    monkeypatch.setattr(sifting, "open_device", lambda name, dtype: backends.create("cpu", 1))
    with Store.writing(out) as store:

        def make(study):
            plan = make_plan(parse(study), data)
            prepare(store, plan, "cpu")
            for task in (task for task in plan.tasks if not task.needs):
                task.run(Context(store, "cpu", 1))
            return [task for task in plan.tasks if task.batch_key], store

        yield make


@pytest.mark.parametrize("method", ["eemd", "ceemdan", "na_memd"])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_points_of_a_sweep_share_a_batch_and_keep_their_bits(staged, data, out, method, dtype):
    study, sizes = SWEEP.format(method=method, dtype=dtype, seeds=[0, 2**62]), []

    def run(call):
        sizes.extend([len(call.work._arguments[0].inputs)] if call.on_device else [])
        return call.work()

    assert set(drain(*staged(study), cores_first, run).values()) == {Outcome()}
    assert sizes == [1, 7], "the first goes alone, to a GPU that would be idle"
    run_here(study, data, out.with_name("apart"))
    assert_same_stores(out, out.with_name("apart"))


def test_one_bad_task_fails_alone(staged, monkeypatch):
    decompose = sifting.decompose

    def fussy(method, x, backend, dtype, draws):
        if np.any((draws["seed"] == 1) & (draws["noise_std"] == 0.3)):
            raise ValueError("no")
        return decompose(method, x, backend, dtype, draws=draws)

    monkeypatch.setattr(sifting, "decompose", fussy)
    outcomes = drain(*staged(SWEEP.format(method="eemd", dtype="f8", seeds=[0, 1])), cores_first)
    assert [i for i in sorted(outcomes) if outcomes[i].reason] == [3, 7]


@pytest.fixture(scope="module")
def many_tasks(tmp_path_factory):
    study = parse(SWEEP.format(method="eemd", dtype="f8", seeds=list(range(100))))
    plan = make_plan(study, write_subjects(tmp_path_factory.mktemp("many")))
    return [task for task in plan.tasks if task.batch_key]


@given(st.sampled_from([0, 0.02, 0.5, 0.98, 1]), st.integers(0, 99))
def test_scratch_is_bounded_whichever_side_is_slower(many_tasks, tmp_path, monkeypatch, lead, seed):
    monkeypatch.setattr(queue, "BATCH_RESULTS", 10 * 12 * 2 * 100)  # ten tasks
    rng, held, sizes, files = random.Random(seed), [0], [], set()

    def pick(running):
        side = rng.random() < lead
        return rng.choice([i for i, c in enumerate(running) if c.on_device == side] or [0])

    def pretend(call):
        name = call.work._function.__name__
        held.append(held[-1] + {"stage": 1, "sift": 0, "finish": -1}[name])
        if not call.on_device:
            return Outcome()
        [job] = call.work._arguments
        sizes.append(len(job.inputs)), files.add(job.output)
        return sifting.Sifted(job.output, "cpu", 0, [])

    assert len(drain(many_tasks, Store(tmp_path), pick, pretend)) == 400
    assert max(held) <= 40 and len(files) <= 40 and max(sizes) <= 10
    assert lead > 0 or np.median(sizes) >= 9, "a GPU that is the slower side gets full batches"


@pytest.mark.parametrize("key", ["context = 0.5", "continuous = true"])
def test_context_and_pieces_go_through_the_queue(data, out, monkeypatch, key):
    monkeypatch.setattr(sifting, "open_device", lambda name, dtype: backends.create("cpu", 1))
    monkeypatch.setattr(defaults, "piece_length", lambda *_: 512)
    monkeypatch.setattr(defaults, "LEAST_MARGIN", 64)
    study = SWEEP.format(method="eemd", dtype="float64", seeds=[0]).replace(
        "[data]", f"[data]\n{key}"
    )
    plan = make_plan(parse(study), data)
    with Store.writing(out) as store:
        prepare(store, plan, "cpu")
        tasks, context = [task for task in plan.tasks if task.batch_key], Context(store, "cpu", 1)
        drafts = {unit.cache_key for task in tasks for unit in task.makes()}
        later = [t for t in plan.tasks if drafts & {unit.cache_key for unit in t.needs}]
        for task in (t for t in plan.tasks if not t.batch_key and all(t is not u for u in later)):
            task.run(context)
        assert set(drain(tasks, store, cores_first).values()) == {Outcome()}
        for task in later:
            task.run(context)
    run_here(study, data, out.with_name("on cores"))
    assert_same_stores(out, out.with_name("on cores"))
