"""Extrema and mirroring, for one projection. Lists have a fixed length, and a count in use."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

MIRRORED = 2  # slots before and after the extrema


class Turns(NamedTuple):
    """For each step of a projection, whether it ends an extremum, and where that lies."""

    is_turn: Array  # (2, step): of a maximum, of a minimum
    at: Array  # (step,)

    def counts(self) -> Array:
        return self.is_turn.sum(axis=-1, dtype=jnp.int32)


class Knots(NamedTuple):
    """Unused slots repeat the outermost knot, so a gap of zero marks them."""

    at: Array  # (2, slot): of the upper envelope, of the lower
    source: Array  # the samples whose values they carry


def find_turns(p: Array) -> Turns:
    rise, fall = p[1:] > p[:-1], p[1:] < p[:-1]
    step = jnp.arange(len(rise), dtype=jnp.int32)
    # The last step that was not flat, with its sense in the lowest bit; a flat top counts once.
    moves = jnp.where(rise | fall, 2 * step + rise.astype(jnp.int32), -2)
    before = jnp.pad(lax.associative_scan(jnp.maximum, moves)[:-1], (1, 0), constant_values=-2)
    rose, moved = (before & 1) == 1, before >= 0
    return Turns(jnp.stack([fall & rose, rise & moved & ~rose]), ((before >> 1) + 1 + step) >> 1)


def running_count(flags: Array) -> Array:
    return lax.associative_scan(jnp.add, flags.astype(jnp.int32), axis=flags.ndim - 1)


def find_knots(p: Array, turns: Turns, n_slots: int) -> Knots:
    last, counts = len(p) - 1, turns.counts()[:, None]
    kind = jnp.arange(2, dtype=jnp.int32)[:, None]
    slot = jnp.where(turns.is_turn, running_count(turns.is_turn) - 1, n_slots)
    extrema = jnp.zeros((2, n_slots), jnp.int32).at[kind, slot].set(turns.at[None], mode="drop")

    # The three of each kind that are nearest to an end, the last repeated where there are fewer.
    nearest = jnp.clip(jnp.arange(3, dtype=jnp.int32)[None], 0, jnp.maximum(counts - 1, 0))
    left, left_axis = _mirror_left(p, extrema[kind, nearest])
    right, right_axis = _mirror_left(p[::-1], last - extrema[kind, counts - 1 - nearest])
    right, right_axis = last - right, last - right_axis

    index = jnp.arange(n_slots, dtype=jnp.int32)[None] - MIRRORED
    at = jnp.concatenate([left[:, ::-1], extrema[:, :-MIRRORED]], axis=1)
    at = jnp.where(index < counts, at, jnp.where(index == counts, right[:, :1], right[:, 1:]))
    source = jnp.where(at < left_axis, 2 * left_axis - at, at)
    source = jnp.where(at > right_axis, 2 * right_axis - at, source)
    return Knots(at, jnp.clip(source, 0, last))


def _mirror_left(p: Array, nearest: Array) -> tuple[Array, Array]:
    """Two images for each envelope, outwards, and their axis. A is the first extremum's kind."""
    maximum_first = nearest[0, 0] < nearest[1, 0]
    a, b = jnp.where(maximum_first, nearest, nearest[::-1])
    on_side_of_a = jnp.where(maximum_first, p[0] > p[b[0]], p[0] < p[b[0]])

    about_first = 2 * a[0] - jnp.stack([a[1:], b[:2]])
    about_end = -jnp.stack([a[:2], jnp.where(on_side_of_a, b[:2], jnp.pad(b[:1], (1, 0)))])
    use_first = on_side_of_a & jnp.all(about_first[:, 1] <= 0)
    images = jnp.where(use_first, about_first, about_end)
    return jnp.where(maximum_first, images, images[::-1]), jnp.where(use_first, a[0], 0)
