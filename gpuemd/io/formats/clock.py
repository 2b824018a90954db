"""A table's sampling rate and its gaps, from its time column."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from gpuemd._checks import UserError
from gpuemd.io.formats.columns import Column
from gpuemd.io.formats.options import ReadOptions


def find_timing(
    path: Path, clock: Column | None, stated: float | None, options: ReadOptions
) -> tuple[float, tuple[int, ...]]:
    """The rate, and the samples that follow a gap."""
    if clock is None or len(clock.cells) < 3:
        return options.rate(path, stated), ()
    steps, unit = _steps(clock, options.empty == "interpolate")
    is_gap = _find_gaps(steps)
    if not steps[~is_gap].mean() > 0:
        raise UserError(f"{clock.place(0)}: the time does not advance")
    steps = steps * (unit or _infer_unit(path, steps[~is_gap].mean(), stated or options.sfreq))
    regular, period = steps[~is_gap], steps[~is_gap].mean()
    if is_gap.any() and options.gaps == "refuse":
        i = int(is_gap.argmax())
        raise UserError(
            f"{clock.place(i + 1)}: a gap of {steps[i]:.4g} s, where samples are {period:.4g} s "
            f"apart ({is_gap.sum()} in all); give gaps='split' or gaps='ignore'"
        )
    # The nominal rate, if the stamps' rounding or a clock's drift explains the difference.
    slack = 5e-4 + np.ptp(regular) / regular.sum()
    measured = round(1 / period) if abs(round(1 / period) * period - 1) <= slack else 1 / period
    if stated and abs(stated * period - 1) > 0.02 + slack:
        raise UserError(f"{path} states {stated:g} Hz, and its time column shows {measured:g} Hz")
    rate = options.rate(path, stated) if stated else options.rate(path, measured, 0.02 + slack)
    return rate, tuple(map(int, np.flatnonzero(is_gap) + 1)) if options.gaps == "split" else ()


def _find_gaps(steps: np.ndarray) -> np.ndarray:
    usual = np.median(steps) or steps.mean()
    # Stamps are rounded, and a wireless device's come in bursts, which short steps give away.
    in_bursts = np.count_nonzero(steps < 0.4 * usual) > 2 + len(steps) / 1000
    leeway = (25 if in_bursts else 0.6) * usual + 2 * np.quantile(np.abs(steps - usual), 0.9)
    return np.abs(steps - usual) > leeway


def _infer_unit(path: Path, step: float, sfreq: float | None) -> float:
    """In seconds: whichever of s, ms, us and samples suits the rate, if that is known."""
    if sfreq:
        return min((1, 1e-3, 1e-6, 1 / sfreq), key=lambda unit: abs(np.log(unit * step * sfreq)))
    if step >= 0.2:
        raise UserError(
            f"{path}: the time goes in steps of {step:g}, of no stated unit; give sfreq (--sfreq)"
        )
    return 1


def _steps(clock: Column, interpolate: bool) -> tuple[np.ndarray, float | None]:
    """The steps of the clock, and their unit in seconds if that is known."""
    if not clock.is_numeric():
        import pandas as pd

        times = pd.to_datetime([cell.replace(",", ".") for cell in clock.cells], format="mixed")
        return np.diff((times - times[0]).total_seconds()), 1
    values, words = clock.numbers(interpolate), set(re.split(r"[\W_]+", clock.name.lower()))
    units = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "s": 1.0, "sec": 1.0, "seconds": 1.0}
    named = [unit for word, unit in units.items() if word in words]
    is_unix_ms = 1e12 < values[0] < 1e13
    return np.diff(values), named[0] if named else 1e-3 if is_unix_ms else None
