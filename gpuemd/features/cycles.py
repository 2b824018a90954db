"""Single cycles of IMFs, and the shape of their waves. The work is done on the host."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpuemd._arrays import Array, move_beside, to_numpy
from gpuemd._checks import check_integer, check_number, check_option
from gpuemd.features._common import feature
from gpuemd.features.hilbert import instantaneous

if TYPE_CHECKING:
    import pandas as pd


class WaveformShape(NamedTuple):
    values: Array
    phases: np.ndarray  # the bins' centres in radians, from the rising zero crossing
    n_cycles: Array


class _Series(NamedTuple):
    """One IMF of one signal. Its phase is in turns, from a rising zero crossing."""

    signal: np.ndarray
    amplitude: np.ndarray
    frequency: np.ndarray
    turns: np.ndarray  # the highest value that the phase has reached so far
    numbers: np.ndarray  # the turn at which each whole cycle starts
    is_good: np.ndarray  # for each cycle

    def samples_at(self, shares: np.ndarray) -> np.ndarray:
        """(cycle, share): when each cycle has gone through these shares of its phase."""
        return np.interp(self.numbers[:, None] + shares, self.turns, np.arange(len(self.turns)))


def _each_series(imfs: Array, sfreq: float, method: str, min_amplitude: float) -> Iterator[_Series]:
    check_number("min_amplitude", min_amplitude, at_least=0)
    check_option("method", method, ("hilbert", "normalized", "quadrature"))
    for signal in to_numpy(imfs).reshape(-1, imfs.shape[-1]):
        amplitude, phase, frequency = instantaneous(signal, sfreq, method)
        phase = np.unwrap(phase) / (2 * np.pi) + 0.25
        turns = np.maximum.accumulate(phase)
        numbers = np.arange(np.ceil(turns[0]), np.floor(turns[-1]))
        # The samples of a cycle, with the one before it, so that both crossings are judged too.
        firsts, ends = np.searchsorted(turns, numbers), np.searchsorted(turns, numbers + 1)
        stalls, weak = (
            np.r_[0, np.cumsum(a)] for a in (np.diff(phase) <= 0, amplitude < min_amplitude)
        )
        is_good = (stalls[ends] == stalls[np.maximum(firsts - 1, 0)]) & (weak[ends] == weak[firsts])
        yield _Series(signal, amplitude, frequency, turns, numbers, is_good & (ends - firsts > 2))


@feature(1)
def cycles(
    imfs: Array, sfreq: float, *, method: str = "normalized", min_amplitude: float = 0.0
) -> pd.DataFrame:
    """List the cycles of each IMF, with their timing, size and shape (Quinn et al., 2021).

    A cycle runs from one rising zero crossing of the phase to the next. These and the other points
    of a cycle are found between the samples, so ten samples in a cycle are enough.

    Parameters
    ----------
    imfs : array, shape (..., imf, time), or Decomposition
        An array with one axis is one IMF.
    sfreq : float
        The sampling rate in Hz.
    method : "normalized", "hilbert" or "quadrature"
        How the phase is found, as in `instantaneous`. The first two show only about half of a
        wave's departure from a sine. "quadrature" shows all of it, but needs a clean signal.
    min_amplitude : float
        A cycle in which the amplitude falls below this is not good. It is in the signal's unit.

    Returns
    -------
    pandas.DataFrame
        With a row for each whole cycle, and these columns:

        - ``trial`` and ``channel``: indices into the axes before that of the IMFs, where there are
          such axes. ``imf`` counts from 1.
        - ``onset`` and ``duration`` in seconds from the first sample, and ``frequency`` in Hz.
        - ``amplitude``: its mean over the cycle.
        - ``peak_share``: the share of the cycle that lies above zero. It is 0.5 for a sine.
        - ``rise_share``: the share in which the wave rises. It is 0.5 for a sine.
        - ``is_good``: whether the phase rises all the way, over three samples or more.

    Examples
    --------
    >>> import numpy as np
    >>> table = cycles(np.cos(2 * np.pi * 10 * np.arange(160) / 160), 160)
    >>> len(table), table["frequency"].round(6).unique().tolist()
    (9, [10.0])
    """
    import pandas as pd

    shape, rows = imfs.shape[:-1] or (1,), [np.empty((0, max(imfs.ndim - 1, 1) + 7))]
    series = _each_series(imfs, sfreq, method, min_amplitude)
    for index, one in zip(np.ndindex(shape), series, strict=True):
        start, peak, fall, trough, end = one.samples_at(np.arange(5) / 4).T
        samples, length = np.arange(len(one.turns)), end - start
        area = np.r_[0, np.cumsum(one.amplitude[1:] + one.amplitude[:-1]) / 2]
        amplitude = (np.interp(end, samples, area) - np.interp(start, samples, area)) / length
        timing = start / sfreq, length / sfreq, sfreq / length
        shares = (fall - start) / length, 1 - (trough - peak) / length
        places = np.tile(index, (len(start), 1))
        rows.append(np.column_stack([places, *timing, amplitude, *shares, one.is_good]))
    axes = [*(f"dim_{i}" for i in range(len(shape) - 3)), "trial", "channel", "imf"][-len(shape) :]
    names = ["onset", "duration", "frequency", "amplitude", "peak_share", "rise_share", "is_good"]
    table = pd.DataFrame(np.concatenate(rows), columns=[*axes, *names])
    table = table.astype(dict.fromkeys(axes, int) | {"is_good": bool})
    return table.assign(imf=table["imf"] + 1)


@feature(1)
def waveform_shape(
    imfs: Array,
    sfreq: float,
    n_bins: int = 48,
    *,
    quantity: str = "frequency",
    average: bool = True,
    method: str = "normalized",
    min_amplitude: float = 0.0,
) -> WaveformShape:
    """Align the good cycles of each IMF by their phase, to show the shape of its wave.

    A sine has the same frequency at every phase. A wave with sharp peaks is faster around a quarter
    of its cycle, and one with a steep rise is faster around its start (Quinn et al., 2021).

    Parameters
    ----------
    imfs : array, shape (..., time), or Decomposition
    sfreq : float
        The sampling rate in Hz.
    n_bins : int
        How many evenly spaced phases to read each cycle at.
    quantity : "frequency", "amplitude" or "signal"
        What to read. The frequency is in Hz.
    average : bool
        Whether to take the mean over the cycles of each IMF.
    method, min_amplitude
        As for `cycles`, which says what a good cycle is.

    Returns
    -------
    WaveformShape
        ``values`` is (..., phase), and zero for an IMF that has no good cycle. Without `average`
        it is (cycle, phase), in the order of the good rows of `cycles`. ``phases`` has the phases
        in radians, and ``n_cycles`` (...) the number of good cycles.

    Examples
    --------
    >>> import numpy as np
    >>> angle = 2 * np.pi * 8 * np.arange(1024) / 512
    >>> shape = waveform_shape(np.sin(angle + 0.3 * np.sin(angle)), 512)
    >>> bool(shape.values[0] > 8.5 > 7.5 > shape.values[24])  # it rises fast, and falls slowly
    True
    """
    check_integer("n_bins", n_bins, at_least=2, at_most=4096)
    check_option("quantity", quantity, ("frequency", "amplitude", "signal"))
    shares, found = (np.arange(n_bins) + 0.5) / n_bins, []
    counts = []
    for one in _each_series(imfs, sfreq, method, min_amplitude):
        at = one.samples_at(shares)[one.is_good]
        aligned = np.interp(at, np.arange(len(one.turns)), getattr(one, quantity))
        found.append(aligned.sum(axis=0, keepdims=True) / max(1, len(at)) if average else aligned)
        counts.append(len(at))
    values = np.concatenate([np.empty((0, n_bins)), *found])
    values = values.reshape(*imfs.shape[:-1], n_bins) if average else values
    n_cycles = np.array(counts, int).reshape(imfs.shape[:-1])
    return WaveformShape(move_beside(values, imfs), 2 * np.pi * shares, move_beside(n_cycles, imfs))
