"""A recording, whatever file it came from."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd._channels import channel_key, find_channels
from gpuemd._checks import UserError, list_some, warn
from gpuemd._origin import Origin
from gpuemd._table import reporting
from gpuemd.io.cuts import TrialSpec
from gpuemd.io.details import annotations_of
from gpuemd.io.loading import load_cuts
from gpuemd.io.sensors import pick_sensors, unit_codes
from gpuemd.io.source import Event, Load, Source
from gpuemd.io.to_mne import info_of, raw_of
from gpuemd.io.trial_set import Trials
from gpuemd.io.trials import find_cuts


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Source):
    """What `gpuemd.read` returns. Samples are read from the file when first needed.

    Attributes
    ----------
    sfreq : float
        Samples per second.
    channels : list of str
        The names, as the file spells them. Trigger channels become events, and are not listed.
    events : list of (sample, label)
        The events, in order of time.
    n_times : int
        The number of samples in each channel.
    breaks : tuple of int
        Samples that do not follow on from the one before, as between stored epochs.
    files : tuple of Path
        The file, then any companions that hold its samples or events.
    subjects : dict
        For a file that holds several people, the recording of each.
    channel_types : tuple of str
        The type of each channel, such as "eeg" or "eog". Empty if the format has no types.
    bads : tuple of str
        The channels that the file marks as bad.
    bad_spans : tuple of (start, stop, label)
        The stretches, in samples, of annotations whose label starts with "bad" in any case.
    ignored : dict
        The columns, channels or variables of the file that are not among `channels`, each with
        the reason. To read one of them as a signal, name it in ``gpuemd.read(..., channels=...)``.
    notes : tuple of str
        What was inferred or dropped in reading the file, and the option that overrides it.

    Examples
    --------
    This uses a file that ``gpuemd demo`` writes.

    >>> import gpuemd
    >>> recording = gpuemd.read("gpuemd-demo/simulated-eeg/S001/S001R04.edf")
    >>> motor = recording.rereference().pick(["C3", "C4"])
    >>> motor.channels, motor.sfreq
    (['C3', 'C4'], 160.0)
    """

    @cached_property
    def data(self) -> np.ndarray:
        """All samples, as float64 of shape (channel, time)."""
        return self.samples(0, self.n_times)

    def pick(self, channels: Sequence[str]) -> Recording:
        """Keep only some channels.

        Parameters
        ----------
        channels : str or list of str
            Names or types. Names are kept in this order and spelling, and match whatever their
            case and padding. A type, such as "eeg", leaves out the channels that are marked bad.

        Returns
        -------
        Recording
            A copy with only those channels.
        """
        asked = [channels] if isinstance(channels, str) else list(channels)
        is_named = set(map(channel_key, asked)) <= set(map(channel_key, self.channels))
        self._refuse_ignored([name for name in asked if name not in self.channel_types])
        if is_named:  # so a channel that is called EOG can be picked as "eog"
            rows = find_channels(asked, self.channels, self.files[0])
        else:
            rows = self._described.find(asked, self.files[0])
        held = self._described.take(rows)
        names = asked if is_named else list(held.names)

        return replace(
            self,
            channels=names,
            channel_types=tuple(held.types),
            bads=tuple(new for new, old in zip(names, held.names, strict=True) if old in self.bads),
            _sensors=pick_sensors(self._sensors, rows),
            _load=partial(_picked, self._load, rows),
        )

    def _refuse_ignored(self, asked: list[str]) -> None:
        lacking = set(map(channel_key, asked)) - set(map(channel_key, self.channels))
        for name in (name for name in self.ignored if channel_key(name) in lacking):
            raise UserError(
                f"{self.files[0]}: {name!r} was left out ({self.ignored[name]}). To read it as a "
                f"signal, give channels=[{name!r}] to gpuemd.read"
            )

    def _as_recorded(self, sample: int) -> int:
        """Where a sample lay before stored epochs were put end to end, if that is known."""
        i = bisect_right(self.breaks, sample)
        return sample - (0, *self.breaks)[i] + self._origins[i] if self._origins else sample

    def rereference(self, channels: Sequence[str] | None = None) -> Recording:
        """Subtract a new reference from every channel.

        Parameters
        ----------
        channels : list of str, optional
            The channels whose mean is the reference. By default it is the mean of all channels.

        Returns
        -------
        Recording
            A copy. The recording itself is unchanged.
        """
        rows = find_channels(channels or self.channels, self.channels, self.files[0])

        return replace(self, _load=partial(_rereferenced, self._load, rows))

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
            With ``segment=30`` in its place, each event's own duration is cut into trials of 30 s,
            as a hypnogram needs.
        **options
            As in a study's ``[data]`` table: segment, overlap, context, resample, notch, reject and
            reject_by_annotation. Unless the last is False, trials that touch one of `bad_spans`
            are dropped, and a warning counts them. With ``context=10``, a method that is given the
            trials also decomposes 10 s of the recording on each side, and then cuts that off.

        Returns
        -------
        Trials
            With ``data`` (trial, channel, time), ``labels``, ``times`` and ``sfreq``.
        """
        if not isinstance(events, dict):
            events = {str(e): str(e) for e in ([events] if isinstance(events, str) else events)}
        with reporting("trials"):
            spec = TrialSpec(events=events, window=window, **options)
        found = find_cuts(self, spec, strict=True)
        if found.about_bad_spans:
            warn(f"{self.files[0].name}: {found.about_bad_spans}")
        return load_cuts(self, found.cuts, spec)

    def _with_origin(self, rows: list[int]) -> tuple[np.ndarray, Origin]:
        is_whole = rows == list(range(len(self.channels)))
        origin = Origin.of_channels(
            self, rows, self.channels, unit_codes(self._sensors), self.sfreq
        )
        return self.data if is_whole else self._load(rows, 0, self.n_times), origin

    def _with_data(self, data: np.ndarray) -> Recording:
        return replace(self, _load=partial(_from_memory, data, 1.0), subjects={})

    def _to_mne(self) -> Any:
        info = info_of(self._described, self._sensors, self.sfreq)
        return raw_of(self.data.copy(), info, self.first_sample, annotations_of(self))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.data, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        bad = f" ({len(self.bads)} bad)" if self.bads else ""
        left = f"; left out: {list_some(self.ignored)}" if self.ignored else ""
        return (
            f"<Recording {self.files[0].name}: {len(self.channels)} channels{bad}, {self.n_times} "
            f"samples at {self.sfreq:g} Hz, {len(self.events)} events{left}>"
        )


def _picked(
    load: Load, rows: list[int], picked: Sequence[int], start: int, stop: int
) -> np.ndarray:
    return load([rows[i] for i in picked], start, stop)


def _rereferenced(
    load: Load, rows: list[int], picked: Sequence[int], start: int, stop: int
) -> np.ndarray:
    return load(picked, start, stop) - load(rows, start, stop).mean(axis=0)


def _from_memory(
    data: np.ndarray, unit: float, picked: Sequence[int], start: int, stop: int
) -> np.ndarray:
    return unit * np.asarray(data[list(picked), start:stop], float)


def distinct(names: list[str]) -> list[str]:
    """Make names distinct. A repeated name is numbered from 0, as MNE does it."""
    return [
        f"{name}-{names[:i].count(name)}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]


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

    names = distinct(channels)
    load = partial(_from_memory, data, unit)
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
