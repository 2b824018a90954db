"""XDF files of the Lab Streaming Layer: one stream is the signal, and markers are its events."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuemd._checks import UserError, list_some
from gpuemd.io.formats.clock import Clock, Timing, find_timing
from gpuemd.io.formats.options import ReadOptions, library_for
from gpuemd.io.formats.variables import as_labels
from gpuemd.io.recording import Recording, from_array
from gpuemd.io.source import Event

_QUIET = logging.NullHandler()


class _Stream(NamedTuple):
    name: str
    kind: str
    sfreq: float
    times: np.ndarray
    values: Any  # (time, channel)
    info: dict[str, Any]

    @classmethod
    def of(cls, stream: dict[str, Any]) -> _Stream:
        info = stream["info"]
        name, kind, sfreq = (
            (info.get(key) or [""])[0] or "" for key in ("name", "type", "nominal_srate")
        )
        return cls(
            name, kind, float(sfreq or 0), stream["time_stamps"], stream["time_series"], info
        )

    @property
    def is_signal(self) -> bool:
        return (
            self.sfreq > 0
            and isinstance(self.values, np.ndarray)
            and "marker" not in self.kind.lower()
        )

    @property
    def channels(self) -> list[str]:
        try:
            names = [c["label"][0] for c in self.info["desc"][0]["channels"][0]["channel"]]
        except (KeyError, IndexError, TypeError):
            names = []
        n_channels = self.values.shape[1]
        return (
            names
            if len(names) == n_channels and all(names)
            else [f"ch{i + 1}" for i in range(n_channels)]
        )


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    # Without a log handler, pyxdf would print remarks about the clocks. We look for their gaps
    # below.
    logging.getLogger("pyxdf").addHandler(_QUIET)
    streams = list(map(_Stream.of, library_for(path, "pyxdf").load_xdf(str(path))[0]))
    chosen = _choose(
        path, [s for s in streams if s.is_signal and len(s.times) > 1], options.variable
    )
    clock = Clock(path, chosen.name, np.diff(chosen.times), 1.0, lambda i: f"{path}, sample {i}")
    timing = (
        find_timing(clock, None, options, nominal=[chosen.sfreq])
        if len(clock.steps) > 1
        else Timing(chosen.sfreq)
    )
    events, ignored, notes = [], {}, list(timing.notes)
    if abs(timing.sfreq / chosen.sfreq - 1) > 1e-6:
        notes.append(
            f"The stream claims {chosen.sfreq:g} Hz, and its time stamps show {timing.sfreq:g} Hz."
        )
    for stream in (stream for stream in streams if stream is not chosen):
        if stream.is_signal or not len(stream.times):
            ignored[stream.name] = (
                "another stream, which variable can name"
                if len(stream.times)
                else "an empty stream"
            )
            continue
        ignored[stream.name], half = "markers, which are the events", 0.5 / timing.sfreq
        is_inside = (stream.times >= chosen.times[0] - half) & (
            stream.times <= chosen.times[-1] + half
        )
        samples = np.rint(np.interp(stream.times, chosen.times, np.arange(len(chosen.times))))
        events += [
            Event(int(samples[i]), "/".join(as_labels(stream.values[i])))
            for i in np.flatnonzero(is_inside)
        ]
        if not is_inside.all():
            notes.append(
                f"The markers of {stream.name} outside the signal ({np.sum(~is_inside)}) are "
                "dropped."
            )
    recording = from_array(
        path, chosen.values.T, timing.sfreq, chosen.channels, events, timing.breaks
    )
    return replace(
        recording, ignored=ignored, notes=(f"Its signal is the stream {chosen.name}.", *notes)
    )


def _choose(path: Path, signals: list[_Stream], wanted: str | None) -> _Stream:
    if not signals:
        raise UserError(f"{path} holds no stream of samples at a regular rate")
    found = [s for s in signals if wanted == s.name] or [
        s for s in signals if s.kind.lower() == (wanted or "eeg").lower()
    ]
    found = found if found or wanted else signals
    if len(found) != 1:
        held = list_some(f"{stream.name} ({stream.kind})" for stream in signals)
        raise UserError(f"{path} holds the streams {held}; say which with variable")
    return found[0]
