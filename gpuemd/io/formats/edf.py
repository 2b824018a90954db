"""Faults of EDF and BDF files that MNE reads past: truncation, and gaps between records."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from gpuemd._checks import UserError


class Header(NamedTuple):
    """Of one signal."""

    label: str
    samples_per_record: int
    texts: dict[str, str]  # under the names that edfio gives them


# Where each text starts and how wide it is, in bytes for each signal.
_TEXTS = {"transducer_type": (16, 80), "physical_dimension": (96, 8), "prefiltering": (136, 80)}


def check_edf(path: Path) -> list[Header]:
    """Returns the headers of its signals, without those that hold annotations."""
    size = path.stat().st_size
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
        if header[195:197] == b"+D" and notes:
            onsets = []
            for i in range(held):
                file.seek(start + i * record + width * sum(counts[: notes[0]]))
                onsets.append(float(file.read(width * counts[notes[0]]).split(b"\x14")[0]))
            _check_no_gap(path, onsets, seconds, seconds / max(counts) / 2)
    texts = [
        {key: _text(fields[at * n_signals + n * i :][:n]) for key, (at, n) in _TEXTS.items()}
        for i in range(n_signals)
    ]
    return [Header(labels[i], counts[i], texts[i]) for i in range(n_signals) if i not in notes]


def _check_no_gap(path: Path, onsets: list[float], seconds: float, tolerance: float) -> None:
    for i, onset in enumerate(onsets):
        if abs(gap := onset - onsets[0] - i * seconds) > tolerance:
            raise UserError(
                f"{path} is discontinuous (EDF+D), with a gap of {gap:g} s after "
                f"{i * seconds:g} s. Every later event would be shifted; split the file at its gaps"
            )


def _text(field: bytes) -> str:
    return field.decode("latin-1").split("\0")[0].strip()
