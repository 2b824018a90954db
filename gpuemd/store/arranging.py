"""Rearranges a store to match a plan. Nothing is moved or removed that gpuemd did not write.

Results that the plan does not name are set aside, and not deleted, so that a study that is changed
back finds them again.
"""

from __future__ import annotations

import uuid
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import xarray as xr

from gpuemd.io.files import flush, read_if_there
from gpuemd.store.checking import StoredUnit, clear_suspects, open_unit, suspects_of
from gpuemd.store.folder import Store, group_text
from gpuemd.store.names import SET_ASIDE, Unit, parents_of, path_name
from gpuemd.store.reading import Reader
from gpuemd.store.stock import Stock
from gpuemd.store.writing import copy_unit, make_group


class Source(NamedTuple):
    """A stored unit from which a wanted one can be made without computing anything."""

    cache_key: str
    file_names: Mapping[str, str] = {}  # the new name of each recording, by its old one
    arrays: Collection[str] | None = None  # the only arrays to keep, if not all


def misplaced(stock: Stock, units: Mapping[str, Unit]) -> list[str]:
    """The paths at which intact units are visible, though `units` does not place them there."""
    return [
        path
        for path, cache_key in stock.intact.items()
        if not path.startswith(SET_ASIDE)
        and not (cache_key in units and path in units[cache_key].paths)
    ]


def disown_edited(store: Store, stock: Stock, paths: Collection[str]) -> None:
    """Treat a unit in `paths` as the user's own if the user has added files to it."""
    for path in paths:
        if (unit := open_unit(store, path)) and (added := unit.additions()):
            del stock.intact[path]
            stock.foreign[path] = f"it holds {added[0]}, which gpuemd did not write"


def arrange(
    store: Store, stock: Stock, units: Mapping[str, Unit], sources: Mapping[str, Source]
) -> None:
    """Put each of `units` at its paths if it is stored or has a source, and hide all others."""
    for path in stock.damaged:
        _move(store, path, f"bookkeeping/damaged/{path_name(path)}-{uuid.uuid4().hex[:8]}")
    places: dict[str, list[str]] = defaultdict(list)
    for path, cache_key in stock.intact.items():
        places[cache_key].append(path)
    for path in misplaced(stock, units):
        _set_aside(store, path, stock.intact[path], places[stock.intact[path]])
    for group in stock.broken_groups:
        if (store.root / group).is_dir():
            make_group(store, group)

    used_up = set()
    for cache_key, unit in units.items():
        if own := places.get(cache_key):
            if lacking := [path for path in unit.paths if path not in own]:
                copy_unit(store, _open(store, own[0]), lacking)
            used_up |= {cache_key} if not unit.is_interim else set()
        elif source := sources.get(cache_key):
            _derive(store, _open(store, places[source.cache_key][0]), unit, source)
            used_up |= (
                {source.cache_key} if source.arrays is None and not unit.is_interim else set()
            )
    for cache_key in used_up:
        if f"{SET_ASIDE}/{cache_key}" in places[cache_key]:
            remove(store, f"{SET_ASIDE}/{cache_key}")
    clear_suspects(store, suspects_of(store))


def remove(store: Store, path: str) -> None:
    """Delete a unit that exists elsewhere or is needed no more, unless the user added to it."""
    if (unit := open_unit(store, path)) and not unit.additions():
        store.discard(store.root / path)
        _prune(store, path)


def _open(store: Store, path: str) -> StoredUnit:
    unit = open_unit(store, path)
    assert unit, "it was there when stock was taken"
    return unit


def _set_aside(store: Store, path: str, cache_key: str, places: list[str]) -> None:
    """`places` has the paths of all copies of this unit, and is kept up to date."""
    aside = f"{SET_ASIDE}/{cache_key}"
    places.remove(path)
    if aside in places:
        remove(store, path)
    elif (store.root / aside).exists():  # the user has changed that one, so this one stays
        places.append(path)
    else:
        _move(store, path, aside)
        places.append(aside)


def _move(store: Store, path: str, target: str) -> None:
    (store.root / target).parent.mkdir(exist_ok=True)
    (store.root / path).rename(store.root / target)
    flush((store.root / target).parent)
    _prune(store, path)


def _prune(store: Store, path: str) -> None:
    """Remove the groups around `path` that are now empty, and still as gpuemd wrote them."""
    for parent in reversed(parents_of(path)):
        folder = store.root / parent
        if folder.is_symlink() or any(entry.name != "zarr.json" for entry in folder.iterdir()):
            return
        if read_if_there(folder / "zarr.json") != group_text({}):
            return
        store.discard(folder)


def _derive(store: Store, stored: StoredUnit, unit: Unit, source: Source) -> None:
    arrays = Reader().arrays(stored)
    changes: dict[str, xr.Variable | None] = {}
    attributes = stored.attributes | {"identity": unit.cache_key}
    if source.file_names and "file" in arrays:
        names = [source.file_names[name] for name in arrays["file"].read().tolist()]
        changes["file"] = xr.Variable("trial", names)
    if source.arrays is not None:
        changes |= dict.fromkeys(name for name in arrays if name not in source.arrays)
        labels = [n for n in attributes.pop("coordinates", "").split() if n in source.arrays]
        attributes |= {"coordinates": " ".join(labels)} if labels else {}
    copy_unit(store, stored, unit.paths, attributes, changes)
