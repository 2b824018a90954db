"""Trials that have been cut from a recording."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpuemd._channels import Channels
from gpuemd._origin import Origin
from gpuemd.io.sensors import unit_codes
from gpuemd.io.to_mne import info_of, trials_as_epochs


class _TrialArrays(NamedTuple):
    data: np.ndarray  # (trial, channel, time)
    labels: np.ndarray
    times: np.ndarray  # seconds from the event, or from the start of a segment
    sfreq: float


class Trials(_TrialArrays):
    """Trials of one length, as `Recording.trials` cuts them. Every method takes them directly.

    Attributes
    ----------
    data : array, shape (trial, channel, time)
        The samples, in the unit of the recording.
    labels : array of str, shape (trial,)
        The label of each trial.
    times : array
        Seconds from the event, or from the start of a segment.
    sfreq : float
        Samples per second.
    channels : list of str
        The names of the channels.

    Examples
    --------
    This uses a file that ``gpuemd demo`` writes.

    >>> import gpuemd
    >>> recording = gpuemd.read("gpuemd-demo/simulated-eeg/S001/S001R04.edf")
    >>> trials = recording.pick(["C3", "C4"]).trials({"T1": "left", "T2": "right"}, (0, 4))
    >>> trials.data.shape
    (15, 2, 640)
    >>> gpuemd.emd(trials, max_imfs=4).imfs.shape
    (15, 2, 4, 640)
    """

    # These are not fields of the tuple, so that it still unpacks into the four values above.
    _about: tuple[Channels, dict[str, Any], list[int]] | None = None
    # The trials with their context, and how many samples of it come before each.
    _context: tuple[np.ndarray, list[int]] | None = None

    @property
    def channels(self) -> list[str]:
        return list(self._described.names)

    @property
    def _described(self) -> Channels:
        return (
            self._about[0] if self._about else Channels(list(map(str, range(self.data.shape[1]))))
        )

    def _with_origin(self, rows: list[int]) -> tuple[np.ndarray, Origin]:
        units = unit_codes(self._about[1] if self._about else {})
        about = self.channels, units, self.sfreq, self.times, list(self.labels)
        is_whole = rows == list(range(self.data.shape[1]))
        return self.data if is_whole else self.data[:, rows], Origin.of_channels(self, rows, *about)

    def _with_data(self, data: np.ndarray) -> Trials:
        trials = Trials(data, *self[1:])
        trials._about = self._about
        return trials

    def _to_mne(self) -> Any:
        _, sensors, samples = self._about or (None, {}, len(self.times) * np.arange(len(self.data)))
        info = info_of(self._described, sensors, self.sfreq)
        return trials_as_epochs(self.data, info, self.labels, self.times[0], samples)
