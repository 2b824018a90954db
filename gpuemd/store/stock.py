"""Takes stock of a store: which of its folders are intact units, damaged ones, or the user's."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import dataclass, field

from gpuemd.store.checking import ForeignError, StoredUnit, open_unit, suspects_of
from gpuemd.store.checksums import DamagedError
from gpuemd.store.contents import planned_entries
from gpuemd.store.folder import Store, group_attributes
from gpuemd.store.names import BOOKKEEPING, INTERIM, SET_ASIDE, Entry, parents_of

# The deepest path is data set, pipeline, subject, point and unit.
_DEEPEST = 5


@dataclass
class Stock:
    """Every mapping is keyed by a path in the store."""

    intact: dict[str, str] = field(default_factory=dict)  # the cache key at each path
    damaged: dict[str, str] = field(default_factory=dict)  # what is wrong with each
    foreign: dict[str, str] = field(default_factory=dict)  # why each is not gpuemd's to move
    broken_groups: list[str] = field(default_factory=list)  # groups that hold units
    entries: dict[str, Entry] = field(default_factory=dict)  # of the last run's plan


def take_stock(store: Store, wanted: Collection[str] = (), thoroughly: bool = False) -> Stock:
    """Look at every folder, and change nothing. `wanted` has the paths that a run will write to."""
    return _Stocktaker(store, wanted, thoroughly).take()


def _groups_around(paths: Collection[str]) -> set[str]:
    folders = {path.rpartition("/")[0] for path in paths}
    return {group for folder in folders for group in parents_of(f"{folder}/")}


class _Stocktaker:
    def __init__(self, store: Store, wanted: Collection[str], thoroughly: bool) -> None:
        self._store, self._wanted, self._thoroughly = store, set(wanted), thoroughly
        self._suspects, entries = suspects_of(store), planned_entries(store)
        self._stock = Stock(entries={entry.path: entry for entry in entries or ()})
        # Only the plan can tell a unit whose zarr.json is lost from a folder of the user's.
        self._ours = self._wanted if entries is None else set(self._stock.entries)
        self._our_groups = _groups_around(self._ours)
        self._groups = self._our_groups | _groups_around(self._wanted)

    def take(self) -> Stock:
        self._walk("")
        for folder in (SET_ASIDE, INTERIM):
            if (self._store.root / folder).is_dir():
                for entry in list(os.scandir(self._store.root / folder)):
                    is_key = len(entry.name) == 32 and entry.name.isalnum()
                    self._inspect(f"{folder}/{entry.name}", is_ours=is_key)
        return self._stock

    def _walk(self, folder: str) -> None:
        for entry in list(os.scandir(self._store.root / folder)):
            path = f"{folder}/{entry.name}".lstrip("/")
            if path in self._ours or path in self._wanted:
                self._inspect(path, is_ours=path in self._ours and entry.is_dir())
            elif path in self._groups:
                self._enter_group(path, entry.is_dir())
            elif entry.is_dir(follow_symlinks=False) and path != BOOKKEEPING:
                attributes = group_attributes(entry.path)
                if attributes and "identity" in attributes:
                    self._inspect(path, is_ours=False)
                elif attributes is not None and path.count("/") + 1 < _DEEPEST:
                    self._walk(path)

    def _enter_group(self, path: str, is_folder: bool) -> None:
        attributes = group_attributes(self._store.root / path)
        is_unknown = attributes is None and path not in self._our_groups
        if not is_folder or is_unknown or "identity" in (attributes or {}):
            self._stock.foreign[path] = "gpuemd did not write it"
            return
        if attributes is None:
            self._stock.broken_groups.append(path)
        self._walk(path)

    def _inspect(self, path: str, is_ours: bool) -> None:
        """Classify one folder. `is_ours` says whether a run has ever placed a unit at this path."""
        stock = self._stock
        try:
            if not (unit := open_unit(self._store, path)):
                return
            # A unit of format 1 does not record its path, so a copy looks just like it.
            if not (unit.manifest or is_ours or path in self._wanted):
                raise ForeignError(unit.root, path, "no run of gpuemd has put it there")
            is_ours = True
            self._check(unit)
        except ForeignError as error:
            stock.foreign[path] = error.problem
        except DamagedError as error:
            if is_ours:
                stock.damaged[path] = error.problem
            else:
                stock.foreign[path] = "gpuemd did not write it"

    def _check(self, unit: StoredUnit) -> None:
        unit.check(self._thoroughly or unit.cache_key in self._suspects)
        self._stock.intact[unit.path] = unit.cache_key
