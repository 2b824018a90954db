"""NumPy, CuPy and JAX arrays, told apart and moved without importing a library that is unused."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any


def library_of(x: object) -> str:
    for name, array_type in (("cupy", "ndarray"), ("jax", "Array")):
        if isinstance(x, getattr(sys.modules.get(name), array_type, ())):
            return name
    return "numpy"


def namespace(x: object) -> Any:
    library = library_of(x)
    return sys.modules["jax.numpy" if library == "jax" else library]


def as_array(x: Any, name: str = "x") -> Array:
    """Numbers as an array of their own library."""
    if library_of(x) != "numpy":
        return x
    if hasattr(x, "mask") and np.ma.is_masked(x):
        raise ValueError(f"{name} has masked samples; fill them or cut them out")
    array = np.asarray(x)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, got {type(x).__name__} of {array.dtype}")
    return array


def is_flat(x: Array) -> Array:
    """Whether each series (..., time) is constant but for rounding error, shaped (..., 1)."""
    xp = namespace(x)
    if x.dtype.kind == "c":
        return is_flat(x.real) & is_flat(x.imag)
    low, high = xp.min(x, axis=-1, keepdims=True), xp.max(x, axis=-1, keepdims=True)
    # A notch filter or a new reference leaves errors of some tens of units in the last place.
    return high - low <= 2.0**-44 * xp.abs(high)


def centred(x: Array) -> Array:
    """Each series about its mean. A flat one becomes exactly zero, and not rounding error."""
    xp = namespace(x)
    return xp.where(is_flat(x), 0, x - xp.mean(x, axis=-1, keepdims=True))


def to_numpy(x: Array) -> np.ndarray:
    library = library_of(x)
    if library == "jax":
        return np.asarray(sys.modules["jax"].device_get(x))
    return x.get() if library == "cupy" else np.asarray(x)


def move_beside(x: Array, other: Array) -> Array:
    """`x` in the library of `other`, and on its device."""
    target = library_of(other)
    if target == "cupy":
        with working_on(other):
            return to_cupy(x)
    return to_jax(x, device_of(other)) if target == "jax" else to_numpy(x)


def device_of(x: Array) -> Any:
    """Of a JAX array; the first, if it is spread over several."""
    return min(x.devices(), key=lambda device: device.id)


def to_cupy(x: Array) -> Array:
    """On the current device."""
    cupy = sys.modules["cupy"]
    if library_of(x) == "jax":
        x = cupy.from_dlpack(x) if is_on_gpu(x) else to_numpy(x)
    return cupy.asarray(x)


def to_jax(x: Array, device: Any) -> Array:
    jax = sys.modules["jax"]
    if library_of(x) == "cupy":
        on_gpu = device.platform == "gpu"
        x = jax.numpy.from_dlpack(namespace(x).ascontiguousarray(x)) if on_gpu else x.get()
    return jax.device_put(x, device)


def is_on_gpu(x: Array) -> bool:
    library = library_of(x)
    if library == "jax":
        return all(device.platform == "gpu" for device in x.devices())
    return library == "cupy"


def working_on(x: Array) -> AbstractContextManager[Any]:
    """Lets arithmetic on `x` run on its device and in float64, leaving global settings alone."""
    library = library_of(x)
    if library == "jax":
        return sys.modules["jax"].enable_x64(True)
    return sys.modules["cupy"].cuda.Device(x.device.id) if library == "cupy" else nullcontext()
