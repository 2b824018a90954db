"""A store as one lazy xarray tree, its parts and sweep points joined."""

from __future__ import annotations

import os
import warnings
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gpuemd.io.contents import Contents, Entry
from gpuemd.io.store import Store

_JOIN: dict[str, Any] = {"join": "outer", "combine_attrs": "drop_conflicts"}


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
    pipelines, subjects : list of str, optional
        Open these alone, which for a large sweep is much quicker.

    Returns
    -------
    xarray.DataTree
        ``tree["na_memd/S001"]`` holds that pipeline's IMFs, measures, features and scores for the
        subject, with a dimension for each swept argument; ``tree["trials/S001"]`` holds its input.
        Named data sets come first in the path. Unfinished work is absent or NaN, never zero, and
        a warning says that there is some.
    """
    contents = Contents.of(Store.open(store))
    if shortfall := contents.shortfall():
        warnings.warn(shortfall, stacklevel=2)
    nodes = {"/": xr.Dataset(attrs=contents.store.attributes())}
    for path, entries in group_by_node(contents.entries).items():
        first = entries[0]
        if not _is_in(first.subject, subjects) or not _is_in(first.pipeline or "trials", pipelines):
            continue
        if (node := open_node(contents.store, entries)) is not None:
            nodes[path] = node
    return xr.DataTree.from_dict(nodes)


def _is_in(name: str, names: Collection[str] | None) -> bool:
    return names is None or name in ([names] if isinstance(names, str) else names)


def group_by_node(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    """Entries by [data set/]pipeline/subject."""
    nodes = defaultdict(list)
    for entry in entries:
        nodes["/".join(entry.path.split("/")[: 3 if entry.dataset else 2])].append(entry)
    return nodes


def open_node(store: Store, entries: Sequence[Entry]) -> xr.Dataset | None:
    """One pipeline's finished results for one subject, if it has any."""
    sweep = {key: list(dict.fromkeys(e.point[key] for e in entries)) for key in entries[0].point}
    parts: dict[str, dict[tuple[Any, ...], list[xr.Dataset]]] = defaultdict(dict)
    for entry in entries:
        if entry.kind != "unpooled" and store.holds(entry.path, entry.identity):
            part = store.read(entry.path, lazy=True)
            parts[entry.kind].setdefault(tuple(entry.point.values()), []).append(part)
    if not parts:
        return None

    n_rows = max(d.sizes.get("imf", 0) for kind in parts.values() for p in kind.values() for d in p)
    kinds = [
        _join_points({point: _join_parts(found, n_rows) for point, found in kind.items()}, sweep)
        for kind in parts.values()
    ]
    node = xr.merge(kinds, compat="no_conflicts", **_JOIN)
    of_units = ("identity", "complete", "summary", "confusion")
    attributes = {k: v for k, v in node.attrs.items() if k not in of_units}
    node.attrs = attributes | {"subject": entries[0].subject}
    return node


def _join_parts(parts: list[xr.Dataset], n_rows: int) -> xr.Dataset:
    rows = np.arange(1, n_rows + 1)
    zeros = {"imfs": 0, "envelopes": 0}
    parts = [p.reindex(imf=rows, fill_value=zeros) if "imfs" in p else p for p in parts]
    if len(parts) == 1:
        return parts[0]
    return xr.concat(
        parts, "trial", data_vars="minimal", coords="minimal", compat="override", **_JOIN
    )


def _join_points(points: dict[tuple[Any, ...], xr.Dataset], sweep: dict[str, Any]) -> xr.Dataset:
    """A dimension for each swept argument, with NaN at the points that are not done."""
    if not sweep:
        return points[()]
    (name, values), *rest = sweep.items()
    slices = {
        value: _join_points(inner, dict(rest))
        for value in values
        if (inner := {point[1:]: d for point, d in points.items() if point[0] == value})
    }
    same_trials = len({d.sizes.get("trial") for d in slices.values()}) == 1
    joined = xr.concat(
        list(slices.values()),
        xr.DataArray(list(slices), dims=name, name=name),
        data_vars="all",
        coords="minimal",
        compat="override" if same_trials else "no_conflicts",
        **_JOIN,
    )
    return joined.reindex({name: values})
