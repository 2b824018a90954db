"""What the last run planned to put into a store, and how much of that is there."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from gpuemd._checks import UserError, check_option, list_some
from gpuemd.store.checking import StoredUnit, open_unit, suspects_of
from gpuemd.store.checksums import DamagedError
from gpuemd.store.folder import Store
from gpuemd.store.names import Entry, Kind

# This number goes up when a release corrects results, so that readers can tell which stores are
# older.
RESULTS_REVISION = 2


class Failure(NamedTuple):
    what: str
    reason: str
    cache_keys: list[str]  # the units that it leaves undone


def planned_entries(store: Store) -> list[Entry] | None:
    plan = store.read_note("plan")
    return plan and [Entry(*row) for row in plan["entries"]]


@dataclass(frozen=True)
class Contents:
    """A view of a store. It checks each unit once, so it does not follow a run that goes on."""

    store: Store
    entries: list[Entry]
    failures: list[Failure]
    notes: list[str]
    suspects: set[str]
    # These are filled as units are checked, and are keyed by path.
    damaged: dict[str, str] = field(default_factory=dict)
    _attributes: dict[str, dict[str, Any] | None] = field(default_factory=dict)
    _checked: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, store: Store) -> Contents:
        plan = store.read_note("plan")
        if plan is None and any(store.root.glob("**/trials/zarr.json")):
            raise UserError(
                f"the list of results in {store.root}, bookkeeping/plan.json, is missing or "
                "damaged. Run the study again: that writes the list anew, and keeps the results."
            )
        plan = plan or {"entries": [], "notes": []}
        entries = [Entry(*row) for row in plan["entries"]]
        failures = [Failure(*row) for row in store.read_note("failures") or []]
        contents = cls(store, entries, failures, plan["notes"], suspects_of(store))
        return replace(contents, notes=[*filter(None, [contents.caveat()]), *contents.notes])

    def caveat(self) -> str:
        """A sentence if the store may hold results that have since been corrected."""
        is_old = self.store.attributes().get("results_revision", 1) < RESULTS_REVISION
        if not is_old or not any(entry.kind == "features" for entry in self.entries):
            return ""
        return (
            "An earlier gpuemd wrote this store, and its chance limits and some kinds of features "
            "have been corrected since. Run the study again: only those results are recomputed."
        )

    def data_of(self, dataset: str) -> dict[str, Any]:
        """The study's [data] table for that data set."""
        return self._data.get(dataset, {}) if dataset else self._data

    @cached_property
    def _data(self) -> dict[str, Any]:
        return self.store.attributes().get("study", {}).get("data", {})

    def only(self, **wanted: str) -> Contents:
        """The entries with these values of dataset, subject, pipeline or a swept argument."""
        entries = self.entries
        for key, value in wanted.items():
            held = [str((entry._asdict() | entry.point).get(key, "")) for entry in entries]
            check_option(key, value, dict.fromkeys(filter(None, held)))
            entries = [entry for entry, own in zip(entries, held, strict=True) if own == value]
        return replace(self, entries=entries, failures=[] if wanted else self.failures)

    def open(self, entry: Entry, checks_arrays: bool = True) -> StoredUnit | None:
        """The entry's unit, or None unless it is there, current, and intact by the quick check."""
        try:
            unit = open_unit(self.store, entry.path)
            unit = unit if unit and unit.cache_key == entry.cache_key else None
            if unit and checks_arrays:
                self._checked.add(entry.path)
                unit.check(thoroughly=unit.cache_key in self.suspects)
        except DamagedError as error:
            self.note_damage(error)
            return None
        self._attributes[entry.path] = unit.attributes if unit else None
        return unit

    def note_damage(self, error: DamagedError) -> None:
        self.damaged[error.path], self._attributes[error.path] = error.problem, None

    def finished(
        self, kind: Kind | None = None, checks_arrays: bool = True
    ) -> Iterator[tuple[Entry, dict[str, Any]]]:
        """The entries for which `open` gives a unit, each with that unit's attributes.

        The attributes have a checksum of their own, so the arrays need not be checked here.
        """
        known = self._checked if checks_arrays else self._attributes
        for entry in self.entries:
            if kind in (None, entry.kind):
                if entry.path not in known and entry.path not in self.damaged:
                    self.open(entry, checks_arrays)
                if attributes := self._attributes[entry.path]:
                    yield entry, attributes

    def shortfall(self) -> str:
        """A sentence about what is missing or damaged; empty if nothing is.

        A unit that nothing has asked for yet is not checked. It counts if its folder is there.
        """
        checked, root = self._attributes, str(self.store.root)
        absent = [
            path
            for path in (entry.path for entry in self.entries)
            if not (checked[path] if path in checked else os.path.isdir(f"{root}/{path}"))  # noqa: PTH112
        ]
        damaged = [f"{path} ({self.damaged[path]})" for path in absent if path in self.damaged]
        sentences = []
        if len(absent) > len(damaged) or self.failures or not self.entries:
            sentences.append(
                f"{root} is unfinished: {len(absent) - len(damaged)} of {len(self.entries)} "
                f"results are missing, and {len(self.failures)} failures are on record. "
                "`gpuemd status` says which."
            )
        if damaged:
            sentences.append(
                f"These results in {root} are damaged, and are left out: {list_some(damaged, 5)}. "
                "Run the study again to recompute them."
            )
        return " ".join(sentences)
