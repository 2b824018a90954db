"""Backends, and choosing one."""

from __future__ import annotations

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from gpuemd._arrays import Array, DeviceArray, is_on_gpu, library_of
from gpuemd._checks import check_integer, check_option, warn
from gpuemd.backends.base import Backend
from gpuemd.backends.cpu import CpuBackend
from gpuemd.backends.gpus import visible_gpus
from gpuemd.backends.self_check import BackendError, compare

NAMES = ("auto", "cpu", "cupy", "jax", "numpy")

_EXTRAS = {"cupy": "'.[cuda12]' or '.[cuda13]', to match the driver", "jax": "'.[jax]'"}

# "auto" leaves a call on the processor if that would take less than these seconds there. A device
# has to be set up and fed, and JAX also compiles for several seconds for each shape.
LEAST_SECONDS = {"cupy": 0.1, "jax": 10.0}

FALLING_BACK = " Another backend takes its place."

# The self-check's finding for each (backend, device, dtype) that this process has tried.
_verdicts: dict[tuple[str, str, str], str] = {}


class BackendUnavailableError(BackendError, ValueError):
    """A backend that was asked for is not installed, or has no device."""


def usable_cores() -> int:
    """The cores that this process may use, which under a job scheduler is not all of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def choose(
    name: str | Backend,
    n_threads: int | None = None,
    x: DeviceArray = None,
    dtype: Any = "float64",
    core_seconds: float = math.inf,
) -> Backend:
    """The backend called `name`, for the input `x`. A device has then passed its self-check.

    "auto" goes by `core_seconds`, which says roughly how long one core would take. An input that
    is on a GPU already stays there.
    """
    if n_threads is not None:
        check_integer("n_threads", n_threads, at_least=1, at_most=4096)
    if isinstance(name, Backend):
        return name
    check_option("backend", name, NAMES)
    if name != "auto":
        return _checked(create(name, n_threads, x), dtype)
    cpu = create("cpu", n_threads)
    seconds = math.inf if is_on_gpu(x) else core_seconds / cpu.n_threads
    if seconds < min(LEAST_SECONDS.values()):
        return cpu
    for candidate in (name for name in _candidates(x) if seconds >= LEAST_SECONDS[name]):
        try:
            if backend := _accelerator(candidate, x):
                return _checked(backend, dtype)
        except BackendError as error:
            warn(f"{error}{FALLING_BACK}", RuntimeWarning)
    return cpu


def create(name: str, n_threads: int | None = None, x: DeviceArray = None) -> Backend:
    if name == "numpy":
        from gpuemd.backends.numpy import NumpyBackend

        return NumpyBackend()
    if name == "cpu":
        return CpuBackend(int(n_threads or usable_cores()))
    check_installed(name)
    try:
        if name == "jax":
            from gpuemd.backends.xla.backend import JaxBackend

            return JaxBackend(x)
        from gpuemd.backends.cuda.backend import CupyBackend

        return CupyBackend(x)
    except (ImportError, RuntimeError) as error:
        raise BackendUnavailableError(
            f"backend {name!r} is installed, but finds no usable device: {error}. Check the "
            "NVIDIA driver and CUDA_VISIBLE_DEVICES, or use backend 'cpu'."
        ) from error


def on_each_device(name: str) -> Iterator[Backend]:
    first = create(name)
    if first.on_host:
        yield first
    elif name == "jax":
        jax = sys.modules["jax"]
        yield from (create(name, x=jax.device_put(0, device)) for device in jax.local_devices())
    else:
        for number in range(first.xp.cuda.runtime.getDeviceCount()):
            with first.xp.cuda.Device(number):
                backend = create(name)
            yield backend


def check_installed(name: str) -> None:
    if name in _EXTRAS and not _is_installed(name):
        raise BackendUnavailableError(
            f"backend {name!r} needs the package {name}: in gpuemd's folder, run pip install "
            f"{_EXTRAS[name]}"
        )


def _is_installed(module: str) -> bool:
    return sys.modules[module] is not None if module in sys.modules else bool(find_spec(module))


def accelerators(x: DeviceArray = None) -> Iterator[Backend]:
    """The backends that have a GPU or a TPU, the one that holds `x` first."""
    for name in _candidates(x):
        with suppress(BackendUnavailableError):
            if backend := _accelerator(name, x):
                yield backend


def _candidates(x: Array) -> list[str]:
    """The backends that may have a device, judged without importing them, which is slow."""
    may_have = {
        "cupy": "cupy" in sys.modules or _has_cuda_driver(),
        "jax": "jax" in sys.modules or _has_jax_plugin(),
    }
    first = library_of(x) if is_on_gpu(x) else "cupy"
    return sorted(filter(may_have.__getitem__, may_have), key=lambda name: name != first)


def _accelerator(name: str, x: Array) -> Backend | None:
    """The backend on its device, or None if it has none. Raises if CuPy cannot reach its device."""
    try:
        backend = create(name, x=x)
    except BackendUnavailableError:
        if name == "cupy" and _is_installed(name) and _has_cuda_driver() and visible_gpus():
            raise
        return None
    return backend if backend.is_accelerator else None


@cache
def _has_jax_plugin() -> bool:
    return any(map(_is_installed, ("jax_plugins", "libtpu")))


@cache
def _has_cuda_driver() -> bool:
    try:
        return bool(ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1"))
    except OSError:
        return False


def _checked(backend: Backend, dtype: Any) -> Backend:
    if backend.on_host:
        return backend
    key = (backend.name, backend.device, np.dtype(dtype).name)
    if key not in _verdicts:
        try:
            compare(backend, create("cpu", 1), dtype)
            _verdicts[key] = ""
        except BackendError as error:
            _verdicts[key] = str(error)
        except Exception as error:  # a compiler, a driver or a library can raise anything
            message = f"backend {backend.name!r} cannot run on {backend.device}: {error}."
            if "gpu-architecture" in str(error):
                message += " CUDA 13 cannot compile for cards before Turing: install '.[cuda12]'."
            if backend.is_out_of_memory(error):  # the memory may be free by the next call
                raise BackendError(message) from error
            _verdicts[key] = message
    if _verdicts[key]:
        raise BackendError(_verdicts[key])
    return backend
