"""From a table with a row for each sample to a recording."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gpuemd._channels import channel_key
from gpuemd._checks import UserError, list_some, suggest
from gpuemd.io.formats import compressed, dates
from gpuemd.io.formats.clock import Clock, ClockError, Timing, find_timing
from gpuemd.io.formats.columns import Column
from gpuemd.io.formats.layouts import Layout, recognise
from gpuemd.io.formats.markers import CLASS_NAME, label_of, marker_events
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.formats.roles import Role, judge
from gpuemd.io.formats.table import Table, parse_table
from gpuemd.io.recording import Recording, distinct, from_array, from_epochs

_GENERIC = Layout("", {})


def read_text(path: Path, options: ReadOptions) -> Recording:
    compressed.check_stream(path)
    return from_table(parse_table(path, partial(compressed.unpacked, path), options), options)


def from_table(table: Table, options: ReadOptions) -> Recording:
    path, is_across = table.path, options.time_axis in (1, -1)
    is_wide = len(table.columns) > len(table.columns[0].values) and not any(table.names)
    copy = replace(table, columns=list(table.columns), notes=[])  # a layout may tidy its table
    if options.time_axis is None and is_wide and not recognise(copy):
        raise UserError(
            f"{path} has more columns than rows; give time_axis=1 if each row is a channel, or "
            "time_axis=0 if it is a sample"
        )
    del copy
    if is_across and (labels := _class_column(table)):
        return _rows_as_trials(table, labels, options)
    table = _transposed(table, options) if is_across else table
    layout = recognise(table) or _GENERIC
    roles = layout.roles(len(table.columns)) if layout.name else judge(table.columns)
    if not layout.name and options.time_axis is None:
        _check_rows_are_samples(table, roles)
    names = _names(table, roles)
    roles = _as_asked(table, roles, names, options)

    timing, used, is_reversed = _find_timing(table, roles, layout, options)
    events = [
        e
        for c, role in zip(table.columns, roles, strict=True)
        if role.kind == "marker"
        for e in marker_events(c)
    ]
    signals = [i for i, role in enumerate(roles) if role.kind == "signal"]
    why = {"clock": "the clock", "marker": "markers, which are the events"}
    ignored = {
        name: "a second clock"
        if role.kind == "clock" and i not in used
        else why.get(role.kind, role.why)
        for i, (name, role) in enumerate(zip(names, roles, strict=True))
        if i not in signals
    }
    if not signals:
        held = list_some((f"{name} ({reason})" for name, reason in ignored.items()), 20)
        raise UserError(f"{path} has no column of samples, only {held}; name one in channels")
    doubts = [
        f"The column {names[i]!r} was kept as a signal, but it {roles[i].why}."
        for i in signals
        if roles[i].why
    ]
    if in_per_cent := [names[i] for i in signals if table.columns[i].is_in_per_cent]:
        table.notes.append(f"The values of {list_some(in_per_cent)} are in per cent.")

    data = np.empty((len(signals), len(table.columns[0].values)))
    for row, i in reversed(list(enumerate(signals))):  # each column is freed once it is copied
        data[row] = table.columns.pop(i).samples(options.empty == "interpolate")
    channels = [roles[i].name or names[i] for i in signals]
    recording = from_array(
        path, data, timing.sfreq, channels, [*events, *(e for e, _ in layout.events)], timing.breaks
    )
    return replace(
        recording,
        ignored=ignored,
        notes=(
            *[f"It has the layout of {layout.name}."] * bool(layout.name),
            *table.notes,
            *timing.notes,
        ),
        _doubts=(*doubts, *timing.doubts),
        _durations=dict(layout.events),
        _revision=int(is_reversed or timing.sfreq < 1),
    )


def _names(table: Table, roles: list[Role]) -> list[str]:
    """Without a header, signals are numbered among themselves, and other columns by their place."""
    numbers = np.cumsum([role.kind == "signal" for role in roles])
    return distinct(
        [
            role.name
            or column.name
            or (f"ch{number}" if role.kind == "signal" else f"column {i + 1}")
            for i, (column, role, number) in enumerate(
                zip(table.columns, roles, numbers, strict=True)
            )
        ]
    )


def _as_asked(
    table: Table, roles: list[Role], names: list[str], options: ReadOptions
) -> list[Role]:
    """The columns' roles, with the options channels, markers and clock overriding inference."""

    def find(name: str) -> int | None:
        places = [f"column {i + 1}" for i in range(len(names))]
        for key in (str, channel_key):
            for spelling in (names, table.names, places):
                if key(name) in (keys := list(map(key, spelling))):
                    return keys.index(key(name))
        return None

    def require(option: str, name: str) -> int:
        if (i := find(name)) is None:
            raise UserError(
                f"{table.path} has the columns {list_some(names, 80)}, but no {option} "
                f"{name!r}{suggest(name, names)}"
            )
        return i

    roles = list(roles)
    if options.markers is not None or options.clock is not None:
        unasked = {"marker": options.markers, "clock": options.clock}
        roles = [
            Role("other", f"not named as {r.kind}") if unasked.get(r.kind) is not None else r
            for r in roles
        ]
    for name in options.markers or ():
        roles[require("marker", name)] = Role("marker")
    if options.clock:
        roles[require("clock", options.clock)] = Role("clock", is_sure=True)
    if wanted := options.wanted():
        asked = {require("channel", name): name for name in wanted}
        roles = [
            Role("other", "not among channels") if role.kind == "signal" else role for role in roles
        ]
        return [
            Role("signal", name=asked[i]) if i in asked else role for i, role in enumerate(roles)
        ]
    # A column that another sensor fills now and then must not keep the others from being read.
    filled = {
        i: table.columns[i].is_filled().mean()
        for i, role in enumerate(roles)
        if role.kind == "signal"
    }
    for i, share in filled.items() if options.empty == "refuse" else ():
        if share < 0.67 and max(filled.values()) > 0.9:
            roles[i] = Role(
                "other", f"{100 - 100 * share:.0f} % empty; empty='interpolate' keeps it"
            )
    return roles


def _find_timing(
    table: Table, roles: list[Role], layout: Layout, options: ReadOptions
) -> tuple[Timing, list[int], bool]:
    """The timing, the columns that gave it, and whether the rows had to be turned round."""
    stated, failures = layout.rate or table.stated_rate(), []
    for used, column, is_sure in _clocks(table, roles) if len(table.columns[0].values) >= 3 else ():
        notes: list[str] = []
        try:
            clock = Clock.of(column, options, notes)
            if is_reversed := clock.runs_backwards:
                clock = clock.turned_round()
                notes.append("Its rows run from the newest to the oldest, and were turned round.")
            if not (clock.steps.any() or (is_sure and not (stated or options.sfreq))):
                continue  # such as the date of a short recording
            timing = find_timing(clock, stated, options, is_sure, layout.nominal)
        except UserError as error:
            # With the rate given, a clock that cannot be read is not needed.
            if is_sure and (isinstance(error, ClockError) or not options.sfreq):
                raise
            failures.append(error)
            continue
        if is_reversed:
            table.keep_rows(slice(None, None, -1))
        return timing._replace(notes=[*notes, *timing.notes]), used, is_reversed
    if len(layout.nominal) == 1 and not (stated or options.sfreq):
        note = (
            f"It states no rate, so it has the device's {layout.nominal[0]:g} Hz. sfreq overrides "
            "this."
        )
        return Timing(float(layout.nominal[0]), notes=[note]), [], False
    if failures and not (stated or options.sfreq):
        raise failures[0]
    notes = [
        f"Its clock was not used: {str(error).removeprefix(f'{table.path}, ')}."
        for error in failures[:1]
    ]
    only = [i for i, role in enumerate(roles) if role.kind == "clock"][:1]
    return Timing(options.rate(table.path, stated), notes=notes), only, False


def _clocks(table: Table, roles: list[Role]) -> list[tuple[list[int], Column, bool]]:
    """The possible clocks, the best first.

    Each has its columns, its values, and whether it is certain.
    """
    found = [
        ([i], table.columns[i], role.is_sure)
        for i, role in enumerate(roles)
        if role.kind == "clock"
    ]
    times = [one for one in found if dates.is_time_of_day(one[1])]
    days = [one for one in found if one[1].holds_dates and ":" not in one[1].values[0]]
    if times and days:
        found.insert(0, (days[0][0] + times[0][0], dates.joined(days[0][1], times[0][1]), False))
    if calendar := dates.of_calendar(
        [c for c, role in zip(table.columns, roles, strict=True) if role.kind != "signal"]
    ):
        found.append(([], calendar, False))
    return sorted(found, key=lambda one: not (one[2] or len(one[0]) > 1))


def _class_column(table: Table) -> Column | None:
    named = (column for column in table.columns if re.search(CLASS_NAME, column.words))
    return next((column for column in named if column.holds_codes or not column.is_numeric), None)


def _check_rows_are_samples(table: Table, roles: list[Role]) -> None:
    labels, signals = (
        _class_column(table),
        [c for c, r in zip(table.columns, roles, strict=True) if r.kind == "signal"],
    )
    if not labels or len(signals) < 8 or any(role.kind == "clock" for role in roles):
        return
    are_numbered = all(re.fullmatch(r"[xvt]? ?\d+", column.words) for column in signals)
    if labels.share_of_changes > 0.4 or (are_numbered and len(signals) > 64):
        raise UserError(
            f"{table.path}: each row has a label of its own in the column {labels.name!r}, so the "
            "rows may be trials and not samples; give time_axis=1 if each row is a trial of one "
            "channel, or time_axis=0 if it is a sample"
        )


def _rows_as_trials(table: Table, labels: Column, options: ReadOptions) -> Recording:
    roles = judge(table.columns)
    names = _names(table, roles)
    taken = [
        i
        for i, role in enumerate(roles)
        if role.kind == "signal" and table.columns[i] is not labels
    ]
    trials = np.stack([table.columns[i].samples(options.empty == "interpolate") for i in taken], -1)
    sfreq, classes = (
        options.rate(table.path, table.stated_rate()),
        [label_of(labels, i) for i in range(len(trials))],
    )
    ignored = {
        names[i]: "the labels" if column is labels else roles[i].why or "no samples"
        for i, column in enumerate(table.columns)
        if i not in taken
    }
    return replace(
        from_epochs(table.path, list(trials[:, None]), sfreq, ["ch1"], classes), ignored=ignored
    )


def _transposed(table: Table, options: ReadOptions) -> Table:
    first, *others = table.columns
    names = [""] * len(first.values) if first.is_numeric else list(first.values)
    values = np.stack(
        [
            c.samples(options.empty == "interpolate")
            for c in (table.columns if first.is_numeric else others)
        ]
    )
    columns = [
        Column(
            name,
            values[:, i],
            first.rows._replace(numbers=np.full(len(values), first.rows.numbers[i])),
        )
        for i, name in enumerate(names)
    ]
    return replace(table, columns=columns)
