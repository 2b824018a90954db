"""Copies between host and device that go on while the device computes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpuemd._arrays import DeviceArray
from gpuemd.backends.base import Transfers


class PinnedTransfers(Transfers):
    """Each copy has a stream of its own, and page-locked memory on the host.

    A copy from ordinary memory, or on the stream of the kernels, would stop the kernels. CuPy pools
    page-locked memory, so a run locks it once.
    """

    def __init__(self, cupy: Any) -> None:
        self._cupy, self._stream = cupy, cupy.cuda.Stream(non_blocking=True)

    def host_array(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        size = math.prod(shape)
        memory = self._cupy.cuda.alloc_pinned_memory(max(1, size * np.dtype(dtype).itemsize))
        return np.frombuffer(memory, dtype, size).reshape(shape)

    def upload(self, x: np.ndarray) -> DeviceArray:
        # CuPy keeps a pool for each stream. A block from the kernels' pool might still be in use.
        with self._stream:
            on_device = self._cupy.empty(x.shape, x.dtype)
        on_device.set(x, stream=self._stream)
        self._sleep_until_done()
        return on_device

    def ready(self, arrays: list[DeviceArray]) -> list[DeviceArray]:
        contiguous = [self._cupy.ascontiguousarray(array) for array in arrays]
        self._stream.wait_event(self._cupy.cuda.get_current_stream().record())
        return contiguous

    def download(self, arrays: list[DeviceArray]) -> list[np.ndarray]:
        on_host = [self.host_array(array.shape, array.dtype) for array in arrays]
        for array, out in zip(arrays, on_host, strict=True):
            array.get(stream=self._stream, out=out, blocking=False)
        self._sleep_until_done()
        return on_host

    def _sleep_until_done(self) -> None:
        self._stream.record(self._cupy.cuda.Event(block=True, disable_timing=True)).synchronize()
