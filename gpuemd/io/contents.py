"""What a store should hold, by its last run's plan, and how much of that it does."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from gpuemd._checks import check_option
from gpuemd.io.store import Store

Kind = Literal["trials", "decomposition", "measures", "unpooled", "features", "scores"]

# Raised when a release corrects results, so that readers can tell which stores predate that.
RESULTS_REVISION = 2


class Entry(NamedTuple):
    """One place in the tree where a unit belongs."""

    path: str
    identity: str
    kind: Kind
    dataset: str  # empty where the study has one, unnamed
    pipeline: str  # empty for trials
    subject: str
    point: dict[str, Any]  # the swept arguments


class Failure(NamedTuple):
    what: str
    reason: str
    identities: list[str]  # the units that it leaves undone


@dataclass(frozen=True)
class Contents:
    store: Store
    entries: list[Entry]
    failures: list[Failure]
    notes: list[str]

    @classmethod
    def of(cls, store: Store) -> Contents:
        plan = store.read_note("plan") or {"entries": [], "notes": []}
        failures = [Failure(*row) for row in store.read_note("failures") or []]
        contents = cls(store, [Entry(*row) for row in plan["entries"]], failures, plan["notes"])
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

    def only(self, **wanted: str) -> Contents:
        """The entries with these values of dataset, subject, pipeline or a swept argument."""
        entries = self.entries
        for key, value in wanted.items():
            held = [str((entry._asdict() | entry.point).get(key, "")) for entry in entries]
            check_option(key, value, dict.fromkeys(filter(None, held)))
            entries = [entry for entry, own in zip(entries, held, strict=True) if own == value]
        return replace(self, entries=entries, failures=[] if wanted else self.failures)

    def finished(self, kind: Kind | None = None) -> Iterator[tuple[Entry, dict[str, Any]]]:
        """Entries that are there and current, each with its attributes."""
        for entry in self.entries:
            if kind in (None, entry.kind):
                attributes = self.store.attributes(entry.path)
                if attributes.get("identity") == entry.identity:
                    yield entry, attributes

    def shortfall(self) -> str:
        """A sentence about what is missing; empty if nothing is."""
        n_missing = len(self.entries) - sum(1 for _ in self.finished())
        if self.entries and not n_missing and not self.failures:
            return ""
        return (
            f"{self.store.root} is unfinished: {n_missing} of {len(self.entries)} results are "
            f"missing, and {len(self.failures)} failures are on record. `gpuemd status` says which."
        )
