"""The Zarr store. docs/store.md describes its format.

A unit of work is a Zarr group that is never changed. It is written out of sight, and one rename
both shows it and marks it complete, so no reader meets half a result and no two writers share a
chunk.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpuemd._checks import UserError
from gpuemd.io.files import is_locked, link_or_copy, read_json, try_lock, write_json

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1

# A scalar array: Zarr readers do not look into an array's folder, so other files can live there.
BOOKKEEPING = "bookkeeping"


@dataclass(frozen=True)
class Unit:
    """A result, named by a hash of all that it depends on. Pipelines that agree share one."""

    identity: str
    paths: list[str] = field(default_factory=list)


def identify(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def path_name(text: str) -> str:
    """Any text as one name in a path, distinct texts giving distinct names."""
    name = re.sub(r"[^A-Za-z0-9_=,.-]|^[._-]", _escape, text).replace("..", ".%2E")
    if name in ("", "zarr.json", BOOKKEEPING) or len(name) > 160:
        return f"{name[:140]}~{identify(text)[:12]}"
    return name


def _escape(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogateescape"))


@dataclass(frozen=True)
class Store:
    """A store's folder. `run` names the run that may write to it, if any."""

    root: Path
    run: str = ""

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Store:
        store = cls(Path(path).absolute())
        if not store.root.exists():
            raise UserError(f"there is no store at {path}")
        version = store.attributes().get("gpuemd_format")
        if version is None:
            raise UserError(f"{path} is not a gpuemd store; gpuemd leaves it alone")
        if version != FORMAT_VERSION:
            raise UserError(
                f"{path} has store format {version}, and this gpuemd reads format "
                f"{FORMAT_VERSION}; upgrade gpuemd"
            )
        return store

    @classmethod
    def is_vacant(cls, path: Path) -> bool:
        """Whether a store may be made at `path`. A run killed at its start can leave one file."""
        return not path.exists() or (
            path.is_dir() and all(file.match(".gpuemd-*") for file in path.iterdir())
        )

    @classmethod
    @contextmanager
    def writing(cls, path: Path) -> Iterator[Store]:
        """Make the store if need be, and keep other runs out of it."""
        if cls.is_vacant(path):
            path.mkdir(parents=True, exist_ok=True)
            _write_group(path, {"gpuemd_format": FORMAT_VERSION})
        store = cls(cls.open(path).root, run=uuid.uuid4().hex)
        store._books.mkdir(exist_ok=True)
        with (store._books / "lock").open("ab") as lock:
            if not try_lock(lock):
                raise UserError(f"another run is writing to {store.root}; wait for it, or end it")
            store._begin()
            try:
                yield store
            finally:
                store._discard(store._staging)

    def is_in_use(self) -> bool:
        return is_locked(self._books / "lock")

    def is_writable(self) -> bool:
        """Whether this run is still the store's, as seen from this machine."""
        return (self._staging / "open").exists()

    def attributes(self, path: str = "") -> dict[str, Any]:
        """Of the group at `path`; empty if there is none."""
        metadata = read_json(self.root / path / "zarr.json")
        return metadata.get("attributes", {}) if isinstance(metadata, dict) else {}

    def describe(self, attributes: dict[str, Any]) -> None:
        _write_group(self.root, {"gpuemd_format": FORMAT_VERSION, **attributes}, self._staging)

    def holds(self, path: str, identity: str) -> bool:
        return self.attributes(path).get("identity") == identity

    def read(self, path: str, lazy: bool = False) -> xr.Dataset:
        import xarray as xr

        dataset = xr.open_zarr(self.root / path, consolidated=False, chunks={} if lazy else None)
        # Labels are small, and xarray cannot group or select by lazy ones.
        for variable in (dataset.coords if lazy else dataset).variables.values():
            variable.load()
        return dataset.drop_encoding()

    def write(self, unit: Unit, dataset: xr.Dataset) -> None:
        """Safe to call twice, even at once: the first to finish wins."""
        from gpuemd.io.arrays import write_dataset

        draft = self._staging / uuid.uuid4().hex
        try:
            write_dataset(draft, dataset.assign_attrs(identity=unit.identity, complete=True))
            self._publish(draft, unit.paths[0])
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        self._replicate(self.root / unit.paths[0], unit.paths[1:])

    def arrange(self, units: Iterable[Unit]) -> tuple[set[str], int]:
        """Show each of `units` that was ever finished at its paths, and nothing else.

        Other results are set aside, not deleted: a study that is changed back finds them again.
        Returns the identities that are done, and how many results were set aside.
        """
        wanted = {unit.identity: unit for unit in units}
        self.set_aside.mkdir(exist_ok=True)
        shown: dict[str, set[str]] = {}
        n_set_aside = 0
        for path, identity in list(self._walk("")):
            if identity in wanted and path in wanted[identity].paths:
                shown.setdefault(identity, set()).add(path)
            else:
                n_set_aside += identity not in wanted
                self._put_aside(path, identity)

        aside = {folder.name for folder in self.set_aside.iterdir()} & wanted.keys()
        for identity in aside | shown.keys():
            paths = shown.get(identity, set())
            source = self.root / min(paths) if paths else self.set_aside / identity
            self._replicate(source, [path for path in wanted[identity].paths if path not in paths])
            if identity in aside:
                self._discard(self.set_aside / identity)
        return aside | shown.keys(), n_set_aside

    def has(self, unit: Unit) -> bool:
        """Whether `unit` is at its place or set aside. It changes nothing, unlike `arrange`."""
        return self.holds(unit.paths[0], unit.identity) or (self.set_aside / unit.identity).exists()

    @property
    def set_aside(self) -> Path:
        return self._books / "set-aside"

    def read_note(self, name: str) -> Any:
        return read_json(self._books / f"{name}.json")

    def write_note(self, name: str, value: Any) -> None:
        write_json(self._books / f"{name}.json", value)

    @property
    def logs(self) -> Path:
        return self._books / "logs"

    @property
    def scratch(self) -> Path:
        """A folder that every worker sees, and that is deleted when the run ends."""
        return self._staging

    @property
    def _books(self) -> Path:
        return self.root / BOOKKEEPING

    @property
    def _staging(self) -> Path:
        return self._books / "staging" / self.run

    def _begin(self) -> None:
        """Taking away another run's drafts stops it, even where there are no locks."""
        if not (self._books / "zarr.json").exists():
            write_json(self._books / "zarr.json", _SCALAR_ARRAY)
        self._staging.mkdir(parents=True)
        (self._staging / "open").touch()
        for earlier in self._staging.parent.iterdir():
            if earlier != self._staging:
                self._discard(earlier)

    def _publish(self, draft: Path, path: str) -> None:
        # A worker can outlive its run, whose drafts a later run then takes away mid-write.
        if not self.is_writable():
            raise UserError(f"another run has taken over {self.root}")
        for parent in reversed(Path(path).parents[:-1]):
            if not (self.root / parent / "zarr.json").exists():
                (self.root / parent).mkdir(exist_ok=True)
                _write_group(self.root / parent, {}, scratch=self._staging)
        try:
            draft.rename(self.root / path)
        except OSError as error:
            is_taken = error.errno in (errno.ENOTEMPTY, errno.EEXIST)
            if not is_taken or not self.holds(path, Store(draft).attributes()["identity"]):
                raise

    def _replicate(self, source: Path, paths: Iterable[str]) -> None:
        for path in paths:
            draft = self._staging / uuid.uuid4().hex
            shutil.copytree(source, draft, copy_function=link_or_copy)
            self._publish(draft, path)

    def _walk(self, path: str) -> Iterator[tuple[str, str]]:
        for entry in list(os.scandir(self.root / path)):
            child = f"{path}/{entry.name}".lstrip("/")
            if entry.is_dir(follow_symlinks=False) and child != BOOKKEEPING:
                identity = self.attributes(child).get("identity")
                yield from [(child, path_name(identity))] if identity else self._walk(child)

    def _put_aside(self, path: str, identity: str) -> None:
        if (self.set_aside / identity).exists():
            self._discard(self.root / path)
        else:
            (self.root / path).rename(self.set_aside / identity)
        for parent in Path(path).parents[:-1]:
            if any(entry.name != "zarr.json" for entry in (self.root / parent).iterdir()):
                break
            self._discard(self.root / parent)

    def _discard(self, folder: Path) -> None:
        """Out of sight first, so that a folder is never seen half deleted."""
        doomed = self._books / "staging" / f"discarded-{uuid.uuid4().hex}"
        with suppress(FileNotFoundError):
            folder.rename(doomed)
        shutil.rmtree(doomed, ignore_errors=True)


_SCALAR_ARRAY = {
    "zarr_format": 3,
    "node_type": "array",
    "shape": [],
    "data_type": "int8",
    "fill_value": 0,
    "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": []}},
    "chunk_key_encoding": {"name": "default"},
    "codecs": [{"name": "bytes"}],
    "dimension_names": [],
    "attributes": {"description": "Holds no data. Its folder has gpuemd's plan, lock and drafts."},
}


def _write_group(folder: Path, attributes: dict[str, Any], scratch: Path | None = None) -> None:
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    write_json(folder / "zarr.json", metadata, scratch)
