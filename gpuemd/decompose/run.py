"""Runs a method on a caller's array: checks it, cuts it to fit the backend, joins the results."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpuemd import backends
from gpuemd._arrays import Array, as_array, move_beside, namespace, to_numpy, working_on
from gpuemd._checks import check_fits_memory, check_option, list_some
from gpuemd._inputs import as_time_series
from gpuemd.backends.base import Backend, Modes, empty_modes
from gpuemd.decompose.method import Batch, Method, join
from gpuemd.decompose.result import ConvergenceWarning, Decomposition, ProductFunctions
from gpuemd.decompose.scaling import normalise

# Mirrored knots lie up to one length past the end, and positions are 32-bit integers.
MAX_TIMES = 2**29

_DTYPES = ("float64", "float32")


def run(
    method: Method, x: Any, picks: Any, backend: str, dtype: Any, n_threads: int | None
) -> Decomposition:
    """What the public functions call."""
    x = as_time_series(x, picks=picks, joins_channels=method.takes == "channels")
    if picks is not None and method.takes == "complex" and x.dtype.kind != "c":
        x = pair_channels(x)
    [result] = decompose(method, x, backend, dtype, n_threads)
    warn_of_unsettled(result, method, stacklevel=4)
    return result


def decompose(
    method: Method,
    x: Any,
    backend: str | Backend = "auto",
    dtype: Any = "float64",
    n_threads: int | None = None,
    draws: np.ndarray | None = None,
) -> list[Decomposition]:
    """The method's results for `x`. If that is part of a larger input, `draws` says which."""
    dtype = check_dtype(dtype)
    x = as_array(x)
    with working_on(x):
        signals, batch_shape = _as_signals(x, method)
        method.check_effort(*signals.shape)
        n_rows = method.n_rows(x.shape[-1])
        check_fits_memory(
            f"The result, with {n_rows:,} IMFs,",
            (n_rows + 1) * signals.size * dtype.itemsize,
            "Decompose fewer signals at a time, or lower max_imfs.",
            beside=x,
        )
        may_move = backend == "auto" and len(signals) >= method.fewest_for_device
        work = len(signals) * method.core_seconds(*signals.shape[1:]) if may_move else 0
        chosen = backends.choose(backend, n_threads, x, dtype, work)
        try:
            if len(signals):
                draws = method.draws(np.arange(len(signals))) if draws is None else draws
                parts = _decompose_parts(method, signals, chosen, dtype, draws)
                results = [join(of_size) for of_size in zip(*parts, strict=True)]
            else:
                results = [_nothing(method, signals, dtype)]
            return [_as_result(modes, x, batch_shape, chosen.name) for modes in results]
        finally:
            if chosen is not backend:  # whoever keeps a backend of their own will call again
                chosen.release()


def pair_channels(x: Array) -> Array:
    """Real channels (..., channel, time) as half as many complex ones, paired in order."""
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


def _as_signals(x: Array, method: Method) -> tuple[Array, tuple[int, ...]]:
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
        f"the input holds {to_numpy(x[where])} in signal {_label(signal)}, channel "
        f"{_label(channel)}, sample {where[-1]}; every value must be finite"
    )


def _label(index: Sequence[int]) -> str:
    return str(tuple(index) if len(index) > 1 else sum(index))


def _decompose_parts(
    method: Method, signals: Array, backend: Backend, dtype: np.dtype, draws: np.ndarray
) -> Iterator[list[Modes]]:
    """Results for successive slices of `signals`, back where the input lives."""
    if backend.on_host and method.works_in_place:
        capacity = len(signals)  # the kernels write the result in place, and need no more
    else:
        sifting = method.sifting(*signals.shape[1:])
        with backend.active():
            capacity = backend.capacity(sifting, signals.shape[-1], dtype)
    start = 0
    while start < len(signals):
        part = slice(start, start + capacity)
        try:
            yield _decompose_part(method, signals[part], backend, dtype, draws[part], capacity)
            start += capacity
        except Exception as error:
            if not backend.is_out_of_memory(error):
                raise
            # Halve what was in use, which can be far below the capacity.
            in_use = len(draws[part]) * getattr(method, "n_ensembles", 1)
            capacity = min(capacity, in_use) // 2
            if capacity == 0:
                raise MemoryError(
                    f"{backend.device} ran out of memory on a single signal. Free some, or use "
                    "float32, shorter segments or backend 'cpu'."
                ) from error


def _decompose_part(
    method: Method, x: Array, backend: Backend, dtype: np.dtype, draws: np.ndarray, capacity: int
) -> list[Modes]:
    normal, scaling = normalise(x, dtype, getattr(method, "standardize", False))
    with backend.active():
        batch = Batch(backend, backend.asarray(normal), scaling.floor, draws, capacity)
        results = method.decompose(batch)
        if not (backend.on_host and isinstance(x, np.ndarray)):
            results = [modes.map(partial(_bring_home, x)) for modes in results]
    return [scaling.undo(modes) for modes in results]


def _bring_home(x: Array, array: Array) -> Array:
    array = move_beside(array, x)
    # JAX lends its buffers read-only.
    return array.copy() if isinstance(array, np.ndarray) and not array.flags.writeable else array


def _nothing(method: Method, signals: Array, dtype: np.dtype) -> Modes:
    n_rows = 0 if method.is_open_ended else method.n_rows(signals.shape[-1])
    modes = empty_modes(np.zeros(signals.shape, dtype), n_rows, method.has_envelopes)
    return modes.map(partial(_bring_home, signals))


def _as_result(modes: Modes, x: Array, batch_shape: tuple[int, ...], backend: str) -> Decomposition:
    def rows_before_time(rows: Array) -> Array:
        return rows.reshape(len(rows), *x.shape).transpose(*range(1, x.ndim), 0, x.ndim)

    if x.dtype.kind == "c":
        modes = modes.map(lambda parts: parts[..., 0, :] + 1j * parts[..., 1, :])
    modes = modes.map(rows_before_time, residue=False)
    n_imfs, n_sifts, converged = [move_beside(a.reshape(batch_shape), x) for a in modes.counts]
    fields = modes.imfs, modes.residue.reshape(x.shape), n_imfs, n_sifts, converged, backend
    if modes.envelopes is None:
        return Decomposition(*fields)
    return ProductFunctions(*fields, modes.envelopes)


def warn_of_unsettled(result: Decomposition, method: Method, stacklevel: int) -> None:
    converged = to_numpy(result.converged)
    if np.count_nonzero(converged) == converged.size:
        return
    unsettled = [_label(index) for index in np.argwhere(~converged).tolist()]
    warnings.warn(
        f"the decomposition did not settle in {len(unsettled)} of {converged.size} signals: "
        f"{list_some(unsettled)}. It was stopped by its bound of {method.bound}.",
        ConvergenceWarning,
        stacklevel=stacklevel,
    )
