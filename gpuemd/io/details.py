"""What a file says beside its samples and sensors, as plain JSON, so that an export can repeat it.

Like `gpuemd.io.sensors`, it holds nothing about the person who was recorded.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gpuemd._channels import channel_key
from gpuemd.io.source import Source

Span = tuple[float, float, str]  # a start and a stop in samples, and a label

# Annotations with which MNE and EEGLAB mark a splice.
SPLICES = ("EDGE boundary", "boundary")


def details_of_raw(raw: Any, edf_headers: dict[str, dict[str, str]]) -> dict[str, Any]:
    """The value of `Source._details`.

    `edf_headers` has the text fields of an EDF file's channels.
    """
    info, notes = raw.info, raw.annotations
    starts = (notes.onset - raw.first_time) * info["sfreq"]
    ends = np.array([starts, starts + notes.duration * info["sfreq"]]).tolist()
    return {
        "start": info["meas_date"] and info["meas_date"].isoformat(),
        "filters": {
            key: info[key] and float(info[key]) for key in ("highpass", "lowpass", "line_freq")
        },
        "annotations": list(zip(*ends, map(str, notes.description), strict=True)),
        "edf": {channel_key(name): header for name, header in edf_headers.items()},
    }


def annotations_of(recording: Source) -> list[Span]:
    """The file's own annotations, and one for every other event and splice."""
    spans: list[Span] = [*recording._details.get("annotations", recording.bad_spans)]
    held = {(round(start), label) for start, _, label in spans}
    others = (event for event in recording.events if event not in held)
    spans += [(e.sample, e.sample + recording._durations.get(e, 0), e.label) for e in others]
    marked = {round(start) for start, _, label in spans if label in SPLICES}
    return spans + [(at, at, SPLICES[0]) for at in recording.breaks if at not in marked]


def details_to_keep(recording: Source) -> dict[str, Any]:
    """What a store records of a file whose whole length it decomposes."""
    return recording._details | {
        "sfreq": recording.sfreq,
        "first_sample": recording.first_sample,
        "bads": list(recording.bads),
        "annotations": [
            (float(a), float(b), str(text)) for a, b, text in annotations_of(recording)
        ],
    }
