"""A store as one lazy xarray tree, its parts and sweep points joined."""

from __future__ import annotations

import os
import warnings
from collections import defaultdict
from collections.abc import Collection, Sequence

import xarray as xr

from gpuemd.store.checksums import DamagedError
from gpuemd.store.contents import Contents
from gpuemd.store.folder import Store
from gpuemd.store.joining import Piece, join
from gpuemd.store.names import Entry
from gpuemd.store.reading import Reader

# In continuous mode a trial is an unbroken stretch, so the windows of the features are renamed.
_OF_WINDOWS = {"trial": "window"} | {
    name: f"window_{name}" for name in ("time", "label", "file", "onset", "epoch")
}


def open_results(
    store: str | os.PathLike[str],
    *,
    pipelines: Collection[str] | None = None,
    subjects: Collection[str] | None = None,
) -> xr.DataTree:
    """Open what ``gpuemd run`` or ``gpuemd decompose`` wrote. Arrays are read when they are used.

    Parameters
    ----------
    store : path
        The folder that was given as ``--out``.
    pipelines, subjects : list of str, optional
        Open these alone, which for a large sweep is much quicker.

    Returns
    -------
    xarray.DataTree
        ``tree["na_memd/S001"]`` holds that pipeline's IMFs, measures, features and scores for the
        subject, with a dimension for each swept argument; ``tree["trials/S001"]`` holds its input.
        Named data sets come first in the path. Unfinished or damaged results are absent or NaN,
        never zero, and a warning says that there are some.

    Notes
    -----
    Opening compares the sizes of the files with those on record. Each file's checksum is compared
    when its values are read, and a difference raises a ValueError that names the file.

    Examples
    --------
    This opens the store that ``gpuemd demo`` writes.

    >>> import gpuemd
    >>> tree = gpuemd.open_results("gpuemd-demo/results.zarr")
    >>> tree["na_memd/S001"]["imfs"].sel(channel="C3", imf=4).dims
    ('trial', 'time')
    """
    contents, reader = Contents.of(Store.open(store)), Reader()
    nodes = {}
    for path, entries in group_by_node(contents.entries).items():
        first = entries[0]
        if not _is_in(first.subject, subjects) or not _is_in(first.pipeline or "trials", pipelines):
            continue
        if (node := open_node(contents, entries, reader)) is not None:
            nodes[tuple(path.split("/"))] = node
    if shortfall := contents.shortfall():
        warnings.warn(shortfall, stacklevel=2)
    return _tree(nodes, xr.Dataset(attrs=contents.store.attributes()))


def _tree(nodes: dict[tuple[str, ...], xr.Dataset], top: xr.Dataset | None = None) -> xr.DataTree:
    """Like DataTree.from_dict, which would copy every node."""
    below: dict[str, dict[tuple[str, ...], xr.Dataset]] = defaultdict(dict)
    for path, node in nodes.items():
        if path:
            below[path[0]][path[1:]] = node
    tree = xr.DataTree(nodes.get((), top))
    if below:
        tree.children = {name: _tree(inner) for name, inner in below.items()}
    return tree


def _is_in(name: str, names: Collection[str] | None) -> bool:
    return names is None or name in ([names] if isinstance(names, str) else names)


def group_by_node(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    """Entries by [data set/]pipeline/subject."""
    nodes = defaultdict(list)
    for entry in entries:
        nodes["/".join(entry.path.split("/")[: 3 if entry.dataset else 2])].append(entry)
    return nodes


def open_node(
    contents: Contents, entries: Sequence[Entry], reader: Reader | None = None
) -> xr.Dataset | None:
    """One pipeline's finished results for one subject, if it has any."""
    sweep = {key: list(dict.fromkeys(e.point[key] for e in entries)) for key in entries[0].point}
    numbers = [{value: i for i, value in enumerate(values)} for values in sweep.values()]
    reader, pieces = reader or Reader(), []
    is_continuous = contents.data_of(entries[0].dataset).get("continuous")
    for entry in entries:
        if entry.kind != "unpooled" and (unit := contents.open(entry)):
            point = tuple(n[value] for n, value in zip(numbers, entry.point.values(), strict=True))
            try:
                piece = Piece.of(unit, reader, point)
                is_of_windows = is_continuous and entry.kind in ("features", "scores")
                pieces.append(piece.renamed(_OF_WINDOWS) if is_of_windows else piece)
            except DamagedError as error:
                contents.note_damage(error)
    if not pieces:
        return None
    node = join(pieces, sweep, reader.indexes)
    attributes = {k: v for k, v in node.attrs.items() if k not in ("summary", "confusion", "piece")}
    summaries = (piece.attributes.get("summary", {}) for piece in pieces)
    if errors := [summary["seam_error"] for summary in summaries if "seam_error" in summary]:
        attributes["largest_seam_error"] = max(errors)
    node.attrs = attributes | {"subject": entries[0].subject}
    return node
