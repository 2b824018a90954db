"""Checks an array, and brings it into the shape in which every method takes its signals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuemd._arrays import Array, namespace, to_numpy, working_on
from gpuemd._checks import check_option
from gpuemd.decompose.method import MAX_TIMES, Method

_DTYPES = ("float64", "float32")


def pair_channels(x: Array) -> Array:
    """Pair real channels (..., channel, time) in order, into half as many complex ones."""
    if x.shape[-2] % 2:
        raise ValueError(f"the method pairs channels in order, and there are {x.shape[-2]}")
    with working_on(x):
        return x[..., 0::2, :] + 1j * x[..., 1::2, :]


def check_dtype(dtype: Any) -> np.dtype:
    if isinstance(dtype, str) and dtype in _DTYPES:
        return np.dtype(dtype)
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = dtype
    check_option("dtype", name, _DTYPES)
    return np.dtype(name)


def as_signals(x: Array, method: Method) -> tuple[Array, tuple[int, ...]]:
    """`x` as (signal, channel, time), and the shape of its batch."""
    xp = namespace(x)
    if (x.dtype.kind == "c") != (method.takes == "complex"):
        raise TypeError(
            f"z must be complex, got {x.dtype}; join two channels as a + 1j * b"
            if method.takes == "complex"
            else "x must be real; bemd decomposes complex signals"
        )
    n_own_axes = 2 if method.takes == "channels" and x.ndim > 1 else 1
    batch_shape, own_shape = x.shape[:-n_own_axes], x.shape[-n_own_axes:]
    if x.ndim == 0 or 0 in own_shape or x.shape[-1] > MAX_TIMES:
        raise ValueError(
            f"a signal needs a channel and 1 to {MAX_TIMES:,} samples, with time as the last "
            f"axis; got shape {x.shape}"
        )
    _check_finite(x, len(batch_shape))
    if method.takes == "complex":
        x = xp.stack([x.real, x.imag], axis=-2)
    n_channels = math.prod(x.shape[len(batch_shape) : -1])
    return x.reshape(math.prod(batch_shape), n_channels, x.shape[-1]), batch_shape


def _check_finite(x: Array, n_batch_axes: int) -> None:
    xp = namespace(x)
    finite = xp.isfinite(x)
    if np.count_nonzero(finite) == x.size if xp is np else bool(finite.all()):
        return
    where = tuple(int(i) for i in np.unravel_index(int(xp.argmin(finite)), x.shape))
    signal, channel = where[:n_batch_axes], where[n_batch_axes:-1]
    raise ValueError(
        f"the input holds {to_numpy(x[where])} in signal {label_of(signal)}, channel "
        f"{label_of(channel)}, sample {where[-1]}; every value must be finite"
    )


def label_of(index: Sequence[int]) -> str:
    return str(tuple(index) if len(index) > 1 else sum(index))
