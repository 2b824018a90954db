"""CSV, TSV and white-space tables with a row for each sample, Muse's and OpenBCI's among them."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpuemd._checks import UserError
from gpuemd.io.formats import cells
from gpuemd.io.formats.columns import Column, find_timing, marker_events, role_of, unnamed_role
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Recording, from_array

_RATE = re.compile(
    r"\b(?:sampl\w*[ _]*(?:rate|freq\w*)|sfreq|srate|fs)\b[^\d\n]{0,12}(\d+(?:[.,]\d+)?) *(k?)",
    re.I,
)
_CHANNELS = re.compile(r"number of channels\D{0,5}(\d+)", re.I)


class TextTable(NamedTuple):
    preamble: str
    header: list[str] | None
    lines: list[int]
    rows: list[list[str]]


def read_text(path: Path, options: ReadOptions) -> Recording:
    table = parse_table(path, options)
    if options.time_axis in (1, -1):
        table = _transposed(table)
    elif options.time_axis is None and len(table.rows[0]) > len(table.rows) and not table.header:
        raise UserError(
            f"{path} has more columns than rows; give time_axis=1 if each row is a channel, or "
            "time_axis=0 if it is a sample"
        )
    sample = [cell for row in table.rows[:: len(table.rows) // 200 + 1] for cell in row]
    digits = cells.plain_digits(options.decimal or cells.decimal_mark(sample, path))
    names = table.header or [""] * len(table.rows[0])
    columns = [
        Column(path, " ".join(name.split()), list(values), table.lines, digits)
        for name, values in zip(names, zip(*table.rows, strict=True), strict=True)
    ]
    roles = _roles(table, columns)
    signals = [c for c, role in zip(columns, roles, strict=True) if role == "signal"]
    if not signals:
        raise UserError(f"{path} has no column of samples, only {', '.join(names)}")
    data = np.stack([column.numbers(options.empty == "interpolate") for column in signals])

    rate = _RATE.search(table.preamble)
    stated = float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else None
    # OpenBCI's time stamps are those of arrival, in bursts.
    clocks = (
        []
        if _is_openbci(table)
        else [c for c, role in zip(columns, roles, strict=True) if role == "time"]
    )
    sfreq, breaks = find_timing(path, clocks[0] if clocks else None, stated, options)
    events = [
        e
        for c, role in zip(columns, roles, strict=True)
        if role == "marker"
        for e in marker_events(c)
    ]
    first = 0 if _is_openbci(table) else 1
    unnamed = "EXG Channel {}" if _is_openbci(table) else "ch{}"
    channels = [column.name or unnamed.format(i) for i, column in enumerate(signals, start=first)]
    return from_array(path, data, sfreq, channels, events, breaks)


def _is_openbci(table: TextTable) -> bool:
    return "OpenBCI" in table.preamble and bool(_CHANNELS.search(table.preamble))


def _roles(table: TextTable, columns: list[Column]) -> list[str]:
    if table.header:
        roles = [role_of(column) for column in columns]
    else:
        roles = [
            unnamed_role(column, i == 0 and len(columns) > 1) for i, column in enumerate(columns)
        ]
    if _is_openbci(table) and (count := _CHANNELS.search(table.preamble)):
        is_marker = [role == "marker" and bool(table.header) for role in roles]
        return [
            "signal" if 1 <= i <= int(count[1]) else "marker" if m else "other"
            for i, m in enumerate(is_marker)
        ]
    return roles


def parse_table(path: Path, options: ReadOptions) -> TextTable:
    lines = cells.read_lines(path, options.encoding)
    body = [(n, line) for n, line in lines if not cells.is_comment(line)]
    if not body:
        raise UserError(f"{path} holds no rows")
    delimiter = cells.find_delimiter([line for _, line in body])
    if delimiter == "," and _is_one_column(path, [line for _, line in body], options):
        delimiter = None
    rows = [(n, cells.split(line, delimiter)) for n, line in body]
    width = Counter(len(row) for _, row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    numeric = [
        sum(cells.is_number(row[i]) for _, row in rows[-50:] if len(row) > i) > len(rows[-50:]) / 3
        for i in range(width)
    ]

    def is_data(row: list[str]) -> bool:
        expected = [cell for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric]
        return 2 * sum(map(cells.is_number, expected)) > sum(numeric) or (
            any(expected)
            and len(row) == width > 2
            and all(cells.is_number(c) for c in expected if c)
        )

    start = next((i for i, (_, row) in enumerate(rows) if is_data(row)), None)
    if start is None:
        raise UserError(f"{path} holds no rows of numbers")
    above = [line for n, line in lines if n < rows[start][0]]
    header = _find_header(above, delimiter, width)
    if header is None and _counts_columns(rows[start][1], rows[-1][1]):
        header, start = rows[start][1], start + 1
    if "OpenBCI" in "".join(above) and set(rows[start][1]) <= {"0.0", "0,0", "0", ""}:
        start += 1  # version 5 writes a row of zeros, which is no sample
    rows = [(n, row) for n, row in rows[start:] if row != header]  # as where files were joined
    for n, row in rows:
        if any(row[width:]) or any(numeric[len(row) :]):
            raise UserError(
                f"{path}, line {n}, has {len(row)} cells where the others have {width}; "
                "is the file cut short?"
            )
    padded = [(row + [""] * width)[:width] for _, row in rows]
    return TextTable("\n".join(above), header, [n for n, _ in rows], padded)


def _find_header(above: list[str], delimiter: str | None, width: int) -> list[str] | None:
    """The last line with a name for each column. A title has too few, and units repeat."""
    fitting = []
    for line in above:
        if (width == 1 and cells.is_comment(line)) or _RATE.search(line):
            continue
        row = cells.split(line.lstrip("%#/ "), delimiter if width > 1 else "\t")
        names = [name for name in row if name]
        # A header may lack a last, empty cell; a comment that does is more likely prose.
        is_wide = len(row) >= width - (not cells.is_comment(line)) and not any(row[width:])
        if is_wide and 2 * len(names) > width - (not row[0]):
            fitting.append((len(set(names)) / len(names), [*row, ""][:width]))
    return max(reversed(fitting), key=lambda found: found[0] > 0.8)[1] if fitting else None


def _counts_columns(first: list[str], last: list[str]) -> bool:
    """Whether the first row is 0, 1, 2, ... above decimals, as pandas names columns."""
    names = first[1:] if not first[0] else first
    counts = [[str(i + base) for i in range(len(names))] for base in (0, 1)]
    return (
        len(names) > 1 and names in counts and not all(cell.lstrip("-").isdigit() for cell in last)
    )


def _is_one_column(path: Path, lines: list[str], options: ReadOptions) -> bool:
    """Whether rows such as 1,5 are one number each."""
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?\s*", line) for line in lines[1:][-200:]):
        return False
    if options.decimal or not cells.is_number(lines[0].strip()):
        return options.decimal == "," if options.decimal else "," not in lines[0]
    raise UserError(
        f"{path}: {lines[-1]!r} may be one number or two; give decimal=',' or decimal='.'"
    )


def _transposed(table: TextTable) -> TextTable:
    rows = [list(row) for row in zip(*table.rows, strict=True)]
    header = None if cells.is_number(rows[0][0]) else rows.pop(0)
    return TextTable(table.preamble, header, table.lines[:1] * len(rows), rows)
