"""The backend itself: its device, and the shapes that it gives XLA."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gpuemd._arrays import DeviceArray, device_of, library_of, to_jax, to_numpy
from gpuemd.backends.base import (
    Backend,
    Demodulation,
    Gains,
    Modes,
    Separation,
    Sifting,
    fit_on_device,
    no_counts,
    seed_words,
)
from gpuemd.backends.stop import FIXED_SIFTS, RuleFields, rule_fields
from gpuemd.backends.xla import noise
from gpuemd.backends.xla.local_mean import next_function
from gpuemd.backends.xla.sifting import next_imf
from gpuemd.backends.xla.variational import find_gains

_DIRECTIONS_PER_BLOCK = 8

# How many envelope values to work on at once: enough for a processor's cache, or to fill a GPU.
_VALUES_AT_ONCE = {"cpu": 2**16, "accelerator": 2**23}

# Below this many values, launching a turn of the loop costs more than its work. So all smaller
# batches share one compiled program.
_FREE_VALUES = 2**12

# XLA's temporary memory, as a number of such arrays. The tests check it with `memory_analysis`.
TEMPORARIES = 24

_HOST_BYTES = 2**31


class JaxBackend(Backend):
    name = "jax"
    xp = jnp
    on_host = False

    def __init__(self, x: DeviceArray = None) -> None:
        """On the device of `x` if that is a JAX array, otherwise on the default one."""
        super().__init__()
        self._device = device_of(x if library_of(x) == "jax" else jnp.zeros(0))
        self.is_accelerator = self._device.platform != "cpu"
        self.device = f"{self._device.device_kind} (device {self._device.id})"

    def sift(self, x: DeviceArray, floor: np.ndarray, sifting: Sifting) -> Modes:
        n, arguments = len(x), self.arguments(x, floor, sifting)
        rule, found = arguments["rule"], list[DeviceArray]()
        n_imfs, n_sifts, converged = no_counts(n)
        while (
            len(found) < sifting.imf_capacity and x.shape[-1] >= 5
        ):  # or three extrema have no room
            imf, remainder, *counts = next_imf(**arguments)
            has_imf, count = map(to_numpy, counts)
            if not has_imf.any():
                break
            found.append(imf)
            n_imfs, n_sifts = n_imfs + has_imf[:n], n_sifts + count[:n]
            converged &= (count[:n] < rule.max_sifts) | (rule.kind == FIXED_SIFTS)
            floor = np.where(has_imf, arguments["floor"], np.inf).astype(x.dtype)
            arguments |= {"remainder": remainder, "floor": floor, "as_recorded": np.False_}
        remainder = arguments["remainder"]
        found += [jnp.zeros_like(remainder)] * (sifting.imf_capacity - len(found))
        imfs, residue = _assemble(found, remainder, n)
        return Modes(imfs, residue, n_imfs, n_sifts, converged)

    def demodulate(self, x: DeviceArray, floor: np.ndarray, how: Demodulation) -> Modes:
        limits = x.dtype.type(how.tolerance), np.int32(how.max_iterations)
        found, envelopes = list[DeviceArray](), list[DeviceArray]()
        n_functions, n_iterations, converged = no_counts(len(x))
        while len(found) < how.imf_capacity and x.shape[-1] >= 5:
            function, envelope, *counts = next_function(x, floor.astype(x.dtype), *limits)
            count, has_converged = map(to_numpy, counts)
            if not count.any():
                break
            found.append(function)
            envelopes.append(envelope)
            x, n_functions, n_iterations = (
                x - function,
                n_functions + (count > 0),
                n_iterations + count,
            )
            converged &= has_converged
        unused = [jnp.zeros_like(x)] * (how.imf_capacity - len(found))
        functions: DeviceArray = jnp.stack(found + unused)
        magnitudes: DeviceArray = jnp.stack(envelopes + unused)
        return Modes(functions, x.copy(), n_functions, n_iterations, converged, magnitudes)

    def find_gains(self, power: DeviceArray, how: Separation) -> Gains:
        numbers = (*map(power.dtype.type, how[:3]), np.int32(how.max_iterations))
        gains: DeviceArray
        gains, centres, n_iterations, converged = find_gains(power, *numbers, n_modes=how.n_modes)
        return Gains(
            gains, to_numpy(centres), to_numpy(n_iterations).astype(np.int64), to_numpy(converged)
        )

    def arguments(self, x: DeviceArray, floor: np.ndarray, sifting: Sifting) -> dict[str, Any]:
        """The arguments for the first IMF.

        The batch is padded to a power of two, so that few shapes have to be compiled.
        """
        blocks = _in_blocks(sifting.directions).astype(x.dtype)
        least = max(len(x), _FREE_VALUES // (blocks[0].size * x.shape[-1]))
        size = 1 << (least - 1).bit_length()
        rule = rule_fields(sifting.stop, x.shape[-1])
        return {
            "remainder": jnp.pad(x, ((0, size - len(x)), (0, 0), (0, 0))) if size > len(x) else x,
            "floor": np.pad(floor, (0, size - len(x)), constant_values=np.inf).astype(x.dtype),
            "blocks": blocks,
            "rule": RuleFields._make(
                x.dtype.type(value) if isinstance(value, float) else np.int32(value)
                for value in rule
            ),
            "round_up": np.int32(sifting.round_up),
            "as_recorded": np.True_,
            **({"is_pchip": True} if sifting.is_pchip else {}),
            "n_at_once": min(size, self._at_once(blocks, x.shape[-1])),
        }

    def _at_once(self, blocks: np.ndarray, n_times: int) -> int:
        values = _VALUES_AT_ONCE["accelerator" if self.is_accelerator else "cpu"]
        return max(1, values // (blocks[0].size * n_times))

    def noise(
        self,
        seed: int,
        signal: np.ndarray,
        member: np.ndarray,
        shape: tuple[int, int],
        dtype: Any,
        first: int = 0,
    ) -> DeviceArray:
        words = (
            np.array(a, np.uint32) for a in (seed_words(seed), signal, member, [0, first // 2])
        )
        return noise.draw(*words, shape=shape, dtype=np.dtype(dtype))

    def add_members(self, total: DeviceArray, members: DeviceArray) -> DeviceArray:
        return _add_members(total, members[..., : total.shape[-2], :])

    def capacity(self, sifting: Sifting, n_times: int, dtype: Any) -> int:
        blocks, itemsize = _in_blocks(sifting.directions), np.dtype(dtype).itemsize
        scratch = TEMPORARIES * blocks[0].size * n_times * itemsize
        stats = self._device.memory_stats() or {}
        if "bytes_limit" in stats:
            free = stats["bytes_limit"] - stats["bytes_in_use"]
        else:
            free = max(_HOST_BYTES, 8 * scratch)
        fit = fit_on_device(self, sifting, n_times, dtype, scratch, free)
        # Only the signals of one turn have scratch, so a batch larger than that needs less.
        at_once = self._at_once(blocks, n_times)
        if fit > 2 * at_once:
            fit = fit_on_device(self, sifting, n_times, dtype, 0, free - at_once * scratch)
        return 1 << (min(fit, 2**15).bit_length() - 1)

    def asarray(self, x: DeviceArray) -> DeviceArray:
        return to_jax(x, self._device)

    @contextmanager
    def active(self) -> Iterator[None]:
        with jax.enable_x64(True), jax.default_device(self._device):
            yield

    def is_out_of_memory(self, error: Exception) -> bool:
        return "RESOURCE_EXHAUSTED" in str(error)


def _in_blocks(directions: np.ndarray) -> np.ndarray:
    """The directions as (block, direction, channel), padded with zeros, which give no extrema."""
    n_blocks = -(-len(directions) // _DIRECTIONS_PER_BLOCK)
    padded = np.pad(directions, ((0, -len(directions) % n_blocks), (0, 0)))
    return padded.reshape(n_blocks, -1, directions.shape[1])


@partial(jax.jit, static_argnames="n_signals")
def _assemble(
    found: list[DeviceArray], remainder: DeviceArray, n_signals: int
) -> tuple[DeviceArray, DeviceArray]:
    """The IMFs as one array, and the residue, both without the padding of the batch."""
    both = jnp.stack([*found, remainder])[:, :n_signals]
    return both[:-1], both[-1]


@jax.jit
def _add_members(total: DeviceArray, members: DeviceArray) -> DeviceArray:
    return jax.lax.fori_loop(0, members.shape[-4], lambda i, t: t + members[..., i, :, :, :], total)
