"""The exports of known devices and programs, each recognised by its signature.

A layout says which columns are the signals, the clock and the markers. All its other columns are
left out, and can still be asked for by name.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuemd.io.formats.markers import label_of
from gpuemd.io.formats.roles import ELECTRODE, Role
from gpuemd.io.formats.table import Table
from gpuemd.io.source import Event


class Layout(NamedTuple):
    name: str
    signals: dict[int, str]  # each column with the name of its channel; empty for its own
    clock: int | None = None
    markers: Sequence[int] = ()
    rate: float | None = None  # the rate that the file states
    # The rates that the device can have. Its clock stamps samples as they arrive, so it is only
    # good enough to choose among them.
    nominal: Sequence[float] = ()
    events: Sequence[tuple[Event, float]] = ()  # each with its duration in samples

    def roles(self, n_columns: int) -> list[Role]:
        roles = [Role("other", f"no signal in the layout of {self.name}")] * n_columns
        for i, name in self.signals.items():
            roles[i] = Role("signal", name=name)
        for i in self.markers:
            roles[i] = Role("marker")
        if self.clock is not None:
            roles[self.clock] = Role("clock", is_sure=not self.nominal)
        return roles


def _where(table: Table, pattern: str) -> list[int]:
    return [i for i, name in enumerate(table.names) if re.fullmatch(pattern, name, re.I)]


def _first(table: Table, pattern: str) -> int | None:
    return next(iter(_where(table, pattern)), None)


def _own(columns: Sequence[int]) -> dict[int, str]:
    return dict.fromkeys(columns, "")


def _name_columns(table: Table, names: Sequence[str]) -> None:
    for i, name in enumerate(names[: len(table.columns)]):
        table.columns[i] = replace(table.columns[i], name=name)


def openbci(table: Table) -> Layout | None:
    """The channels follow the index. The time stamps are those of arrival, so they are no clock."""
    counted = re.search(r"number of channels\D{0,5}(\d+)", table.preamble, re.I)
    if not re.search(r"^%\s*OpenBCI" if not counted else "OpenBCI", table.preamble, re.I | re.M):
        return None
    if len(table.columns[0].values) > 1 and not any(
        label_of(c, 0) not in ("", "0") for c in table.columns
    ):
        table.keep_rows(slice(1, None))
        table.notes.append("Its first row holds only zeros, as in version 5, and is dropped.")
    # Versions 2 and 3 state no count. They have three columns of motion after the channels.
    n_values = sum(column.is_numeric and not column.unix_unit for column in table.columns[1:])
    fitting = (
        n_values - 3
        if n_values - 3 in (4, 8, 16)
        else max((n for n in (4, 8, 16) if n <= n_values), default=n_values)
    )
    n_channels = int(counted[1]) if counted else len(_where(table, r"EXG Channel \d+")) or fitting
    channels = range(1, min(n_channels + 1, len(table.columns)))
    signals = {i: table.names[i] or f"EXG Channel {i - 1}" for i in channels}
    return Layout("OpenBCI", signals, markers=_where(table, r"(marker|trigger|event|label).*"))


class _Board(NamedTuple):
    """BrainFlow writes no header. Its last two columns are the Unix time and the markers."""

    name: str
    n_columns: int
    signals: range
    counter: int
    rates: tuple[int, ...]


_BOARDS = (
    _Board("Cyton", 24, range(1, 9), 0, (250, 1000)),
    _Board("Cyton and Daisy", 32, range(1, 17), 0, (125, 250, 1000)),
    _Board("Ganglion", 15, range(1, 5), 0, (200, 1600)),
    _Board("Unicorn", 19, range(8), 15, (250,)),
    _Board("BrainBit", 12, range(1, 5), 0, (250,)),
)


def brainflow(table: Table) -> Layout | None:
    columns = table.columns
    for board in _BOARDS if not any(table.names) else ():
        clock = board.n_columns - 2
        # Early versions have no column of markers.
        if len(columns) not in (clock + 1, clock + 2) or columns[clock].unix_unit != 1:
            continue
        others = [columns[i] for i in range(board.signals.stop, clock) if i != board.counter]
        if columns[board.counter].is_whole and any(
            column.share_of_changes < 0.5 for column in others
        ):
            markers = range(clock + 1, len(columns))
            return Layout(
                f"BrainFlow ({board.name})",
                _own(board.signals),
                clock,
                markers,
                nominal=board.rates,
            )
    return None


def neurosity(table: Table) -> Layout | None:
    columns = table.columns
    if len(columns) != 11 or table.names[0].lower() not in ("", "sample count"):
        return None
    is_ours = (
        columns[0].counts and columns[10].unix_unit == 1e-3 and columns[9].share_unmarked > 0.5
    )
    return Layout("Neurosity", _own(range(1, 9)), 10, [9], nominal=(250, 256)) if is_ours else None


def emotiv(table: Table) -> Layout | None:
    """EmotivPRO has a header. TestBench has the names in its first line, after "labels:"."""
    if labels := re.search(r"labels:([^,;\n]*COUNTER[^,;\n]*)", table.preamble):
        _name_columns(table, labels[1].split())
    elif not _where(table, r"EEG\.Counter"):
        return None
    names = [name.removeprefix("EEG.") for name in table.names]
    signals = {i: name for i, name in enumerate(names) if ELECTRODE.fullmatch(name.lower())}
    rate = re.search(r"sampling(?: rate)?: ?(?:eeg_)?(\d+)", table.preamble)
    markers = _where(table, r"MarkerValueInt|(EEG\.)?Marker(_?Hardware)?")
    stated = float(rate[1]) if rate else None
    return Layout(
        "Emotiv",
        signals,
        _first(table, "Timestamp") if not labels else None,
        markers,
        stated,
        (128, 256),
    )


def mind_monitor(table: Table) -> Layout | None:
    """An event has a row of its own, which holds no sample."""
    if not (raw := _where(table, r"RAW_(TP9|AF7|AF8|TP10)")) or not _where(table, "TimeStamp"):
        return None
    is_sample, events = table.columns[raw[0]].is_filled(), []
    following = np.minimum(np.cumsum(is_sample) - is_sample, is_sample.sum() - 1)
    for column in (table.columns[i] for i in _where(table, "Elements")):
        events += [
            (Event(int(following[i]), label_of(column, i)), 0.0)
            for i in np.flatnonzero(column.is_filled())
        ]
    table.columns = [column for column in table.columns if column.name != "Elements"]
    table.keep_rows(is_sample)
    signals = [i for i in _where(table, r"(RAW|AUX)_\w+") if table.columns[i].is_numeric]
    return Layout(
        "Mind Monitor", _own(signals), _first(table, "TimeStamp"), nominal=(220, 256), events=events
    )


def muse(table: Table) -> Layout | None:
    """A Muse recording, as muse-lsl writes it."""
    pattern = r"timestamps|TP9|AF7|AF8|TP10|(Right|Left) AUX|Marker\d*"
    if len(_where(table, pattern)) < max(5, len(table.columns)):
        return None
    signals = _own(_where(table, r"TP9|AF7|AF8|TP10|\w+ AUX"))
    return Layout("Muse", signals, _first(table, "timestamps"), _where(table, r"Marker\d*"))


def unicorn(table: Table) -> Layout | None:
    columns = table.columns
    if _where(table, "Validation ?Indicator") and (signals := _where(table, r"EEG ?\d")):
        return Layout("Unicorn", _own(signals), markers=_where(table, "Trig(ger)?"), nominal=(250,))
    if (
        len(columns) == 17
        and not any(table.names)
        and columns[15].counts
        and columns[16].holds_codes
        and columns[14].share_of_changes < 0.1
    ):
        return Layout("Unicorn", {i: f"EEG {i + 1}" for i in range(8)}, nominal=(250,))
    return None


def opensignals(table: Table) -> Layout | None:
    """Its second line describes each device in JSON."""
    if not (found := re.search(r"OpenSignals Text File Format.*\n#\s*(\{.*\})", table.preamble)):
        return None
    devices = sorted(json.loads(found[1]).values(), key=lambda device: device.get("position", 0))
    pairs = [(name, name in device["label"]) for device in devices for name in device["column"]]
    _name_columns(table, [name for name, _ in pairs])
    signals = [i for i, (_, is_signal) in enumerate(pairs[: len(table.columns)]) if is_signal]
    return Layout("OpenSignals", _own(signals), rate=float(devices[0]["sampling rate"]))


def openvibe(table: Table) -> Layout | None:
    """A row may hold several events, with colons between them, each with a time of its own."""
    rate = re.fullmatch(r"Time:(\d+(?:\.\d+)?)Hz", table.names[0])
    if not rate or table.names[-3:] != ["Event Id", "Event Date", "Event Duration"]:
        return None
    sfreq, times, events = float(rate[1]), table.columns[0].numbers, []
    for row in np.flatnonzero(table.columns[-3].is_filled()):
        parts = (label_of(column, row).split(":") for column in table.columns[-3:])
        for label, date, seconds in zip(*parts, strict=True):
            sample = int(row + round((float(date) - times[row]) * sfreq))
            events.append((Event(sample, label), float(seconds) * sfreq))
    del table.columns[-3:]
    signals = [i for i, name in enumerate(table.names) if i and name != "Epoch"]
    return Layout("OpenViBE", _own(signals), 0, rate=sfreq, events=events)


# Each function returns None for another device's table, and may tidy a table that it recognises.
_LAYOUTS: tuple[Callable[[Table], Layout | None], ...] = (
    *(openbci, brainflow, neurosity, emotiv, mind_monitor, muse, unicorn, opensignals, openvibe),
)


def recognise(table: Table) -> Layout | None:
    return next(filter(None, (layout(table) for layout in _LAYOUTS)), None)
