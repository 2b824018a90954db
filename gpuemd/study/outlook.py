"""What a run would do to a store, found without writing anything, and the step that does it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gpuemd._checks import UserError, list_some
from gpuemd._versions import versions
from gpuemd.store.arranging import Source, arrange, disown_edited, misplaced
from gpuemd.store.contents import RESULTS_REVISION
from gpuemd.store.folder import FORMAT_VERSION, Store
from gpuemd.store.names import BOOKKEEPING, Unit, parents_of
from gpuemd.store.stock import Stock, take_stock
from gpuemd.store.upgrading import upgrade
from gpuemd.study.plan import Plan
from gpuemd.study.reuse import Origin, earlier_origins, find_sources, origins_of
from gpuemd.study.tasks import Task


class Outlook(NamedTuple):
    tasks: list[Task]  # those that are left to do
    units: dict[str, Unit]  # those that belong in the store meanwhile
    n_reused: int
    n_displaced: int  # finished results that the plan no longer names
    notes: list[str]  # what the user should hear before anything changes
    stock: Stock
    sources: dict[str, Source]
    origins: list[Origin]


def foresee_at(plan: Plan, out: Path) -> Outlook:
    if Store.is_vacant(out):
        return Outlook(plan.tasks, plan.units, 0, 0, [], Stock(), {}, [])
    return foresee(plan, Store.open(out))


def foresee(plan: Plan, store: Store) -> Outlook:
    """Work out what a run would do. Raises if a file of the user's lies where a result belongs."""
    wanted = {path for unit in plan.units.values() for path in unit.paths}
    stock = take_stock(store, wanted)
    disown_edited(store, stock, misplaced(stock, plan.units))
    _check_way_is_clear(store, stock, wanted)

    held, origins = set(stock.intact.values()), earlier_origins(store, stock)
    sources = find_sources(plan, held, origins)
    tasks = plan.remaining(held | sources.keys())
    needed = {unit.cache_key for task in tasks for unit in task.needs}
    units = {key: unit for key, unit in plan.units.items() if not unit.is_interim or key in needed}
    n_reused = sum(not u.is_interim and (k in held or k in sources) for k, u in units.items())

    renamed = {s.cache_key for key, s in sources.items() if s.arrays is None and key in units}
    kept = renamed | {key for key, unit in units.items() if not unit.is_interim}
    in_view = (path for path in misplaced(stock, units) if not path.startswith(BOOKKEEPING))
    displaced = {stock.intact[path]: path for path in in_view if stock.intact[path] not in kept}
    notes = list(_notes(store, stock, list(displaced.values()), len(renamed)))
    return Outlook(tasks, units, n_reused, len(displaced), notes, stock, sources, origins)


def _check_way_is_clear(store: Store, stock: Stock, wanted: set[str]) -> None:
    groups = {group for path in wanted for group in parents_of(path)} if stock.foreign else set()
    if blocked := [path for path in stock.foreign if path in wanted or path in groups]:
        others = f" The same holds for {list_some(blocked[1:])}." if blocked[1:] else ""
        raise UserError(
            f"{store.root / blocked[0]} lies where a result of this study belongs, and "
            f"{stock.foreign[blocked[0]]}. gpuemd moves only what it wrote itself, so give that "
            f"folder another name or take it out of the store, and run again.{others}"
        )


def _notes(store: Store, stock: Stock, displaced: list[str], n_renamed: int) -> Iterator[str]:
    if store.format < FORMAT_VERSION:
        yield (
            f"note: the run upgrades {store.root} to store format {FORMAT_VERSION}, which earlier "
            "versions of gpuemd cannot open. It reads every result once to record its checksums."
        )
    if displaced:
        yield (
            f"warning: {len(displaced)} finished results no longer match the study: "
            f"{_by_pipeline(stock, displaced)}. The run moves them to {store.set_aside}, where a "
            "study that is changed back finds them. To keep them in view, choose another --out."
        )
    if n_renamed:
        yield f"note: {n_renamed} results were stored under other names, and are reused."
    if stock.damaged:
        yield (
            f"warning: these results are damaged: {_listed(stock.damaged)}. The run moves them to "
            f"{store.quarantine}, and computes again those that the study needs."
        )
    groups = {f"{group}/zarr.json": "it is no Zarr group" for group in stock.broken_groups}
    if records := store.damaged_records() | groups:
        yield f"warning: these files are damaged, and the run writes them anew: {_listed(records)}."
    if stock.foreign:
        yield f"note: these folders are left as they are, and not used: {_listed(stock.foreign)}."


def _listed(problems: dict[str, str]) -> str:
    return list_some((f"{path} ({problem})" for path, problem in problems.items()), 5)


def _by_pipeline(stock: Stock, paths: list[str]) -> str:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for path in paths:
        entry = stock.entries.get(path)
        name = f"{entry.dataset} {entry.pipeline or 'trials'}" if entry else path.split("/")[0]
        counts[name.strip()][path.rpartition("/")[2].partition("-")[0]] += 1
    return list_some(
        f"{name} ({', '.join(f'{n} {kind}' for kind, n in kinds.items())})"
        for name, kinds in counts.items()
    )


def prepare(
    store: Store,
    plan: Plan,
    backend: str,
    say: Callable[[str], None] = lambda text: None,
    check: Callable[[list[Task]], None] = lambda tasks: None,
) -> tuple[Store, Outlook]:
    """Rearrange the store for `plan`. `check` may refuse the tasks before anything changes."""
    outlook = foresee(plan, store)
    for note in outlook.notes:
        say(note)
    check(outlook.tasks)
    if store.format < FORMAT_VERSION:
        store, said = upgrade(store, outlook.stock), outlook
        outlook = foresee(plan, store)
        if outlook.stock.damaged.keys() != said.stock.damaged.keys():
            say(next(_notes(store, Stock(damaged=outlook.stock.damaged), [], 0)))

    # The origins and the plan come first. From then on, readers pass over what is not planned.
    store.write_note("origins", list(dict.fromkeys([*outlook.origins, *origins_of(plan)])))
    store.write_note(
        "plan",
        {"entries": plan.entries, "notes": plan.warnings + plan.notes, "file": plan.study_file},
    )
    store.write_note("recordings", _recordings(plan))
    store.write_note("failures", plan.failures)
    store.write_note("backends", store.read_note("backends") or {})
    store.remove_note("submitted")
    store.describe(_description(plan, provenance(backend) | store.attributes()))
    arrange(store, outlook.stock, outlook.units, outlook.sources)
    return store, outlook


def provenance(backend: str) -> dict[str, Any]:
    """What the store's description says of the last run that computed something."""
    return {"backend": backend, "versions": versions()}


def _description(plan: Plan, before: dict[str, Any]) -> dict[str, Any]:
    study = plan.study.model_dump(mode="json")
    study["data"] = study["data"].get("", study["data"])
    kept = {key: before[key] for key in ("backend", "versions")}
    return {"study": study, **kept, "results_revision": RESULTS_REVISION}


def _recordings(plan: Plan) -> dict[str, dict[str, Any]]:
    """What an export needs to know of each subject's files, by data set and subject."""
    found: dict[str, dict[str, Any]] = {}
    for dataset, subject in plan.subjects:
        found.setdefault(dataset, {})[subject.name] = {
            "channels": subject.channels,
            "bads": subject.described.bads,
            "sensors": subject.sensors,
            "starts": subject.starts,
            "labels": Counter(cut.label for _, cut in subject.cuts()),
            "n_dropped": subject.n_dropped,
            **({"files": subject.details} if subject.details else {}),
        }
    return found
