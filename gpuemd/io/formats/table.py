"""Finds the table in a text, among titles, comments and units, and has pandas parse its rows."""

from __future__ import annotations

import itertools
import re
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from gpuemd._checks import UserError
from gpuemd.io.formats import cells, lines
from gpuemd.io.formats.columns import MISSING, Column, Rows
from gpuemd.io.formats.options import ReadOptions

Row = list[str]

_RATE = re.compile(
    r"\b(?:sampl\w*[ _]*(?:rate|freq\w*)|sfreq|srate|fs)\b[^\d\n]{0,12}(\d+(?:[.,]\d+)?) *(k?)",
    re.I,
)
_UNIT = re.compile(r"[(\[].*[)\]]|[nuµμm]?(s|sec|V|Volts?|A|g)|seconds|min|h|Hz|%|°C|-", re.I)

# The layout is found from this many lines at the start.
_SAMPLED_LINES = 1000

# Before pandas 3.1 the default parser is exact for up to 15 digits, and the other is much slower.
_MOST_BYTES_PARSED_EXACTLY = 50_000_000


@dataclass
class Table:
    path: Path
    columns: list[Column]
    preamble: str = ""  # the lines above the rows
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def stated_rate(self) -> float | None:
        found = _RATE.search(self.preamble)
        return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) if found else None

    def keep_rows(self, which: slice | np.ndarray) -> None:
        rows = self.columns[0].rows
        rows = rows._replace(numbers=rows.numbers[which])
        for i, column in enumerate(
            self.columns
        ):  # one at a time, so that the table is not held twice
            self.columns[i] = Column(column.name, column.values[which], rows, column.unit)


class _Head(NamedTuple):
    """What the first lines show."""

    delimiter: str | None
    decimal: str
    start: int  # the number of the first row's line
    above: list[str]
    header: Row | None
    units: Row
    numeric: list[bool]  # for each column, whether a usual row has a number there
    widest: int


def parse_table(path: Path, opened: lines.Opener, options: ReadOptions) -> Table:
    table, is_guess = lines.parse_text(
        opened, options.encoding, lambda text: _parse(path, text, options)
    )
    if is_guess:
        table.notes.append(f"It {lines.NOT_UTF8}")
    return table


def _parse(path: Path, text: IO[str], options: ReadOptions) -> Table:
    sample = list(itertools.islice(lines.records(iter(text.readline, "")), _SAMPLED_LINES))
    head = _find_head(path, sample, options)
    text.seek(0)
    for _ in range(head.start - 1):
        text.readline()
    body = lines.Body(text, [line for line in head.above if not lines.is_comment(line)])
    frame = _read_rows(path, body, head)
    width = max(len(head.numeric), len(head.header or ()))
    rows = Rows(path, _line_numbers(path, frame, head, body.has_quotes), head.decimal)
    names, units = ([*(row or ()), *[""] * len(frame.columns)] for row in (head.header, head.units))
    table = Table(path, [], "\n".join(head.above))
    for i in range(len(frame.columns)):
        table.columns.append(Column.of(" ".join(names[i].split()), frame.pop(i), rows, units[i]))

    is_filled = table.columns[0].is_filled()
    for column in table.columns[1:] if not is_filled.all() else ():
        is_filled |= column.is_filled()
    for column in table.columns[width:]:
        for i in np.flatnonzero(column.is_filled())[:1]:
            raise UserError(f"{rows.place(i)}, has more cells than the {width} of the other rows")
    del table.columns[width:]
    if _is_cut_short(body.last_line, head) and np.count_nonzero(is_filled) > 1:
        last = np.flatnonzero(is_filled)[-1]
        is_filled[last] = False
        table.notes.append(
            f"The last row, in line {rows.numbers[last]}, was cut short and is dropped."
        )
    if body.repeats_header:
        table.notes.append("The header comes again among the rows, as if files had been joined.")
    if not is_filled.all():
        table.keep_rows(is_filled)
    while len(table.columns) > 1 and not (
        table.columns[-1].name or table.columns[-1].is_filled().any()
    ):
        table.columns.pop()  # after a delimiter at the end of each line
    return table


def _read_rows(path: Path, body: lines.Body, head: _Head) -> pd.DataFrame:
    spellings = {case(word) for word in MISSING for case in (str.lower, str.upper, str.title)}
    is_small = path.stat().st_size <= _MOST_BYTES_PARSED_EXACTLY
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    precision = {"float_precision": "round_trip"} if is_old and is_small else {}
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                body,
                sep=head.delimiter or r"\s+",
                names=range(head.widest + 1),  # the extra column shows a row that is too long
                decimal=head.decimal,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[*spellings, "NaN"],
                **precision,
            )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            where, width = head.start + int(found[1]) - 1, len(head.numeric)
            raise UserError(
                f"{path}, line {where}, has {found[2]} cells where the others have {width}"
            ) from None
        if found := re.search(r"inside string starting at row (\d+)", str(error)):
            raise UserError(
                f"{path}, line {head.start + int(found[1])}: a quotation is never closed"
            ) from None
        raise


def _line_numbers(path: Path, frame: pd.DataFrame, head: _Head, has_quotes: bool) -> np.ndarray:
    n_breaks = np.zeros(len(frame), np.int32)
    for _, column in frame.select_dtypes(exclude=["number", "bool"]).items() if has_quotes else ():
        texts = column.dropna().astype(str)
        n_breaks[texts.index] += texts.str.count("\n").to_numpy(np.int32)
        for i, text in texts[texts.str.contains("\n")].items():
            # Two stray quotation marks would otherwise swallow the rows between them.
            if any(
                _is_data(cells.split(part.replace('"', ""), head.delimiter), head.numeric)
                for part in text.split("\n")[1:]
            ):
                raise UserError(
                    f"{path}, line {head.start + i}: a quotation runs over rows of numbers"
                )
    return (
        head.start
        + np.arange(len(frame), dtype=np.int32)
        + np.cumsum(n_breaks, dtype=np.int32)
        - n_breaks
    )


def _is_cut_short(line: str, head: _Head) -> bool:
    """Whether the row lacks cells in which other rows have numbers."""
    return '"' not in line and any(head.numeric[len(cells.split(line, head.delimiter)) :])


def _find_head(path: Path, sample: list[lines.Line], options: ReadOptions) -> _Head:
    body = {n: line for n, line in sample if not lines.is_comment(line)}
    if not body:
        raise UserError(f"{path} holds no rows")
    delimiter = cells.find_delimiter(list(body.values()))
    if delimiter == "," and _is_one_column(path, list(body.values()), options):
        delimiter = None
    rows = {n: cells.split(line, delimiter) for n, line in body.items()}
    numeric = _numeric_columns(list(rows.values()))

    start = next((n for n, row in rows.items() if _is_data(row, numeric)), None)
    if start is None:
        raise UserError(f"{path} holds no rows of numbers")
    # A row with a date and no numbers is an event's or a faulty one, and not a header.
    for n in reversed([n for n in rows if n < start]):
        is_dated = all(re.match(r"\d+[-/.:]\d+[-/.:]\d", rows[i][0]) for i in (n, start))
        if len(rows[n]) < max(2, len(numeric)) or not is_dated:
            break
        start = n
    above = [line for n, line in sample if n < start]
    header, units = _find_header(above, delimiter, len(numeric))
    if header is None and _counts_columns(rows[start], rows[max(rows)]):
        header, start = rows[start], start + 1
    data = [row for n, row in rows.items() if n >= start]
    some = [cell for row in data[:: len(data) // 200 + 1] for cell in row[:1000]]
    decimal = options.decimal or cells.decimal_mark(some, path)
    return _Head(
        delimiter,
        decimal,
        start,
        above,
        header,
        units,
        numeric,
        max(map(len, [*data, header or []])),
    )


def _is_one_column(path: Path, lines: list[str], options: ReadOptions) -> bool:
    """Whether rows such as 1,5 are one number each."""
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?\s*", line) for line in lines[1:][-200:]):
        return False
    if options.decimal:
        return options.decimal == ","
    if cells.is_number(lines[0].strip()):
        remedy = "give decimal=',' or decimal='.'"
        raise UserError(f"{path}: {lines[-1]!r} may be one number or two; {remedy}")
    return "," not in lines[0]


def _numeric_columns(rows: list[Row]) -> list[bool]:
    """Whether each column holds numbers, judged by the last rows, which cannot be a preamble."""
    width, last = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0], rows[-50:]
    counts = (sum(cells.is_number(row[i]) for row in last if i < len(row)) for i in range(width))
    return [count > len(last) / 3 for count in counts]


def _is_data(row: Row, numeric: list[bool]) -> bool:
    """Whether a row has most of its numbers, or is a full row of numbers and empty cells."""
    expected = [cell for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric]
    n_numbers, n_filled = sum(map(cells.is_number, expected)), sum(map(bool, expected))
    is_full = len(row) == len(numeric) > 2
    return 2 * n_numbers > sum(numeric) or (is_full and 0 < n_numbers == n_filled)


def _find_header(above: list[str], delimiter: str | None, width: int) -> tuple[Row | None, Row]:
    """The last line with a name for each column, and any line of units below it."""
    distinct = repeating = None
    units: Row = []
    for line in above:
        is_comment = lines.is_comment(line)
        if (width == 1 and is_comment) or _RATE.search(line) or re.search(r'\{"|title:', line):
            continue
        row = cells.split(line.lstrip("%#/ "), delimiter if width > 1 else "\t")
        names = [name for name in row if name]
        if (distinct or repeating) and names and all(map(_UNIT.fullmatch, names)):
            units = row
            continue
        # Rows may lack their last, empty cells, and a header its last name. A comment must fit
        # exactly, since it is more likely prose.
        while len(row) > width and not row[-1]:
            row.pop()
        spare = 0 if is_comment or delimiter is None else 1
        if not width - (not is_comment) <= len(row) <= width + 3 * spare or 2 * len(
            names
        ) <= width - (not row[0]):
            continue
        if len(set(names)) > 0.8 * len(names):
            distinct, units = row, []
        else:
            repeating = row
    return distinct or repeating, units


def _counts_columns(first: Row, last: Row) -> bool:
    """Whether the first row is 0, 1, 2, ... above decimals, as pandas names columns."""
    names = first if first[0] else first[1:]
    counts = [[str(i + base) for i in range(len(names))] for base in (0, 1)]
    has_decimals = not all(cell.lstrip("-").isdigit() for cell in last)
    return len(names) > 1 and names in counts and has_decimals
