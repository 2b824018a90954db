"""Everything that MNE-Python reads."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from gpuemd._checks import UserError
from gpuemd.io.edf import inspect_edf
from gpuemd.io.recording import Event, Recording

# Annotations with which MNE and EEGLAB mark a splice.
_SPLICES = ("EDGE boundary", "boundary")


def read_with_mne(path: Path) -> Recording:
    raw = _open(path)
    kinds = raw.get_channel_types()
    rows = [i for i, kind in enumerate(kinds) if kind != "stim"]
    if not rows or not raw.n_times:
        raise UserError(f"{path} holds no signal")
    events = _annotated(raw) + _triggered(raw, [i for i, k in enumerate(kinds) if k == "stim"])

    def load(picked: Sequence[int], start: int, stop: int) -> np.ndarray:
        return raw.get_data([rows[i] for i in picked], start, stop, verbose="error")

    companions = [Path(name) for name in raw.filenames if name and not path.samefile(name)]
    splices = {s for s, label in events if label in _SPLICES and 0 < s < raw.n_times}
    return Recording(
        sfreq=float(raw.info["sfreq"]),
        channels=[raw.ch_names[i] for i in rows],
        events=sorted(dict.fromkeys(events), key=lambda event: event.sample),
        n_times=int(raw.n_times),
        files=(path, *companions),
        breaks=tuple(sorted(splices)),
        _load=load,
    )


def _open(path: Path) -> Any:
    if path.suffix.lower() not in (".edf", ".bdf"):
        return mne.io.read_raw(path, verbose="error")
    # MNE brings slower channels up to the fastest rate, which piece by piece would leave seams.
    preload = inspect_edf(path).has_mixed_rates
    try:
        return mne.io.read_raw(path, preload=preload, verbose="error")
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        return mne.io.read_raw(path, preload=preload, encoding="latin1", verbose="error")


def _annotated(raw: Any) -> list[Event]:
    notes = raw.annotations
    samples = np.round((notes.onset - raw.first_time) * raw.info["sfreq"])
    return [Event(int(s), str(text)) for s, text in zip(samples, notes.description, strict=True)]


def _triggered(raw: Any, stim_rows: list[int]) -> list[Event]:
    """An event wherever a trigger channel changes to a code other than zero."""
    names = [raw.ch_names[i] for i in stim_rows]
    # Neuromag systems store each line of the trigger, and all of them combined.
    combined = [name for name in names if name in ("STI101", "STI 014")]
    events = []
    for name in combined[:1] or names:
        codes = np.round(raw.get_data([name], verbose="error")[0]).astype(np.int64)
        if Path(raw.filenames[0]).suffix.lower() == ".bdf":
            codes &= 0xFFFF  # BioSemi keeps the amplifier's state in the upper bits
        onsets = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
        events += [Event(int(sample), str(codes[sample])) for sample in onsets]
    return events
