"""What a recording holds. Trials are cut from this, and `Recording` adds the public methods."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from gpuemd._channels import Channels

# Reads some channels from one sample up to another. It must not be a closure, which could not be
# pickled.
Load = Callable[[Sequence[int], int, int], np.ndarray]


class Event(NamedTuple):
    sample: int
    """Counted from the first sample of ``Recording.data``."""
    label: str


class BadSpan(NamedTuple):
    """A stretch that an annotation marks as bad. Its ends are in samples, and need not be whole."""

    start: float
    stop: float
    label: str


def marks_bad(label: str) -> bool:
    """Whether MNE would reject the data under an annotation with this label."""
    return label.lower().startswith("bad")


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """The docstring of `Recording` describes these fields."""

    sfreq: float
    channels: list[str]
    events: list[Event]
    n_times: int
    files: tuple[Path, ...]
    _load: Load = field(repr=False)
    breaks: tuple[int, ...] = ()
    subjects: dict[str, Self] = field(default_factory=dict)
    is_epoched: bool = False
    first_sample: int = 0  # as MNE's events files count it
    channel_types: tuple[str, ...] = ()
    bads: tuple[str, ...] = ()
    bad_spans: tuple[BadSpan, ...] = ()
    ignored: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _doubts: tuple[str, ...] = ()  # what may have been misread, which the user is warned of
    _durations: dict[Event, float] = field(default_factory=dict)  # in samples
    # Not zero if gpuemd 0.1.0 misread this file, so that no store reuses the wrong samples.
    _revision: int = 0
    _sensors: dict[str, Any] = field(default_factory=dict)  # see gpuemd.io.sensors
    _details: dict[str, Any] = field(default_factory=dict)  # see gpuemd.io.details
    _origins: tuple[int, ...] = ()  # where each stored epoch began in the recording it was cut from

    def samples(self, start: int, stop: int) -> np.ndarray:
        """``data[:, start:stop]``, without reading the rest where the format allows."""
        return self._load(range(len(self.channels)), start, stop)

    @property
    def _described(self) -> Channels:
        return Channels(self.channels, self.channel_types, self.bads)
