"""One envelope of a signal (time, channel). kernels/common/spline.hpp derives the rows."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax


def envelope(x: Array, at: Array, source: Array, piece: Array) -> Array:
    """The not-a-knot spline through `x[source]` at the positions `at`, at every sample."""
    values = _rows(x, source)
    gap = jnp.diff(at, append=at[-1:]).astype(x.dtype)[:, None]  # to the next knot, or zero
    slope = (_shift(values, 1) - values) / _or_one(gap)
    curvature = _curvatures(gap, slope)

    u = (jnp.arange(len(x), dtype=jnp.int32) - _rows(at, piece)).astype(x.dtype)[:, None]
    h = _or_one(_rows(gap, piece))
    sag = _rows(curvature, piece) * (2 * h - u) + _rows(curvature, piece + 1) * (h + u)
    return _rows(values, piece) + u * (_rows(slope, piece) - sag * ((h - u) / h))


def pchip_envelope(x: Array, at: Array, source: Array, piece: Array) -> Array:
    """Like `envelope`, but with the monotone cubic of kernels/common/pchip.hpp."""
    values = _rows(x, source)
    gap = jnp.diff(at, append=at[-1:]).astype(x.dtype)[:, None]
    slope = (_shift(values, 1) - values) / _or_one(gap)
    gaps, slopes = ({n: _shift(a, n) if n else a for n in (-2, -1, 0, 1)} for a in (gap, slope))

    def at_end(outer: int, inner: int) -> Array:
        change = (slopes[outer] - slopes[inner]) / _or_one(gaps[outer] + gaps[inner])
        limit = 3 * slopes[outer]
        return jnp.clip(
            slopes[outer] + gaps[outer] * change, jnp.minimum(limit, 0), jnp.maximum(limit, 0)
        )

    left, right = 2 * gap + gaps[-1], gap + 2 * gaps[-1]
    is_monotone = jnp.sign(slope) * jnp.sign(slopes[-1]) > 0
    weighted = jnp.where(is_monotone, left * slope + right * slopes[-1], jnp.inf)
    inner = (left + right) * slopes[-1] * (slope / weighted)
    tangent = jnp.where(gaps[-1] > 0, jnp.where(gap > 0, inner, at_end(-1, -2)), at_end(0, 1))

    u = (jnp.arange(len(x), dtype=jnp.int32) - _rows(at, piece)).astype(x.dtype)[:, None]
    along, start, chord = u / _or_one(_rows(gap, piece)), _rows(tangent, piece), _rows(slope, piece)
    excess = start + _rows(tangent, piece + 1) - 2 * chord
    return _rows(values, piece) + u * (start + along * (chord - start - excess + along * excess))


def _rows(a: Array, index: Array) -> Array:
    return jnp.take(a, index, axis=0, mode="clip")


def _curvatures(gap: Array, slope: Array) -> Array:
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
    curvature = _cyclic_reduction(*rows)

    def at_end(inward: int, outer_gap: Array, inner_gap: Array) -> Array:
        near = _shift(curvature, inward)
        far = jnp.where(_shift(is_inner, 2 * inward), _shift(curvature, 2 * inward), near)
        return near + (near - far) * (outer_gap / _or_one(inner_gap))

    ends = jnp.where(has_right, at_end(1, h1, _shift(gap, 1)), at_end(-1, h0, _shift(gap, -2)))
    return jnp.where(is_inner, curvature, ends)


def _cyclic_reduction(lower: Array, upper: Array, rhs: Array) -> Array:
    """Solve a tridiagonal system with a unit diagonal, as kernels/cuda/spline.cuh does."""
    row = jnp.arange(len(rhs), dtype=jnp.int32)

    # A row is not coupled to anything past the ends, so what is read there counts for nothing.
    def reduce(level: Array, rows: tuple[Array, ...]) -> tuple[Array, ...]:
        lower, upper, rhs = rows
        left = [_rows(a, row - (1 << level)) for a in rows]
        right = [_rows(a, row + (1 << level)) for a in rows]
        scale = 1 / (1 - lower * left[1] - upper * right[0])
        rhs = scale * (rhs - lower * left[2] - upper * right[2])
        return -scale * lower * left[0], -scale * upper * right[1], rhs

    n_levels = 5 if rhs.dtype == jnp.float64 else 4
    return lax.fori_loop(jnp.int32(0), jnp.int32(n_levels), reduce, (lower, upper, rhs))[2]


def _shift(a: Array, n: int) -> Array:
    """Row i of the result is row i + n of `a`, or zero."""
    return jnp.pad(a[n:], ((0, n), (0, 0))) if n > 0 else jnp.pad(a[:n], ((-n, 0), (0, 0)))


def _or_one(gap: Array) -> Array:
    return jnp.where(gap > 0, gap, 1)
