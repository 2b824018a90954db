"""What each column of a table is: samples, a clock, markers, or something to pass over."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuemd._checks import UserError
from gpuemd.io.formats.cells import is_number
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Event

_ROLES = {
    "time": r"(unix |lsl |elapsed )?(time ?(stamp)?s?|t|secs?|seconds|ms|date ?time|zeit|temps)",
    "marker": r"(markers?|triggers?|trig|events?|stim(ulus)?|sti|status|labels?|class"
    r"|annotations?|elements) ?\d*",
    "other": r"(sample|index|idx|counter|packet|package|row|no|nr|n|#|id|unnamed|date|epoch"
    r"|not used|other|acc(el\w*)?|gyro\w*|mag|battery|ppg|digital|analog|hsi|headbandon)"
    r" ?[xyz]?\d*",
}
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
        if re.fullmatch(f"{pattern}( .*)?", words) and not re.fullmatch(
            r"t ?\d+.*", words
        ):  # T7 is an electrode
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


def find_timing(
    path: Path, clock: Column | None, stated: float | None, options: ReadOptions
) -> tuple[float, tuple[int, ...]]:
    """The rate, and the samples that follow a gap."""
    if clock is None or len(clock.cells) < 3:
        return options.rate(path, stated), ()
    steps, unit = _steps(clock)
    usual = np.median(steps) or steps.mean()
    # Stamps are rounded, and a wireless device's come in bursts, which short steps give away.
    in_bursts = np.count_nonzero(steps < 0.4 * usual) > 2 + len(steps) / 1000
    leeway = (25 if in_bursts else 0.6) * usual + 2 * np.quantile(np.abs(steps - usual), 0.9)
    is_gap = np.abs(steps - usual) > leeway
    period, known = steps[~is_gap].mean(), stated or options.sfreq
    if not period > 0:
        raise UserError(f"{clock.place(0)}: the time does not advance")
    if unit is None and known:
        unit = min((1, 1e-3, 1e-6, 1 / known), key=lambda u: abs(np.log(u * period * known)))
    elif unit is None and period >= 0.2:
        raise UserError(
            f"{path}: the time goes in steps of {period:g}, of no stated unit; give sfreq (--sfreq)"
        )
    period *= unit or 1
    if is_gap.any() and options.gaps == "refuse":
        i = int(is_gap.argmax())
        raise UserError(
            f"{clock.place(i + 1)}: a gap of {steps[i] * (unit or 1):.4g} s, where samples are "
            f"{period:.4g} s apart ({is_gap.sum()} in all); give gaps='split' or gaps='ignore'"
        )
    # The nominal rate, if the stamps' rounding or a clock's drift explains the difference.
    slack = 5e-4 + np.ptp(steps[~is_gap]) / steps[~is_gap].sum()
    measured = round(1 / period) if abs(round(1 / period) * period - 1) <= slack else 1 / period
    if stated and abs(stated * period - 1) > 0.02 + slack:
        raise UserError(f"{path} states {stated:g} Hz, and its time column shows {measured:g} Hz")
    rate = options.rate(path, stated) if stated else options.rate(path, measured, 0.02 + slack)
    return rate, tuple(map(int, np.flatnonzero(is_gap) + 1)) if options.gaps == "split" else ()


def _steps(clock: Column) -> tuple[np.ndarray, float | None]:
    """The steps of the clock, and their unit in seconds if that is known."""
    if not clock.is_numeric():
        import pandas as pd

        times = pd.to_datetime([cell.replace(",", ".") for cell in clock.cells], format="mixed")
        return np.diff((times - times[0]).total_seconds()), 1
    values, words = clock.numbers(), set(re.split(r"[\W_]+", clock.name.lower()))
    units = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "s": 1.0, "sec": 1.0, "seconds": 1.0}
    named = [unit for word, unit in units.items() if word in words]
    is_unix_ms = 1e12 < values[0] < 1e13
    return np.diff(values), named[0] if named else 1e-3 if is_unix_ms else None
