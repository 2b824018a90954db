"""BCI Competition IV: set 1 as a MATLAB file or as three text files, and 2a and 2b from BNCI."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd._checks import UserError
from gpuemd.io.formats import cells
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.formats.variables import as_labels
from gpuemd.io.recording import Recording, from_array
from gpuemd.io.source import Event

_VOLTS_PER_COUNT = 1e-7

# The files of 2a and 2b name no channels. Their descriptions give these, and then three of EOG.
_BNCI_EEG = {
    25: "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz",
    6: "C3 Cz C4",
}


def from_bci_variables(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> Recording:
    info, marks = variables["nfo"], variables.get("mrk") or {"pos": [], "y": []}
    names = dict(zip((-1, 1), as_labels(info.get("classes", [-1, 1])), strict=True))
    cues = zip(np.ravel(marks["pos"]), np.ravel(marks["y"]), strict=True)
    events = [Event(int(sample) - 1, names[int(y)]) for sample, y in cues]
    counts = np.asarray(variables["cnt"]).T
    sfreq = options.rate(path, float(np.ravel(info["fs"])[0]))
    return from_array(path, counts, sfreq, as_labels(info["clab"]), events, unit=_VOLTS_PER_COUNT)


def is_bnci_run(value: Any) -> bool:
    return isinstance(value, dict) and {"X", "trial", "y", "fs"} <= value.keys()


def from_bnci_runs(path: Path, runs: list[dict[str, Any]], options: ReadOptions) -> Recording:
    """Join the runs end to end. The runs that calibrate the EOG have no trials."""
    arrays = [np.reshape(run["X"], (len(run["X"]), -1)) for run in runs]
    starts, events = np.cumsum([0, *map(len, arrays[:-1])]).tolist(), []
    for start, run in zip(starts, runs, strict=True):
        names = dict(enumerate(as_labels(run.get("classes", [])), start=1))
        cues = zip(np.ravel(run["trial"]), np.ravel(run["y"]), strict=True)
        events += [Event(start + int(at) - 1, names.get(int(y), f"{y:g}")) for at, y in cues]
    if len(rates := {float(run["fs"]) for run in runs}) > 1:
        raise UserError(f"{path} holds runs of several sampling rates: {sorted(rates)}")
    data, sfreq = np.vstack(arrays).T, options.rate(path, rates.pop())
    is_described = sfreq == 250 and any(event.label == "left hand" for event in events)
    eeg = _BNCI_EEG.get(len(data), "").split() if is_described and not options.variable else []
    channels = [*eeg, "EOG1", "EOG2", "EOG3"] if eeg else [f"ch{i + 1}" for i in range(len(data))]
    notes = [
        "It has the layout of BNCI, in which an event is the start of its trial and not the cue."
    ]
    notes += ["Its channels are named as in the description of BCI Competition IV."] * bool(eeg)
    if n_marked := sum(np.count_nonzero(run.get("artifacts", 0)) for run in runs):
        notes.append(f"It marks {n_marked} trials as artefacts, and they are kept.")
    types = ("eeg",) * len(eeg) + ("eog",) * 3 if eeg else ()
    recording = from_array(path, data, sfreq, channels, events, starts[1:])
    return replace(recording, channel_types=types, notes=tuple(notes))


def is_bci_text(path: Path) -> bool:
    return path.name.endswith("_cnt.txt") and _companion(path, "nfo").exists()


def read_bci_text(path: Path, options: ReadOptions) -> Recording:
    files = [path, _companion(path, "nfo")]
    fields = (line.partition(":") for _, line in cells.read_lines(files[1]))
    info = {key.strip(): [item.strip() for item in values.split(",")] for key, _, values in fields}
    variables = {"cnt": np.loadtxt(path, ndmin=2), "nfo": info}
    if (marks := _companion(path, "mrk")).exists():
        variables["mrk"] = dict(zip(("pos", "y"), np.loadtxt(marks, ndmin=2).T, strict=True))
        files.append(marks)
    return replace(from_bci_variables(path, variables, options), files=tuple(files))


def _companion(path: Path, part: str) -> Path:
    return path.with_name(f"{path.name.removesuffix('cnt.txt')}{part}.txt")
