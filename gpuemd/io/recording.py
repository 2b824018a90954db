"""A recording, whatever file it came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuemd._checks import UserError, list_some, suggest
from gpuemd._table import reporting
from gpuemd.io.trials import Trials, TrialSpec, find_cuts, load_cuts


class Event(NamedTuple):
    sample: int
    """Counted from the first sample of ``Recording.data``."""
    label: str


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """What `gpuemd.read` returns. Samples are read from the file when first needed.

    Attributes
    ----------
    sfreq : float
        Samples per second.
    channels : list of str
        As the file spells them. Trigger channels are not among them: they become events.
    events : list of (sample, label)
        In order of time.
    n_times : int
    breaks : tuple of int
        Samples that do not follow on from the one before, as between stored epochs.
    files : tuple of Path
        The file, then any companions that hold its samples or events.
    subjects : dict
        For a file that holds several people, the recording of each.
    """

    sfreq: float
    channels: list[str]
    events: list[Event]
    n_times: int
    files: tuple[Path, ...]
    _load: Callable[[Sequence[int], int, int], np.ndarray] = field(repr=False)
    breaks: tuple[int, ...] = ()
    subjects: dict[str, Recording] = field(default_factory=dict)
    is_epoched: bool = False
    first_sample: int = 0  # as MNE's events files count it

    @cached_property
    def data(self) -> np.ndarray:
        """All samples, as float64 of shape (channel, time)."""
        return self.samples(0, self.n_times)

    def samples(self, start: int, stop: int) -> np.ndarray:
        """``data[:, start:stop]``, without reading the rest where the format allows."""
        return self._load(range(len(self.channels)), start, stop)

    def pick(self, channels: Sequence[str]) -> Recording:
        """These channels, in this order and spelling. Case and padding do not matter."""
        names = [channels] if isinstance(channels, str) else list(channels)
        rows = find_channels(names, self.channels, self.files[0])

        def load(picked: Sequence[int], start: int, stop: int) -> np.ndarray:
            return self._load([rows[i] for i in picked], start, stop)

        return replace(self, channels=names, _load=load)

    def rereference(self, channels: Sequence[str] | None = None) -> Recording:
        """With the mean of `channels`, by default of all, subtracted from every channel."""
        rows = find_channels(channels or self.channels, self.channels, self.files[0])

        def load(picked: Sequence[int], start: int, stop: int) -> np.ndarray:
            return self._load(picked, start, stop) - self._load(rows, start, stop).mean(axis=0)

        return replace(self, _load=load)

    def trials(
        self,
        events: Sequence[str] | dict[str, str],
        window: tuple[float, float] | None = None,
        **options: Any,
    ) -> Trials:
        """Cut trials around events.

        Parameters
        ----------
        events : list of str, or dict
            The events' labels, or a mapping from them to the labels that the trials get.
        window : (float, float)
            Seconds from the event, the end excluded. Stored epochs are taken whole without it.
        **options
            As in a study's ``[data]`` table: segment, overlap, resample, notch and reject.

        Returns
        -------
        Trials
            With ``data`` (trial, channel, time), ``labels``, ``times`` and ``sfreq``.
        """
        if not isinstance(events, dict):
            events = {str(e): str(e) for e in ([events] if isinstance(events, str) else events)}
        with reporting("trials"):
            spec = TrialSpec(events=events, window=window, **options)
        return load_cuts(self, find_cuts(self, spec, strict=True).cuts, spec)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.data, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return (
            f"<Recording {self.files[0].name}: {len(self.channels)} channels, {self.n_times} "
            f"samples at {self.sfreq:g} Hz, {len(self.events)} events>"
        )


def from_array(
    path: Path,
    data: np.ndarray,
    sfreq: float,
    channels: list[str],
    events: list[Event],
    breaks: Sequence[int] = (),
    unit: float = 1.0,
) -> Recording:
    if len(channels) != len(data):
        raise UserError(f"{path} names {len(channels)} channels, and holds {len(data)}")

    def load(picked: Sequence[int], start: int, stop: int) -> np.ndarray:
        return unit * np.asarray(data[list(picked), start:stop], float)

    names = [
        f"{name}-{channels[:i].count(name)}" if channels.count(name) > 1 else name
        for i, name in enumerate(channels)
    ]
    return Recording(sfreq, names, sorted(events), data.shape[1], (path,), load, tuple(breaks))


def from_epochs(
    path: Path,
    epochs: Sequence[np.ndarray],
    sfreq: float,
    channels: list[str],
    labels: list[str] | None,
    zeros: Sequence[int] | None = None,
) -> Recording:
    """Epochs end to end, each with its event at the sample `zeros` that is its time zero."""
    lengths = [epoch.shape[-1] for epoch in epochs]
    starts = [0, *accumulate(lengths[:-1])]
    if zeros and not all(0 <= zero < n for zero, n in zip(zeros, lengths, strict=True)):
        zeros = None  # the event has to lie in its own epoch
    at = np.add(starts, zeros or 0).tolist()
    events = list(map(Event, at, labels)) if labels else []
    joined = from_array(path, np.hstack(epochs), sfreq, channels, events, starts[1:])
    return replace(joined, is_epoched=True)


def find_channels(names: Sequence[str], held: list[str], holder: object) -> list[int]:
    """Where `names` are among `held`, whatever their case and padding."""
    found, keys = [], list(map(channel_key, held))
    for name in names:
        rows = [i for i, channel in enumerate(held) if channel == name]
        rows = rows or [i for i, key in enumerate(keys) if key == channel_key(name)]
        if len(rows) > 1:
            alike = list_some(held[i] for i in rows)
            raise UserError(f"{holder}: channel {name!r} could be any of {alike}")
        if not rows:
            hint = suggest(name, (channel.strip(" .") for channel in held))
            raise UserError(f"{holder} holds {list_some(held, 80)}, but no channel {name!r}{hint}")
        found += rows
    if len(set(found)) < len(found):
        raise UserError(f"a channel is named twice in {list(names)}")
    return found


def channel_key(name: str) -> str:
    """What is left of a name without its case and padding."""
    return name.strip(" .\t\0").casefold()
