"""From what users hold (arrays, tables, xarray and MNE objects) to an array with time last."""

from __future__ import annotations

import sys
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from gpuemd._arrays import Array, as_array, move_beside, working_on
from gpuemd._channels import Channels, channel_key
from gpuemd._checks import list_some, warn
from gpuemd._origin import Origin

_TIME_NAMES = ("time", "times", "timestamp", "timestamps")
_CHANNEL_NAMES = ("channel", "channels")


def as_time_series(x: Any, name: str = "x", **options: Any) -> Array:
    """`x` as an array (..., time). The options are those of `read_input`."""
    return read_input(x, name, **options)[0]


def read_input(
    x: Any,
    name: str = "x",
    *,
    picks: Any = None,
    joins_channels: bool = False,
    checks_layout: bool = True,
) -> tuple[Array, Origin | None]:
    """`x` as an array (..., time) with the channels that `picks` names, and what else it says.

    `joins_channels` says that the caller will mix the channels, so that it is worth a warning if
    some are bad or of another type. `checks_layout` warns of a plain array that looks transposed.
    """
    # A plain array with nothing to pick or check needs no more work.
    if type(x) is np.ndarray and x.ndim < 2 and picks is None:
        return as_array(x, name), None
    if is_a(x, "pandas", "DataFrame"):
        return _from_table(x, name, picks)
    if is_a(x, "pandas", "Series") and picks is None:
        return as_array(x, name), _with_index(Origin(()), x.index)
    if is_a(x, "xarray", "DataArray"):
        return _from_labelled(x, name, picks, joins_channels)
    if is_mne(x):
        return _from_mne(x, _choose(_channels_of(x), name, picks, joins_channels))
    if hasattr(x, "_with_origin"):  # a Recording, or Trials
        return x._with_origin(_choose(x._described, name, picks, joins_channels))
    if is_a(x, "gpuemd.decompose.result", "Decomposition"):
        raise TypeError(f"{name} is a Decomposition. Pass its reconstruct() or its imfs.")
    if isinstance(x, list) and x and all(is_a(item, "mne.epochs", "BaseEpochs") for item in x):
        # scikit-learn splits Epochs into a list with one for each trial.
        if any(item.ch_names != x[0].ch_names for item in x):
            raise ValueError(f"the Epochs in the list {name} differ in their channels")
        rows = _choose(_channels_of(x[0]), name, picks, joins_channels)
        return np.concatenate([item.get_data(picks=rows, verbose="error") for item in x]), None
    array = as_array(x, name)
    if checks_layout:
        _check_layout(array.shape, name)
    return _pick_rows(array, name, picks), None


def has_unequal_items(x: Any) -> bool:
    """Whether `x` is a list of signals that do not make one array."""
    if type(x) not in (list, tuple) or not x or np.isscalar(x[0]):
        return False
    if any(is_mne(item) or is_a(item, "gpuemd.io.trial_set", "Trials") for item in x):
        return True
    return len(set(map(np.shape, x))) > 1


def is_mne(x: Any) -> bool:
    return hasattr(x, "get_data") and hasattr(x, "get_channel_types")


def _channels_of(x: Any) -> Channels:
    return Channels(x.ch_names, x.get_channel_types(), x.info["bads"])


def _from_mne(x: Any, rows: list[int]) -> tuple[np.ndarray, Origin | None]:
    data, labels = x.get_data(picks=rows), None
    if hasattr(x, "event_id"):  # only now, since reading the data drops bad epochs
        names = {code: name for name, code in x.event_id.items()}
        labels = [names.get(code, code) for code in x.events[:, 2]]
    if data.ndim != 2 + (labels is not None) or not hasattr(x, "times"):
        return data, None
    units = [int(channel["unit"]) for channel in x.info["chs"]]
    return data, Origin.of_channels(x, rows, x.ch_names, units, x.info["sfreq"], x.times, labels)


def time_coordinate(x: Any) -> np.ndarray | None:
    """The times that an xarray object gives its samples, if they are numbers."""
    axis = _axis_named(x, _TIME_NAMES) if is_a(x, "xarray", "DataArray") else None
    return x[axis].to_numpy() if axis and axis in x.coords and x[axis].dtype.kind in "fi" else None


def is_a(x: Any, module: str, kind: str) -> bool:
    """Like `isinstance`, but it imports no library that the user's program has not imported."""
    return isinstance(x, getattr(sys.modules.get(module), kind, ()))


def _choose(channels: Channels, name: str, picks: Any, joins_channels: bool) -> list[int]:
    if picks is not None:
        return channels.find(picks, name)
    rows = [i for i in range(len(channels.names)) if "stim" not in channels.types[i : i + 1]]
    taken = channels.take(rows)
    if joins_channels and (misfits := taken.misfits()):
        warn(
            f"These channels of {name} are mixed with the others, and change the result for all of "
            f"them: {misfits}. To leave them out, pass picks={taken.main_type!r} to a method, or "
            "pick the good channels first. To keep them, pass their names as picks."
        )
    return rows


def _from_table(table: Any, name: str, picks: Any) -> tuple[np.ndarray, Origin]:
    n_rows, n_columns = table.shape
    if n_columns > n_rows:
        warn(
            f"{name} is a DataFrame with more columns ({n_columns}) than rows ({n_rows}), so each "
            "row was taken as a signal. If its rows are time, as usual, pass "
            f"{name}.to_numpy().T. If not, pass {name}.to_numpy() to avoid this warning."
        )
        table = table.T
    names = list(map(str, table.columns))
    if picks is not None:
        table = table.iloc[:, Channels(names).find(picks, name)]
    if text := [column for column, dtype in table.dtypes.items() if dtype.kind not in "biufc"]:
        raise TypeError(
            f"{name} must hold numbers, and these columns do not: {list_some(text)}. Drop them, or "
            "name the other columns in picks."
        )
    clocks = [column for column in names if channel_key(column) in _TIME_NAMES]
    if picks is None and clocks:
        warn(
            f"The column {clocks[0]!r} of {name} was taken as a signal. If it is the clock, make "
            f"it the index with set_index({clocks[0]!r}), or name the other columns in picks."
        )
    # Column by column, since a whole table of pandas' own types would come out as objects.
    array = np.array([column.to_numpy() for _, column in table.items()])
    channels = np.array(list(map(str, table.columns)), object)
    origin = _with_index(Origin(("channel",), {"channel": ("channel", channels)}), table.index)
    return array, _with_attributes(origin, table.attrs)


def _with_index(origin: Origin, index: Any) -> Origin:
    """Take the rate from an index of dates or durations, or of numbers if it is named time."""
    if index.dtype.kind == "M":
        return origin.with_clock((index - index.min()).to_numpy())
    is_clock = index.dtype.kind == "m" or str(index.name).lower() in _TIME_NAMES
    return origin.with_clock(index.to_numpy()) if is_clock else origin


def _with_attributes(origin: Origin, attributes: dict[Any, Any]) -> Origin:
    if isinstance(sfreq := attributes.get("sfreq"), Real) and float(sfreq) > 0:
        origin = replace(origin.with_rate(float(sfreq)), is_rate_stated=True)
    if isinstance(unit := attributes.get("units"), str) and "unit" not in origin.coords:
        names = origin.values(origin.channel_dim)
        dim, shape = ("", ()) if names is None else (origin.channel_dim, names.shape)
        origin = replace(
            origin, coords={**origin.coords, "unit": (dim, np.full(shape, unit, object))}
        )
    return origin


def _from_labelled(x: Any, name: str, picks: Any, joins_channels: bool) -> tuple[Array, Origin]:
    time, channel = _axis_named(x, _TIME_NAMES), _axis_named(x, _CHANNEL_NAMES)
    is_time_named = time is not None
    if time is None:
        _check_layout(x.shape, name)
        time = x.dims[-1] if x.ndim else None
    if channel is None and x.ndim > 1:
        channel = [axis for axis in x.dims if axis != time][-1]
    elif channel not in (None, time) and joins_channels:
        x = x.transpose(..., channel, time)
    if picks is not None and channel not in (None, time):
        rows = Channels(list(map(str, x[channel].to_numpy()))).find(picks, name)
        x, picks = x.isel({channel: rows}), None
    x = x.transpose(..., time) if time else x
    coords = {
        str(key): (str(values.dims[0]) if values.ndim else "", values.to_numpy())
        for key, values in x.coords.items()
        if values.ndim < 2 and time not in values.dims and key != "imf"
    }
    dims = tuple(map(str, x.dims[:-1]))
    origin = Origin(dims, coords, channel_dim=str(channel or "channel"), time_dim=str(time))
    if is_time_named and time in x.coords:
        origin = origin.with_clock(x[time].to_numpy(), x[time].attrs.get("units", "s"))
    return _pick_rows(as_array(x, name), name, picks), _with_attributes(origin, x.attrs)


def _axis_named(x: Any, names: tuple[str, ...]) -> Any:
    return next((axis for axis in x.dims if str(axis).lower() in names), None)


def _pick_rows(array: Array, name: str, picks: Any) -> Array:
    if picks is None:
        return array
    if array.ndim < 2:
        raise ValueError(f"picks needs an axis of channels, and {name} has shape {array.shape}")
    if np.asarray(picks).dtype.kind == "U":
        raise ValueError(f"{name} is an array with no channel names, so picks must be indices")
    rows = Channels(list(map(str, range(array.shape[-2])))).find(picks, name)
    with working_on(array):
        return array[..., move_beside(np.array(rows), array), :]


def _check_layout(shape: tuple[int, ...], name: str) -> None:
    """Warn if the last axis is short enough to be channels, and the one before it far longer."""
    if len(shape) < 2 or not 0 < shape[-1] <= 64:
        return
    if shape[-2] >= (10 if shape[-1] <= 32 else 100) * shape[-1]:
        warn(
            f"{name} has shape {shape}, and time is the last axis, so its signals have only "
            f"{shape[-1]} samples each. If time is the axis before that, swap the two with "
            f"{name}.swapaxes(-1, -2)."
        )
