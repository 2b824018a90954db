"""Writes units. Each is complete and on the disk before it appears."""

from __future__ import annotations

import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuemd._checks import UserError
from gpuemd._versions import versions
from gpuemd.io.files import flush, link_or_copy, write_ahead, write_whole
from gpuemd.store.arrays import data_type_of, encode
from gpuemd.store.checking import StoredUnit, holds
from gpuemd.store.checksums import checksum, seal
from gpuemd.store.folder import Store, group_attributes, group_metadata, group_text
from gpuemd.store.names import Unit, parents_of
from gpuemd.store.reading import require_unit

if TYPE_CHECKING:
    import xarray as xr


def write_unit(store: Store, unit: Unit, dataset: xr.Dataset) -> None:
    """Write a unit at each of its paths. If two workers do so at once, the first to finish wins.

    An array's folder costs three files. So the arrays that `dataset.encoding["inline"]` names go
    into the unit's zarr.json instead, where only gpuemd finds them.
    """
    inline = {
        name: _as_json(dataset.variables[name], name in dataset.coords)
        for name in dataset.encoding.get("inline", ())
        if name in dataset.variables
    }
    labels = [str(n) for n in dataset.coords if n not in dataset.dims and n not in inline]
    attributes = dataset.attrs | ({"coordinates": " ".join(labels)} if labels else {})
    attributes |= {"versions": versions(), "identity": unit.cache_key, "complete": True}
    with _draft(store) as draft:
        files: dict[str, Any] = {}
        for name, variable in dataset.variables.items():
            if name not in inline:
                files |= _write_array(draft, str(name), variable)
        _flush_arrays(draft, files, files)
        _publish(store, draft, unit.paths[0], attributes, files, inline)
    # The copies are made from what was published, since that may be another worker's.
    if unit.paths[1:]:
        copy_unit(store, require_unit(store, unit), unit.paths[1:])


def copy_unit(
    store: Store,
    source: StoredUnit,
    paths: Iterable[str],
    attributes: dict[str, Any] | None = None,
    changes: Mapping[str, xr.Variable | None] | None = None,
) -> None:
    """Show `source` at `paths` too, through hard links.

    The copies may have other `attributes`. `changes` replaces arrays, or with None drops them.
    """
    changes = changes or {}
    inline = {name: array for name, array in source.inline.items() if name not in changes}
    for path in paths:
        with _draft(store) as draft:
            files = {k: v for k, v in source.listing.items() if k.split("/")[0] not in changes}
            for folder in {os.path.dirname(name) for name in files}:  # noqa: PTH120
                (draft / folder).mkdir(parents=True, exist_ok=True)
            written = [n for n in files if not link_or_copy(f"{source.folder}/{n}", f"{draft}/{n}")]
            for name, variable in changes.items():
                if variable is not None and name in source.inline:
                    inline[name] = _as_json(variable, source.inline[name]["is_label"])
                elif variable is not None:
                    new = _write_array(draft, name, variable)
                    files, written = files | new, [*written, *new]
            _flush_arrays(draft, written, files)
            _publish(store, draft, path, attributes or source.attributes, files, inline)


def header_text(
    path: str, attributes: dict[str, Any], files: dict[str, Any], inline: dict[str, Any]
) -> bytes:
    """A unit's zarr.json."""
    manifest = {"path": path, "files": files, "inline": inline}
    return seal(group_metadata(attributes | {"manifest": manifest, "checksum": ""}))


def make_group(store: Store, path: str) -> None:
    """Make `path` a Zarr group, unless it is an intact one."""
    if group_attributes(store.root / path) is None:
        (store.root / path).mkdir(exist_ok=True)
        write_whole(store.root / path / "zarr.json", group_text({}), store.scratch)
        flush((store.root / path).parent)


def _as_json(variable: xr.Variable, is_label: bool) -> dict[str, Any]:
    values = variable.to_numpy()
    is_numbering = values.dtype == np.int64 and np.array_equal(values, np.arange(values.size))
    content = {"count": values.size} if is_numbering else {"values": values.tolist()}
    return {"dims": variable.dims, "type": data_type_of(values), "is_label": is_label} | content


def _write_array(draft: Path, name: str, variable: xr.Variable) -> dict[str, Any]:
    (draft / name).mkdir()
    files = {}
    for file, content in encode(variable.to_numpy(), variable.dims, variable.attrs):
        files[f"{name}/{file}"] = write_ahead(draft / name / file, content), checksum(content)
    return files


def _flush_arrays(draft: Path, written: Iterable[str], files: Iterable[str]) -> None:
    """Flush the files after all are written, so that the disk can do much of it in one go."""
    folders = {str(folder) for name in files for folder in Path(name).parents[:-1]}
    for name in (*written, *folders):
        flush(f"{draft}/{name}")


@contextmanager
def _draft(store: Store) -> Iterator[Path]:
    draft = store.scratch / uuid.uuid4().hex
    try:
        draft.mkdir()
        yield draft
    except FileNotFoundError:
        _check_still_ours(store)
        raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _check_still_ours(store: Store) -> None:
    # A worker can outlive its run, and a later run may then remove its drafts while it writes.
    if not store.is_writable():
        raise UserError(f"another run has taken over {store.root}")


def _publish(
    store: Store,
    draft: Path,
    path: str,
    attributes: dict[str, Any],
    files: dict[str, Any],
    inline: dict[str, Any],
) -> None:
    (draft / "zarr.json").write_bytes(header_text(path, attributes, files, inline))
    flush(draft / "zarr.json")
    flush(draft)
    _check_still_ours(store)
    for parent in parents_of(path):
        make_group(store, parent)
    (store.root / path).parent.mkdir(exist_ok=True)
    try:
        draft.rename(store.root / path)
    except OSError as error:
        if error.errno not in (errno.ENOTEMPTY, errno.EEXIST, errno.ENOTDIR):
            raise
        if not holds(store, path, attributes["identity"]):
            raise UserError(f"{store.root / path} is in the way of a result; move it") from None
    flush((store.root / path).parent)
