"""Changes of power against a baseline, for each trial, such that their mean is unbiased.

Dividing a trial's power by its own baseline would not do. That divisor is noisy, and the mean of
one over a noisy number is too large, so noise alone would show a rise in power.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from gpuemd import features
from gpuemd._arrays import centred
from gpuemd._checks import check_option, warn
from gpuemd.decompose.quadrature import analytic_signal
from gpuemd.features._common import Band
from gpuemd.features.event_related import baseline_samples
from gpuemd.features.time_frequency import KINDS, MORLET_CYCLES
from gpuemd.study.stages.signals import Signals

# The attribute of an ERD array that holds its divisor, one number for each channel.
DIVISOR = "baseline_power"

# The STFT's default window, and about the width of its main lobe.
_WINDOW_SECONDS, _SMOOTHING_HZ = 0.5, 2.0

# A wavelet is disturbed by the end of a trial within this many of its standard deviations.
_WAVELET_REACH = 1.5


def percent_change(s: Signals, baseline: Band) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's change (trial, channel, time) in % of all trials' baseline, and that divisor."""
    before = baseline_samples(s.times, baseline)
    [held] = _ends_to_hold(np.array([s.edge]), s, before).values()
    power = _hold_ends(np.abs(analytic_signal(centred(s.summed()))) ** 2, held)
    own = power[..., before].mean(axis=-1, keepdims=True)
    divisor = own.mean(axis=0)
    return 100 * (power - own) / np.where(divisor > 0, divisor, np.nan), divisor[:, 0]


def pooled_divisor(parts: Sequence[xr.DataArray]) -> np.ndarray:
    """The divisor of a subject whose trials were measured in several parts."""
    return np.average([part.attrs[DIVISOR] for part in parts], 0, [len(part) for part in parts])


def with_divisor(part: xr.DataArray, divisor: np.ndarray) -> xr.DataArray:
    factor = part.attrs[DIVISOR] / np.where(divisor > 0, divisor, np.nan)
    return part.copy(data=part.data * factor[:, None]).assign_attrs({DIVISOR: divisor.tolist()})


def decibel_change(s: Signals, baseline: Band, transform: str) -> tuple[np.ndarray, np.ndarray]:
    """The change (trial, channel, frequency, time) in dB, and its frequencies.

    The logarithm is taken before the mean over the baseline. Its bias is then the same in the
    baseline as after it, and cancels.
    """
    check_option("transform", transform, ("hilbert", *KINDS))
    before = baseline_samples(s.times, baseline)
    if transform == "hilbert":
        power, frequencies, _ = features.hilbert_spectrum(s.imfs, s.sfreq)
    else:
        power, frequencies = features.spectrogram(s.summed(), s.sfreq, transform, _WINDOW_SECONDS)
    if transform in ("hilbert", "synchrosqueezed"):
        power = _smooth(power, frequencies, s.sfreq)

    seconds = np.full(len(frequencies), s.edge + _WINDOW_SECONDS / 2 * (transform != "morlet"))
    if transform in ("morlet", "synchrosqueezed"):
        seconds += _WAVELET_REACH * MORLET_CYCLES / (2 * math.pi * frequencies)
    held = _ends_to_hold(seconds[frequencies <= s.sfreq / 2], s, before)
    power = np.stack([_hold_ends(power[..., i, :], n) for i, n in held.items()], axis=-2)
    decibels = 10 * np.log10(np.where(power > 0, power, np.nan))
    return decibels - decibels[..., before].mean(axis=-1, keepdims=True), frequencies[list(held)]


def _smooth(power: np.ndarray, frequencies: np.ndarray, sfreq: float) -> np.ndarray:
    """Spread a sparse spectrum (..., frequency, time), since an empty cell has no logarithm."""
    from scipy.ndimage import convolve1d

    # The tails of this kernel never reach zero, so no cell stays empty.
    across = (1 + ((frequencies[:, None] - frequencies) / _SMOOTHING_HZ) ** 2) ** -2
    return convolve1d(across @ power, np.hamming(round(_WINDOW_SECONDS * sfreq) | 1), axis=-1)


def _ends_to_hold(seconds: np.ndarray, s: Signals, baseline: slice) -> dict[int, int]:
    """How many samples are distorted at each end, for each frequency with some baseline left.

    A baseline that took its value from past its own end would hide the change that we are looking
    for.
    """
    n_times, distorted = len(s.times), np.rint(seconds * s.sfreq).astype(int)
    room = min(baseline.stop - 1, n_times - 1 - baseline.start, (n_times - 1) // 2)
    if distorted.min() <= room:
        return {i: int(n) for i, n in enumerate(distorted) if n <= room}
    warn(
        f"Filtering distorts {seconds.min():.2g} s at each end of a trial, and the whole baseline "
        "lies in that stretch, so the changes against it are biased. Start the window earlier, "
        "or use a band-pass that is wider or has a higher low cut-off."
    )
    return dict.fromkeys(range(len(seconds)), room)


def _hold_ends(power: np.ndarray, n_samples: int) -> np.ndarray:
    """Give the samples at both ends, which a filter distorts, the value of the nearest good one."""
    n = power.shape[-1]
    return power[..., np.clip(np.arange(n), n_samples, n - 1 - n_samples)]
