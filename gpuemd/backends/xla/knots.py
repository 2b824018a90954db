"""Extrema and mirroring, for one projection. Lists have room for as many knots as there can be."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

MIRRORED = 2  # slots before and after the extrema


class Knots(NamedTuple):
    """The knots of both envelopes. The first axis of each array is the envelope: upper, lower."""

    at: Array  # (slot,); unused slots repeat the outermost knot, so a gap of zero marks them
    source: Array  # (slot,): the samples whose values they carry
    piece: Array  # (time,): the slot at which each sample's piece starts
    n_extrema: Array


def slot_capacity(n_times: int) -> int:
    return n_times // 2 + 2 * MIRRORED


def find_knots(p: Array, round_up: Array) -> Knots:
    last, n_slots = len(p) - 1, slot_capacity(len(p))
    extrema, count = find_extrema(p, n_slots, round_up)

    # The three maxima and three minima nearest to an end. If there are fewer, the last is repeated.
    nearest = jnp.minimum(jnp.arange(3, dtype=jnp.int32)[None], jnp.maximum(count - 1, 0))
    nearest = _take(extrema[None], MIRRORED + jnp.stack([nearest, count - 1 - nearest]))
    ends = jnp.array([0, last], jnp.int32)
    distances = jnp.abs(nearest - ends[:, None, None])
    images, axes = jax.vmap(_mirror)(distances, p[nearest[:, :, 0]], p[ends])
    left, right = images[0], last - images[1]

    slot = jnp.arange(n_slots, dtype=jnp.int32)[None] - MIRRORED
    at = jnp.select(
        [slot == -2, slot == -1, slot < count, slot == count],
        [left[:, 1:], left[:, :1], extrema, right[:, :1]],
        right[:, 1:],
    )
    source = jnp.clip(2 * jnp.clip(at, axes[0], last - axes[1]) - at, 0, last)

    # A sample belongs to the last spline piece that starts at or before it and is not empty.
    starts = _scatter_add(jnp.maximum(at, 0), jnp.ones_like(at), len(p))
    last_piece = count + MIRRORED - (right[:, :1] == right[:, 1:]).astype(jnp.int32)
    piece = jnp.clip(lax.cumsum(starts, axis=1) - 1, 0, last_piece)
    return Knots(at, source, piece, count[:, 0])


def find_extrema(p: Array, n_slots: int, round_up: Array | int = 0) -> tuple[Array, Array]:
    """Maxima and minima, from slot MIRRORED on, and their counts as a column."""
    rise, fall = p[1:] > p[:-1], p[1:] < p[:-1]
    step = jnp.arange(len(rise), dtype=jnp.int32)
    # The last step that was not flat, with its sign in the lowest bit. A flat top counts once.
    moves = jnp.where(rise | fall, 2 * step + rise.astype(jnp.int32), -2)
    before = jnp.pad(lax.cummax(moves)[:-1], (1, 0), constant_values=-2)
    rose = (before & 1) == 1
    is_turn = jnp.stack([fall & rose, rise & ~rose & (before >= 0)])
    rank = lax.cumsum(is_turn.astype(jnp.int32), axis=1)
    middle = jnp.where(is_turn, ((before >> 1) + 1 + step + round_up)[None] >> 1, 0)
    slots = jnp.where(is_turn, rank + MIRRORED - 1, n_slots)
    return _scatter_add(slots, middle, n_slots), rank[:, -1:]


def _mirror(nearest: Array, first_values: Array, end_value: Array) -> tuple[Array, Array]:
    """Two images for each envelope, outwards, and their axis, all counted inwards from one end.

    A is the kind of the extremum that is nearest to that end, and B the other kind.
    """
    maximum_first = nearest[0, 0] < nearest[1, 0]
    a, b = jnp.where(maximum_first, nearest, nearest[::-1])
    peak, trough = first_values
    on_side_of_a = jnp.where(maximum_first, end_value > trough, end_value < peak)

    about_first = 2 * a[0] - jnp.stack([a[1:], b[:2]])
    about_end = -jnp.stack([a[:2], jnp.where(on_side_of_a, b[:2], jnp.pad(b[:1], (1, 0)))])
    use_first = on_side_of_a & (about_first[0, 1] <= 0) & (about_first[1, 1] <= 0)
    images = jnp.where(use_first, about_first, about_end)
    return jnp.where(maximum_first, images, images[::-1]), jnp.where(use_first, a[0], 0)


def _take(a: Array, index: Array) -> Array:
    return jnp.take_along_axis(a, index, axis=-1, mode="clip")


def _scatter_add(index: Array, values: Array, length: int) -> Array:
    """Add values at indices, row by row. An index past the end is dropped."""
    add = jax.vmap(lambda i, v: jnp.zeros(length, v.dtype).at[i].add(v, mode="drop"))
    return add(index, values)
