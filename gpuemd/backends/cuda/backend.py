"""The backend itself: its device, and how much fits on it."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np

from gpuemd._arrays import Array, DeviceArray, library_of, to_cupy
from gpuemd.backends.base import (
    Backend,
    Demodulation,
    Gains,
    MemberSum,
    Modes,
    Separation,
    Sifting,
    Transfers,
    fit_on_device,
    seed_words,
)
from gpuemd.backends.cuda.ensemble import DeviceMemberSum
from gpuemd.backends.cuda.local_mean import demodulate
from gpuemd.backends.cuda.module import Kernels
from gpuemd.backends.cuda.short_signals import is_short, sift_short
from gpuemd.backends.cuda.sifting import DeviceSifter, Layout
from gpuemd.backends.cuda.structs import THREADS, ceil_div
from gpuemd.backends.cuda.transfer import PinnedTransfers
from gpuemd.backends.cuda.variational import find_gains

# These limits are large enough to fill any device, and keep every grid below 2^31 blocks.
MAX_SIGNALS, MAX_SHORT_SIGNALS = 2**15, 2**18

_kernels = cache(Kernels)


class CupyBackend(Backend):
    name = "cupy"
    on_host = False
    is_accelerator = True

    def __init__(self, x: DeviceArray = None) -> None:
        """Use the device of `x` if that is a CuPy array, and otherwise the current device."""
        import cupy

        super().__init__()
        self.xp = cupy
        self._id = x.device.id if library_of(x) == "cupy" else cupy.cuda.Device().id
        name = cupy.cuda.runtime.getDeviceProperties(self._id)["name"].decode()
        self.device = f"{name} (device {self._id})"

    def sift(self, x: Array, floor: np.ndarray, sifting: Sifting) -> Modes:
        launch = _kernels(self.xp, x.dtype)
        if is_short(x.shape[1], x.shape[2], x.dtype):
            return sift_short(self.xp, launch, x, floor, sifting)
        return DeviceSifter(self.xp, launch, x, floor, sifting).run(np.arange(len(x)))

    def demodulate(self, x: Array, floor: np.ndarray, how: Demodulation) -> Modes:
        return demodulate(self.xp, _kernels(self.xp, x.dtype), x, floor, how)

    def find_gains(self, power: Array, how: Separation) -> Gains:
        return find_gains(self.xp, _kernels(self.xp, power.dtype), power, how)

    def spread(self, x: Array, factors: np.ndarray, needs_turn: bool = False) -> Array:
        out = self.xp.empty((len(x), 1, 1), x.dtype)
        sizes = map(np.int32, (*x.shape[1:], needs_turn))
        arrays = self.xp.ascontiguousarray(x), self.xp.asarray(factors.astype(x.dtype)), out
        _kernels(self.xp, x.dtype)("measure_spread", len(x), THREADS, *sizes, *arrays)
        return out

    def perturb(self, x: Array, noise: Array, level: Array) -> Array:
        size = math.prod(x.shape[1:])
        sizes = np.int32(len(x)), np.int32(level.size), np.int64(size)
        level, x, noise = map(self.xp.ascontiguousarray, (level, x, noise))
        n_blocks = len(noise) * len(x) * ceil_div(size, THREADS)
        _kernels(self.xp, x.dtype)("perturb", n_blocks, THREADS, *sizes, level, x, noise)
        return noise

    def member_sum(self, x: Array, imf_capacity: int) -> MemberSum:
        return DeviceMemberSum(self.xp, _kernels(self.xp, x.dtype), x, imf_capacity)

    def noise(
        self,
        seed: int,
        signal: np.ndarray,
        member: np.ndarray,
        shape: tuple[int, int],
        dtype: Any,
        first: int = 0,
    ) -> Array:
        out = self.xp.empty((len(signal), *shape), dtype)
        n_blocks = len(signal) * shape[0] * ceil_div(shape[1], 2 * THREADS)
        indices = (self.xp.asarray(index.astype(np.uint32)) for index in (signal, member))
        numbers = (*map(np.uint32, (*seed_words(seed), first // 2)), *map(np.int32, shape))
        _kernels(self.xp, out.dtype)("draw_noise", n_blocks, THREADS, *numbers, *indices, out)
        return out

    def capacity(self, sifting: Sifting, n_times: int, dtype: Any) -> int:
        n_directions, n_channels = sifting.directions.shape
        scratch, most = 0, MAX_SHORT_SIGNALS
        if not is_short(n_channels, n_times, dtype):
            layout = Layout(n_channels, n_times, n_directions, np.dtype(dtype))
            scratch, most = layout.scratch_bytes(), MAX_SIGNALS
        pool = self.xp.get_default_memory_pool()
        free = self.xp.cuda.Device(self._id).mem_info[0] + pool.free_bytes()
        if limit := pool.get_limit():
            free = min(free, limit - pool.used_bytes())
        return min(most, fit_on_device(self, sifting, n_times, dtype, scratch, free))

    def asarray(self, x: Array) -> Array:
        return to_cupy(x)

    def active(self) -> AbstractContextManager[Any]:
        return self.xp.cuda.Device(self._id)

    def is_out_of_memory(self, error: Exception) -> bool:
        return isinstance(error, self.xp.cuda.memory.OutOfMemoryError)

    def is_broken(self) -> bool:
        # After a sticky error, such as an illegal address, every later call fails the same way.
        try:
            self.xp.cuda.Device(self._id).synchronize()
        except self.xp.cuda.runtime.CUDARuntimeError:
            return True
        return False

    def release(self) -> None:
        with self.active():
            self.xp.get_default_memory_pool().free_all_blocks()

    def transfers(self) -> Transfers:
        return PinnedTransfers(self.xp)

    def float32_speed_up(self) -> float:
        attributes = self.xp.cuda.Device(self._id).attributes
        return float(attributes.get("SingleToDoublePrecisionPerfRatio", 1))
