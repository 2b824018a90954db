"""Events that are kept beside a recording."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gpuemd._checks import UserError
from gpuemd.io.formats import cells
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Recording
from gpuemd.io.source import BadSpan, Event, marks_bad

_TIMES = ("onset", "time", "sample")
_LABELS = ("trial_type", "label", "event", "description", "type", "value", "marker", "code")

# An event, and for one that marks data as bad its length in samples.
_Mark = tuple[Event, float]


def with_events_file(recording: Recording, options: ReadOptions) -> Recording:
    """The events of `events_file`, or of a BIDS events table, take the place of the file's own."""
    path = recording.files[0]
    if options.events_file:
        found = path.parent / options.events_file.replace("{stem}", path.stem)
        if not found.is_file():
            raise UserError(f"the events file {found} does not exist")
    else:
        found = path.with_name(re.sub(r"_(i?eeg|meg)\.\w+$", "_events.tsv", path.name))
        if found == path or not found.is_file():
            return recording
    marks = sorted(_read_events(found, recording, options), key=lambda mark: mark[0].sample)
    bad = [BadSpan(at, at + length, label) for (at, label), length in marks if marks_bad(label)]
    return replace(
        recording,
        events=[event for event, _ in marks],
        bad_spans=(*recording.bad_spans, *bad),
        files=(*recording.files, found),
    )


def _read_events(path: Path, recording: Recording, options: ReadOptions) -> list[_Mark]:
    if path.suffix.lower() not in (".fif", ".eve"):
        return list(_read_table(path, recording.sfreq, options))
    import mne

    rows = mne.read_events(path, verbose="error")
    return [(Event(int(at) - recording.first_sample, str(code)), 0) for at, _, code in rows]


def _read_table(path: Path, sfreq: float, options: ReadOptions) -> Iterator[_Mark]:
    lines = cells.read_lines(path, options.encoding)
    header_line, delimiter, names = _find_header(path, lines)
    rows = {
        number: dict(zip(names, cells.split(line, delimiter), strict=False))
        for number, line in lines
        if number > header_line and not cells.is_comment(line)
    }
    when = next(name for name in _TIMES if name in names)
    # The header comes again where files were joined.
    rows = {n: row for n, row in rows.items() if _column_name(row.get(when, "")) != when}
    times = {number: row.get(when, "") for number, row in rows.items()}
    digits = cells.plain_digits(options.decimal or cells.decimal_mark(list(times.values()), path))
    for number, text in times.items():
        try:
            value = float(text.translate(digits))
            sample = round(value if when == "sample" else value * sfreq)
        except (ValueError, OverflowError):
            raise UserError(f"{path}, line {number}: {text!r} is no {when}") from None
        if when == "sample" and sample != value:
            remedy = "if a point marks thousands there, give decimal=','"
            raise UserError(f"{path}, line {number}: {text!r} is no whole sample; {remedy}")
        label = _label(rows[number])
        seconds = _duration(rows[number], f"{path}, line {number}") if marks_bad(label) else 0
        yield Event(sample, label), round(seconds * sfreq, 2)


def _duration(row: dict[str, str], where: str) -> float:
    text = row.get("duration", "")
    if text in ("", "n/a"):
        return 0
    if not re.fullmatch(r"(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", text):
        raise UserError(f"{where}: {text!r} is no duration in seconds")
    return float(text.replace(",", "."))


def _label(row: dict[str, str]) -> str:
    """Without odd spaces, and a whole number without the decimals that a program gave it."""
    found = (row[name] for name in _LABELS if row.get(name, "") not in ("", "n/a"))
    label = " ".join(next(found, "n/a").replace("\0", "").split())
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", label)


def _column_name(cell: str) -> str:
    return "_".join(re.sub(r"[(\[](s|sec|seconds)[)\]]", "", cell.lower()).split())


def _find_header(path: Path, lines: list[tuple[int, str]]) -> tuple[int, str | None, list[str]]:
    """Its line's number, the delimiter, and the columns' names."""
    for number, line in lines:
        delimiter = next((d for d in "\t;,|" if d in line), None)
        names = list(map(_column_name, cells.split(line.lstrip("%# "), delimiter)))
        if set(names) & set(_TIMES) and set(names) & set(_LABELS):
            return number, delimiter, names
    raise UserError(
        f"{path} needs a column onset (seconds) or sample, and one of {', '.join(_LABELS)}"
    )
