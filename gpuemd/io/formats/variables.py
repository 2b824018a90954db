"""Files of named arrays: NumPy's and MATLAB's. Nothing in them is ever unpickled."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd._checks import UserError, list_some, suggest
from gpuemd.io.formats import cells
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Event, Recording, from_array, from_epochs

_RATES = ("sfreq", "fs", "srate", "fsample", "sampling_rate", "samplingrate", "sample_rate")
_CHANNELS = ("channels", "ch_names", "channel_names", "label", "labels", "clab")
_LABELS = ("y", "labels", "label", "classes")
_NOT_SIGNALS = ("t", "time", "times", "events", *_RATES, *_CHANNELS, *_LABELS)
_KEIRN_CHANNELS = ["C3", "C4", "P3", "P4", "O1", "O2", "EOG"]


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
        raise UserError(
            f"{path} holds pickled objects, which could run code; save plain arrays"
        ) from None
    return _from_variables(path, variables, options)


def read_matlab(path: Path, options: ReadOptions) -> Recording:
    from pymatreader import read_mat

    with warnings.catch_warnings(action="ignore"):  # about MATLAB classes, which are passed over
        variables = {k: v for k, v in read_mat(str(path)).items() if not k.startswith("__")}
    if {"cnt", "nfo"} <= variables.keys():
        marks = variables.get("mrk") or {"pos": [], "y": []}
        return _bci_competition(
            path, variables["cnt"], marks["pos"], marks["y"], variables["nfo"], options
        )
    if _is_keirn(variables.get("data")):
        return _keirn(path, variables["data"], options)
    structs = {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and {"trial", "label"} <= value.keys()
    }
    if structs and options.variable in (None, *structs):
        return _fieldtrip(path, structs[_choose(path, structs, options)], options)
    return _from_variables(path, dict(_flattened(variables)), options)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        yield from (
            _flattened(value, f"{prefix}{name}.")
            if isinstance(value, dict)
            else [(prefix + name, value)]
        )


def _choose(path: Path, candidates: Mapping[str, Any], options: ReadOptions) -> str:
    held = list_some(
        f"{name} {getattr(value, 'shape', '')}".strip() for name, value in candidates.items()
    )
    if options.variable and options.variable not in candidates:
        raise UserError(
            f"{path} holds {held}, but no {options.variable!r}"
            f"{suggest(options.variable, candidates)}"
        )
    if not options.variable and len(candidates) != 1:
        raise UserError(
            f"{path} holds {held}; say which with variable"
            if held
            else f"{path} holds no array of samples"
        )
    return options.variable or next(iter(candidates))


def _from_variables(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> Recording:
    def key(name: str) -> str:
        return name.rpartition(".")[2].lower()

    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size > 1
        if name == options.variable or key(name) not in _NOT_SIGNALS
    }
    chosen = _choose(path, arrays, options)
    data, others = (
        arrays[chosen],
        {
            key(name): np.ravel(value)
            for name, value in variables.items()
            if key(name) in _NOT_SIGNALS and name != chosen
        },
    )
    if data.ndim > 3 or not -data.ndim <= (options.time_axis or 0) < data.ndim:
        raise UserError(
            f"{path}: the shape {data.shape} is not ([trial,] [channel,] time), "
            "or has no such time_axis"
        )
    is_doubtful = data.ndim > 1 and data.shape[-1] <= max(data.shape[-2], len(data) // 4)
    if is_doubtful and options.time_axis is None:
        raise UserError(f"{path}: in the shape {data.shape} time may not be last; give time_axis")
    data = np.atleast_2d(
        np.moveaxis(data, -1 if options.time_axis is None else options.time_axis, -1)
    )
    if data.ndim == 3 and path.suffix.lower() == ".mat" and options.time_axis in (1, -2):
        data = data.swapaxes(0, 1)  # EEGLAB's order, (channel, time, trial)

    def listed(names: tuple[str, ...], length: int, kinds: str) -> list[str] | None:
        found = (others[n] for n in names if n in others and others[n].dtype.kind in kinds)
        return next(([_label(item) for item in f] for f in found if len(f) == length), None)

    sfreq = options.rate(
        path, next((float(others[name][0]) for name in _RATES if name in others), None)
    )
    channels = listed(_CHANNELS, data.shape[-2], "USO") or [
        f"ch{i + 1}" for i in range(data.shape[-2])
    ]
    if data.ndim == 2:
        return from_array(path, data, sfreq, channels, [])
    return from_epochs(path, list(data), sfreq, channels, listed(_LABELS, len(data), "USOiuf"))


def _label(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    return f"{item:.15g}" if isinstance(item, float | np.floating) else str(item).strip()


def _fieldtrip(path: Path, struct: dict[str, Any], options: ReadOptions) -> Recording:
    channels = [_label(name) for name in np.ravel(struct["label"])]
    # A cell of one is read as its content.
    trials, times = (
        v if isinstance(v, list) else [v] for v in (struct["trial"], struct.get("time", []))
    )
    if np.ndim(trials[0]) == 3:
        trials, times = list(trials[0]), times * len(trials[0])
    trials = [np.atleast_2d(trial) for trial in trials]
    stated = struct.get("fsample") or (1 / np.diff(times[0]).mean() if times else None)
    sfreq, labels = options.rate(path, stated and float(stated)), None
    if "trialinfo" in struct:
        labels = [_label(row[0]) for row in np.reshape(struct["trialinfo"], (len(trials), -1))]
    zeros = [round(-time[0] * sfreq) for time in times] if labels and times else None
    return from_epochs(path, trials, sfreq, channels, labels, zeros)


def _bci_competition(
    path: Path, counts: Any, at: Any, classes: Any, info: Mapping[str, Any], options: ReadOptions
) -> Recording:
    """Data set 1 of BCI Competition IV, in volts."""
    names = dict(zip((-1, 1), np.ravel(info.get("classes", ["-1", "1"])), strict=True))
    events = [
        Event(int(t) - 1, _label(names[int(y)]))
        for t, y in zip(np.ravel(at), np.ravel(classes), strict=True)
    ]
    channels = [_label(name) for name in np.ravel(info["clab"])]
    return from_array(
        path,
        np.asarray(counts).T,
        options.rate(path, float(np.ravel(info["fs"])[0])),
        channels,
        events,
        unit=1e-7,
    )


def read_bci_text(path: Path, options: ReadOptions) -> Recording:
    """The same set as three text files, of which `path` is the one that ends in _cnt.txt."""
    info_file, marks_file = (
        path.with_name(f"{path.name[:-7]}{part}.txt") for part in ("nfo", "mrk")
    )
    fields = (line.partition(":") for _, line in cells.read_lines(info_file))
    info = {key.strip(): [item.strip() for item in values.split(",")] for key, _, values in fields}
    marks = np.loadtxt(marks_file, ndmin=2) if marks_file.exists() else np.zeros((0, 2))
    recording = _bci_competition(
        path, np.loadtxt(path, ndmin=2), marks[:, 0], marks[:, 1], info, options
    )
    return replace(recording, files=(path, info_file, *[marks_file] * marks_file.exists()))


def _is_keirn(data: Any) -> bool:
    return isinstance(data, list) and all(
        isinstance(cell, list) and len(cell) == 4 and isinstance(cell[0], str) for cell in data
    )


def _keirn(path: Path, data: list[Any], options: ReadOptions) -> Recording:
    """Keirn and Aunon's mental tasks: each cell is a subject, a task, a trial and its samples."""

    def of(trials: list[Any]) -> Recording:
        samples, tasks = [np.asarray(cell[3]) for cell in trials], [cell[1] for cell in trials]
        return from_epochs(path, samples, options.rate(path, 250), _KEIRN_CHANNELS, tasks)

    names = dict.fromkeys(cell[0] for cell in data)
    return replace(
        of(data), subjects={name: of([c for c in data if c[0] == name]) for name in names}
    )
