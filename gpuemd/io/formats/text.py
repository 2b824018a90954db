"""CSV, TSV and white-space tables with a row for each sample, Muse's and OpenBCI's among them."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpuemd._checks import UserError
from gpuemd.io.formats import cells
from gpuemd.io.formats.clock import find_timing
from gpuemd.io.formats.columns import Column, marker_events, role_of, unnamed_role
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.formats.table import TextTable, find_table
from gpuemd.io.recording import Recording, from_array

_OPENBCI_CHANNELS = re.compile(r"OpenBCI.*number of channels\D{0,5}(\d+)", re.I | re.S)

# Columns by role: "signal", "time", "marker" or "other".
Roles = dict[str, list[Column]]


def read_text(path: Path, options: ReadOptions) -> Recording:
    table = _time_down(find_table(path, options), path, options)
    if openbci := _OPENBCI_CHANNELS.search(table.preamble):
        roles = _openbci_roles(table, int(openbci[1]), path, options)
    else:
        roles = _roles(table, path, options)
    if not (signals := roles["signal"]):
        raise UserError(f"{path} has no column of samples, only {', '.join(table.header or [])}")

    data = np.stack([column.numbers(options.empty == "interpolate") for column in signals])
    sfreq, breaks = find_timing(path, next(iter(roles["time"]), None), table.stated_rate(), options)
    events = [event for column in roles["marker"] for event in marker_events(column)]
    channels = [column.name or f"ch{i}" for i, column in enumerate(signals, start=1)]
    return from_array(path, data, sfreq, channels, events, breaks)


def _time_down(table: TextTable, path: Path, options: ReadOptions) -> TextTable:
    if options.time_axis is None and len(table.rows[0]) > len(table.rows) and not table.header:
        raise UserError(
            f"{path} has more columns than rows; give time_axis=1 if each row is a channel, or "
            "time_axis=0 if it is a sample"
        )
    return table.transposed() if options.time_axis in (1, -1) else table


def _columns(table: TextTable, path: Path, options: ReadOptions) -> list[Column]:
    sample = [cell for row in table.rows[:: len(table.rows) // 200 + 1] for cell in row]
    digits = cells.plain_digits(options.decimal or cells.decimal_mark(sample, path))
    names = table.header or [""] * len(table.rows[0])
    return [
        Column(path, " ".join(name.split()), list(values), table.lines, digits)
        for name, values in zip(names, zip(*table.rows, strict=True), strict=True)
    ]


def _roles(table: TextTable, path: Path, options: ReadOptions) -> Roles:
    columns, roles = _columns(table, path, options), defaultdict(list)
    for i, column in enumerate(columns):
        may_be_clock = i == 0 and len(columns) > 1
        role = role_of(column) if table.header else unnamed_role(column, may_be_clock)
        roles[role].append(column)
    return roles


def _openbci_roles(table: TextTable, n_channels: int, path: Path, options: ReadOptions) -> Roles:
    """The channels follow the index. Its time stamps are those of arrival, so they are no clock."""
    if set(table.rows[0]) <= {"0.0", "0,0", "0", ""}:  # version 5 starts with a row of zeros
        table = table._replace(lines=table.lines[1:], rows=table.rows[1:])
    columns = _columns(table, path, options)[1:]
    signals, others = columns[:n_channels], columns[n_channels:]
    return {
        "signal": [replace(c, name=c.name or f"EXG Channel {i}") for i, c in enumerate(signals)],
        "marker": [column for column in others if column.name and role_of(column) == "marker"],
        "time": [],
    }
