"""Dates and times of the day, as seconds."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpuemd._checks import UserError
from gpuemd.io.formats.columns import Column
from gpuemd.io.formats.options import ReadOptions

DAY = 86_400.0

_TIME_OF_DAY = r"\d+:\d\d(:\d\d([.,:]\d+)?|[.,]\d+)"


def is_time_of_day(column: Column) -> bool:
    return (
        column.holds_dates
        and bool(re.fullmatch(r"[\d:.,]+( ?[ap]m)?", _first(column), re.I))
        and ":" in _first(column)
    )


def _first(column: Column) -> str:
    return column.values[column.is_filled().argmax()]


def joined(date: Column, time: Column) -> Column:
    return Column(f"{date.name} {time.name}".strip(), date.values + " " + time.values, date.rows)


def of_calendar(columns: Sequence[Column]) -> Column | None:
    """The dates that columns named year, month and so on make together."""
    units = ("year", "month", "day", "hour", "minute", "second")
    parts = {column.words: column.numbers for column in columns if column.words in units}
    if not {"year", "month"} <= parts.keys():
        return None
    dates = pd.to_datetime(pd.DataFrame({"day": 1, **parts}), errors="coerce")
    return Column.of(" ".join(parts), dates, columns[0].rows) if dates.notna().all() else None


def seconds_of(column: Column, options: ReadOptions, notes: list[str]) -> np.ndarray:
    """The seconds since the first row, with NaN for an empty cell."""
    texts = pd.Series(column.values, dtype=object).str.replace(
        r"(:\d\d),(\d)", r"\1.\2", regex=True
    )
    texts, first = texts.where(column.is_filled()), _first(column)
    if re.fullmatch(_TIME_OF_DAY, first):
        texts = texts.str.replace(r"^(\d+:\d\d:\d\d):", r"\1.", regex=True)
        seconds = pd.to_timedelta(
            "00:" * (first.count(":") == 1) + texts, errors="coerce"
        ).dt.total_seconds()
        return _past_midnight(_checked(column, seconds.to_numpy(float, na_value=np.nan)))
    if not re.match(r"\d\d?[-/.]\d\d?[-/.]\d", first):
        seconds = _parsed(texts, "ISO8601" if re.match(r"\d{4}-", first) else None, False)
        return (
            _past_midnight(_checked(column, seconds))
            if is_time_of_day(column)
            else _checked(column, seconds)
        )

    orders = (False, True) if options.day_first is None else (options.day_first,)
    found = {order: _parsed(texts, None, order) for order in orders}
    faults = {order: (np.isnan(s).sum(), _n_uneven(s)) for order, s in found.items()}
    best = min(found, key=faults.__getitem__)
    if len(found) > 1 and not np.array_equal(found[False], found[True], equal_nan=True):
        if faults[False] == faults[True]:
            raise UserError(
                f"{column.place(0)}: in dates like {first!r} the day or the month may come first; "
                "give day_first"
            )
        notes.append(
            f"Its dates have the {'day' if best else 'month'} first. day_first overrides this."
        )
    return _checked(column, found[best])


def _parsed(texts: pd.Series, form: str | None, day_first: bool) -> np.ndarray:
    """Parse all rows with one format, or pandas would swap day and month from row to row."""
    with warnings.catch_warnings(action="ignore"):  # pandas warns when it has to guess the format
        first = texts.dropna().iloc[0]
        form = form or pd.tseries.api.guess_datetime_format(first, dayfirst=day_first)
        times = pd.to_datetime(
            texts, format=form or "mixed", dayfirst=day_first, errors="coerce", utc=True
        )
        if (
            form and times.isna().sum() > texts.isna().sum()
        ):  # as where whole seconds have no fraction
            other = form.removesuffix(".%f") if form.endswith(".%f") else f"{form}.%f"
            times = (
                times.fillna(pd.to_datetime(texts, format=other, errors="coerce", utc=True))
                if "%S" in form
                else times
            )
    start = times.dropna().iloc[0] if times.notna().any() else pd.NaT
    return (
        (times - start).dt.total_seconds().to_numpy(float, na_value=np.nan)
        if start is not pd.NaT
        else np.full(len(texts), np.nan)
    )


def _n_uneven(seconds: np.ndarray) -> int:
    steps = np.diff(seconds[~np.isnan(seconds)])
    usual = np.median(steps) if len(steps) else 0
    return int(np.count_nonzero(np.abs(steps - usual) > max(0.2 * abs(usual), 4 * DAY)))


def _past_midnight(seconds: np.ndarray) -> np.ndarray:
    return seconds + DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2)


def _checked(column: Column, seconds: np.ndarray) -> np.ndarray:
    for i in np.flatnonzero(np.isnan(seconds) & column.is_filled())[:1]:
        raise UserError(
            f"{column.place(i)}: {column.values[i]!r} is no date or time like the others"
        )
    return seconds
