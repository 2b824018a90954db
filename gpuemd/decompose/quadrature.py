"""Phase and frequency of a frequency-modulated signal, with no Hilbert transform."""

from __future__ import annotations

import math

from gpuemd._arrays import Array, namespace


def direct_phase(fm: Array) -> Array:
    """The arc cosine of `fm` (..., time), in the lower half-plane where it rises."""
    xp = namespace(fm)
    angle = xp.arccos(xp.clip(fm, -1, 1))
    return xp.where(xp.gradient(fm, axis=-1) > 0, -angle, angle)


def cycles_per_sample(phase: Array) -> Array:
    """The derivative of a wrapped phase: central differences, and one-sided ones at the ends."""
    xp = namespace(phase)
    steps = (xp.diff(phase, axis=-1) / (2 * math.pi) + 0.5) % 1 - 0.5
    steps = xp.concatenate([steps[..., :1], steps, steps[..., -1:]], axis=-1)
    return (steps[..., 1:] + steps[..., :-1]) / 2
