"""Finds stored results that a plan can have without computing, though their cache keys differ.

The cache key of a subject's trials includes the names of its data set and of its files, because
the results hold those names. When only the names have changed, the subject is planned once more
under the old ones. That gives the old key of every result, which is then copied and relabelled.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import PurePath
from typing import NamedTuple

from gpuemd.store.arranging import Source
from gpuemd.store.checking import open_unit
from gpuemd.store.checksums import DamagedError
from gpuemd.store.folder import Store
from gpuemd.store.names import cache_key_of
from gpuemd.store.reading import Reader
from gpuemd.store.stock import Stock
from gpuemd.study.plan import Plan, plan_subject
from gpuemd.study.survey import Subject


class Origin(NamedTuple):
    """The names under which some run of a store has known a subject's files."""

    dataset: str
    files: tuple[str, ...]
    content: str  # a hash of the files; empty if it was not recorded


def origins_of(plan: Plan) -> list[Origin]:
    return [_origin(dataset, subject) for dataset, subject in plan.subjects]


def _origin(dataset: str, subject: Subject) -> Origin:
    sources = dict.fromkeys(source for source, _ in subject.cuts())
    content = cache_key_of([(source.subject, source.digest) for source in sources])
    return Origin(dataset, tuple(source.name for source in sources), content)


def earlier_origins(store: Store, stock: Stock) -> list[Origin]:
    if (noted := store.read_note("origins")) is not None:
        return [Origin(dataset, tuple(files), content) for dataset, files, content in noted]
    # Format 1 has no such note, but its trials name their files.
    files: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for entry in stock.entries.values():
        with suppress(DamagedError):
            if entry.kind == "trials" and (unit := open_unit(store, entry.path)):
                names = Reader().arrays(unit)["file"].read().tolist()
                files[entry.dataset, entry.subject] |= dict.fromkeys(names)
    return [Origin(dataset, tuple(names), "") for (dataset, _), names in files.items()]


def find_sources(plan: Plan, held: Collection[str], earlier: list[Origin]) -> dict[str, Source]:
    """A source for each unit of the plan that is not `held` but can be made from one that is."""
    sources = {
        brief: Source(full, {}, arrays)
        for brief, (full, arrays) in plan.briefs.items()
        if brief not in held and full in held
    }
    current, candidates = origins_of(plan), defaultdict(list)
    in_use = {origin[:2] for origin in current}
    for origin in (origin for origin in earlier if origin[:2] not in in_use):
        candidates[origin.content or PurePath(origin.files[0]).name].append(origin)
    for (dataset, subject), now in zip(plan.subjects, current, strict=True):
        unhashed = (o for o in candidates[PurePath(now.files[0]).name] if _is_moved(o, now))
        for origin in (*candidates[now.content], *unhashed):
            for cache_key, source in _renamed(plan, dataset, subject, origin):
                if cache_key not in held and source.cache_key in held:
                    sources.setdefault(cache_key, source)
    return sources


def _is_moved(old: Origin, new: Origin) -> bool:
    """Whether the names differ only in their first folders. If so, the cache keys decide."""
    if len(old.files) != len(new.files):
        return False
    shorter, longer = sorted((f"/{old.files[0]}", f"/{new.files[0]}"), key=len)
    return longer.endswith(shorter)


def _renamed(
    plan: Plan, dataset: str, subject: Subject, origin: Origin
) -> Iterator[tuple[str, Source]]:
    old_names = dict(zip(_origin(dataset, subject).files, origin.files, strict=True))
    parts = [
        part._replace(cuts=[(s._replace(name=old_names[s.name]), cut) for s, cut in part.cuts])
        for part in subject.parts
    ]
    stretches = [
        s._replace(source=s.source._replace(name=old_names[s.source.name]))
        for s in subject.stretches
    ]
    data = plan.study.data[dataset]
    now = plan_subject(plan, dataset, subject, data)
    then = plan_subject(
        plan, origin.dataset, subject._replace(parts=parts, stretches=stretches), data
    )
    new_names = {old: new for new, old in old_names.items()}
    new_names = new_names if any(old != new for old, new in new_names.items()) else {}
    for new, old in zip(now.units, then.units, strict=True):
        yield new, Source(old, new_names)
        if old in then.briefs:
            yield new, Source(then.briefs[old][0], new_names, then.briefs[old][1])
