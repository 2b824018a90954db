"""A batch's whole decomposition as one XLA program.

Each turn of its loop picks a fixed number of unfinished signals and sifts them once, each at its
own IMF. So finished signals cost nothing, and no shape depends on the data.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from gpuemd.backends.stop import FIXED_SIFTS, RILLING, S_NUMBER, RuleFields
from gpuemd.backends.xla.envelope_mean import Sums, sum_over_directions


class State(NamedTuple):
    """The first axis is the signal."""

    candidate: Array  # (time, channel), so that a knot's values are one row to gather
    remainder: Array
    floor: Array
    is_done: Array
    n_imfs: Array
    n_sifts: Array
    converged: Array
    sifts_of_imf: Array
    n_extrema: Array  # (direction,), as of the last sift, like the next two
    n_crossings: Array
    streak: Array


@partial(jax.jit, static_argnames=("kind", "n_rows", "n_at_once"))
def decompose(
    x: Array, floor: Array, blocks: Array, rule: RuleFields, kind: int, n_rows: int, n_at_once: int
) -> tuple[Array, ...]:
    """The fields of `Modes`. A signal whose floor is negative is padding."""
    x = x.swapaxes(1, 2)
    none = jnp.zeros(len(x), jnp.int32)
    per_direction = jnp.zeros((len(x), blocks.shape[0] * blocks.shape[1]), jnp.int32)
    unknown = per_direction + x.shape[1]
    start = State(x, x, floor, floor < 0, none, none, none == 0, none, unknown, *[per_direction] * 2)

    def turn(carry: tuple[State, Array]) -> tuple[State, Array]:
        state, imfs = carry
        # Those with the most extrema go together, so that the others get short knot lists.
        priority = jnp.where(state.is_done, -1, state.n_extrema.max(axis=1))
        chosen = lax.top_k(priority, n_at_once)[1]
        sifted, imf, row = _sift(jax.tree.map(lambda a: a[chosen], state), blocks, rule, kind, n_rows)
        state = jax.tree.map(lambda a, b: a.at[chosen].set(b, unique_indices=True), state, sifted)
        return state, imfs.at[row, chosen].set(imf.swapaxes(1, 2), mode="drop")

    imfs = jnp.zeros((n_rows, len(x), x.shape[2], x.shape[1]), x.dtype)
    end, imfs = lax.while_loop(lambda carry: ~carry[0].is_done.all(), turn, (start, imfs))
    return imfs, end.remainder.swapaxes(1, 2), end.n_imfs, end.n_sifts, end.converged


def _sift(
    state: State, blocks: Array, rule: RuleFields, kind: int, n_rows: int
) -> tuple[State, Array, Array]:
    """The next state, the candidates, and the row that each is; `n_rows` for none."""
    is_fresh = state.sifts_of_imf == 0
    as_recorded = jnp.any(is_fresh & (state.n_imfs == 0) & ~state.is_done)
    # A finished signal that fills up the turn is blanked, so that it asks for no knots.
    x = jnp.where(_per_signal(state.is_done), 0, state.candidate)
    sums = sum_over_directions(x, blocks, as_recorded, with_distances=kind == RILLING)
    is_used = sums.n_extrema >= 3
    n_envelopes = 2 * is_used.sum(axis=1, dtype=jnp.int32)

    varies = jnp.ptp(x, axis=1).max(axis=1) > state.floor
    is_done = state.is_done | (is_fresh & (~varies | (n_envelopes == 0)))
    streak = _streak(state, sums, is_fresh)
    goes_on = ~is_done & (n_envelopes > 0)
    if kind == RILLING:
        goes_on &= _fails_rilling(sums, rule)
    elif kind == S_NUMBER:
        goes_on &= ~jnp.any(is_used & (streak >= rule.s_number), axis=1)

    mean = sums.envelopes / _per_signal(jnp.maximum(n_envelopes, 1).astype(x.dtype))
    candidate = jnp.where(_per_signal(goes_on), x - mean, x)
    sifts_of_imf = state.sifts_of_imf + goes_on.astype(jnp.int32)
    is_at_bound = sifts_of_imf == rule.max_sifts
    is_imf = ~is_done & (~goes_on | is_at_bound)
    remainder = jnp.where(_per_signal(is_imf), state.remainder - candidate, state.remainder)
    n_imfs = state.n_imfs + is_imf.astype(jnp.int32)
    following = State(
        candidate=jnp.where(_per_signal(is_imf), remainder, candidate),
        remainder=remainder,
        floor=state.floor,
        is_done=is_done | (n_imfs == n_rows),
        n_imfs=n_imfs,
        n_sifts=state.n_sifts + goes_on.astype(jnp.int32),
        converged=state.converged & (~is_at_bound | (kind == FIXED_SIFTS)),
        sifts_of_imf=jnp.where(is_imf, 0, sifts_of_imf),
        n_extrema=sums.n_extrema,
        n_crossings=sums.n_crossings,
        streak=streak,
    )
    return following, candidate, jnp.where(is_imf, state.n_imfs, n_rows)


def _fails_rilling(sums: Sums, rule: RuleFields) -> Array:
    # Mean and amplitude are these over the number of envelopes, which cancels.
    mean, amplitude = jnp.linalg.norm(sums.envelopes, axis=-1), sums.distances
    n_above = jnp.sum(mean > rule.threshold * amplitude, axis=1, dtype=jnp.int32)
    return (n_above > rule.allowed) | jnp.any(mean > rule.peak_threshold * amplitude, axis=1)


def _streak(state: State, sums: Sums, is_fresh: Array) -> Array:
    is_balanced = jnp.abs(sums.n_extrema - sums.n_crossings) <= 1
    is_unchanged = (sums.n_extrema == state.n_extrema) & (sums.n_crossings == state.n_crossings)
    return jnp.where(is_balanced & is_unchanged & ~is_fresh[:, None], state.streak + 1, 0)


def _per_signal(values: Array) -> Array:
    return values[:, None, None]
