"""Extends signals past both ends by linear prediction, for ``ends="predict"``."""

from __future__ import annotations

import numpy as np

from gpuemd._arrays import Array, library_of, namespace, row_mean, to_numpy, turns

_ORDER = 32

# Each end is predicted from this many samples at most. So the start of a long signal does not
# depend on its end, and a piece of a recording can get the same extension as the whole.
MOST_FITTED = 4096

# A bare prediction dies away, and sifting then hardly converges there. So the model's own errors
# are fed back in, mirrored about the end. They fade in over this many samples.
_FADE_IN = 32

# Once the model's error is below this share of the signal's power, more terms would only fit
# rounding error.
_NEGLIGIBLE = 1e-10


def extension_of(n_times: int) -> int:
    """How many samples each end gets: a quarter of those that the model is fitted to."""
    return min(n_times, MOST_FITTED) // 4 if n_times >= 8 else 0


def extend(x: Array) -> Array:
    """`x` (..., time) with its predicted past and future. Each series has a model of its own."""
    n_new = extension_of(x.shape[-1])
    if library_of(x) == "jax":  # JAX would compile each of the hundreds of steps
        x = to_numpy(x)
    xp, series = namespace(x), x.reshape(-1, x.shape[-1])
    # The past is the future of the reversed signal.
    ends = xp.concatenate([series[:, :MOST_FITTED][:, ::-1], series[:, -MOST_FITTED:]])
    ends = ends.astype(np.float64, order="C")
    mean = row_mean(ends)[:, None]
    if x.shape[-1] > MOST_FITTED:
        weights, errors, _ = _burg(ends - mean, _ORDER)
    else:  # Burg's method fits both directions at once
        own = slice(len(series), None)
        weights, forward, backward = _burg(ends[own] - mean[own], min(_ORDER, n_new))
        weights, errors = xp.tile(weights, (2, 1)), xp.concatenate([backward[:, ::-1], forward])
    errors = errors[:, ::-1][:, :n_new] * xp.minimum(xp.arange(n_new) / _FADE_IN, 1)
    new = _within_bounds(mean + _continued(ends - mean, weights, errors), ends).astype(x.dtype)
    parts = [new[: len(series), ::-1], series, new[len(series) :]]
    return xp.concatenate(parts, axis=-1).reshape(*x.shape[:-1], -1)


def _burg(x: Array, order: int) -> tuple[Array, Array, Array]:
    """The weights (series, order) that predict a sample from those before it, the oldest first.

    The errors of predicting forwards and backwards follow. Burg's method keeps every reflection
    coefficient within one, so the model is stable.
    """
    xp = namespace(x)
    polynomial = xp.zeros((len(x), order + 1))
    polynomial[:, 0] = 1
    least = _NEGLIGIBLE * row_mean(x * x) + np.finfo(float).tiny
    forward = backward = x
    for m in range(1, order + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        power = row_mean(forward * forward + backward * backward) + least
        reflection = (-2 * row_mean(forward * backward) / power)[:, None]
        polynomial[:, : m + 1] += reflection * polynomial[:, m::-1]
        forward, backward = forward + reflection * backward, backward + reflection * forward
    return -polynomial[:, :0:-1], forward, backward


def _continued(x: Array, weights: Array, errors: Array) -> Array:
    xp, order = namespace(x), weights.shape[1]
    found = xp.concatenate([x[:, -order:], errors], axis=1)
    for t in range(errors.shape[1]):
        found[:, order + t] += order * row_mean(weights * found[:, t : t + order])
    return found[:, order:]


def _within_bounds(new: Array, x: Array) -> Array:
    """Limit the prediction. Even a stable model can swing far after a spike or along a ramp."""
    xp = namespace(x)
    low, high = x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True)
    room = (high - low) / 2
    return xp.where(turns(x)[:, None], xp.clip(new, low - room, high + room), x[:, -1:])
