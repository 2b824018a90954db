"""Events that are kept beside a recording."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from gpuemd._checks import UserError
from gpuemd.io.formats import cells
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Event, Recording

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
    if path.suffix.lower() in (".fif", ".eve"):
        import mne

        rows = mne.read_events(path, verbose="error")
        return [Event(int(sample) - recording.first_sample, str(code)) for sample, _, code in rows]

    lines = [(n, x) for n, x in cells.read_lines(path, options.encoding) if not cells.is_comment(x)]
    for i, (_, line) in enumerate(lines):
        delimiter = next((d for d in "\t;," if d in line), None)
        names = [name.lower() for name in cells.split(line, delimiter)]
        when = next((name for name in ("onset", "time", "sample") if name in names), None)
        if when and (labels := [names.index(name) for name in _LABELS if name in names]):
            lines = lines[i + 1 :]
            break
    else:
        raise UserError(
            f"{path} needs a column onset (seconds) or sample, and one of {', '.join(_LABELS)}"
        )
    events = []
    for number, line in lines:
        row = cells.split(line, delimiter) + [""] * len(names)
        try:
            value = float(row[names.index(when)].replace(",", "."))
            sample = round(value * (1 if when == "sample" else recording.sfreq))
        except ValueError:
            raise UserError(
                f"{path}, line {number}: {row[names.index(when)]!r} is no {when}"
            ) from None
        events.append(
            Event(sample, next((row[i] for i in labels if row[i] not in ("", "n/a")), "n/a"))
        )
    return events
