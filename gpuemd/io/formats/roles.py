"""What each column of a table is, judged by its name and by its values together.

A name alone never decides: NO may be a gas, and T a temperature. Where the values alone would have
to decide and could be a signal's, the column is kept, and the reader is warned.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from gpuemd.io.formats.columns import Column
from gpuemd.io.formats.markers import CLASS_NAME, is_analogue

_TIME = r"(unix |lsl |elapsed )?(time ?(stamp)?s?|date ?time|zeit|temps)( .*)?"
_SHORT_TIME = r"(unix |lsl |elapsed )?(t|secs?|seconds|ms)( .*)?"
_LIKE_TIME = (
    r"time|clock|stamp|zeit|tiempo|tempo|elapsed|\b(ts|t|s|ms|us|ns|sec|min|minutes|hours|date|"
    r"millis|micros)\b"
)
_MARKER = (
    r"(markers?|triggers?|trig|events?|stim(ulus)?|sti|status|labels?|class|annotations?|"
    r"elements) ?\d*( .*)?"
)
_LIKE_MARKER = rf"mark|trig|event|stim|cue|code|ttl|annot|{CLASS_NAME}"
_COUNTER = (
    r"(samples?|index|idx|counter|count|packet|package|row|no|nr|n|#|id|unnamed|epoch|frame|"
    r"n?seq\w*|subject|participant|session|run|trial|block) ?\d*( .*)?"
)
_CALENDAR = (
    r"year|yr|yyyy|month|mo|mm|day|dd|doy|week|weekday|hour|hr|hh|minute|min|second|jahr|monat|"
    r"tag|date"
)
_STATE = r"(battery|batt|hsi|headbandon|impedance|not used|other|digital|analog) ?\d*( .*)?"
_BESIDE = {
    r"(acc(el\w*)?|gyro\w*|mag(net\w*)?) ?[xyz]?\d*( .*)?": "a motion sensor",
    _STATE: "a state or a spare input",
}
ELECTRODE = re.compile(
    r"(eeg ?)?((n|fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|a|m)(z|\d\d?h?)|(ch|chan|channel|eeg|"
    r"exg) ?\d+)( .*)?"
)


class Role(NamedTuple):
    kind: Literal["signal", "clock", "marker", "beside", "other"]
    why: str = ""  # for "beside" and "other", what the column is; for a signal, any doubt about it
    is_sure: bool = (
        False  # of a clock: whether its name says so, and the file stands or falls by it
    )
    name: str = ""  # of a signal, if it is not the column's own


SIGNAL = Role("signal")


def judge(columns: Sequence[Column]) -> list[Role]:
    has_header = any(column.name for column in columns)
    roles = [_judge(column, i == 0 and len(columns) > 1) for i, column in enumerate(columns)]
    if all(role.kind != "signal" for role in roles):  # then these are what was recorded
        roles = [SIGNAL if role.kind == "beside" else role for role in roles]
    if len(columns) == 1 and columns[0].is_numeric and not has_header:
        return [SIGNAL]
    return roles


def _judge(column: Column, is_first: bool) -> Role:
    words = column.words
    is_electrode = bool(ELECTRODE.fullmatch(words))

    def is_named(pattern: str) -> bool:
        return bool(re.fullmatch(pattern, words)) and not is_electrode

    if not column.is_filled().any():
        return Role("marker") if is_named(_MARKER) else Role("other", "empty")
    if column.holds_dates and not is_named(_MARKER):
        return Role("clock", is_sure=is_named(_TIME) or is_named(_SHORT_TIME))
    if not column.is_numeric:
        is_marker = (
            is_named(_MARKER)
            or column.share_unmarked > 0.5
            or (re.search(CLASS_NAME, words) and column.share_of_changes < 0.5)
        )
        if is_marker:
            return Role("marker")
        # As a signal, its first cell that is no number is named in an error.
        return (
            SIGNAL
            if column.has_numbers and column.share_of_changes > 0.5
            else Role("other", "text")
        )
    if is_named(_TIME) or (is_named(_SHORT_TIME) and column.course):
        return Role("clock", is_sure=True)
    if is_named(_MARKER):
        return (
            Role("beside", "an analogue signal, and so no marker")
            if is_analogue(column.numbers)
            else Role("marker")
        )
    if is_named(_CALENDAR) and column.is_whole and _is_calendar(column):
        return Role("other", "a part of the date")
    if (
        is_named(_COUNTER)
        and column.is_whole
        and (column.counts or column.course or column.share_of_changes < 0.2)
    ):
        return Role("clock") if column.unix_unit else Role("other", "a counter")
    for pattern, why in _BESIDE.items():
        if is_named(pattern):
            return Role("beside", why)
    return _by_values(column, is_electrode, is_first and not column.name)


def _is_calendar(column: Column) -> bool:
    """Whether it is part of a date. A heart rate in a column "hr" neither counts up nor rests."""
    return bool(column.counts or column.course or column.share_of_changes < 0.2 or column.wraps)


def _by_values(column: Column, is_electrode: bool, leads: bool) -> Role:
    """Judge a column by its values.

    `leads` says that it is first and unnamed, as an index often is.
    """
    words, n_rows = column.words, len(column.values)
    is_like_time = bool(re.search(_LIKE_TIME, words))
    if column.unix_unit and not is_electrode:
        return Role("clock", is_sure=leads)
    if column.counts and (leads or n_rows >= 8):
        return (
            Role("signal", "counts up like an index")
            if is_electrode
            else Role("beside", "a counter")
        )
    if column.ticks or (
        column.course and (is_like_time or (leads and column.course > 0)) and n_rows > 4
    ):
        return (
            Role("signal", "rises evenly like a clock")
            if is_electrode
            else Role("clock", is_sure=leads)
        )
    if is_electrode:
        return SIGNAL
    if column.holds_codes and column.share_of_changes > 0:
        is_sparse = column.share_unmarked > 0.8
        is_steady = is_sparse or column.share_of_changes < 0.2
        if re.search(_LIKE_MARKER, words) or (
            is_sparse and not column.name and column.numbers.min() != -1
        ):
            return Role("marker")
        if is_steady and n_rows >= 20:
            return Role(
                "signal",
                "holds only a few codes, like a marker. To take its events, name it in markers",
            )
    if column.share_unmarked > 0.8 and re.search(_LIKE_MARKER, words):
        return Role("marker")
    if (
        n_rows >= 20
        and (column.course or (column.is_whole and column.wraps))
        and column.share_of_changes > 0.05
    ):
        return Role(
            "signal",
            "runs one way, like a clock or a counter. If it is the clock, name it in clock",
        )
    return SIGNAL
