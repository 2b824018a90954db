"""Finds the table in a text file: its header and its rows, among titles, comments and units."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from gpuemd._checks import UserError
from gpuemd.io.formats import cells
from gpuemd.io.formats.options import ReadOptions

Row = list[str]

_RATE = re.compile(
    r"\b(?:sampl\w*[ _]*(?:rate|freq\w*)|sfreq|srate|fs)\b[^\d\n]{0,12}(\d+(?:[.,]\d+)?) *(k?)",
    re.I,
)


class TextTable(NamedTuple):
    preamble: str  # the lines above the rows
    header: Row | None
    lines: list[int]  # the number of each row's line
    rows: list[Row]  # all of one width

    def stated_rate(self) -> float | None:
        found = _RATE.search(self.preamble)
        return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) if found else None

    def transposed(self) -> TextTable:
        rows = [list(row) for row in zip(*self.rows, strict=True)]
        header = None if cells.is_number(rows[0][0]) else rows.pop(0)
        return TextTable(self.preamble, header, self.lines[:1] * len(rows), rows)


def find_table(path: Path, options: ReadOptions) -> TextTable:
    lines = cells.read_lines(path, options.encoding)
    body = {n: line for n, line in lines if not cells.is_comment(line)}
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
    above = [line for n, line in lines if n < start]
    header = _find_header(above, delimiter, len(numeric))
    if header is None and _counts_columns(rows[start], rows[max(rows)]):
        header = rows.pop(start)
    # The header comes again where files were joined.
    rows = {n: row for n, row in rows.items() if n >= start and row != header}
    fitted = [_fitted(row, numeric, f"{path}, line {n},") for n, row in rows.items()]
    return TextTable("\n".join(above), header, list(rows), fitted)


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
    """For each column, whether it holds numbers. The last rows decide: they are no preamble."""
    width, last = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0], rows[-50:]
    counts = (sum(cells.is_number(row[i]) for row in last if i < len(row)) for i in range(width))
    return [count > len(last) / 3 for count in counts]


def _is_data(row: Row, numeric: list[bool]) -> bool:
    """Whether it has most of its numbers, or is a full row of numbers and empty cells."""
    expected = [cell for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric]
    n_numbers, n_filled = sum(map(cells.is_number, expected)), sum(map(bool, expected))
    is_full = len(row) == len(numeric) > 2
    return 2 * n_numbers > sum(numeric) or (is_full and 0 < n_numbers == n_filled)


def _find_header(above: list[str], delimiter: str | None, width: int) -> Row | None:
    """The last line with a name for each column. A title has too few, and units repeat."""
    distinct = repeating = None
    for line in above:
        if (width == 1 and cells.is_comment(line)) or _RATE.search(line):
            continue
        row = cells.split(line.lstrip("%#/ "), delimiter if width > 1 else "\t")
        names = [name for name in row if name]
        # A header may lack a last, empty cell; a comment that does is more likely prose.
        is_wide = len(row) >= width - (not cells.is_comment(line)) and not any(row[width:])
        if not is_wide or 2 * len(names) <= width - (not row[0]):
            continue
        if len(set(names)) > 0.8 * len(names):
            distinct = [*row, ""][:width]
        else:
            repeating = [*row, ""][:width]
    return distinct or repeating


def _counts_columns(first: Row, last: Row) -> bool:
    """Whether the first row is 0, 1, 2, ... above decimals, as pandas names columns."""
    names = first if first[0] else first[1:]
    counts = [[str(i + base) for i in range(len(names))] for base in (0, 1)]
    has_decimals = not all(cell.lstrip("-").isdigit() for cell in last)
    return len(names) > 1 and names in counts and has_decimals


def _fitted(row: Row, numeric: list[bool], place: str) -> Row:
    """At the table's width, by adding or dropping nothing but empty cells at its end."""
    width = len(numeric)
    if any(row[width:]) or any(numeric[len(row) :]):
        raise UserError(
            f"{place} has {len(row)} cells where the others have {width}; is the file cut short?"
        )
    return (row + [""] * width)[:width]
