"""Describes what was taken from a file, and what was left out."""

from __future__ import annotations

from collections import Counter, defaultdict

from gpuemd._checks import counted, format_duration, list_some
from gpuemd.io.source import Source


def left_out(recording: Source, limit: int = 6) -> str:
    """The columns that were left out, grouped by the reason."""
    by_reason = defaultdict(list)
    for name, reason in recording.ignored.items():
        by_reason[reason].append(name)
    return "; ".join(f"{list_some(names, limit)} ({reason})" for reason, names in by_reason.items())


def in_one_line(recording: Source) -> str:
    """A description in one line. It has no counts, so files of one kind give the same line."""
    taken = (
        f"took {counted(len(recording.channels), 'channel')} ({list_some(recording.channels)}) at "
        f"{recording.sfreq:g} Hz"
    )
    rest = f", and left out {left_out(recording)}" * bool(recording.ignored)
    return " ".join([f"{taken}{rest}.", *recording.notes])


def facts_of(recording: Source) -> dict[str, str]:
    events = Counter(label for _, label in recording.events)
    seconds, n_stretches = recording.n_times / recording.sfreq, len(recording.breaks) + 1
    facts = {
        "channels": f"{len(recording.channels)}: {list_some(recording.channels, 300)}",
        "types": list_some(f"{kind} ({n})" for kind, n in Counter(recording.channel_types).items()),
        "marked bad": list_some(recording.bads, 300),
        "rate": f"{recording.sfreq:g} Hz",
        "length": f"{counted(recording.n_times, 'sample')}, {format_duration(seconds)}"
        + f", in {n_stretches:,} {'epochs' if recording.is_epoched else 'unbroken stretches'}"
        * (n_stretches > 1),
        "subjects": list_some(recording.subjects, 30),
        "events": list_some((f"{label!r} ({n})" for label, n in events.items()), 60) or "none",
        "left out": left_out(recording, 300) or "nothing",
        "notes": " ".join(recording.notes),
        "warning": " ".join(recording._doubts),
    }
    return {name: text for name, text in facts.items() if text}
