"""Finds faults that MNE overlooks in EDF and BDF files: truncation, and gaps between records."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuemd._checks import UserError


class Header(NamedTuple):
    """The header of one signal."""

    label: str
    samples_per_record: int
    texts: dict[str, str]  # under the names that edfio gives them


class Records(NamedTuple):
    """The records of a discontinuous file (EDF+D), which MNE puts end to end."""

    starts: np.ndarray  # in seconds from the first
    seconds: float  # the duration of each record
    after_gaps: np.ndarray  # the indices of the records that start after a gap

    def without_gaps(self, times: np.ndarray) -> np.ndarray:
        """Where times of the file's clock lie once the gaps are closed."""
        i = np.maximum(np.searchsorted(self.starts, times, "right") - 1, 0)
        return i * self.seconds + np.minimum(times - self.starts[i], self.seconds)

    def refuse(self, path: Path) -> None:
        i = self.after_gaps[0]
        gap = self.starts[i] - self.starts[i - 1] - self.seconds
        raise UserError(
            f"{path} is discontinuous (EDF+D), with a gap of {gap:g} s after {i * self.seconds:g} "
            "s; "
            "give gaps='split' so that no trial crosses a gap, or gaps='ignore'"
        )


# Where each text starts and how wide it is, in bytes for each signal.
_TEXTS = {"transducer_type": (16, 80), "physical_dimension": (96, 8), "prefiltering": (136, 80)}


def check_edf(path: Path) -> tuple[list[Header], Records | None]:
    """Returns the headers of its signals, and its records if there are gaps between them."""
    size, records = path.stat().st_size, None
    with path.open("rb") as file:
        header = file.read(256)
        if len(header) < 256 or header[:1] not in (b"0", b"\xff"):
            raise UserError(f"{path} does not start with an EDF or BDF header")
        n_signals, n_records = int(_text(header[252:256])), int(_text(header[236:244]))
        fields = file.read(256 * n_signals)
        if len(fields) < 256 * n_signals:
            raise UserError(f"{path} is truncated: it ends within its header")
        labels = [_text(fields[16 * i : 16 * i + 16]) for i in range(n_signals)]
        counts = [int(_text(fields[216 * n_signals + 8 * i :][:8])) for i in range(n_signals)]
        width, start = 3 if header[:1] == b"\xff" else 2, 256 * (n_signals + 1)
        record, seconds = width * sum(counts), float(_text(header[244:252]))

        held = (size - start) // record
        if held < n_records:
            raise UserError(
                f"{path} is truncated: it holds {held * seconds:g} s of the "
                f"{n_records * seconds:g} s that its header promises"
            )
        notes = [i for i, label in enumerate(labels) if label.endswith("DF Annotations")]
        if notes and len(notes) == n_signals:
            raise UserError(
                f"{path} holds annotations only, as a hypnogram does, and no signal. Read the "
                "recording that it belongs to, and give this file as its events_file"
            )
        if header[195:197] == b"+D" and notes:
            onsets = []
            for i in range(held):
                file.seek(start + i * record + width * sum(counts[: notes[0]]))
                onsets.append(float(file.read(width * counts[notes[0]]).split(b"\x14")[0]))
            records = _with_gaps(np.array(onsets), seconds, seconds / max(counts) / 2)
    texts = [
        {key: _text(fields[at * n_signals + n * i :][:n]) for key, (at, n) in _TEXTS.items()}
        for i in range(n_signals)
    ]
    return [
        Header(labels[i], counts[i], texts[i]) for i in range(n_signals) if i not in notes
    ], records


def _with_gaps(onsets: np.ndarray, seconds: float, tolerance: float) -> Records | None:
    after_gaps, first = [], 0
    for i, onset in enumerate(onsets):
        if abs(onset - onsets[first] - (i - first) * seconds) > tolerance:
            after_gaps.append(first := i)
    return Records(onsets - onsets[0], seconds, np.array(after_gaps)) if after_gaps else None


def start_of(path: Path) -> datetime | None:
    with path.open("rb") as file:
        text = _text(file.read(184)[168:])
    try:
        return datetime.strptime(text, "%d.%m.%y%H.%M.%S")
    except ValueError:
        return None


def read_annotations(path: Path, encoding: str | None) -> Any:
    """Read all annotations, including those past the end of the samples."""
    import mne

    try:
        return mne.read_annotations(path, encoding=encoding or "utf8")
    except Exception as error:
        if encoding or not is_of_encoding(error):
            raise
        return mne.read_annotations(path, encoding="latin1")


def is_of_encoding(error: Exception) -> bool:
    return isinstance(error, UnicodeDecodeError) or isinstance(error.__cause__, UnicodeDecodeError)


def _text(field: bytes) -> str:
    return field.decode("latin-1").split("\0")[0].strip()
