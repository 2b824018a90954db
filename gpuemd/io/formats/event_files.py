"""Events that are kept beside a recording."""

from __future__ import annotations

import glob
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from gpuemd._checks import UserError, list_some
from gpuemd.io.formats import bids, cells, edf
from gpuemd.io.formats.lines import NOT_UTF8, is_comment, parse_text
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Recording
from gpuemd.io.source import BadSpan, Event, marks_bad

_TIMES = ("onset", "time", "sample")
_LABELS = ("trial_type", "label", "event", "description", "type", "value", "marker", "code")

# An event, and its length in samples.
_Mark = tuple[Event, float]


def with_events_file(recording: Recording, options: ReadOptions) -> Recording:
    """The events of `events_file`, or of a BIDS events table, take the place of the file's own."""
    path = recording.files[0]
    found = (
        _find(path, options.events_file)
        if options.events_file
        else bids.sidecar(path, "events.tsv")
    )
    if found is None:
        return recording
    notes = [
        f"Its events are those of its {'events_file' if options.events_file else 'events.tsv'}."
    ]
    marks = sorted(_read_events(found, recording, options, notes), key=lambda mark: mark[0].sample)
    if found.suffix.lower() not in (".fif", ".edf", ".bdf") and not options.encoding:
        notes += _about_encoding(found)
    bad = [BadSpan(at, at + length, label) for (at, label), length in marks if marks_bad(label)]
    return replace(
        recording,
        events=[event for event, _ in marks],
        bad_spans=(*recording.bad_spans, *bad),
        files=(*recording.files, found),
        notes=(*recording.notes, *notes),
        _durations=dict(marks),
    )


def _about_encoding(path: Path) -> list[str]:
    _, is_guess = parse_text(lambda: path.open("rb"), None, lambda text: text.read())
    return [f"That file {NOT_UTF8}"] if is_guess else []


def _find(path: Path, pattern: str) -> Path:
    """{stem} stands for the recording's name, {stem:.7} for its start, and * for any text."""

    def named(escape: Callable[[str], str]) -> str:
        return re.sub(
            r"\{stem(?::\.(\d+))?\}",
            lambda m: escape(path.stem[: int(m[1]) if m[1] else None]),
            pattern,
        )

    if (found := path.parent / named(str)).is_file():
        return found
    matches = sorted(glob.glob(named(glob.escape), root_dir=path.parent)) if "*" in pattern else []  # noqa: PTH207
    if not matches:
        raise UserError(f"the events file {found} does not exist")
    if len(matches) > 1:
        raise UserError(f"the events file {found} could be any of {list_some(matches)}")
    return path.parent / matches[0]


def _read_events(
    path: Path, recording: Recording, options: ReadOptions, notes: list[str]
) -> list[_Mark]:
    if path.suffix.lower() in (".edf", ".bdf"):
        return _read_annotations(path, recording, options, notes)
    if path.suffix.lower() not in (".fif", ".eve"):
        return list(_read_table(path, recording.sfreq, options))
    import mne

    rows = mne.read_events(path, verbose="error")
    return [(Event(int(at) - recording.first_sample, str(code)), 0) for at, _, code in rows]


def _read_annotations(
    path: Path, recording: Recording, options: ReadOptions, notes: list[str]
) -> list[_Mark]:
    """Read the annotations of an EDF+ file, such as a hypnogram.

    Its times count from its own start.
    """
    found, sfreq, lag = edf.read_annotations(path, options.encoding), recording.sfreq, 0.0
    if not len(found):
        raise UserError(f"the events file {path} holds no annotations")
    if recording.files[0].suffix.lower() in (".edf", ".bdf"):
        own, other = edf.start_of(path), edf.start_of(recording.files[0])
        lag = (own - other).total_seconds() if own and other else 0
    # This happens when one of the dates was anonymised.
    if abs(lag) >= max(86_400, recording.n_times / sfreq):
        notes.append("That file states another day, and is taken to start with the recording.")
        lag = 0
    elif lag:
        notes.append(f"That file starts {lag:g} s after the recording, which is allowed for.")
    rows = zip(found.onset, found.duration, found.description, strict=True)
    return [
        (Event(round((at + lag) * sfreq), str(label)), round(n * sfreq, 2)) for at, n, label in rows
    ]


def _read_table(path: Path, sfreq: float, options: ReadOptions) -> Iterator[_Mark]:
    lines = cells.read_lines(path, options.encoding)
    header_line, delimiter, names = _find_header(path, lines)
    rows = {
        number: dict(zip(names, cells.split(line, delimiter), strict=False))
        for number, line in lines
        if number > header_line and not is_comment(line)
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
        seconds = _duration(rows[number], f"{path}, line {number}", is_needed=marks_bad(label))
        yield Event(sample, label), round(seconds * sfreq, 2)


def _duration(row: dict[str, str], where: str, is_needed: bool) -> float:
    text = row.get("duration", "")
    if text in ("", "n/a"):
        return 0
    if not re.fullmatch(r"(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", text):
        if is_needed:
            raise UserError(f"{where}: {text!r} is no duration in seconds")
        return 0  # an error only if trials are cut from it
    return float(text.replace(",", "."))


def _label(row: dict[str, str]) -> str:
    """The label without odd spaces. A whole number loses the decimals that a program gave it."""
    found = (row[name] for name in _LABELS if row.get(name, "") not in ("", "n/a"))
    label = " ".join(next(found, "n/a").replace("\0", "").split())
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", label)


def _column_name(cell: str) -> str:
    return "_".join(re.sub(r"[(\[](s|sec|seconds)[)\]]", "", cell.lower()).split())


def _find_header(path: Path, lines: list[tuple[int, str]]) -> tuple[int, str | None, list[str]]:
    """The header's line number, the delimiter, and the columns' names."""
    for number, line in lines:
        delimiter = next((d for d in "\t;,|" if d in line), None)
        names = list(map(_column_name, cells.split(line.lstrip("%# "), delimiter)))
        if set(names) & set(_TIMES) and set(names) & set(_LABELS):
            return number, delimiter, names
    raise UserError(
        f"{path} needs a column onset (seconds) or sample, and one of {', '.join(_LABELS)}"
    )
