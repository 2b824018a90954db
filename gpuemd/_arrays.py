"""Helpers for NumPy, CuPy and JAX arrays, which import none of these libraries needlessly."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias

import numpy as np

# The arrays of CuPy and JAX have the methods of NumPy's, so its type stands for all three.
Array: TypeAlias = np.ndarray
# The type for code that uses features of CuPy or JAX alone, since neither may be installed.
DeviceArray: TypeAlias = Any


def library_of(x: object) -> str:
    if type(x) is np.ndarray:
        return "numpy"
    for name, array_type in (("cupy", "ndarray"), ("jax", "Array")):
        if isinstance(x, getattr(sys.modules.get(name), array_type, ())):
            return name
    return "numpy"


def namespace(x: object) -> Any:
    library = library_of(x)
    return sys.modules["jax.numpy" if library == "jax" else library]


def as_array(x: Any, name: str = "x") -> Array:
    """Convert `x` to an array of numbers. A CuPy or JAX array stays in its own library."""
    if library_of(x) != "numpy":
        return x
    if hasattr(x, "mask") and np.ma.is_masked(x):
        raise ValueError(f"{name} has masked samples; fill them or cut them out")
    array = np.asarray(x)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, got {type(x).__name__} of {array.dtype}")
    return array


def row_mean(x: Array) -> Array:
    """The mean over the last axis, with bits that do not depend on the other rows.

    On a device the order of a library's own sum follows the shape of the whole array. So there the
    two halves of a row are added until one value is left.
    """
    xp, n = namespace(x), x.shape[-1]
    if xp is np:
        return np.mean(x, axis=-1)
    x = xp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, (1 << (n - 1).bit_length()) - n)])
    while x.shape[-1] > 1:
        x = x[..., : x.shape[-1] // 2] + x[..., x.shape[-1] // 2 :]
    return x[..., 0] / n


def row_variance(x: Array) -> Array:
    """The variance over the last axis, with bits that do not depend on the other rows."""
    if namespace(x) is np:
        return np.var(x, axis=-1)
    deviation = x - row_mean(x)[..., None]
    return row_mean(deviation * deviation)


def is_flat(x: Array) -> Array:
    """Whether each series (..., time) is constant but for rounding error, shaped (..., 1)."""
    xp = namespace(x)
    if x.dtype.kind == "c":
        return is_flat(x.real) & is_flat(x.imag)
    low, high = xp.min(x, axis=-1, keepdims=True), xp.max(x, axis=-1, keepdims=True)
    # A notch filter or a new reference leaves errors of some tens of units in the last place.
    return high - low <= 2.0**-44 * xp.abs(high)


def ratio(numerator: Array, denominator: Array | float) -> Array:
    """The quotient, or zero where the denominator is zero, as for unused IMFs and dead channels."""
    xp = namespace(numerator)
    is_zero = denominator == 0
    return xp.where(is_zero, 0, numerator / xp.where(is_zero, 1, denominator))


def turns(x: Array) -> Array:
    """Whether each series (..., time) both rises and falls somewhere."""
    xp = namespace(x)
    return xp.any(x[..., 1:] > x[..., :-1], axis=-1) & xp.any(x[..., 1:] < x[..., :-1], axis=-1)


def centred(x: Array) -> Array:
    """Subtract each series' mean. A flat series becomes exactly zero, with no rounding error."""
    xp = namespace(x)
    return xp.where(is_flat(x), 0, x - row_mean(x)[..., None])


def to_numpy(x: DeviceArray) -> np.ndarray:
    library = library_of(x)
    if library == "jax":
        return np.asarray(sys.modules["jax"].device_get(x))
    return x.get() if library == "cupy" else np.asarray(x)


def move_beside(x: Array, other: Array) -> Array:
    """`x` in the library of `other`, and on its device."""
    if type(x) is type(other) is np.ndarray:
        return x
    target = library_of(other)
    if target == "cupy":
        with working_on(other):
            return to_cupy(x)
    return to_jax(x, device_of(other)) if target == "jax" else to_numpy(x)


def device_of(x: DeviceArray) -> Any:
    """The device that holds a JAX array, or the first one if it is spread over several."""
    return min(x.devices(), key=lambda device: device.id)


def to_cupy(x: Array) -> Array:
    """Convert `x` to a CuPy array on the current device."""
    cupy = sys.modules["cupy"]
    if library_of(x) == "jax":
        x = cupy.from_dlpack(x) if is_on_gpu(x) else to_numpy(x)
    return cupy.asarray(x)


def to_jax(x: DeviceArray, device: Any) -> Array:
    jax = sys.modules["jax"]
    if library_of(x) == "cupy":
        on_gpu = device.platform == "gpu"
        x = jax.numpy.from_dlpack(_aligned(x)) if on_gpu else x.get()
    return jax.device_put(x, device)


def _aligned(x: DeviceArray) -> Array:
    """Align a CuPy array on a multiple of 16 bytes, as XLA requires. A slice may start anywhere."""
    return x if x.flags.c_contiguous and x.data.ptr % 16 == 0 else x.copy(order="C")


def device_memory(x: DeviceArray) -> int | None:
    """The memory in bytes of the GPU that holds `x`, or None if it is not on a GPU."""
    if not is_on_gpu(x):
        return None
    if library_of(x) == "cupy":
        return int(x.device.mem_info[1])
    return (device_of(x).memory_stats() or {}).get("bytes_limit")


def is_on_gpu(x: DeviceArray) -> bool:
    library = library_of(x)
    if library == "jax":
        return all(device.platform == "gpu" for device in x.devices())
    return library == "cupy"


def working_on(x: DeviceArray) -> AbstractContextManager[Any]:
    """Lets arithmetic on `x` run on its device and in float64, leaving global settings alone."""
    library = library_of(x)
    if library == "jax":
        return sys.modules["jax"].enable_x64(True)
    return sys.modules["cupy"].cuda.Device(x.device.id) if library == "cupy" else nullcontext()
