"""Everything that MNE-Python reads."""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from gpuemd._checks import UserError
from gpuemd.io.details import SPLICES, details_of_raw
from gpuemd.io.formats.edf import Header, check_edf
from gpuemd.io.recording import Recording, from_epochs
from gpuemd.io.sensors import describe_sensors
from gpuemd.io.source import BadSpan, Event, marks_bad


def read_with_mne(path: Path) -> Recording:
    headers = check_edf(path) if path.suffix.lower() in (".edf", ".bdf") else []
    raw = _open(path)
    if isinstance(raw, mne.BaseEpochs):
        return _from_epochs(path, raw)
    kinds = raw.get_channel_types()
    rows = [i for i, kind in enumerate(kinds) if kind != "stim"]
    if not rows or not raw.n_times:
        raise UserError(f"{path} holds no signal")
    samples = _Samples(raw, headers)
    _check_whole(path, raw, samples)
    events = _annotated(raw) + _triggered(
        raw, samples, [i for i, k in enumerate(kinds) if k == "stim"]
    )

    companions = [Path(name) for name in raw.filenames if name and not path.samefile(name)]
    splices = {s for s, label in events if label in SPLICES and 0 < s < raw.n_times}
    return Recording(
        sfreq=float(raw.info["sfreq"]),
        channels=[raw.ch_names[i] for i in rows],
        events=sorted(dict.fromkeys(events), key=lambda event: event.sample),
        n_times=int(raw.n_times),
        files=(path, *companions),
        breaks=tuple(sorted(splices)),
        first_sample=int(raw.first_samp),
        bad_spans=_bad_spans(raw),
        _load=partial(_load, samples, rows),
        _details=details_of_raw(raw, {header.label: header.texts for header in headers}),
        **_about_channels(raw.info, rows),
    )


def _open(path: Path) -> Any:
    if path.name.lower().endswith((".fif", ".fif.gz")):
        if mne.what(path) == "epochs":
            return mne.read_epochs(path, verbose="error")
        return mne.io.read_raw_fif(path, verbose="error")
    if path.suffix.lower() == ".vhdr" != path.suffix:
        raise UserError(f"{path}: MNE reads BrainVision headers only as .vhdr; rename it")
    if path.suffix.lower() not in (".edf", ".bdf"):
        try:
            return mne.io.read_raw(path, verbose="error")
        except TypeError as error:
            if "number of trials" not in str(error):
                raise
            return mne.read_epochs_eeglab(path, verbose="error")
    try:
        return mne.io.read_raw(path, verbose="error")
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        return mne.io.read_raw(path, encoding="latin1", verbose="error")


class _Samples:
    """Reads rows of a file.

    MNE brings an EDF's slower channels up to the fastest rate, which piece by piece would leave
    seams. So once one of those is asked for, the whole file is loaded.
    """

    def __init__(self, raw: Any, headers: list[Header]) -> None:
        rates = [header.samples_per_record for header in headers]
        self._raw, self._slow = raw, {i for i, rate in enumerate(rates) if rate < max(rates)}

    def read(self, rows: list[int], start: int = 0, stop: int | None = None) -> np.ndarray:
        if self._slow.intersection(rows):
            self._raw.load_data(verbose="error")
        return self._raw.get_data(rows, start, stop, verbose="error")

    def read_last(self) -> None:
        row = min(set(range(len(self._raw.ch_names))) - self._slow)
        self.read([row], self._raw.n_times - 1)


def _load(
    samples: _Samples, rows: list[int], picked: Sequence[int], start: int, stop: int
) -> np.ndarray:
    return samples.read([rows[i] for i in picked], start, stop)


def _check_whole(path: Path, raw: Any, samples: _Samples) -> None:
    """MNE reads what there is of a FIF or BrainVision file that was cut short."""
    if path.suffix.lower() == ".fif" and _ends_early(path):
        raise UserError(f"{path} is truncated, after {raw.times[-1]:g} s")
    if path.suffix.lower() == ".vhdr" and (marks := path.with_suffix(".vmrk")).is_file():
        at = re.findall(r"^Mk\d+=[^,]*,[^,]*,(\d+)", marks.read_text("latin-1"), re.M)
        if (last := max(map(int, at), default=0)) > raw.n_times + 1:
            raise UserError(
                f"{path} is truncated: it has {raw.n_times} samples, and a marker at {last}"
            )
    samples.read_last()


def _ends_early(path: Path) -> bool:
    """Whether the chain of a FIF file's tags leaves a block open."""
    depth, size = 0, path.stat().st_size
    with path.open("rb") as file:
        while len(tag := file.read(16)) == 16:
            kind, _, length, following = struct.unpack(">4i", tag)
            depth += (kind == FIFF.FIFF_BLOCK_START) - (kind == FIFF.FIFF_BLOCK_END)
            if following < 0 or not 0 <= length <= size or 0 < following < file.tell():
                break
            file.seek(following or file.tell() + length)
    return depth > 0


def _from_epochs(path: Path, epochs: Any) -> Recording:
    rows = [i for i, kind in enumerate(epochs.get_channel_types()) if kind != "stim"]
    names, sfreq = {code: str(name) for name, code in epochs.event_id.items()}, epochs.info["sfreq"]
    labels = [names[code] for code in epochs.events[:, 2]]
    zeros = [round(-epochs.tmin * sfreq)] * len(epochs)
    data, channels = epochs.get_data(rows, verbose="error"), [epochs.ch_names[i] for i in rows]
    recording = from_epochs(path, list(data), float(sfreq), channels, labels, zeros)
    recording = replace(
        recording, _origins=_origins(epochs, data), **_about_channels(epochs.info, rows)
    )
    samples = path.with_suffix(".fdt")
    return replace(recording, files=(path, samples)) if samples.exists() else recording


def _origins(epochs: Any, data: np.ndarray) -> tuple[int, ...]:
    """Where each epoch began in its recording. Empty if the events are not true sample numbers."""
    sfreq, n_times = epochs.info["sfreq"], data.shape[-1]
    # Events keep counting at the recording's rate when epochs are resampled.
    seconds = epochs.events[:, 0] / np.ravel(getattr(epochs, "_raw_sfreq", sfreq))[0] + epochs.tmin
    starts = np.rint(seconds * sfreq).astype(int)
    # Epochs made from an array get the events 0, 1, 2 and so on, which only claim to overlap.
    for a, b in pairwise(np.argsort(starts)):
        if (shift := starts[b] - starts[a]) < n_times - 2:
            early, late = np.diff(data[a, :, shift:]), np.diff(data[b, :, : n_times - shift])
            is_shared = np.vdot(early, late) > 0.99 * np.linalg.norm(early) * np.linalg.norm(late)
            return tuple(starts.tolist()) if is_shared else ()
    return tuple(starts.tolist())


def _about_channels(info: Any, rows: list[int]) -> dict[str, Any]:
    names = [info["ch_names"][i] for i in rows]
    return {
        "channel_types": tuple(info.get_channel_types(rows)),
        "bads": tuple(name for name in names if name in info["bads"]),
        "_sensors": describe_sensors(info, rows),
    }


def _bad_spans(raw: Any) -> tuple[BadSpan, ...]:
    """A splice is left out: MNE marks it as bad too, but no trial can cross it in any case."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    starts = (notes.onset - raw.first_time) * sfreq
    # Rounding error must not make a span reach into the trial that it borders.
    ends = np.round([starts, starts + notes.duration * sfreq], 2).tolist()
    spans = map(BadSpan, *ends, map(str, notes.description))
    return tuple(span for span in spans if marks_bad(span.label) and span.label != "BAD boundary")


def _annotated(raw: Any) -> list[Event]:
    notes = raw.annotations
    samples = np.round((notes.onset - raw.first_time) * raw.info["sfreq"])
    return [Event(int(s), str(text)) for s, text in zip(samples, notes.description, strict=True)]


def _triggered(raw: Any, samples: _Samples, stim_rows: list[int]) -> list[Event]:
    """An event wherever a trigger channel changes to a code other than zero."""
    names = [raw.ch_names[i] for i in stim_rows]
    # Neuromag systems store each line of the trigger, and all of them combined.
    combined = [name for name in names if name in ("STI101", "STI 014")]
    events = []
    for name in combined[:1] or names:
        codes = np.round(samples.read([raw.ch_names.index(name)])[0]).astype(np.int64)
        if Path(raw.filenames[0]).suffix.lower() == ".bdf":
            codes &= 0xFFFF  # BioSemi keeps the amplifier's state in the upper bits
        onsets = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
        events += [Event(int(sample), str(codes[sample])) for sample in onsets]
    return events
