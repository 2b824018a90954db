"""One envelope of a signal (time, channel). kernels/common/spline.hpp derives the rows."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from gpuemd.backends.xla.knots import running_count


def envelope(x: Array, at: Array, source: Array) -> Array:
    """The not-a-knot spline through `x[source]` at the positions `at`, at every sample."""
    values = x.at[source].get(mode="promise_in_bounds")
    gap = (jnp.diff(at, append=at[-1:])).astype(x.dtype)[:, None]  # to the next knot, or zero
    slope = (_shift(values, 1) - values) / _or_one(gap)
    bend = _bends(gap, slope)
    change = _shift(bend, 1) - bend
    cubics = jnp.stack([values, slope - (3 * bend + change) * gap, 3 * bend, change / _or_one(gap)], 1)

    # A sample's piece is the last that starts at or before it, and has any length.
    starts = jnp.zeros(len(x), jnp.int32).at[jnp.maximum(at, 0)].add(1, mode="drop")
    last_piece = jnp.sum(at < at[-1], dtype=jnp.int32) - 1
    piece = jnp.maximum(jnp.minimum(running_count(starts) - 1, last_piece), 0)
    u = (jnp.arange(len(x), dtype=jnp.int32) - at[piece]).astype(x.dtype)[:, None]
    a, b, c, d = jnp.unstack(cubics.at[piece].get(mode="promise_in_bounds"), axis=1)
    return ((d * u + c) * u + b) * u + a


def _bends(gap: Array, slope: Array) -> Array:
    """A sixth of the second derivative at each knot."""
    has_left, has_right = _shift(gap, -1) > 0, gap > 0
    is_inner = has_left & has_right
    is_first, is_last = ~_shift(is_inner, -1), ~_shift(is_inner, 1)
    h0, h1 = _or_one(_shift(gap, -1)), _or_one(gap)
    span = h0 + h1
    lower = jnp.where(is_first, 0, jnp.where(is_last, span * (h0 - h1) / h0, h0))
    upper = jnp.where(is_last, 0, jnp.where(is_first, span * (h1 - h0) / h1, h1))
    diagonal = span * jnp.where(
        is_first & is_last, 3, 2 + jnp.where(is_first, h0 / h1, 0) + jnp.where(is_last, h1 / h0, 0)
    )
    rows = (jnp.where(is_inner, v / diagonal, 0) for v in (lower, upper, slope - _shift(slope, -1)))
    bend = _cyclic_reduction(*rows)

    def at_end(inward: int, outer_gap: Array, inner_gap: Array) -> Array:
        near = _shift(bend, inward)
        far = jnp.where(_shift(is_inner, 2 * inward), _shift(bend, 2 * inward), near)
        return near + (near - far) * (outer_gap / _or_one(inner_gap))

    ends = jnp.where(has_right, at_end(1, h1, _shift(gap, 1)), at_end(-1, h0, _shift(gap, -2)))
    return jnp.where(is_inner, bend, ends)


def _cyclic_reduction(lower: Array, upper: Array, rhs: Array) -> Array:
    """Solve rows with a unit diagonal, all at once. kernels/cuda/spline.cuh says why few levels do."""
    for level in range(5 if rhs.dtype == jnp.float64 else 4):
        reach = 1 << level
        if reach >= len(rhs):
            break
        scale = 1 / (1 - lower * _shift(upper, -reach) - upper * _shift(lower, reach))
        rhs = scale * (rhs - lower * _shift(rhs, -reach) - upper * _shift(rhs, reach))
        lower, upper = -scale * lower * _shift(lower, -reach), -scale * upper * _shift(upper, reach)
    return rhs


def _shift(a: Array, n: int) -> Array:
    """Row i of the result is row i + n of `a`, or zero."""
    return jnp.pad(a[n:], ((0, n), (0, 0))) if n > 0 else jnp.pad(a[:n], ((-n, 0), (0, 0)))


def _or_one(gap: Array) -> Array:
    return jnp.where(gap > 0, gap, 1)
