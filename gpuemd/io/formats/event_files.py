"""Events that are kept beside a recording."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gpuemd._checks import UserError
from gpuemd.io.formats import cells
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Event, Recording

_TIMES = ("onset", "time", "sample")
_LABELS = ("trial_type", "label", "event", "description", "type", "value", "marker", "code")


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
    events = sorted(_read_events(found, recording, options), key=lambda event: event.sample)
    return replace(recording, events=events, files=(*recording.files, found))


def _read_events(path: Path, recording: Recording, options: ReadOptions) -> list[Event]:
    if path.suffix.lower() not in (".fif", ".eve"):
        return list(_read_table(path, recording.sfreq, options))
    import mne

    rows = mne.read_events(path, verbose="error")
    return [Event(int(sample) - recording.first_sample, str(code)) for sample, _, code in rows]


def _read_table(path: Path, sfreq: float, options: ReadOptions) -> Iterator[Event]:
    lines = cells.read_lines(path, options.encoding)
    header_line, delimiter, names = _find_header(path, lines)
    rows = {
        number: dict(zip(names, cells.split(line, delimiter), strict=False))
        for number, line in lines
        if number > header_line and not cells.is_comment(line)
    }
    when = next(name for name in _TIMES if name in names)
    samples_per_unit = 1 if when == "sample" else sfreq
    times = {number: row.get(when, "") for number, row in rows.items()}
    digits = cells.plain_digits(options.decimal or cells.decimal_mark(list(times.values()), path))
    for number, row in rows.items():
        if times[number].lower() == when:  # the header again, where files were joined
            continue
        try:
            sample = round(float(times[number].translate(digits)) * samples_per_unit)
        except (ValueError, OverflowError):
            raise UserError(f"{path}, line {number}: {times[number]!r} is no {when}") from None
        labels = (row[name] for name in _LABELS if row.get(name, "") not in ("", "n/a"))
        yield Event(sample, next(labels, "n/a"))


def _find_header(path: Path, lines: list[tuple[int, str]]) -> tuple[int, str | None, list[str]]:
    """Its line's number, the delimiter, and the names in lower case."""
    for number, line in lines:
        delimiter = next((d for d in "\t;,|" if d in line), None)
        names = [name.lower() for name in cells.split(line.lstrip("%# "), delimiter)]
        if set(names) & set(_TIMES) and set(names) & set(_LABELS):
            return number, delimiter, names
    raise UserError(
        f"{path} needs a column onset (seconds) or sample, and one of {', '.join(_LABELS)}"
    )
