"""The amplitude, the phase and the frequency of narrow-band signals."""

from __future__ import annotations

import math

import numpy as np

from gpuemd._arrays import Array, move_beside, namespace, ratio

# Samples whose sizes differ by less than this share count as equal. A carrier often has two
# neighbours of size one, and rounding must not decide which of them is the peak.
_TIE = 1e-10


def analytic_signal(x: Array) -> Array:
    xp, n = namespace(x), x.shape[-1]
    gain = np.zeros(n)
    gain[: n // 2 + 1] += 1
    gain[1 : (n + 1) // 2] += 1
    return xp.fft.ifft(xp.fft.fft(x) * move_beside(gain, x))


def normalised(x: Array) -> tuple[Array, Array]:
    """`x` (..., time) as its amplitude and a carrier of amplitude one (Huang et al., 2009)."""
    amplitude = _envelope(x)
    for _ in range(2):
        amplitude = amplitude * _envelope(ratio(x, amplitude))
    return amplitude, ratio(x, amplitude)


def _envelope(x: Array) -> Array:
    """Straight lines through the peaks of |x|, each peak's height found between the samples."""
    xp, n = namespace(x), x.shape[-1]
    size, sign = xp.abs(x), xp.sign(x[..., 1:-1])
    before, here, after = sign * x[..., :-2], sign * x[..., 1:-1], sign * x[..., 2:]
    inner = [(0, 0)] * (x.ndim - 1) + [(1, 1)]
    rises, falls = here > (1 + _TIE) * xp.abs(before), (1 + _TIE) * here >= xp.abs(after)
    is_peak = xp.pad(rises & falls, inner)
    height = xp.pad(here + ratio((after - before) ** 2, 8 * (2 * here - before - after)), inner)

    time, passed = xp.arange(n), xp.cumsum(is_peak, axis=-1)
    peaks = xp.sort(xp.where(is_peak, time, n - 1), axis=-1)
    last = xp.maximum(passed[..., -1:] - 1, 0)
    left = xp.take_along_axis(peaks, xp.maximum(passed - 1, 0), axis=-1)
    right = xp.take_along_axis(peaks, xp.minimum(passed, last), axis=-1)
    low, high = (xp.take_along_axis(height, at, axis=-1) for at in (left, right))
    return xp.maximum(low + (high - low) * ratio(1.0 * (time - left), right - left), size)


def direct_phase(fm: Array) -> Array:
    """The arc cosine of `fm` (..., time), in the lower half-plane where it rises."""
    xp = namespace(fm)
    angle = xp.arccos(xp.clip(fm, -1, 1))
    return xp.where(xp.gradient(fm, axis=-1) > _TIE, -angle, angle)


def cycles_per_sample(phase: Array, is_direct: bool = False) -> Array:
    """The derivative of a wrapped phase: central differences, and one-sided ones at the ends.

    A `direct_phase` steps by half a cycle where its carrier jumps from one to minus one.
    With `is_direct`, such a step counts as forward, whichever way it was rounded.
    """
    xp = namespace(phase)
    steps = (xp.diff(phase, axis=-1) / (2 * math.pi) + 0.5) % 1 - 0.5
    if is_direct:
        steps = xp.where(steps < 1e-6 - 0.5, steps + 1, steps)
    steps = xp.concatenate([steps[..., :1], steps, steps[..., -1:]], axis=-1)
    return (steps[..., 1:] + steps[..., :-1]) / 2
