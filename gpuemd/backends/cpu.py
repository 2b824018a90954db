"""The compiled backend. Its arithmetic is in kernels/cpu."""

from __future__ import annotations

import os
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from gpuemd._checks import check_option
from gpuemd.backends.base import (
    MEMBER_BYTES_PER_THREAD,
    Backend,
    Demodulation,
    Gains,
    Modes,
    Separation,
    Sifting,
    empty_modes,
    no_counts,
    seed_words,
)
from gpuemd.backends.stop import rule_fields


@cache
def _kernels(instructions: str) -> Any:
    return import_module(f"gpuemd.backends._cpu_{instructions}")


def instruction_sets() -> list[str]:
    """The instruction sets that this processor can run, the best last."""
    probe = _kernels("baseline")
    return ["baseline", *["avx2"] * probe.has_avx2(), *["avx512"] * probe.has_avx512()]


@cache
def instruction_set() -> str:
    """The best instruction set, unless GPUEMD_CPU names one so that all nodes round alike."""
    chosen = os.environ.get("GPUEMD_CPU") or instruction_sets()[-1]
    check_option("GPUEMD_CPU", chosen, instruction_sets())
    return chosen


def best_kernels() -> Any:
    return _kernels(instruction_set())


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, n_threads: int = 1, kernels: Any = None) -> None:
        super().__init__(n_threads)
        # AVX2 is faster than AVX-512 when all channels of a sample fit into one AVX2 register.
        best = instruction_set()
        self._wide_kernels = kernels or _kernels(best)
        self._kernels = kernels or _kernels("avx2" if best == "avx512" else best)

    def sift(self, x: np.ndarray, floor: np.ndarray, sifting: Sifting) -> Modes:
        # A large array comes zeroed from the system, and its unused IMFs then take no memory.
        # A small one would be zeroed here, on one thread.
        is_zeroed = sifting.imf_capacity * x.nbytes > MEMBER_BYTES_PER_THREAD
        imfs = (np.zeros if is_zeroed else np.empty)((sifting.imf_capacity, *x.shape), x.dtype)
        outputs = imfs, np.empty(x.shape, x.dtype), *no_counts(len(x))
        inputs = [_plain(a, x.dtype) for a in (x, floor, sifting.directions)]
        rule = rule_fields(sifting.stop, x.shape[-1])
        is_wide = x.shape[1] == 1 or x.shape[1] * x.itemsize > 32
        kernels = self._wide_kernels if is_wide else self._kernels
        flags = sifting.round_up, sifting.is_pchip
        kernels.sift(*inputs, tuple(rule), *flags, *outputs, is_zeroed, self.n_threads)
        return Modes(*outputs)

    def demodulate(self, x: np.ndarray, floor: np.ndarray, how: Demodulation) -> Modes:
        modes = empty_modes(x, how.imf_capacity, with_envelopes=True)
        settings = floor.astype(x.dtype), float(how.tolerance), int(how.max_iterations)
        outputs = modes.envelopes, modes.imfs, modes.residue, *modes.counts
        self._kernels.demodulate(*settings, *outputs, self.n_threads)
        return modes

    def find_gains(self, power: np.ndarray, how: Separation) -> Gains:
        gains = np.empty((how.n_modes, *power.shape), power.dtype)
        found = Gains(
            gains, np.empty((len(power), how.n_modes), power.dtype), *no_counts(len(power))[1:]
        )
        self._wide_kernels.find_gains(_plain(power, power.dtype), *how, *found, self.n_threads)
        return found

    def perturb(self, x: np.ndarray, noise: np.ndarray, level: np.ndarray) -> np.ndarray:
        levels = np.empty(noise.shape[:2], noise.dtype)
        levels[:] = level[..., 0, 0]
        members = _flat_signals(noise)
        self._kernels.perturb(levels, _flat_signals(x), members, self.n_threads)
        return members.reshape(noise.shape)

    def add_members(self, total: np.ndarray, members: np.ndarray) -> np.ndarray:
        sums, terms = _flat_signals(total), _flat_signals(members)
        rows = ... if total.ndim == 4 else None
        self._kernels.add_members(terms[rows], sums[rows], self.n_threads)
        return sums.reshape(total.shape)

    def noise(
        self,
        seed: int,
        signal: np.ndarray,
        member: np.ndarray,
        shape: tuple[int, int],
        dtype: Any,
        first: int = 0,
    ) -> np.ndarray:
        out = np.empty((len(signal), *shape), dtype)
        indices = signal.astype(np.uint32), member.astype(np.uint32)
        self._kernels.noise(*seed_words(seed), first // 2, *indices, out, self.n_threads)
        return out


def _plain(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def _flat_signals(x: np.ndarray) -> np.ndarray:
    """Reshape (..., channel, time) for the kernels, with channel and time merged into one axis."""
    flat = x.reshape(*x.shape[:-2], x.shape[-2] * x.shape[-1])
    return np.require(flat, requirements=["C", "A", "W"])
