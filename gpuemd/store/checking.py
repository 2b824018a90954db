"""Whether a folder holds a unit that gpuemd wrote, and whether that unit is intact.

A unit's zarr.json lists the unit's own path and the size and checksum of every other file, and ends
with a checksum of itself. The quick check compares sizes. The thorough one reads every byte.
"""

from __future__ import annotations

import errno
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from gpuemd.io.files import read_if_there
from gpuemd.store import format_1
from gpuemd.store.checksums import DamagedError, checksum, parse, unseal
from gpuemd.store.folder import Store
from gpuemd.store.names import SET_ASIDE


class ForeignError(DamagedError):
    """The folder holds something that gpuemd did not put there."""

    def __str__(self) -> str:
        return f"{self.root}/{self.path} is not gpuemd's result: {self.problem}."


class File(NamedTuple):
    """One file of a unit, with what is needed to check it."""

    root: str
    path: str  # of the unit
    cache_key: str
    name: str
    size: int
    checksum: str | None  # None in format 1, which has no checksums

    def read(self) -> bytearray:
        content = bytearray(self.size)
        try:
            with open(f"{self.root}/{self.path}/{self.name}", "rb") as file:  # noqa: PTH123
                found = file.readinto(content) + len(file.read())
        except OSError as error:
            raise self.damaged(_why_unreadable(error)) from None
        if found != self.size:
            raise self.damaged(f"has {found:,} of its {self.size:,} bytes")
        if self.checksum and checksum(content) != self.checksum:
            raise self.damaged("has changed since it was written")
        return content

    def damaged(self, problem: str) -> DamagedError:
        return DamagedError(self.root, self.path, f"{self.name} {problem}", self.cache_key)


def _why_unreadable(error: OSError) -> str:
    """Say why a file cannot be read.

    A lack of rights or of file handles is not damage to the store, so those errors are raised
    again.
    """
    if isinstance(error, FileNotFoundError | NotADirectoryError | IsADirectoryError):
        return "is missing"
    if error.errno == errno.EIO:
        return "cannot be read from the disk"
    raise error


@dataclass(frozen=True)
class StoredUnit:
    """A unit whose zarr.json has been read and found intact."""

    root: str
    path: str
    attributes: dict[str, Any]
    manifest: dict[str, Any] | None  # None in format 1

    @property
    def cache_key(self) -> str:
        return self.attributes["identity"]

    @property
    def folder(self) -> str:
        return f"{self.root}/{self.path}"

    @property
    def inline(self) -> dict[str, Any]:
        """The small arrays that have no folder, because the manifest holds their values."""
        return self.manifest["inline"] if self.manifest else {}

    @cached_property
    def listing(self) -> dict[str, Any]:
        """The size and the checksum of each file, by its name."""
        if self.manifest:
            return self.manifest["files"]
        try:
            return format_1.list_files(self.folder, self.attributes)
        except format_1.IncompleteError as error:
            raise DamagedError(self.root, self.path, str(error), self.cache_key) from None

    def file(self, name: str) -> File:
        return File(self.root, self.path, self.cache_key, name, *self.listing[name])

    def check(self, thoroughly: bool = False) -> None:
        """Raise DamagedError unless the unit is intact."""
        folder = self.folder
        for name, (size, _) in self.listing.items():
            try:
                is_doubtful = thoroughly or os.stat(f"{folder}/{name}").st_size != size  # noqa: PTH116
            except OSError:
                is_doubtful = True
            if is_doubtful:
                self.file(name).read()
        if thoroughly and not self.manifest and (problem := format_1.decode_all(folder)):
            raise DamagedError(self.root, self.path, problem, self.cache_key)

    def additions(self) -> list[str]:
        """The files in the unit that gpuemd did not write, apart from a file manager's own."""
        found = (
            os.path.relpath(f"{folder}/{name}", self.folder)
            for folder, _, names in os.walk(self.folder)
            for name in names
            if not name.startswith(".") and name != "Thumbs.db"
        )
        return sorted(name for name in found if name != "zarr.json" and name not in self.listing)


def open_unit(store: Store, path: str) -> StoredUnit | None:
    """The unit at `path`, or None if nothing is there.

    Raises DamagedError or ForeignError if something other than an intact unit is there.
    """
    root = str(store.root)
    text = read_if_there(f"{root}/{path}/zarr.json")
    if text is None:
        if not os.path.lexists(f"{root}/{path}"):
            return None
        # A run may have renamed the unit into place since the first look.
        text = read_if_there(f"{root}/{path}/zarr.json")
    if metadata := unseal(text or b""):
        attributes = metadata["attributes"]
        del attributes["checksum"]
        manifest = attributes.pop("manifest")
        if manifest["path"] != path and not path.startswith(SET_ASIDE):
            raise ForeignError(root, path, f"it is a copy of {manifest['path']}")
        return StoredUnit(root, path, attributes, manifest)
    if store.format == 1 and (attributes := format_1.attributes_of(text)):
        return StoredUnit(root, path, attributes, None)
    # Zarr indents its JSON, and gpuemd does not.
    if text and b"\n " in text and parse(text):
        raise ForeignError(root, path, "another program has written it")
    problem = "is missing" if text is None else "is not as gpuemd wrote it" if text else "is empty"
    raise DamagedError(root, path, f"zarr.json {problem}")


def holds(store: Store, path: str, cache_key: str) -> bool:
    """Whether the unit with that cache key is at `path`, and passes the quick check."""
    with suppress(DamagedError):
        if (unit := open_unit(store, path)) and unit.cache_key == cache_key:
            unit.check()
            return True
    return False


def suspects_of(store: Store) -> set[str]:
    """The cache keys of units in which damage was seen that the quick check would miss."""
    folder = store.books / "suspect"
    return {file.name for file in folder.iterdir()} if folder.is_dir() else set()


def mark_suspect(store: Store, cache_key: str) -> None:
    (store.books / "suspect").mkdir(exist_ok=True)
    (store.books / "suspect" / cache_key).touch()


def clear_suspects(store: Store, cache_keys: Collection[str]) -> None:
    for cache_key in cache_keys:
        (store.books / "suspect" / cache_key).unlink(missing_ok=True)
