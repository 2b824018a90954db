"""The gains of variational modes, as one XLA program. See kernels/common/variational.hpp."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax


class _State(NamedTuple):
    """The state of the iteration for one signal."""

    gains: Array  # (mode, frequency)
    centres: Array
    left: Array
    pull: Array
    n_iterations: Array
    converged: Array


@partial(jax.jit, static_argnames="n_modes")
def find_gains(
    power: Array, alpha: Array, tau: Array, tolerance: Array, max_iterations: Array, n_modes: int
) -> tuple[Array, Array, Array, Array]:
    """The fields of `Gains`, for `power` (signal, frequency)."""
    n, dtype = power.shape[1], power.dtype
    frequency = jnp.arange(n, dtype=dtype) / (2 * n)

    def of_signal(power: Array) -> _State:
        def update(left: Array, mode: tuple[Array, Array]) -> tuple[Array, tuple[Array, ...]]:
            gain, centre = mode
            taken = (left + gain) / (1 + alpha * (frequency - centre) ** 2)
            held = power * taken**2
            energy = jnp.where(held.sum() > 0, held.sum(), jnp.inf)
            centre = jnp.where(energy < jnp.inf, jnp.sum(held * frequency) / energy, centre)
            return left + gain - taken, (
                taken,
                centre,
                jnp.sum(power * (taken - gain) ** 2) / energy,
            )

        def iterate(state: _State) -> _State:
            left, found = lax.scan(update, state.left, (state.gains, state.centres))
            gains, centres, changes = found
            step = (left - state.pull) * (tau / 2)
            counts = state.n_iterations + 1, changes.sum() < tolerance
            return _State(gains, centres, left + step, state.pull + step, *counts)

        start = _State(
            jnp.zeros((n_modes, n), dtype),
            jnp.arange(n_modes, dtype=dtype) / (2 * n_modes),
            jnp.ones(n, dtype),
            jnp.zeros(n, dtype),
            jnp.int32(0),
            jnp.bool(False),
        )
        return lax.while_loop(
            lambda s: (s.n_iterations < max_iterations) & ~s.converged, iterate, start
        )

    end = jax.vmap(of_signal)(power)
    return end.gains.swapaxes(0, 1), end.centres, end.n_iterations, end.converged
