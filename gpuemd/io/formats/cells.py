"""Text tables as people save them, as rows of cells."""

from __future__ import annotations

import csv
import re
from pathlib import Path

from gpuemd._checks import UserError
from gpuemd.io.formats.lines import parse_text, records

# None stands for runs of white space.
_DELIMITERS = ("\t", ";", ",", "|", None)
_NUMBER = re.compile(r"[-+\u2212]?([\d.,'\xa0\u202f]*\d[.,]?([eE][-+]?\d+)?|nan|inf)", re.I)


def read_lines(path: Path, encoding: str | None = None) -> list[tuple[int, str]]:
    """The lines that hold anything, with their numbers."""
    return parse_text(lambda: path.open("rb"), encoding, lambda text: list(records(text)))[0]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    reader = csv.reader([line.replace("\n", " ")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def find_delimiter(lines: list[str]) -> str | None:
    """The delimiter that cuts the last lines into the most numbers and the fewest other cells."""
    last = lines[-50:]

    def is_in_most(delimiter: str | None) -> bool:
        return sum(len(split(line, delimiter)) > 1 for line in last) > len(last) / 2

    def merit(delimiter: str | None) -> tuple[float, bool]:
        rows = [split(line, delimiter) for line in last]
        cells = [cell for row in rows[len(rows) // 2 :] for cell in row if cell]
        return round(sum(map(is_number, cells)) / len(cells), 1), len(rows[-1]) > 1

    present = list(filter(is_in_most, _DELIMITERS)) or [None]
    # Only a comma or a space can be part of a cell without quotes.
    return max(present, key=merit) if present[0] in (",", None) else present[0]


def decimal_mark(cells: list[str], path: Path) -> str:
    numbers = [cell for cell in cells if is_number(cell)]
    for cell in numbers:
        if "," in cell and "." in cell:
            return max(",.", key=cell.rindex)
    with_comma, has_point = [c for c in numbers if "," in c], any("." in c for c in numbers)
    if not with_comma or any(cell.count(",") > 1 for cell in with_comma):
        return "."
    if has_point or all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma):
        raise UserError(
            f"{path}: in {with_comma[0]!r} the comma may mark decimals or thousands; give "
            "decimal=',' or decimal='.'"
        )
    return ","


def plain_digits(decimal: str) -> dict[int, str | None]:
    """A table for `str.translate` that leaves a number as Python reads it."""
    grouping = ("," if decimal == "." else ".") + "'\xa0\u202f"
    return {**dict.fromkeys(map(ord, grouping)), ord(decimal): ".", 0x2212: "-"}
