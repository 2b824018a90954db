"""Changes of power against a baseline."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpuemd._arrays import Array, namespace
from gpuemd.features._common import feature


@feature(1)
def erd(power: Any, times: Any, baseline: tuple[float, float]) -> Array:
    """ERD (negative) and ERS (positive) of `power` (..., time), in % of its mean in `baseline`.

    `times` and `baseline` are in seconds, the end excluded. Average power over trials first. It
    is NaN where the baseline has no power.
    """
    return 100 * (_over_baseline(power, times, baseline) - 1)


@feature(1)
def ersp(power: Any, times: Any, baseline: tuple[float, float]) -> Array:
    """As `erd` but in dB, for a spectrogram (..., frequency, time). NaN where there is no power."""
    xp, relative = namespace(power), _over_baseline(power, times, baseline)
    return 10 * xp.log10(xp.where(relative > 0, relative, xp.nan))


def _over_baseline(power: Array, times: Any, baseline: tuple[float, float]) -> Array:
    xp, times = namespace(power), np.asarray(times)
    if times.shape != power.shape[-1:]:
        raise ValueError(f"times must have {power.shape[-1]} entries, got shape {times.shape}")
    start, stop = map(int, np.searchsorted(times, baseline))
    if start >= stop:
        raise ValueError(
            f"the baseline {baseline} holds none of the times {times[0]:g} to {times[-1]:g} s"
        )
    reference = power[..., start:stop].mean(axis=-1, keepdims=True)
    return power / xp.where(reference > 0, reference, xp.nan)
