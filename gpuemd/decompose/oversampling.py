"""Raises the sampling rate of signals, for ``oversample=n``.

A rhythm with only three or four samples in a cycle is seldom sampled at its peaks. Its sampled
extrema then rise and fall at a slow beat, which sifting takes for a rhythm of the signal.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from gpuemd._arrays import Array, move_beside, namespace

# A sinc of this many samples on each side, under this Kaiser window, is accurate to 2e-5 for
# frequencies up to 0.9 of the Nyquist frequency.
_REACH, _KAISER_BETA = 32, 10.0


def oversampled(x: Array, factor: int) -> Array:
    """`x` (..., time) with `factor - 1` new samples between each two. The old ones are unchanged.

    New samples are sums over the signal's steps, so a flat stretch stays exactly flat.
    """
    xp, n_steps = namespace(x), x.shape[-1] - 1
    if not n_steps:
        return x
    padding = [*[(0, 0)] * (x.ndim - 1), (_REACH - 1, _REACH - 1)]
    steps = xp.pad(x[..., 1:] - x[..., :-1], padding, mode="symmetric")[..., None, :]
    weights = move_beside(_weights_of_steps(factor).astype(x.dtype), x)
    change = weights[0] * steps[..., :n_steps]  # (..., new sample, step)
    for k in range(1, len(weights)):
        change += weights[k] * steps[..., k : k + n_steps]
    old = x[..., None, :-1]
    both = xp.swapaxes(xp.concatenate([old, old + change], axis=-2), -1, -2)
    return xp.concatenate([both.reshape(*x.shape[:-1], n_steps * factor), x[..., -1:]], axis=-1)


@cache
def _weights_of_steps(factor: int) -> np.ndarray:
    """(step, new sample, 1): what each nearby step adds to the sample before the new one."""
    places = np.arange(1 - _REACH, _REACH + 1)[:, None]
    distance = places - np.arange(1, factor) / factor
    of_samples = np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / _REACH) ** 2))
    of_samples /= of_samples.sum(axis=0)
    # A later step counts for all samples after it, and an earlier one against all before it.
    return ((places >= 0) - np.cumsum(of_samples, axis=0))[:-1, :, None]
