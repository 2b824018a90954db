"""A recording, whatever file it came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuemd._checks import UserError, list_some, suggest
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
        The file, then any companions that hold its samples.
    """

    sfreq: float
    channels: list[str]
    events: list[Event]
    n_times: int
    files: tuple[Path, ...]
    _load: Callable[[Sequence[int], int, int], np.ndarray] = field(repr=False)
    breaks: tuple[int, ...] = ()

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
        rows = [self._find_channel(name) for name in names]
        if len(set(rows)) < len(rows):
            raise UserError(f"a channel is named twice in {names}")

        def load(picked: Sequence[int], start: int, stop: int) -> np.ndarray:
            return self._load([rows[i] for i in picked], start, stop)

        return replace(self, channels=names, _load=load)

    def trials(
        self, events: Sequence[str] | dict[str, str], window: tuple[float, float], **options: Any
    ) -> Trials:
        """Cut trials around events.

        Parameters
        ----------
        events : list of str, or dict
            The events' labels, or a mapping from them to the labels that the trials get.
        window : (float, float)
            Seconds from the event, the end excluded.
        **options
            As in a study's ``[data]`` table, such as ``resample``.

        Returns
        -------
        Trials
            With ``data`` (trial, channel, time), ``labels``, ``times`` and ``sfreq``.
        """
        if not isinstance(events, dict):
            events = {str(e): str(e) for e in ([events] if isinstance(events, str) else events)}
        spec = TrialSpec(events=events, window=window, **options)
        return load_cuts(self, find_cuts(self, spec, strict=True).cuts, spec)

    def _find_channel(self, name: str) -> int:
        if name in self.channels:
            return self.channels.index(name)
        keys = [channel_key(channel) for channel in self.channels]
        rows = [i for i, key in enumerate(keys) if key == channel_key(name)]
        if len(rows) == 1:
            return rows[0]
        if rows:
            alike = list_some(self.channels[i] for i in rows)
            raise UserError(f"{self.files[0]}: channel {name!r} could be any of {alike}")
        raise UserError(
            f"{self.files[0]} holds {list_some(self.channels, 80)}, but no channel {name!r}"
            f"{suggest(name, (channel.strip(' .') for channel in self.channels))}"
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.data, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return (
            f"<Recording {self.files[0].name}: {len(self.channels)} channels, {self.n_times} "
            f"samples at {self.sfreq:g} Hz, {len(self.events)} events>"
        )


def channel_key(name: str) -> str:
    """What is left of a name without its case and padding."""
    return name.strip(" .\t\0").casefold()
