"""What each column of a table is: samples, a clock, markers, or something to pass over."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuemd._checks import UserError
from gpuemd.io.formats.cells import is_number
from gpuemd.io.source import Event

_ROLES = {
    "time": r"(unix |lsl |elapsed )?(time ?(stamp)?s?|t|secs?|seconds|ms|date ?time|zeit|temps)",
    "marker": r"(markers?|triggers?|trig|events?|stim(ulus)?|sti|status|labels?|class"
    r"|annotations?|elements) ?\d*",
    "other": r"(sample|index|idx|counter|packet|package|row|no|nr|n|#|id|unnamed|date|epoch"
    r"|not used|other|acc(el\w*)?|gyro\w*|mag|battery|ppg|digital|analog|hsi|headbandon)"
    r" ?[xyz]?\d*",
}
# Electrodes that would pass for a time or a number: T7, Nz, N1.
_ELECTRODE = re.compile(r"t ?\d.*|n[z12]h?( .*)?")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}


@dataclass(frozen=True)
class Column:
    path: Path
    name: str
    cells: list[str]
    lines: list[int]
    digits: dict[int, str | None]

    def is_numeric(self) -> bool:
        held = [c for c in self.cells[:: len(self.cells) // 200 + 1] if c.lower() not in _MISSING]
        return 2 * sum(map(is_number, held)) > len(held)

    def numbers(self, interpolate: bool = False) -> np.ndarray:
        values = np.empty(len(self.cells))
        for i, cell in enumerate(self.cells):
            try:
                values[i] = float(cell.translate(self.digits))
            except ValueError:
                if cell.lower() not in _MISSING:
                    raise UserError(f"{self.place(i)}: {cell!r} is not a number") from None
                values[i] = np.nan
        known = np.flatnonzero(np.isfinite(values))
        if len(known) < len(values) and not (interpolate and len(known)):
            first = int(np.argmin(np.isfinite(values)))
            raise UserError(
                f"{self.place(first)} holds no value ({len(values) - len(known)} such cells in the "
                "column); fill it, or give empty='interpolate'"
            )
        return np.interp(np.arange(len(values)), known, values[known])

    def place(self, i: int) -> str:
        return f"{self.path}, line {self.lines[i]}" + f", column {self.name!r}" * bool(self.name)


def role_of(column: Column) -> str:
    words = " ".join(re.sub(r"[^\w#]|_", " ", column.name.lower()).split())
    for role, pattern in _ROLES.items():
        if re.fullmatch(f"{pattern}( .*)?", words) and not _ELECTRODE.fullmatch(words):
            return role
    if not words:
        return unnamed_role(column, may_be_clock=True)
    return "signal" if column.is_numeric() else "other"


def unnamed_role(column: Column, may_be_clock: bool) -> str:
    """By its values: no EEG rises steadily from start to end, or is a few codes among zeros."""
    if not column.is_numeric():
        return "other"
    values = column.numbers(interpolate=True)
    steps = np.diff(values)
    if may_be_clock and len(steps) > 3:
        if np.mean(steps == 1) > 0.9:
            return "other"
        if np.mean(steps >= 0) > 0.98 and values[-1] > values[0] and np.median(steps) > 0:
            return "time"
    codes = np.unique(values)
    is_sparse = np.mean(values == 0) > 0.8 and 1 < len(codes) < 20
    return "marker" if is_sparse and np.array_equal(codes, np.abs(codes).round()) else "signal"


def marker_events(column: Column) -> list[Event]:
    """An event wherever the column changes to something other than zero or nothing."""
    events, previous = [], ""
    for sample, cell in enumerate(column.cells):
        label = "" if cell.lower() in _MISSING else cell
        if is_number(label):
            label = f"{float(label.translate(column.digits)):.15g}"
        if label != previous and label not in ("", "0"):
            events.append(Event(sample, label))
        previous = label
    return events
