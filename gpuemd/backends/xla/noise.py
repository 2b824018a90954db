"""The noise of kernels/common/noise.hpp, from JAX's own Threefry."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.random import threefry_2x32


@partial(jax.jit, static_argnames=("shape", "dtype"))
def draw(
    seed: Array, signal: Array, member: Array, origin: Array, shape: tuple[int, int], dtype: Any
) -> Array:
    """`origin` is the first counter: the channel and the pair of samples."""
    n_channels, n_times = shape
    counters = origin[:, None, None] + jnp.indices((n_channels, (n_times + 1) // 2), jnp.uint32)

    def one(signal: Array, member: Array) -> Array:
        key = threefry_2x32(seed, jnp.stack([signal, member]))
        low, high = ((threefry_2x32(key, counters) >> 9).astype(dtype) + 0.5) / 2**23
        radius, angle = jnp.sqrt(-2 * jnp.log(low)), 2 * jnp.pi * high
        pairs = jnp.stack([radius * jnp.cos(angle), radius * jnp.sin(angle)], axis=-1)
        return pairs.reshape(n_channels, -1)[:, :n_times]

    return jax.vmap(one)(signal, member)
