"""Runs a plan into a store."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gpuemd._checks import UserError
from gpuemd.store.arranging import remove
from gpuemd.store.checking import mark_suspect
from gpuemd.store.contents import Failure
from gpuemd.store.folder import Store
from gpuemd.study.clusters.pool import Pool
from gpuemd.study.device.placement import Placement
from gpuemd.study.dispatch import dispatch
from gpuemd.study.outcome import Outcome, describe
from gpuemd.study.outlook import prepare, provenance
from gpuemd.study.plan import Plan
from gpuemd.study.tasks import Task

# Starts or joins a cluster for that many tasks. The placement says whether they may need a GPU.
Connect = Callable[[int, Store, Placement], AbstractContextManager[Pool]]

# A task may find its input damaged, and then that input's own input may be damaged too.
_MOST_PASSES = 4


class Report(NamedTuple):
    n_reused: int  # units
    n_computed: int
    n_set_aside: int
    failures: list[Failure]


def run_plan(
    plan: Plan,
    out: Path,
    connect: Connect,
    backend: str = "auto",
    check: Callable[[list[Task]], None] = lambda tasks: None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
    say: Callable[[str], None] = lambda text: None,
) -> Report:
    """Compute what the store at `out` lacks. No cluster is started if that is nothing."""
    computed: set[str] = set()
    n_set_aside = 0
    with Store.writing(out) as store:
        for _ in range(_MOST_PASSES):
            store, outlook = prepare(store, plan, backend, say, check)
            n_reused, n_set_aside = (
                outlook.n_reused - len(computed),
                n_set_aside + outlook.n_displaced,
            )
            ledger = Ledger(store, outlook.tasks, backend, list(plan.failures))
            if outlook.tasks:
                _compute(plan, ledger, connect, on_progress, say)
            computed |= ledger.computed
            if not ledger.met_damage:
                break
    return Report(n_reused, len(computed), n_set_aside, ledger.failures)


def _compute(
    plan: Plan,
    ledger: Ledger,
    connect: Connect,
    on_progress: Callable[[int, int], None],
    say: Callable[[str], None],
) -> None:
    store, tasks, n_ended = ledger.store, ledger.tasks, 0
    on_progress(0, len(tasks))
    placement = Placement(plan.tasks, tasks, store, ledger.backend, say)
    try:
        with (
            connect(len(tasks), store, placement) as pool,
            closing(dispatch(tasks, pool, store, ledger.backend, placement, say)) as outcomes,
        ):
            for ended, outcome in outcomes:
                ledger.enter(ended, outcome)
                n_ended += len(ended)
                on_progress(min(n_ended, len(tasks)), len(tasks))
    except (UserError, OSError) as error:
        reason = describe(error, store.root).reason
        with suppress(OSError):  # for `gpuemd status`, if the disk allows
            store.write_note("failures", [*ledger.failures, Failure("the run", reason, [])])
        stop = "\n" if "\n" in reason else ". "  # a job's log ends the reason
        raise UserError(f"{reason}{stop}Finished work is kept: run again to go on.") from None


@dataclass
class Ledger:
    """Keeps the store's records up to date as tasks end."""

    store: Store
    tasks: list[Task]
    backend: str
    failures: list[Failure]
    computed: set[str] = field(default_factory=set)
    met_damage: bool = False

    def __post_init__(self) -> None:
        interim = (unit for task in self.tasks for unit in task.needs if unit.is_interim)
        self._n_readers = Counter(unit.cache_key for unit in interim)

    def enter(self, ended: list[Task], outcome: Outcome) -> None:
        """Record a task that has ended.

        After a failure, `ended` also has the tasks that needed it.
        """
        if outcome.is_fatal:
            raise UserError(outcome.reason)
        made = [unit for task in ended for unit in task.makes()]
        if outcome.reason:
            cache_keys = [unit.cache_key for unit in made]
            self.failures.append(Failure(ended[0].title, outcome.reason, cache_keys))
            self.store.write_note("failures", self.failures)
            self.met_damage |= outcome.damaged is not None
            if outcome.damaged:
                mark_suspect(self.store, outcome.damaged)
            return
        if not self.computed:
            self.store.describe(self.store.attributes() | provenance(self.backend))
        self.computed |= {unit.cache_key for unit in made if not unit.is_interim}
        for unit in (unit for unit in ended[0].needs if unit.is_interim):
            self._n_readers[unit.cache_key] -= 1
            if not self._n_readers[unit.cache_key]:
                remove(self.store, unit.paths[0])
