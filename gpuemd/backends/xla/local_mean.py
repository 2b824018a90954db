"""One product function of every signal in a batch. kernels/cpu/local_mean.hpp has the method."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from gpuemd.backends.xla.knots import MIRRORED, find_extrema, slot_capacity


@jax.jit
@partial(jax.vmap, in_axes=(0, 0, None, None))
def next_function(x: Array, floor: Array, tolerance: Array, limit: Array) -> tuple[Array, ...]:
    """The product function of `x` (channel, time), its envelope, iterations, if they converged."""
    is_used = (jax.vmap(_extrema)(x, floor + jnp.zeros_like(x))[1] >= 3)[:, None]

    def iterate(state: tuple[Array, ...]) -> tuple[Array, ...]:
        fm, envelope, count, _ = state
        mean, magnitude = jax.vmap(_mean_and_magnitude)(fm, floor / jnp.where(is_used, envelope, 1))
        has_converged = (count > 0) & (jnp.abs(magnitude - 1).mean(axis=1).max() <= tolerance)
        return (fm - mean) / magnitude, envelope * magnitude, count + 1, has_converged

    start: tuple[Array, ...] = (
        jnp.where(is_used, x, 0),
        is_used + jnp.zeros_like(x),
        jnp.int32(0),
        ~is_used.any(),
    )
    fm, envelope, *counts = lax.while_loop(lambda s: ~s[3] & (s[2] < limit), iterate, start)
    return fm * envelope, envelope, *counts


def _extrema(x: Array, floor: Array) -> tuple[Array, Array]:
    """Maxima and minima in one list, in order, and their count. Steps within `floor` are flat."""
    steps = jnp.diff(x, prepend=x[:1])
    course = lax.cumsum((steps > floor).astype(jnp.int32) - (steps < -floor))
    lists, counts = find_extrema(course, slot_capacity(len(x)))
    lists = lists[:, MIRRORED:]
    in_turn = jnp.where(lists[0, 0] < lists[1, 0], lists, lists[::-1]).T.ravel()
    return in_turn, counts.sum(dtype=jnp.int32)


def _mean_and_magnitude(x: Array, floor: Array) -> tuple[Array, Array]:
    (at, count), time = _extrema(x, floor), jnp.arange(len(x), dtype=jnp.int32)
    at = jnp.where(jnp.arange(len(at), dtype=jnp.int32) < count, at, len(x))
    passed = lax.cumsum(jnp.zeros_like(time).at[at].add(1, mode="drop"))
    step = jnp.clip(passed - 1, 0, jnp.maximum(count - 2, 0))
    left, right = jnp.minimum(at[jnp.stack([step, step + 1])], len(x) - 1)
    curves = jnp.stack([x[left] + x[right], jnp.abs(x[left] - x[right])]) / 2
    reach = (right - left).max() // 6 + 1

    def smooth(_: Array, curves: Array) -> Array:
        # Sums of differences from the mean stay small, which float32 needs.
        centre = curves.mean(axis=1, keepdims=True)
        rest = curves - centre
        sums = jnp.pad(lax.cumsum(rest, axis=1), ((0, 0), (1, 0)))
        first, end = time - reach, time + reach + 1
        total = sums[:, jnp.minimum(end, len(x))] - sums[:, jnp.maximum(first, 0)]
        total += rest[:, :1] * jnp.maximum(-first, 0)[None]  # the end values are repeated
        total += rest[:, -1:] * jnp.maximum(end - len(x), 0)[None]
        return centre + total / (2 * reach + 1)

    mean, magnitude = lax.fori_loop(0, 3, smooth, curves)
    magnitude = jnp.maximum(magnitude, curves[1].min())
    return jnp.where(count >= 3, mean, 0), jnp.where(count >= 3, magnitude, 1)
