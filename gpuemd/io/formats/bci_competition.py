"""Data set 1 of BCI Competition IV, as a MATLAB file or as three text files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd.io.formats import cells
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.formats.variables import as_labels
from gpuemd.io.recording import Recording, from_array
from gpuemd.io.source import Event

_VOLTS_PER_COUNT = 1e-7


def from_bci_variables(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> Recording:
    info, marks = variables["nfo"], variables.get("mrk") or {"pos": [], "y": []}
    names = dict(zip((-1, 1), as_labels(info.get("classes", [-1, 1])), strict=True))
    cues = zip(np.ravel(marks["pos"]), np.ravel(marks["y"]), strict=True)
    events = [Event(int(sample) - 1, names[int(y)]) for sample, y in cues]
    counts = np.asarray(variables["cnt"]).T
    sfreq = options.rate(path, float(np.ravel(info["fs"])[0]))
    return from_array(path, counts, sfreq, as_labels(info["clab"]), events, unit=_VOLTS_PER_COUNT)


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
