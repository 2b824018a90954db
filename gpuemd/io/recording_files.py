"""Writes a continuous recording as an EDF or a FIF file, with the details of its original."""

from __future__ import annotations

import datetime
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuemd._channels import channel_key
from gpuemd._checks import UserError, check_fits_memory, list_some
from gpuemd.io.details import Span
from gpuemd.io.sensors import make_info, unit_codes
from gpuemd.io.to_mne import raw_of

_VOLT = 107  # MNE's code

# MNE turns these units of an EDF file into volts, and leaves all others as they are.
_PER_VOLT = {"uV": 1e6, "\N{MICRO SIGN}V": 1e6, "\x83\xcaV": 1e6, "mV": 1e3}


class Cleaned(NamedTuple):
    data: np.ndarray  # (channel, time), which may be mapped from the disk
    sfreq: float
    channels: list[str]
    sensors: dict[str, Any]  # see gpuemd.io.sensors
    details: dict[str, Any]  # see gpuemd.io.details; empty if the store has none

    @property
    def annotations(self) -> list[Span]:
        """The annotations in samples at `sfreq`, which after resampling is not the file's rate."""
        ratio = self.sfreq / self.details.get("sfreq", self.sfreq)
        return [(a * ratio, b * ratio, text) for a, b, text in self.details.get("annotations", ())]

    @property
    def lead(self) -> float:
        """The seconds from the start of the measurement to the first sample."""
        return self.details.get("first_sample", 0) / self.details.get("sfreq", self.sfreq)

    @property
    def start(self) -> datetime.datetime | None:
        text = self.details.get("start")
        return datetime.datetime.fromisoformat(text).astimezone(datetime.UTC) if text else None


def write_raw_fif(cleaned: Cleaned, out: Path) -> list[str]:
    """Write a FIF file, and return notes. Past 2 GB, MNE continues in more files beside `out`."""
    import mne

    info = make_info(cleaned.channels, cleaned.sfreq, cleaned.sensors)
    filters = {key: value for key, value in cleaned.details.get("filters", {}).items() if value}
    filters["lowpass"] = min(filters.get("lowpass", math.inf), cleaned.sfreq / 2)
    bads = set(map(channel_key, cleaned.details.get("bads", ())))
    marked = [name for name in cleaned.channels if channel_key(name) in bads]
    info = mne.Info({**info, **filters, "bads": marked, "meas_date": cleaned.start})
    raw = raw_of(cleaned.data, info, round(cleaned.lead * cleaned.sfreq), cleaned.annotations)
    raw.save(out, fmt="double", buffer_size_sec=10, verbose="error")
    if cleaned.sensors:
        return []
    return ["The recordings state no channel types, so all were written as EEG in volts."]


def write_edf(cleaned: Cleaned, out: Path) -> list[str]:
    """Write an EDF file, and return notes on what the format could not hold."""
    import edfio

    n_channels, n_times = cleaned.data.shape
    check_fits_memory("An EDF file of this length", (6 * n_channels + 32) * n_times, "Write FIF.")
    per_record, notes = _samples_per_record(cleaned.sfreq, n_times), []
    spans, n_added = cleaned.annotations, -n_times % per_record
    if n_added:
        spans.append((n_times, n_times + n_added, "BAD_ACQ_SKIP"))
        notes.append(
            f"EDF holds whole records, so the last sample was repeated {n_added} times. The "
            "annotation BAD_ACQ_SKIP marks that."
        )
    seconds = _seconds_of(per_record, cleaned.sfreq)
    labels = _labels(cleaned.channels)
    if renamed := [f"{a} to {b}" for a, b in zip(cleaned.channels, labels, strict=True) if a != b]:
        notes.append(f"EDF names have 16 ASCII letters, so these changed: {list_some(renamed)}.")
    if cleaned.details.get("bads"):
        notes.append("EDF cannot mark channels as bad. A FIF file can.")
    start = cleaned.start and cleaned.start + datetime.timedelta(seconds=cleaned.lead)
    if start and not 1985 <= start.year <= 2084:
        notes.append(f"EDF cannot hold the year {start.year}, so the date was left out.")
    edfio.Edf(
        [
            _signal(cleaned, row, label, per_record / seconds, n_added)
            for row, label in enumerate(labels)
        ],
        recording=edfio.Recording(
            startdate=start.date() if start and 1985 <= start.year <= 2084 else None
        ),
        starttime=start.time() if start else None,
        data_record_duration=seconds,
        annotations=[
            edfio.EdfAnnotation(a / cleaned.sfreq, (b - a) / cleaned.sfreq or None, text)
            for a, b, text in spans
        ],
    ).write(out)
    return notes


def _seconds_of(n_samples: int, sfreq: float) -> float:
    """The duration, rounded to fit the eight characters of the header."""
    return float(f"{n_samples / sfreq:.7f}"[:8])


def _samples_per_record(sfreq: float, n_times: int) -> int:
    """The samples in one EDF record.

    A record lasts about a second, states the rate exactly, and if possible leaves no samples over.
    """
    counts = range(1, max(round(60 * sfreq), 60) + 1)
    errors = {n: abs(_seconds_of(n, sfreq) * sfreq / n - 1) for n in counts}
    least = min(errors.values())
    if least > 1e-6:
        raise UserError(f"EDF cannot state a rate of {sfreq:g} Hz. Write a _raw.fif file")
    exact = [
        n for n, error in errors.items() if error <= (1e-12 if least <= 1e-12 else max(least, 1e-7))
    ]
    # Each record has room for the longest annotation, so very short ones would bloat the file.
    return min(
        exact,
        key=lambda n: (n_times % n > 0 or n < min(sfreq / 16, n_times), abs(math.log(n / sfreq))),
    )


def _ascii(text: str) -> str:
    return "".join(c if " " <= c <= "~" else "u" if c == "\N{MICRO SIGN}" else "_" for c in text)


def _labels(channels: list[str]) -> list[str]:
    short = [_ascii(name)[:16] for name in channels]
    return [f"{name[:12]}-{i}" if short.count(name) > 1 else name for i, name in enumerate(short)]


def _signal(cleaned: Cleaned, row: int, label: str, sfreq: float, n_added: int) -> Any:
    import edfio

    name, is_volts = cleaned.channels[row], unit_codes(cleaned.sensors)[row : row + 1] == [_VOLT]
    texts = dict(cleaned.details.get("edf", {}).get(channel_key(name), {}))
    unit = texts.setdefault("physical_dimension", "uV" if is_volts else "")
    texts["physical_dimension"] = "uV" if _PER_VOLT.get(unit) == 1e6 else unit
    values = np.pad(cleaned.data[row] * _PER_VOLT.get(unit, 1), (0, n_added), mode="edge")
    low, high = float(values.min()), float(values.max())
    # The header's eight characters must hold the range, since they decide the size of a step.
    if max(-low, high) >= 1e7 or 0 < high - low < 1e-4:
        raise UserError(
            f"the channel {name!r} runs from {low:.3g} to {high:.3g}, which an EDF header cannot "
            "state. Write a _raw.fif file"
        )
    fields: dict[str, Any] = {key: _ascii(text) for key, text in texts.items()}
    span = (low, high if high > low else low + 1)
    return edfio.EdfSignal(values, sfreq, label=label, physical_range=span, **fields)
