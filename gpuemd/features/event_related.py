"""Changes of power against a baseline."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuemd._arrays import Array, namespace
from gpuemd._checks import warn
from gpuemd.decompose.result import Decomposition
from gpuemd.features._common import feature
from gpuemd.features.hilbert import instantaneous


def _power_of(result: Decomposition) -> Array:
    """The squared amplitude of each IMF, averaged over the trials if there are any."""
    power, dims = instantaneous(result.imfs, 1).amplitude ** 2, result._known.dims
    return power.mean(axis=dims.index("trial")) if "trial" in dims else power


@feature(1, of_result=_power_of)
def erd(power: Array, times: ArrayLike, baseline: tuple[float, float]) -> Array:
    """Find the change of power from a baseline, in per cent.

    A fall is called event-related desynchronisation (ERD), and a rise synchronisation (ERS).

    Average the power over trials first. One trial's baseline is so noisy a divisor that the mean of
    single trials' results shows a rise of tens of per cent where nothing changed.

    Parameters
    ----------
    power : array, shape (..., time), or Decomposition
        For a Decomposition, the squared amplitude of each IMF is averaged over the trials.
    times : array, shape (time,)
        In seconds. Leave it out if `power` is a Decomposition.
    baseline : (float, float)
        Its start and its end in seconds. The end is excluded.

    Returns
    -------
    array, shape (..., time)
        It is NaN where the baseline has no power.

    Examples
    --------
    >>> import numpy as np
    >>> erd(np.array([4.0, 4.0, 2.0, 6.0]), [-2, -1, 0, 1], baseline=(-2, 0)).tolist()
    [0.0, 0.0, -50.0, 50.0]
    """
    return 100 * (_over_baseline(power, times, baseline) - 1)


@feature(1, of_result=_power_of)
def ersp(power: Array, times: ArrayLike, baseline: tuple[float, float]) -> Array:
    """Find the change of power from a baseline in dB: the event-related spectral perturbation.

    It is usually taken of a spectrogram (..., frequency, time). As for `erd`, average the power
    over trials first.

    Parameters
    ----------
    power : array, shape (..., time), or Decomposition
        For a Decomposition, the squared amplitude of each IMF is averaged over the trials.
    times : array, shape (time,)
        In seconds. Leave it out if `power` is a Decomposition.
    baseline : (float, float)
        Its start and its end in seconds. The end is excluded.

    Returns
    -------
    array, shape (..., time)
        It is NaN where there is no power.

    Examples
    --------
    >>> import numpy as np
    >>> ersp(np.array([1.0, 1.0, 10.0, 100.0]), [-2, -1, 0, 1], baseline=(-2, 0)).tolist()
    [0.0, 0.0, 10.0, 20.0]
    """
    xp, relative = namespace(power), _over_baseline(power, times, baseline)
    return 10 * xp.log10(xp.where(relative > 0, relative, xp.nan))


def _over_baseline(power: Array, times: Any, baseline: tuple[float, float]) -> Array:
    xp, times = namespace(power), np.asarray(times)
    if times.shape != power.shape[-1:]:
        raise ValueError(f"times must have {power.shape[-1]} entries, got shape {times.shape}")
    reference = power[..., baseline_samples(times, baseline)].mean(axis=-1, keepdims=True)
    return power / xp.where(reference > 0, reference, xp.nan)


def baseline_samples(times: np.ndarray, baseline: tuple[float, float]) -> slice:
    start, stop = map(int, np.searchsorted(times, baseline))
    if start >= stop:
        raise ValueError(
            f"the baseline {baseline} holds none of the times {times[0]:g} to {times[-1]:g} s"
        )
    warn_if_cut_short("baseline", baseline, times)
    return slice(start, stop)


def warn_if_cut_short(name: str, window: tuple[float, float], times: np.ndarray) -> None:
    step = times[1] - times[0] if len(times) > 1 else np.inf
    if window[0] < times[0] - step or window[1] > times[-1] + 2 * step:
        warn(
            f"The {name} from {window[0]:g} to {window[1]:g} s reaches past the trial, which spans "
            f"{times[0]:g} to {times[-1] + step:g} s. Only the part within the trial is used."
        )
