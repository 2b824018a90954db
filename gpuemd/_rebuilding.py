"""Turns an array back into the kind of object that it came from, which undoes `gpuemd._inputs`."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpuemd._arrays import Array, as_array, move_beside, namespace, working_on
from gpuemd._channels import Channels
from gpuemd._inputs import is_a, is_mne


def rebuilt(x: Any, result: Any, picks: Any) -> Any:
    """A copy of `x`, in which the channels that `result` has hold its residue."""
    values, origin = result.residue, result._known
    if is_mne(x):
        return result.to_mne(imfs=[], residue=True)
    if hasattr(x, "_with_data"):  # a Recording, or Trials
        return x._with_data(_with_rows(x.data, origin.coords["_row"][1].tolist(), values))
    if is_a(x, "pandas", "Series"):
        return type(x)(values, x.index, name=x.name).__finalize__(x)
    if is_a(x, "pandas", "DataFrame"):
        is_turned = x.shape[1] > x.shape[0]
        table = (x.T if is_turned else x).copy()
        for column, series in zip(_rows(list(table.columns), picks), values, strict=True):
            table.isetitem(column, series)
        return table.T if is_turned else table
    if is_a(x, "xarray", "DataArray"):
        turned = x.transpose(*origin.dims, origin.time_dim)
        if picks is not None:
            rows = _rows(x[origin.channel_dim].to_numpy().tolist(), picks)
            axis = origin.dims.index(origin.channel_dim)
            values = _with_rows(turned.to_numpy(), rows, values, axis)
        return turned.copy(data=values).transpose(*x.dims)
    if picks is None:
        return values
    array = as_array(x)
    return _with_rows(array, _rows(list(range(array.shape[-2])), picks), values)


def _rows(names: list[Any], picks: Any) -> list[int]:
    return (
        list(range(len(names)))
        if picks is None
        else Channels(list(map(str, names))).find(picks, "x")
    )


def _with_rows(array: Array, rows: list[int], values: Array, axis: int = -2) -> Array:
    """Replace some channels without assigning to the array, which JAX does not allow."""
    order, xp = np.arange(array.shape[axis]), namespace(values)
    order[rows] = len(order) + np.arange(len(rows))
    with working_on(values):
        return xp.take(
            xp.concatenate([array, values], axis=axis), move_beside(order, values), axis=axis
        )
