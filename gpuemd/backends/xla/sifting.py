"""One IMF of a whole batch, as one XLA program.

Each turn of its loop picks a fixed number of unfinished signals and sifts them once. So finished
signals cost nothing, and no shape depends on the data. The stop rule is data too: the program is
compiled once for each shape of batch.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from gpuemd.backends.stop import CAUCHY, RILLING, S_NUMBER, RuleFields
from gpuemd.backends.xla.envelope_mean import Sums, sum_over_directions


class State(NamedTuple):
    """The state of the loop. The first axis of each array is the signal."""

    candidate: Array  # (time, channel), so that a knot's values are one row to gather
    is_sifting: Array
    has_imf: Array
    n_sifts: Array
    counts: Array  # (direction, 3): extrema, zero crossings and their streak, as of the last sift


@partial(jax.jit, static_argnames=("n_at_once", "is_pchip"))
def next_imf(
    remainder: Array,
    floor: Array,
    blocks: Array,
    rule: RuleFields,
    as_recorded: Array,
    round_up: Array,
    n_at_once: int,
    is_pchip: bool = False,
) -> tuple[Array, Array, Array, Array]:
    """Returns the IMF, the remainder, whether an IMF was found, and the number of sifts."""
    x = remainder.swapaxes(1, 2)
    varies = jnp.ptp(x, axis=1).max(axis=1) > floor
    unknown = jnp.full((len(x), blocks.shape[0] * blocks.shape[1], 3), x.shape[1], jnp.int32)
    start = State(x, varies, jnp.zeros_like(varies), jnp.zeros(len(x), jnp.int32), unknown)

    def turn(state: State) -> State:
        if n_at_once == len(x):
            return _sift(state, blocks, rule, as_recorded, round_up, is_pchip)
        # Signals with the most extrema are sifted together, so that the others get short lists of
        # knots.
        priority = jnp.where(state.is_sifting, state.counts[..., 0].max(axis=1), -1)
        chosen = lax.top_k(priority, n_at_once)[1]
        sifted = _sift(
            jax.tree.map(lambda a: a[chosen], state), blocks, rule, as_recorded, round_up, is_pchip
        )
        return jax.tree.map(lambda a, b: a.at[chosen].set(b, unique_indices=True), state, sifted)

    end = lax.while_loop(lambda state: state.is_sifting.any(), turn, start)
    imf = jnp.where(_per_signal(end.has_imf), end.candidate, 0).swapaxes(1, 2)
    return imf, remainder - imf, end.has_imf, end.n_sifts


def _sift(
    state: State,
    blocks: Array,
    rule: RuleFields,
    as_recorded: Array,
    round_up: Array,
    is_pchip: bool,
) -> State:
    is_fresh = state.is_sifting & (state.n_sifts == 0)
    # A finished signal that fills up the turn is blanked, and so has no envelopes.
    x = jnp.where(_per_signal(state.is_sifting), state.candidate, 0)
    sums = sum_over_directions(x, blocks, as_recorded & is_fresh.any(), round_up, is_pchip)
    is_used = sums.n_extrema >= 3
    n_envelopes = 2 * is_used.sum(axis=1, dtype=jnp.int32)

    streak = _streak(state.counts, sums, is_fresh)
    has_converged = jnp.any(is_used & (streak >= rule.s_number), axis=1)
    has_balance = jnp.any(is_used & _is_balanced(sums), axis=1) | (rule.needs_balance == 0)
    is_imf = (rule.kind == RILLING) & _is_small(sums, rule) & has_balance
    is_imf |= (rule.kind == S_NUMBER) & has_converged
    goes_on = (n_envelopes > 0) & ~is_imf

    mean = sums.envelopes / _per_signal(jnp.maximum(n_envelopes, 1).astype(x.dtype))
    of_mean, of_candidate = (jnp.sum(a * a, axis=(1, 2)) for a in (mean, x))
    is_last = (rule.kind == CAUCHY) & (of_mean < rule.threshold * of_candidate)
    n_sifts = state.n_sifts + goes_on.astype(jnp.int32)
    return State(
        candidate=jnp.where(_per_signal(goes_on), x - mean, state.candidate),
        is_sifting=goes_on & (n_sifts < rule.max_sifts) & ~is_last,
        has_imf=state.has_imf | (n_envelopes > 0),
        n_sifts=n_sifts,
        counts=jnp.stack([sums.n_extrema, sums.n_crossings, streak], axis=-1),
    )


def _is_small(sums: Sums, rule: RuleFields) -> Array:
    # Divided by the number of envelopes, these are the mean and the amplitude. The divisor cancels
    # in their ratio.
    mean, amplitude = jnp.linalg.norm(sums.envelopes, axis=-1), sums.distances
    n_above = jnp.sum(mean > rule.threshold * amplitude, axis=1, dtype=jnp.int32)
    return (n_above <= rule.allowed) & jnp.all(mean <= rule.peak_threshold * amplitude, axis=1)


def _is_balanced(sums: Sums) -> Array:
    return jnp.abs(sums.n_extrema - sums.n_crossings) <= 1


def _streak(counts: Array, sums: Sums, is_fresh: Array) -> Array:
    n_extrema, n_crossings, streak = jnp.unstack(counts, axis=-1)
    is_unchanged = (sums.n_extrema == n_extrema) & (sums.n_crossings == n_crossings)
    return jnp.where(_is_balanced(sums) & is_unchanged & ~is_fresh[:, None], streak + 1, 0)


def _per_signal(values: Array) -> Array:
    return values[:, None, None]
