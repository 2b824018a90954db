"""Runs a plan into a store."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from gpuemd._checks import UserError
from gpuemd._versions import versions
from gpuemd.io.contents import RESULTS_REVISION, Failure
from gpuemd.io.store import Store
from gpuemd.study.clusters.pool import Pool
from gpuemd.study.device.placement import Placement
from gpuemd.study.dispatch import dispatch
from gpuemd.study.outcome import describe
from gpuemd.study.plan import Plan
from gpuemd.study.tasks import Task

# Starts or joins a cluster for that many tasks. The placement says whether they may need a GPU.
Connect = Callable[[int, Store, Placement], AbstractContextManager[Pool]]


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
    with Store.writing(out) as store:
        done, n_set_aside = prepare(store, plan, backend)
        failures = list(plan.failures)
        tasks, n_ended, n_computed = plan.remaining(done), 0, 0
        if not tasks:
            return Report(len(done), 0, n_set_aside, failures)
        check(tasks)
        on_progress(0, len(tasks))
        placement = Placement(plan.tasks, tasks, store, backend, say)
        try:
            with (
                connect(len(tasks), store, placement) as pool,
                closing(dispatch(tasks, pool, store, backend, placement)) as outcomes,
            ):
                for ended, outcome in outcomes:
                    identities = [unit.identity for task in ended for unit in task.makes()]
                    if outcome.is_fatal:
                        raise UserError(outcome.reason)
                    if outcome.reason:
                        failures.append(Failure(ended[0].title, outcome.reason, identities))
                        store.write_note("failures", failures)
                    else:
                        n_computed += len(identities)
                    n_ended += len(ended)
                    on_progress(min(n_ended, len(tasks)), len(tasks))
        except (UserError, OSError) as error:
            reason = describe(error, store.root).reason
            with suppress(OSError):  # for `gpuemd status`, if the disk allows
                store.write_note("failures", [*failures, Failure("the run", reason, [])])
            raise UserError(f"{reason}. Finished work is kept: run again to go on.") from None
        return Report(len(done), n_computed, n_set_aside, failures)


def remaining_tasks(plan: Plan, out: Path) -> list[Task]:
    """What a run would do now, found without writing anything."""
    if Store.is_vacant(out):
        return plan.tasks
    store = Store.open(out)
    return plan.remaining({identity for identity, unit in plan.units.items() if store.has(unit)})


def prepare(store: Store, plan: Plan, backend: str) -> tuple[set[str], int]:
    """Make the store that of `plan`. Returns what `Store.arrange` does."""
    # The plan first: from then on, readers pass over whatever it does not name.
    store.write_note("plan", {"entries": plan.entries, "notes": plan.warnings + plan.notes})
    store.write_note("recordings", _recordings(plan))
    store.write_note("failures", plan.failures)
    store.describe(_provenance(plan, backend))
    return store.arrange(plan.units.values())


def _provenance(plan: Plan, backend: str) -> dict[str, Any]:
    study = plan.study.model_dump(mode="json")
    study["data"] = study["data"].get("", study["data"])
    return {
        "study": study,
        "backend": backend,
        "versions": versions(),
        "results_revision": RESULTS_REVISION,
    }


def _recordings(plan: Plan) -> dict[str, dict[str, Any]]:
    """What an export needs to know of each subject's files, by data set and subject."""
    found: dict[str, dict[str, Any]] = {}
    for dataset, subject in plan.subjects:
        found.setdefault(dataset, {})[subject.name] = {
            "channels": subject.channels,
            "bads": subject.described.bads,
            "sensors": subject.sensors,
            "starts": subject.starts,
        }
    return found
