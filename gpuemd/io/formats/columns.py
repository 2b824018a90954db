"""One column of a table, and what its values look like."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gpuemd._checks import UserError
from gpuemd.io.formats import cells

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")

# This many values are enough to tell what kind of column it is.
_SAMPLED = 4096

_DATE = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d|\d{4}[-/]\d\d$|\d:\d\d|\d[- ][a-z]{3,9}[-, ]+\d|"
    r"^[a-z]{3,9}\.?[- ]\d\d?,? \d{4}|^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|"
    r"dec)[a-z]*[- ]\d{4}$",
    re.I,
)


class Rows(NamedTuple):
    """What the columns of a table share."""

    path: Path
    numbers: np.ndarray  # the line number of each row
    decimal: str = "."

    def place(self, i: int) -> str:
        return f"{self.path}, line {self.numbers[i]}"


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: np.ndarray  # numbers with NaN for empty cells, or texts with "" for those
    rows: Rows
    unit: str = ""  # from a row of units

    @classmethod
    def of(cls, name: str, series: pd.Series, rows: Rows, unit: str = "") -> Column:
        if series.dtype.kind in "iuf":
            is_plain = isinstance(series.dtype, np.dtype)
            return cls(
                name,
                series.to_numpy() if is_plain else series.to_numpy(float, na_value=np.nan),
                rows,
                unit,
            )
        # pandas reads a long column in chunks, and may have read only some of them as numbers.
        codes, found = pd.factorize(series)
        texts = [
            str(v).replace(".", rows.decimal) if isinstance(v, float) else str(v).strip()
            for v in found
        ]
        texts = ["" if text.lower() in MISSING else text for text in texts]
        return cls(name, np.array([*texts, ""], object)[codes], rows, unit)

    @property
    def words(self) -> str:
        """The column's name in lower case, with nothing but single spaces between the words."""
        return " ".join(re.sub(r"[^\w#]|_", " ", self.name.lower()).split())

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object

    def is_filled(self) -> np.ndarray:
        return self.values != "" if self.is_text else ~np.isnan(self.values)

    @cached_property
    def _some_texts(self) -> list[str]:
        filled = self.values[self.is_filled()] if self.is_text else []
        return list(filled[:: len(filled) // 200 + 1])

    @cached_property
    def is_numeric(self) -> bool:
        if not self.is_text:
            return bool(self.is_filled().any())
        texts = [text.removesuffix("%").rstrip() for text in self._some_texts]
        return 2 * sum(map(cells.is_number, texts)) > len(texts) and not self.holds_dates

    @property
    def has_numbers(self) -> bool:
        """Whether more than a stray few of its text cells are numbers."""
        return 5 * sum(map(cells.is_number, self._some_texts)) > len(self._some_texts)

    @property
    def is_in_per_cent(self) -> bool:
        return any(text.endswith("%") for text in self._some_texts)

    @cached_property
    def holds_dates(self) -> bool:
        """Whether the column holds dates or times of the day."""
        texts = self._some_texts
        found = (
            _DATE.search(text) and not re.fullmatch(r"\d+(\.\d{3})+(,\d+)?", text) for text in texts
        )
        return 2 * sum(map(bool, found)) > len(texts) and 2 * self.is_filled().sum() > len(
            self.values
        )

    @cached_property
    def numbers(self) -> np.ndarray:
        """The values as numbers, with NaN wherever a cell holds no number."""
        if not self.is_text:
            return self.values
        digits = cells.plain_digits(self.rows.decimal) | {ord("%"): None}
        return np.fromiter(
            (_number(text.translate(digits)) for text in self.values), float, len(self.values)
        )

    def samples(self, interpolate: bool) -> np.ndarray:
        """The values as a signal, which needs a number in every row."""
        is_known = np.isfinite(self.numbers)
        if is_known.all():
            return self.numbers
        for i in np.flatnonzero(np.isnan(self.numbers) & self.is_filled())[:1]:
            raise UserError(f"{self.place(i)}: {self.values[i]!r} is not a number")
        known = np.flatnonzero(is_known)
        if not (interpolate and len(known)):
            raise UserError(
                f"{self.place(int(np.argmin(is_known)))} holds no value "
                f"({len(is_known) - len(known)} "
                "such cells in the column); fill it, give empty='interpolate', or leave it out "
                "with channels"
            )
        return np.interp(np.arange(len(is_known)), known, self.numbers[known])

    def place(self, i: int) -> str:
        return self.rows.place(i) + f", column {self.name!r}" * bool(self.name)

    @cached_property
    def _start(self) -> np.ndarray:
        """Its first numbers."""
        first = self.numbers[:_SAMPLED] if self.is_numeric else np.zeros(0)
        return first[np.isfinite(first)].astype(float)

    @cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and bool(np.all(self._start == self._start.round()))

    @property
    def counts(self) -> bool:
        """Whether it goes up by one in each row, except where it starts again or a row was lost."""
        steps = np.diff(self._start)
        return self.is_whole and len(steps) > 3 and np.mean(steps == 1) > 0.85

    @property
    def wraps(self) -> bool:
        """Whether it rises in equal steps and now and then starts again, as months do."""
        steps = np.diff(self._start)
        rises = steps[steps > 0]
        return bool(
            len(rises) > 3 * np.count_nonzero(steps < 0)
            and np.mean(rises == np.median(rises)) > 0.9
        )

    @cached_property
    def course(self) -> int:
        """1 if it rises steadily from start to end, -1 if it falls so, and otherwise 0."""
        steps = np.diff(self._start)
        for sign in (1, -1):
            if np.any(sign * steps > 0) and np.count_nonzero(sign * steps < 0) <= len(steps) / 50:
                return sign
        return 0

    @property
    def ticks(self) -> bool:
        """Whether its steps are equal like those of a clock, apart from rounding and a few gaps."""
        steps = self.course * np.diff(self._start)
        if len(steps) < 7 or not self.course or (usual := np.median(steps)) <= 0:
            return False
        sizes, counts = np.unique(np.round(steps / usual, 3), return_counts=True)
        is_near = np.abs(sizes - 1) <= 0.51
        return bool(np.sort(counts[is_near])[-3:].sum() >= 0.9 * len(steps))

    @property
    def unix_unit(self) -> float | None:
        """Its unit in seconds, if it could be a recent Unix time in s, ms, us or ns."""
        if not len(self._start) or not (self.course or np.ptp(self._start) == 0):
            return None
        return next((u for u in (1, 1e-3, 1e-6, 1e-9) if 1e9 < self._start[0] * u < 4e9), None)

    @cached_property
    def holds_codes(self) -> bool:
        """Whether it holds only a few different whole numbers, none of them below -1."""
        if not self.is_whole or len(np.unique(self._start)) >= 20:
            return False
        codes = pd.unique(self.numbers[np.isfinite(self.numbers)])
        return len(codes) < 20 and bool(np.all((codes == codes.round()) & (codes >= -1)))

    @property
    def share_of_changes(self) -> float:
        values = np.nan_to_num(self.numbers) if self.is_numeric else self.values
        return float(np.mean(values[1:] != values[:-1])) if len(values) > 1 else 0.0

    @property
    def share_unmarked(self) -> float:
        """The share of the cells that are empty or zero."""
        return float(
            np.mean(np.nan_to_num(self.numbers) == 0 if self.is_numeric else ~self.is_filled())
        )


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
