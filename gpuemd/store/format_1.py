"""Units of format 1, which list neither their files nor any checksum.

That format wrote every chunk, so the arrays' own metadata say which files there must be.
"""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from gpuemd.io.files import read_if_there
from gpuemd.store.arrays import Layout
from gpuemd.store.checksums import parse

# The arrays that come together. A unit with one of a set must have the others too.
_COMPANIONS = {
    "onset": {"trial", "channel", "time"},
    "imfs": {"residue", "imf", "n_imfs", "n_sifts", "converged"},
    "residue": {"imfs"},
    "is_test": {"features", "split", "feature"},
    "split": {"is_test"},
    "accuracy": {"predicted"},
    "predicted": {"accuracy"},
}


class IncompleteError(Exception):
    """A unit lacks a file, or cannot read one. The message names that file."""


def attributes_of(text: bytes | None) -> dict[str, Any] | None:
    """A unit's attributes, or None unless the text is a zarr.json exactly as format 1 wrote it."""
    match parse(text):
        case {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": {"identity": str(), "complete": True} as attributes,
        } as metadata if json.dumps(metadata).encode() == text:
            is_sealed = {"checksum", "manifest"} & attributes.keys()
            return attributes if attributes["identity"].isalnum() and not is_sealed else None
    return None


def list_files(folder: str, attributes: dict[str, Any]) -> dict[str, Any]:
    """The size of each file, with None in place of its checksum."""
    layouts, listing = _layouts(folder), {}
    required = {"trial", *attributes.get("coordinates", "").split()}
    required = required.union(*(_COMPANIONS.get(name, ()) for name in layouts))
    if missing := required - layouts.keys():
        raise IncompleteError(f"{min(missing)} is missing")
    if layouts.keys() <= {"trial", "label", "file", "onset", "epoch", "channel", "time"}:
        raise IncompleteError("it holds labels and no values")
    for name, layout in layouts.items():
        chunks = [layout.chunk_name(index) for index in layout.indices()]
        for file, size in {"zarr.json": None, **dict.fromkeys(chunks, layout.chunk_bytes)}.items():
            try:
                found = os.stat(f"{folder}/{name}/{file}").st_size  # noqa: PTH116
            except (FileNotFoundError, NotADirectoryError):
                raise IncompleteError(f"{name}/{file} is missing") from None
            if not found:
                raise IncompleteError(f"{name}/{file} is empty")
            listing[f"{name}/{file}"] = size or found, None
    return listing


def decode_all(folder: str) -> str:
    """What is wrong with the compressed chunks, whose sizes say nothing. Empty if nothing is."""
    for name, layout in _layouts(folder).items():
        for index in layout.indices() if layout.is_compressed else ():
            file = f"{name}/{layout.chunk_name(index)}"
            try:
                layout.decode(bytearray(Path(folder, file).read_bytes()))
            except (RuntimeError, ValueError):
                return f"{file} cannot be decoded"
    return ""


def _layouts(folder: str) -> dict[str, Layout]:
    layouts = {}
    for name in sorted(entry.name for entry in os.scandir(folder) if entry.is_dir()):
        text = read_if_there(f"{folder}/{name}/zarr.json")
        # Zarr indents its JSON, so such an array is the user's. So is a folder with no chunks.
        if b"\n " in (text or b"") or not (text or Path(folder, name, "c").exists()):
            continue
        try:
            layouts[name] = Layout.parse(text or b"")
        except (ValueError, KeyError, TypeError):
            raise IncompleteError(f"{name}/zarr.json is missing or unreadable") from None
    return layouts
