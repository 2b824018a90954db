"""A store's folder: its format, its description, its notes and its lock."""

from __future__ import annotations

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gpuemd._checks import UserError, check_local_path
from gpuemd.io.files import is_locked, read_if_there, try_lock, write_whole
from gpuemd.store.checksums import parse, seal, unseal
from gpuemd.store.names import BOOKKEEPING, SET_ASIDE

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Store:
    """A store's folder. `run` names the run that may write to it, if any."""

    root: Path
    run: str = ""
    format: int = FORMAT_VERSION

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Store:
        check_local_path(path)
        store = cls(Path(path).absolute())
        if not store.root.exists():
            raise UserError(f"there is no store at {path}")
        shown, noted = store._shown().get("gpuemd_format"), store._noted().get("gpuemd_format")
        latest = max((found for found in (shown, noted) if isinstance(found, int)), default=0)
        if latest > FORMAT_VERSION:
            doubt = " If no later gpuemd wrote it, delete its zarr.json, which is then damaged."
            raise UserError(
                f"{path} has store format {latest}, and this gpuemd reads formats up to "
                f"{FORMAT_VERSION}; upgrade gpuemd.{doubt * (noted not in (None, latest))}"
            )
        if noted or shown == FORMAT_VERSION:
            return store
        # Format 1 has no second copy of its description, but its plan still marks it as ours.
        plan = parse(read_if_there(store._copies("plan")[0]))
        if shown != 1 and not (isinstance(plan, dict) and {"entries", "checksum"} & plan.keys()):
            raise UserError(f"{path} is not a gpuemd store; gpuemd leaves it alone")
        return replace(store, format=1)

    @classmethod
    def is_vacant(cls, path: Path) -> bool:
        """Whether a store may be made at `path`. A run killed at its start can leave one file."""
        check_local_path(path)
        return not path.exists() or (
            path.is_dir() and all(file.match(".gpuemd-*") for file in path.iterdir())
        )

    @classmethod
    @contextmanager
    def writing(cls, path: Path) -> Iterator[Store]:
        """Make the store if need be, and keep other runs out of it."""
        if cls.is_vacant(path):
            path.mkdir(parents=True, exist_ok=True)
            write_whole(path / "zarr.json", group_text({"gpuemd_format": FORMAT_VERSION}))
        store = replace(cls.open(path), run=uuid.uuid4().hex)
        store.books.mkdir(exist_ok=True)
        with (store.books / "lock").open("ab") as lock:
            if not try_lock(lock):
                raise UserError(f"another run is writing to {store.root}; wait for it, or end it")
            store._begin()
            try:
                yield store
            finally:
                store.discard(store.scratch)

    def is_in_use(self) -> bool:
        return is_locked(self.books / "lock")

    def is_writable(self) -> bool:
        """Whether this run still owns the store, as far as this machine can see."""
        return (self.scratch / "open").exists()

    def attributes(self) -> dict[str, Any]:
        """The store's description. A note holds a copy, since other programs rewrite the root."""
        return self._noted() or self._shown()

    def describe(self, attributes: dict[str, Any]) -> None:
        """Replace the description. Attributes that the user gave the root are kept."""
        is_damaged, before, shown = self._root_problem(), self._noted(), self._shown()
        theirs = {} if is_damaged else {k: v for k, v in shown.items() if k not in before}
        ours = attributes | {"gpuemd_format": FORMAT_VERSION}
        self.write_note("description", ours)
        write_whole(self.root / "zarr.json", group_text(theirs | ours), self.scratch)

    def read_note(self, name: str) -> Any:
        """The note, or None if there is none or if every copy of it is damaged."""
        for file in self._copies(name):
            if note := unseal(read_if_there(file) or b""):
                return note["value"]
        plain = parse(read_if_there(self._copies(name)[0])) if self.format == 1 else None
        return None if isinstance(plain, dict) and "checksum" in plain else plain

    def write_note(self, name: str, value: Any) -> None:
        text = seal({"value": value, "checksum": ""})
        for file in self._copies(name):
            write_whole(file, text, self.scratch)

    def remove_note(self, name: str) -> None:
        for file in self._copies(name):
            file.unlink(missing_ok=True)

    def damaged_records(self) -> dict[str, str]:
        """What is wrong with the description and the notes, by file. A run writes them anew."""
        found = {"zarr.json": self._root_problem()}
        if self.books.exists() and read_if_there(self.books / "zarr.json") != _SCALAR_ARRAY:
            found[f"{BOOKKEEPING}/zarr.json"] = "it is not as gpuemd wrote it"
        for name in NOTES:
            texts = {file: read_if_there(file) for file in self._copies(name)}
            if all(text is None for text in texts.values()):
                continue
            for file, text in list(texts.items())[: 1 if self.format == 1 else 2]:
                if (parse(text) if self.format == 1 else unseal(text or b"")) is None:
                    problem = "it is missing" if text is None else "it is not as gpuemd wrote it"
                    found[f"{BOOKKEEPING}/{file.name}"] = problem
        return {file: problem for file, problem in found.items() if problem}

    def discard(self, folder: Path) -> None:
        """Delete a folder. It is renamed first, so that it is never seen half deleted."""
        doomed = self.books / "staging" / f"discarded-{uuid.uuid4().hex}"
        with suppress(FileNotFoundError):
            folder.rename(doomed)
        shutil.rmtree(doomed, ignore_errors=True)

    @property
    def books(self) -> Path:
        return self.root / BOOKKEEPING

    @property
    def set_aside(self) -> Path:
        return self.root / SET_ASIDE

    @property
    def quarantine(self) -> Path:
        """The folder for damaged units. They are kept, since the damage may be someone's edit."""
        return self.books / "damaged"

    @property
    def logs(self) -> Path:
        return self.books / "logs"

    @property
    def scratch(self) -> Path:
        """A folder that every worker sees, and that is deleted when the run ends."""
        return self.books / "staging" / self.run

    def _copies(self, name: str) -> tuple[Path, Path]:
        assert name in NOTES
        return self.books / f"{name}.json", self.books / f"{name}.copy.json"

    def _noted(self) -> dict[str, Any]:
        return self.read_note("description") or {}

    def _shown(self) -> dict[str, Any]:
        match parse(read_if_there(self.root / "zarr.json")):
            case {"attributes": dict(attributes)}:
                return attributes
        return {}

    def _root_problem(self) -> str:
        shown = group_attributes(self.root)
        if shown is None:
            return "it is missing, or is no Zarr group"
        differs = any(shown.get(key) != value for key, value in self._noted().items())
        return "it differs from the copy that gpuemd keeps" if differs else ""

    def _begin(self) -> None:
        """Start a run.

        Removing another run's drafts stops that run, even where there are no locks.
        """
        self.scratch.mkdir(parents=True)
        (self.scratch / "open").touch()
        for earlier in self.scratch.parent.iterdir():
            if earlier != self.scratch:
                self.discard(earlier)
        # Left by a run that was killed at its start.
        for draft in self.root.glob(f".gpuemd-{'[0-9a-f]' * 32}"):
            draft.unlink(missing_ok=True)
        if read_if_there(self.books / "zarr.json") != _SCALAR_ARRAY:
            write_whole(self.books / "zarr.json", _SCALAR_ARRAY, self.scratch)


NOTES = ("description", "plan", "recordings", "origins", "backends", "failures", "submitted")

_SCALAR_ARRAY = json.dumps(
    {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [],
        "data_type": "int8",
        "fill_value": 0,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": []}},
        "chunk_key_encoding": {"name": "default"},
        "codecs": [{"name": "bytes"}],
        "dimension_names": [],
        "attributes": {
            "description": "Holds no data. Its folder has gpuemd's plan, lock and drafts."
        },
    }
).encode()


def group_metadata(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def group_text(attributes: dict[str, Any]) -> bytes:
    return json.dumps(group_metadata(attributes)).encode()


def group_attributes(folder: str | Path) -> dict[str, Any] | None:
    """The attributes of a Zarr group, or None if the folder is not one."""
    match parse(read_if_there(f"{folder}/zarr.json")):
        case {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}:
            return attributes
    return None
