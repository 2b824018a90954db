"""The sums over directions that one sift needs, for a few signals (signal, time, channel)."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from gpuemd.backends.xla.knots import MIRRORED, Knots, find_knots, slot_capacity
from gpuemd.backends.xla.spline import envelope, pchip_envelope

Pair = tuple[Array, Array]


class Sums(NamedTuple):
    envelopes: Array  # (signal, time, channel)
    distances: Array  # (signal, time)
    n_extrema: Array  # (signal, direction)
    n_crossings: Array  # (signal, direction)


def slot_counts(n_times: int) -> list[int]:
    """The lengths that a list of knots can have, ascending.

    They are few, since each is compiled.
    """
    counts = [slot_capacity(n_times)]
    while counts[0] >= 96 and len(counts) < 4:
        counts.insert(0, counts[0] // (3 * len(counts)) + 2 * MIRRORED)
    return counts


def sum_over_directions(
    x: Array, blocks: Array, as_recorded: Array, round_up: Array, is_pchip: bool
) -> Sums:
    """Sum over `blocks` (block, direction, channel), one block at a time to limit the memory."""
    lengths = slot_counts(x.shape[1])
    branches = [jax.vmap(partial(_sum_block, n_slots=n, is_pchip=is_pchip)) for n in lengths]

    def add_block(sums: Pair, directions: Array) -> tuple[Pair, Pair]:
        p = lax.cond(as_recorded, _project_in_order, _project, x, directions)
        knots = jax.vmap(jax.vmap(partial(find_knots, round_up=round_up)))(p)
        needed = knots.n_extrema.max() + 2 * MIRRORED
        branch = jnp.sum(jnp.array(lengths, jnp.int32) < needed, dtype=jnp.int32)
        envelopes, distances = lax.switch(branch, branches, x, knots)
        crossings = jnp.sum((p[..., 1:] > 0) != (p[..., :-1] > 0), axis=-1, dtype=jnp.int32)
        extrema = knots.n_extrema.sum(axis=-1, dtype=jnp.int32)
        return (sums[0] + envelopes, sums[1] + distances), (extrema, crossings)

    sums, counts = lax.scan(add_block, (jnp.zeros_like(x), jnp.zeros_like(x[..., 0])), blocks)
    return Sums(*sums, *(count.swapaxes(0, 1).reshape(len(x), -1) for count in counts))


def _project(x: Array, directions: Array) -> Array:
    # The highest precision, or recent GPUs would round float32 to ten bits.
    return jnp.einsum("stc,dc->sdt", x, directions, precision=lax.Precision.HIGHEST)


def _project_in_order(x: Array, directions: Array) -> Array:
    """Project with the reference's rounding, which decides the extrema where samples tie.

    Each product is added one iteration later, so that XLA cannot fuse the multiplication with the
    addition.
    """

    def add(carry: Pair, channel: Pair) -> tuple[Pair, None]:
        series, weights = channel
        return (carry[0] + carry[1], series[:, None, :] * weights[None, :, None]), None

    zeros = jnp.zeros((len(x), len(directions), x.shape[1]), x.dtype)
    (total, last), _ = lax.scan(add, (zeros, zeros), (jnp.moveaxis(x, -1, 0), directions.T))
    return total + last


def _sum_block(x: Array, knots: Knots, n_slots: int, is_pchip: bool) -> Pair:
    """The sums for one signal and one block of directions."""
    at, source = knots.at[..., :n_slots], knots.source[..., :n_slots]
    curves = jax.vmap(jax.vmap(partial(pchip_envelope if is_pchip else envelope, x)))(
        at, source, knots.piece
    )
    curves = jnp.where((knots.n_extrema.sum(axis=-1) >= 3)[:, None, None, None], curves, 0)
    upper, lower = curves[:, 0], curves[:, 1]
    return (upper + lower).sum(axis=0), jnp.linalg.norm(upper - lower, axis=-1).sum(axis=0)
