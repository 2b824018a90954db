"""The backend itself: its device, and how much fits on it."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np

from gpuemd._arrays import Array, library_of, to_cupy
from gpuemd.backends.base import Backend, Modes, Sifting, fit_on_device, seed_words
from gpuemd.backends.cuda.module import Kernels
from gpuemd.backends.cuda.sifting import THREADS, DeviceSifter, Layout, ceil_div

# Fills any device, and with at most 2^15 directions keeps every grid below 2^31 blocks.
MAX_SIGNALS = 2**15

_kernels = cache(Kernels)


class CupyBackend(Backend):
    name = "cupy"
    on_host = False
    is_accelerator = True

    def __init__(self, x: Array = None) -> None:
        """On the device of `x` if that is a CuPy array, otherwise on the current one."""
        import cupy

        super().__init__()
        self.xp = cupy
        self._id = x.device.id if library_of(x) == "cupy" else cupy.cuda.Device().id
        name = cupy.cuda.runtime.getDeviceProperties(self._id)["name"].decode()
        self.device = f"{name} (device {self._id})"

    def sift(self, x: Array, floor: np.ndarray, sifting: Sifting) -> Modes:
        sifter = DeviceSifter(self.xp, _kernels(self.xp, x.dtype), x, floor, sifting)
        return sifter.run(np.arange(len(x)))

    def noise(
        self, seed: int, signal: np.ndarray, member: np.ndarray, shape: tuple[int, int], dtype: Any
    ) -> Array:
        out = self.xp.empty((len(signal), *shape), dtype)
        n_blocks = len(signal) * shape[0] * ceil_div(shape[1], 2 * THREADS)
        indices = (self.xp.asarray(index.astype(np.uint32)) for index in (signal, member))
        numbers = (*map(np.uint32, seed_words(seed)), *map(np.int32, shape))
        _kernels(self.xp, out.dtype)("draw_noise", n_blocks, THREADS, *numbers, *indices, out)
        return out

    def capacity(self, sifting: Sifting, n_times: int, dtype: Any) -> int:
        n_directions, n_channels = sifting.directions.shape
        scratch = Layout(n_channels, n_times, n_directions, np.dtype(dtype)).scratch_bytes()
        pool = self.xp.get_default_memory_pool()
        free = self.xp.cuda.Device(self._id).mem_info[0] + pool.free_bytes()
        if limit := pool.get_limit():
            free = min(free, limit - pool.used_bytes())
        return min(MAX_SIGNALS, fit_on_device(self, sifting, n_times, dtype, scratch, free))

    def asarray(self, x: Array) -> Array:
        return to_cupy(x)

    def active(self) -> AbstractContextManager[Any]:
        return self.xp.cuda.Device(self._id)

    def is_out_of_memory(self, error: Exception) -> bool:
        return isinstance(error, self.xp.cuda.memory.OutOfMemoryError)
