"""A recording among named arrays, as NumPy's and MATLAB's files hold them."""

from __future__ import annotations

import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd._checks import UserError, list_some, suggest
from gpuemd.io.formats.compressed import check_archive
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Recording, from_array, from_epochs

_RATES = (
    "sfreq",
    "fs",
    "srate",
    "fsample",
    "sampling_rate",
    "samplingrate",
    "sample_rate",
    "samplerate",
    "sampling_frequency",
    "samplingfrequency",
    "sampling_freq",
    "sr",
)
_CHANNELS = ("channels", "ch_names", "channel_names", "label", "labels", "clab")
_LABELS = ("y", "labels", "label", "classes")
_NOT_SIGNALS = ("t", "time", "times", "events", *_RATES, *_CHANNELS, *_LABELS)


def read_numpy(path: Path, options: ReadOptions) -> Recording:
    try:
        if path.suffix.lower() == ".npy":
            variables = {options.variable or "data": np.load(path, "r", allow_pickle=False)}
        else:
            if zipfile.is_zipfile(path):
                check_archive(path)
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                variables = dict(archive)
    except ValueError as error:
        if "pickle" not in str(error) and "object" not in str(error).lower():
            raise
        reason = "holds pickled objects, which could run code; save plain arrays"
        raise UserError(f"{path} {reason}") from None
    return from_variables(path, variables, options)


def from_variables(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> Recording:
    arrays = {n: v for n, v in variables.items() if isinstance(v, np.ndarray) and v.size > 1}
    complex_ones = [name for name, value in arrays.items() if value.dtype.kind == "c"]
    real = {name: value for name, value in arrays.items() if value.dtype.kind in "iuf"}
    candidates = real if options.variable in real else _signals_among(real)
    if options.variable in complex_ones or (complex_ones and not candidates):
        raise UserError(
            f"{path}: {options.variable or complex_ones[0]} is complex, and a recording is real. "
            "Save its real and imaginary parts as two channels, or load it and call gpuemd.bemd"
        )
    chosen = choose_variable(path, candidates, options)
    others = {_key(name): value for name, value in variables.items() if name != chosen}
    used = set[str]()

    def listed(names: tuple[str, ...], length: int, kinds: str) -> list[str] | None:
        for name in (name for name in names if name in others):
            if len(found := np.ravel(others[name])) == length and found.dtype.kind in kinds:
                used.add(name)
                return as_labels(found)
        return None

    counts = [np.size(others[n]) for n in _LABELS if n in others and _are_classes(n, others[n])]
    data, notes = _in_order(path, real[chosen], options.time_axis, next(iter(counts), 0))
    stated = next((float(np.ravel(others[name])[0]) for name in _RATES if name in others), None)
    sfreq, n_channels = options.rate(path, stated), data.shape[-2]
    channels = listed(_CHANNELS, n_channels, "USO") or [f"ch{i + 1}" for i in range(n_channels)]
    if data.ndim == 2:
        recording = from_array(path, data, sfreq, channels, [])
    else:
        recording = from_epochs(
            path, list(data), sfreq, channels, listed(_LABELS, len(data), "USOiuf")
        )
    ignored = {
        name: "another variable, which variable can name"
        for name in arrays
        if name != chosen and _key(name) not in used
    }
    notes = [f"Its signal is the variable {chosen}."] * bool(ignored) + notes
    is_y = _key(chosen) == "y" and not options.variable
    return replace(recording, ignored=ignored, notes=tuple(notes), _revision=int(is_y))


def _signals_among(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays that may be signals, without the rates, times and labels beside them."""
    found = {name: value for name, value in arrays.items() if _key(name) not in _NOT_SIGNALS}
    # Beside an array of several axes, y holds its labels or its targets.
    if all(value.ndim == 1 for value in found.values()):
        named_y = {name: value for name, value in arrays.items() if _key(name) == "y"}
        found |= {name: y for name, y in named_y.items() if not (found and _are_codes(y))}
    return {name: value for name, value in found.items() if not _is_ramp(value)} or found


def _are_codes(values: np.ndarray) -> bool:
    return bool(np.all(values == np.round(values))) and len(np.unique(values)) < 20


def _are_classes(name: str, values: Any) -> bool:
    """Whether the values can be the trials' labels.

    Texts that are called labels may instead name the channels, and classes may list each class
    once.
    """
    return name == "y" or (name != "classes" and np.asarray(values).dtype.kind in "iuf")


def _is_ramp(values: np.ndarray) -> bool:
    steps = np.diff(values.astype(float)) if values.ndim == 1 and len(values) > 3 else np.zeros(1)
    return bool(steps[0] > 0 and np.allclose(steps, steps.mean(), rtol=0.05, atol=0))


def _in_order(
    path: Path, data: np.ndarray, time_axis: int | None, n_labels: int
) -> tuple[np.ndarray, list[str]]:
    """The array as ([trial,] channel, time), with notes.

    The trial axis is as long as the labels.
    """
    fitting = [i for i, n in enumerate(data.shape) if n == n_labels and data.ndim == 3]
    fitting = [i for i in fitting if time_axis is None or i != time_axis % 3]
    if len(fitting) == 1:
        short, long = sorted({0, 1, 2} - {*fitting}, key=lambda i: data.shape[i])
        if time_axis is not None or data.shape[long] >= 4 * data.shape[short]:
            time = long if time_axis is None else time_axis % 3
            order = [*fitting, 3 - time - fitting[0], time]
            names = ", ".join(("trial", "channel", "time")[i] for i in np.argsort(order))
            note = f"By the count of its labels, its axes are ({names}). time_axis overrides this."
            return data.transpose(order), [note] * (order != [0, 1, 2])
    return _time_last(path, data, time_axis), []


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
    """The variable's own name, without those of the structs around it."""
    return name.rpartition(".")[2].lower()


def _time_last(path: Path, data: np.ndarray, time_axis: int | None) -> np.ndarray:
    """Reorder the axes to ([trial,] channel, time)."""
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
