"""A table's sampling rate and its gaps, from its clock."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpuemd._checks import UserError
from gpuemd.io.formats import dates
from gpuemd.io.formats.columns import Column
from gpuemd.io.formats.options import ReadOptions

_SECONDS_IN = {
    r"ns|nsecs?|nanos(econds?)?": 1e-9,
    r"[uµμ](s|secs?)|micros(econds?)?": 1e-6,
    r"ms|msecs?|millis(econds?)?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"days?": dates.DAY,
}
_STEPS = {
    "minute": 60,
    "hour": 3600,
    "day": dates.DAY,
    "week": 7 * dates.DAY,
    "month": 30.44 * dates.DAY,
    "year": 365.25 * dates.DAY,
}


class ClockError(UserError):
    """A valid clock disagrees with the rate, or shows a gap."""


class Clock(NamedTuple):
    path: Path
    name: str
    steps: np.ndarray
    unit: float | None  # in seconds, if that is known
    place: Callable[[int], str]

    @classmethod
    def of(cls, column: Column, options: ReadOptions, notes: list[str]) -> Clock:
        unit: float | None = 1.0
        if column.holds_dates:
            column = Column(column.name, dates.seconds_of(column, options, notes), column.rows)
        else:
            spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{column.name} {column.unit}")
            words = [
                *re.split(r"[\W_]+", f"{column.name} {column.unit}".lower()),
                *spaced.lower().split(),
            ]
            named = (
                u
                for pattern, u in _SECONDS_IN.items()
                if any(re.fullmatch(pattern, w) for w in words)
            )
            unit = next(named, column.unix_unit)
        values = column.samples(options.empty == "interpolate")
        steps = np.diff(values.astype(np.int64) if values.dtype.kind == "u" else values).astype(
            float
        )
        return cls(column.rows.path, column.name, steps, unit, column.place)

    @property
    def runs_backwards(self) -> bool:
        return bool(self.steps.sum() < 0 and np.mean(self.steps > 0) <= 0.02)

    def turned_round(self) -> Clock:
        return self._replace(steps=-self.steps[::-1], place=lambda i: self.place(-1 - i))


class Timing(NamedTuple):
    sfreq: float
    breaks: tuple[int, ...] = ()
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()


def find_timing(
    clock: Clock,
    stated: float | None,
    options: ReadOptions,
    is_sure: bool = True,
    nominal: Sequence[float] = (),
) -> Timing:
    """Find the rate and the gaps. If the rate is given, a doubtful clock never blocks the file."""
    path, known = clock.path, stated or options.sfreq
    is_gap = _find_gaps(clock.steps)
    if not clock.steps[~is_gap].mean() > 0:
        raise UserError(f"{clock.place(0)}: the time does not advance")
    unit = clock.unit or _infer_unit(clock, clock.steps[~is_gap].mean(), known, is_sure)
    steps = clock.steps * unit
    regular, period = steps[~is_gap], steps[~is_gap].mean()
    # Use the nominal rate if rounded time stamps or a drifting clock explain the difference.
    slack = 5e-4 + np.ptp(regular) / regular.sum()
    measured = round(1 / period) if abs(round(1 / period) * period - 1) <= slack else 1 / period
    nearest = min(nominal, key=lambda rate: abs(rate * period - 1), default=0)
    if abs(nearest * period - 1) < 0.03 + slack:
        measured, stated = nearest, stated or (None if options.sfreq else nearest)

    notes, doubts = [], []
    step = next((name for name, size in _STEPS.items() if abs(period / size - 1) < 0.05), "sample")
    if period >= 59 and clock.unit and not stated:
        rate = options.sfreq or measured
        if not options.sfreq:
            notes.append(
                f"Its samples are {period:g} s apart, and frequencies are in Hz. sfreq=1 gives "
                f"cycles per {step}."
            )
    elif known and abs(known * period - 1) > 0.02 + slack and (stated or not is_sure):
        if is_sure:
            raise ClockError(
                f"{path} states {stated:g} Hz, and its time column shows {measured:g} Hz"
            )
        rate = options.rate(path, stated)
        doubts += [f"The column {clock.name!r} shows {measured:g} Hz, and not {rate:g}."] * bool(
            clock.unit
        )
    else:
        try:
            rate = (
                options.rate(path, stated) if stated else options.rate(path, measured, 0.02 + slack)
            )
        except UserError as error:
            raise ClockError(f"{error}. The clock is the column {clock.name!r}") from None
    if not clock.unit and not known:
        notes.append(
            f"The column {clock.name!r} states no unit, and was taken for seconds. sfreq "
            "overrides this."
        )
    if is_gap.any() and options.gaps == "refuse":
        i = int(is_gap.argmax())
        gap = (
            f"a gap of {steps[i]:.4g} s, where samples are {period:.4g} s apart ({is_gap.sum()} "
            "in all); give gaps='split' or gaps='ignore'"
        )
        if is_sure or not (known or nominal):
            raise ClockError(f"{clock.place(i + 1)}: {gap}")
        doubts.append(f"The column {clock.name!r} has {gap}.")
    breaks = tuple(map(int, np.flatnonzero(is_gap) + 1)) if options.gaps == "split" else ()
    return Timing(float(rate), breaks, notes, doubts)


def _find_gaps(steps: np.ndarray) -> np.ndarray:
    usual = np.median(steps) or steps.mean()
    # Time stamps are rounded. Those of a wireless device come in bursts, which show as short steps.
    in_bursts = np.count_nonzero(steps < 0.4 * usual) > 2 + len(steps) / 1000
    if in_bursts and usual < 0.4 * np.mean(steps[steps <= np.quantile(steps, 0.999)]):
        usual = steps.mean()  # most steps lie within a burst, and say nothing of the rate
    spread = 2 * np.quantile(np.abs(steps - usual), 0.9)
    # In a series of working days, one step in five is long. Those steps still count as gaps.
    spread = min(spread, 0.2 * usual) if usual == dates.DAY else spread
    pause = max(25 * usual, 1.5 * np.quantile(steps, 0.995) * (len(steps) > 400))
    return np.abs(steps - usual) > (pause if in_bursts else 0.6 * usual) + spread


def _infer_unit(clock: Clock, step: float, sfreq: float | None, is_sure: bool) -> float:
    """The clock's unit in seconds: whichever of s, ms, us, ns and samples suits a known rate."""
    if sfreq:
        units = (1, 1e-3, 1e-6, 1e-9, 1 / sfreq)
        return min(units, key=lambda unit: abs(np.log(unit * step * sfreq)))
    if not is_sure and not re.search("time", clock.name, re.I):
        raise UserError(
            f"{clock.path} does not state its sampling rate, and the column {clock.name!r}, which "
            f"goes in steps of {step:g}, states no unit; give sfreq (--sfreq)"
        )
    if step >= 0.2:
        raise UserError(
            f"{clock.path}: the time in the column {clock.name!r} goes in steps of {step:g}, of no "
            "stated unit; give sfreq (--sfreq)"
        )
    return 1
