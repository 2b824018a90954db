"""Everything that MNE-Python reads."""

from __future__ import annotations

import re
import struct
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from gpuemd._channels import channel_key, find_channels
from gpuemd._checks import UserError
from gpuemd.io.details import SPLICES, details_of_raw
from gpuemd.io.formats import bids, edf
from gpuemd.io.formats.compressed import check_stream
from gpuemd.io.formats.edf import Header
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.formats.triggers import sort_channels
from gpuemd.io.recording import Recording, from_epochs
from gpuemd.io.sensors import describe_sensors
from gpuemd.io.source import BadSpan, Event, marks_bad

_EDF = (".edf", ".bdf")


def read_with_mne(path: Path, options: ReadOptions) -> Recording:
    check_stream(path)
    headers, records = edf.check_edf(path) if path.suffix.lower() in _EDF else ([], None)
    if records and options.gaps == "refuse":
        records.refuse(path)
    notes: list[str] = []
    # verbose="error" does not reach pymatreader, nor every reader of older MNE.
    with warnings.catch_warnings(action="ignore"):
        raw = _open(path, options, headers, notes)
    notes += bids.apply_channels_file(path, raw)
    if isinstance(raw, mne.BaseEpochs):
        return replace(_from_epochs(path, raw), notes=tuple(notes))
    if not raw.n_times:
        raise UserError(f"{path} holds no signal")
    samples, sfreq = _Samples(raw, headers), float(raw.info["sfreq"])
    _check_whole(path, raw, samples)
    if records:
        _close_gaps(raw, records, edf.read_annotations(path, options.encoding))
    markers = find_channels(options.markers or (), raw.ch_names, path)
    rows, triggered, ignored = sort_channels(path, raw, samples.read, headers, markers, options)
    if not rows:
        raise UserError(f"{path} holds no signal")
    annotated = _annotated(raw)
    events = [event for event, _ in annotated] + triggered

    companions = [Path(name) for name in raw.filenames if name and not path.samefile(name)]
    breaks = {s for s, label in events if label in SPLICES or label.startswith("New Segment/")}
    if records and options.gaps == "split":
        breaks |= {round(i * records.seconds * sfreq) for i in records.after_gaps.tolist()}
    return Recording(
        sfreq=sfreq,
        channels=[raw.ch_names[i] for i in rows],
        events=sorted(dict.fromkeys(events), key=lambda event: event.sample),
        n_times=int(raw.n_times),
        files=(path, *companions),
        breaks=tuple(sorted(s for s in breaks if 0 < s < raw.n_times)),
        first_sample=int(raw.first_samp),
        bad_spans=_bad_spans(raw),
        ignored=ignored,
        notes=tuple(notes),
        _durations=dict(annotated),
        _load=partial(_load, samples, rows),
        _details=details_of_raw(raw, {header.label: header.texts for header in headers}),
        **_about_channels(raw.info, rows),
    )


def _open(path: Path, options: ReadOptions, headers: list[Header], notes: list[str]) -> Any:
    suffix = path.suffix.lower()
    if path.name.lower().endswith((".fif", ".fif.gz")):
        if mne.what(path) == "epochs":
            return mne.read_epochs(path, verbose="error")
        return mne.io.read_raw_fif(path, verbose="error")
    if suffix == ".vhdr" != path.suffix:
        raise UserError(f"{path}: MNE reads BrainVision headers only as .vhdr; rename it")
    if suffix in _EDF:
        return _open_edf(path, options, headers, notes)
    if suffix == ".raw":
        return mne.io.read_raw_egi(path, verbose="error")
    if suffix == ".cnt" and _is_neuroscan(path):
        return _open_neuroscan(path, notes)
    try:
        return mne.io.read_raw(path, verbose="error")
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        return mne.read_epochs_eeglab(path, verbose="error")


def _open_edf(path: Path, options: ReadOptions, headers: list[Header], notes: list[str]) -> Any:
    # MNE takes a channel of one of these names for a trigger, and reads it as whole numbers.
    named = [h.label for h in headers if h.label.lower() in ("status", "trigger")]
    triggers = [n for n in named if channel_key(n) not in map(channel_key, options.wanted())]
    stim = "auto" if triggers == named else triggers or False
    read = partial(mne.io.read_raw, path, stim_channel=stim, verbose="error")
    try:
        return read(encoding=options.encoding or "utf8")
    except Exception as error:
        if not edf.is_of_encoding(error):
            raise
        if options.encoding:
            raise UserError(
                f"{path}: its annotations are not in the encoding {options.encoding}"
            ) from None
    notes.append(
        "Its annotations are not UTF-8, and were read as Latin-1. encoding overrides this."
    )
    return read(encoding="latin1")


def _is_neuroscan(path: Path) -> bool:
    """Whether a .cnt file is Neuroscan's, since ANT Neuro's files have the same ending."""
    with path.open("rb") as file:
        return file.read(4) not in (b"RIFF", b"RF64")


def _open_neuroscan(path: Path, notes: list[str]) -> Any:
    try:
        return mne.io.read_raw_cnt(path, verbose="error")
    except (RuntimeError, ValueError):
        raw = mne.io.read_raw_cnt(path, data_format="int16", verbose="error")
    # Numbers of 32 bits, read as 16, make every other row the nearly constant upper half.
    start = raw.get_data(stop=min(1000, raw.n_times), verbose="error")
    n_bits = 32 if np.median(np.mean(np.diff(start[1::2]) == 0, axis=-1)) > 0.8 else 16
    if n_bits == 32:
        raw = mne.io.read_raw_cnt(path, data_format="int32", verbose="error")
    notes.append(f"Its header does not say how wide a sample is. Its values fit {n_bits} bits.")
    return raw


def _close_gaps(raw: Any, records: edf.Records, found: Any) -> None:
    """Move the annotations, which follow the file's clock, to the samples that they belong to."""
    starts, stops = map(records.without_gaps, (found.onset, found.onset + found.duration))
    moved = mne.Annotations(starts, stops - starts, found.description)
    raw.set_annotations(moved, emit_warning=False, verbose="error")


class _Samples:
    """Reads channels of a file.

    MNE resamples an EDF's slower channels to the fastest rate, and doing that piece by piece would
    leave seams. So once such a channel is asked for, the whole file is loaded.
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
    """Refuse a FIF or BrainVision file that was cut short, which MNE would read in part."""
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
    """The stretches marked as bad. Splices are left out, since no trial can cross one anyway."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    starts = (notes.onset - raw.first_time) * sfreq
    # Rounding error must not make a span reach into the trial that it borders.
    ends = np.round([starts, starts + notes.duration * sfreq], 2).tolist()
    spans = map(BadSpan, *ends, map(str, notes.description))
    return tuple(span for span in spans if marks_bad(span.label) and span.label != "BAD boundary")


def _annotated(raw: Any) -> list[tuple[Event, float]]:
    """The annotations as events, each with its duration in samples."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    samples = np.round((notes.onset - raw.first_time) * sfreq)
    rows = zip(samples, notes.description, notes.duration * sfreq, strict=True)
    return [(Event(int(s), str(text)), round(float(length), 2)) for s, text, length in rows]
