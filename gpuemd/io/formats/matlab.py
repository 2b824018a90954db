"""MATLAB files, old and v7.3: plain arrays, FieldTrip's structs, and well-known data sets."""

from __future__ import annotations

import struct as binary
import warnings
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd.io.formats.bci_competition import from_bci_variables, from_bnci_runs, is_bnci_run
from gpuemd.io.formats.compressed import check_expansion
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.formats.other_files import hdf5_datasets
from gpuemd.io.formats.variables import as_labels, choose_variable, from_variables
from gpuemd.io.recording import Recording, from_epochs

_KEIRN_CHANNELS, _KEIRN_SFREQ = ["C3", "C4", "P3", "P4", "O1", "O2", "EOG"], 250

_COMPRESSED = 15  # the type of such an element in a file of version 7


def read_matlab(path: Path, options: ReadOptions) -> Recording:
    from pymatreader import read_mat

    _check_expansion(path)
    with warnings.catch_warnings(action="ignore"):  # it warns about MATLAB classes, which we skip
        variables = {k: v for k, v in read_mat(str(path)).items() if not k.startswith("__")}
    if {"cnt", "nfo"} <= variables.keys():
        return from_bci_variables(path, variables, options)
    if _is_keirn(variables.get("data")):
        return _keirn(path, variables["data"], options)
    runs = _as_cells(variables.get("data"))
    if runs and all(map(is_bnci_run, runs)) and options.variable in (None, "data", "data.X"):
        return from_bnci_runs(path, runs, options)
    structs = {name: value for name, value in variables.items() if _is_fieldtrip(value)}
    if structs and options.variable in (None, *structs):
        return _fieldtrip(path, structs[choose_variable(path, structs, options)], options)
    return from_variables(path, dict(_flattened(variables)), options)


def _check_expansion(path: Path) -> None:
    """Each compressed variable states its size in its first bytes."""
    import h5py

    if h5py.is_hdf5(path):
        with h5py.File(path) as content:
            hdf5_datasets(path, content)
        return
    with path.open("rb") as file:
        order, total = {b"IM": "<2I", b"MI": ">2I"}.get(file.read(128)[126:]), 0
        while order and len(tag := file.read(8)) == 8:
            (kind, size), start = binary.unpack(order, tag), file.tell()
            if (
                kind == _COMPRESSED
                and len(inner := zlib.decompressobj().decompress(file.read(1024), 8)) == 8
            ):
                total += binary.unpack(order, inner)[1]
            file.seek(start + size)
    check_expansion(path, total)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _is_fieldtrip(value: Any) -> bool:
    return isinstance(value, dict) and {"trial", "label"} <= value.keys()


def _fieldtrip(path: Path, struct: dict[str, Any], options: ReadOptions) -> Recording:
    trials, times = _as_cells(struct["trial"]), _as_cells(struct.get("time", []))
    if np.ndim(trials[0]) == 3:
        trials, times = list(trials[0]), times * len(trials[0])
    trials = [np.atleast_2d(trial) for trial in trials]
    stated = struct.get("fsample") or (1 / np.diff(times[0]).mean() if times else None)
    sfreq, labels = options.rate(path, stated and float(stated)), None
    if "trialinfo" in struct:
        labels = as_labels(np.reshape(struct["trialinfo"], (len(trials), -1))[:, 0])
    zeros = [round(-time[0] * sfreq) for time in times] if labels and times else None
    return from_epochs(path, trials, sfreq, as_labels(struct["label"]), labels, zeros)


def _as_cells(value: Any) -> list[Any]:
    """Wrap a cell array of one item again, since it is read as that item."""
    return value if isinstance(value, list) else [value]


def _is_keirn(data: Any) -> bool:
    return isinstance(data, list) and all(
        isinstance(cell, list) and len(cell) == 4 and isinstance(cell[0], str) for cell in data
    )


def _keirn(path: Path, data: list[Any], options: ReadOptions) -> Recording:
    """Keirn and Aunon's mental tasks: each cell is a subject, a task, a trial and its samples."""

    def of(trials: list[Any]) -> Recording:
        samples, tasks = [np.asarray(cell[3]) for cell in trials], [cell[1] for cell in trials]
        return from_epochs(path, samples, options.rate(path, _KEIRN_SFREQ), _KEIRN_CHANNELS, tasks)

    names = dict.fromkeys(cell[0] for cell in data)
    subjects = {name: of([cell for cell in data if cell[0] == name]) for name in names}
    return replace(of(data), subjects=subjects)
