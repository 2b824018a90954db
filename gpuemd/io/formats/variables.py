"""A recording among named arrays, as NumPy's and MATLAB's files hold them."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd._checks import UserError, list_some, suggest
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Recording, from_array, from_epochs

_RATES = ("sfreq", "fs", "srate", "fsample", "sampling_rate", "samplingrate", "sample_rate")
_CHANNELS = ("channels", "ch_names", "channel_names", "label", "labels", "clab")
_LABELS = ("y", "labels", "label", "classes")
_NOT_SIGNALS = ("t", "time", "times", "events", *_RATES, *_CHANNELS, *_LABELS)


def read_numpy(path: Path, options: ReadOptions) -> Recording:
    try:
        if path.suffix.lower() == ".npy":
            variables = {options.variable or "data": np.load(path, "r", allow_pickle=False)}
        else:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                variables = dict(archive)
    except ValueError as error:
        if "pickle" not in str(error) and "object" not in str(error).lower():
            raise
        reason = "holds pickled objects, which could run code; save plain arrays"
        raise UserError(f"{path} {reason}") from None
    return from_variables(path, variables, options)


def from_variables(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> Recording:
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size > 1
        if name == options.variable or _key(name) not in _NOT_SIGNALS
    }
    chosen = choose_variable(path, arrays, options)
    data = _time_last(path, arrays[chosen], options.time_axis)
    others = {_key(name): value for name, value in variables.items() if name != chosen}

    def listed(names: tuple[str, ...], length: int, kinds: str) -> list[str] | None:
        found = (np.ravel(others[name]) for name in names if name in others)
        return next(
            (as_labels(f) for f in found if len(f) == length and f.dtype.kind in kinds), None
        )

    stated = next((float(np.ravel(others[name])[0]) for name in _RATES if name in others), None)
    sfreq, n_channels = options.rate(path, stated), data.shape[-2]
    channels = listed(_CHANNELS, n_channels, "USO") or [f"ch{i + 1}" for i in range(n_channels)]
    if data.ndim == 2:
        return from_array(path, data, sfreq, channels, [])
    return from_epochs(path, list(data), sfreq, channels, listed(_LABELS, len(data), "USOiuf"))


def choose_variable(path: Path, candidates: Mapping[str, Any], options: ReadOptions) -> str:
    if not candidates:
        raise UserError(f"{path} holds no array of samples")
    held = list_some(f"{name} {getattr(v, 'shape', '')}".strip() for name, v in candidates.items())
    if options.variable and options.variable not in candidates:
        hint = suggest(options.variable, candidates)
        raise UserError(f"{path} holds {held}, but no {options.variable!r}{hint}")
    if not options.variable and len(candidates) > 1:
        raise UserError(f"{path} holds {held}; say which with variable")
    return options.variable or next(iter(candidates))


def as_labels(items: Any) -> list[str]:
    def as_label(item: Any) -> str:
        if isinstance(item, bytes):
            return item.decode(errors="replace")
        return f"{item:.15g}" if isinstance(item, float | np.floating) else str(item).strip()

    return list(map(as_label, np.ravel(items)))


def _key(name: str) -> str:
    """Without the structs that it lies in."""
    return name.rpartition(".")[2].lower()


def _time_last(path: Path, data: np.ndarray, time_axis: int | None) -> np.ndarray:
    """As ([trial,] channel, time)."""
    if data.ndim > 3:
        raise UserError(f"{path}: the shape {data.shape} is not ([trial,] [channel,] time)")
    if time_axis is None:
        if data.ndim > 1 and data.shape[-1] <= max(data.shape[-2], len(data) // 4):
            doubt = f"in the shape {data.shape} time may not be last"
            raise UserError(f"{path}: {doubt}; give time_axis")
        return np.atleast_2d(data)
    if not -data.ndim <= time_axis < data.ndim:
        raise UserError(f"{path}: the shape {data.shape} has no time_axis {time_axis}")
    if data.ndim == 3 and time_axis in (1, -2) and path.suffix.lower() == ".mat":
        return np.moveaxis(data, 2, 0)  # EEGLAB's order, (channel, time, trial)
    return np.atleast_2d(np.moveaxis(data, time_axis, -1))
