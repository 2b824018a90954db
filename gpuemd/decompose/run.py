"""Runs a method on an array: cuts it to fit the backend, and joins the results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuemd import backends
from gpuemd._arrays import Array, as_array, move_beside, working_on
from gpuemd._checks import check_fits_memory
from gpuemd.backends.base import Backend, Modes, empty_modes
from gpuemd.decompose.method import Method, join
from gpuemd.decompose.pieces import are_placed
from gpuemd.decompose.result import Decomposition
from gpuemd.decompose.scaling import normalise
from gpuemd.decompose.signals import as_signals, check_dtype
from gpuemd.decompose.tuned import Tuned

# A progress bar moves in about this many steps.
_STEPS = 50


def decompose(
    method: Method,
    x: Any,
    backend: str | Backend = "auto",
    dtype: Any = "float64",
    n_threads: int | None = None,
    draws: np.ndarray | None = None,
    advance: Callable[[int], Any] | None = None,
) -> list[Decomposition]:
    """The method's results for `x`. If `x` is part of a larger input, `draws` says which part.

    If `advance` is given, the signals are decomposed in small batches, and it is called with the
    size of each.
    """
    dtype = check_dtype(dtype)
    x = as_array(x)
    with working_on(x):
        signals, batch_shape = as_signals(x, method)
        method.check_effort(*signals.shape)
        imf_capacity = method.imf_capacity(x.shape[-1])
        check_fits_memory(
            f"The result, with {imf_capacity:,} IMFs,",
            (imf_capacity + 1) * signals.size * dtype.itemsize,
            "Decompose fewer signals at a time, or lower max_imfs.",
            beside=x,
        )
        may_move = backend == "auto" and len(signals) >= method.fewest_for_device
        work = len(signals) * method.core_seconds(*signals.shape[1:]) if may_move else 0
        chosen = backends.choose(backend, n_threads, x, dtype, work)
        try:
            if len(signals):
                draws = method.draws(np.arange(len(signals))) if draws is None else draws
                parts = _decompose_parts(method, signals, chosen, dtype, draws, advance)
                results = [join(of_size) for of_size in zip(*parts, strict=True)]
            else:
                results = [_nothing(method, signals, dtype)]
            return [_as_result(method, modes, x, batch_shape, chosen.name) for modes in results]
        finally:
            # A caller who passed a backend object will probably use it again.
            if chosen is not backend:
                chosen.release()


def _decompose_parts(
    method: Method,
    signals: Array,
    backend: Backend,
    dtype: np.dtype,
    draws: np.ndarray,
    advance: Callable[[int], Any] | None,
) -> Iterator[list[Modes]]:
    """The results for successive slices of `signals`, on the device that holds the input."""
    n_times = signals.shape[2]
    if method.extension(n_times) and not method.is_open_ended:
        method = replace(
            method, max_imfs=method.imf_capacity(n_times)
        )  # as for the length that was given
    if backend.on_host and method.works_in_place and method.sifted_length(n_times) == n_times:
        capacity = len(signals)  # the kernels write the result in place, and need no more
    else:
        with backend.active():
            capacity = method.capacity(backend, signals.shape[1], n_times, dtype)
    start, lot = 0, len(signals)
    if advance and backend.on_host:  # small batches would leave a GPU idle
        lot = backend.n_threads * -(-lot // (_STEPS * backend.n_threads))
    while start < len(signals):
        part = slice(start, start + min(capacity, lot))
        try:
            yield _decompose_part(method, signals[part], backend, dtype, draws[part], capacity)
            start = part.stop
            if advance:
                advance(len(draws[part]))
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
    whole = draws if are_placed(draws) else None
    normal, scaling = normalise(
        x, dtype, getattr(method, "standardize", False), whole, method.keeps_offset
    )
    if whole is not None and scaling.scale is not None:
        draws = draws.copy()
        draws["spread"] /= scaling.scale.swapaxes(1, 2)
    with backend.active():
        batch = method.batch(backend, normal, scaling.floor, draws, capacity)
        results = method.decompose(batch)
        if batch.extension:
            results = [modes.map(lambda a: batch.recorded(a).copy()) for modes in results]
        if not (backend.on_host and isinstance(x, np.ndarray)):
            results = [modes.map(partial(_bring_home, x)) for modes in results]
    return [scaling.undo(modes) for modes in results]


def _bring_home(x: Array, array: Array) -> Array:
    array = move_beside(array, x)
    # NumPy's view of a JAX array is read-only.
    return array.copy() if isinstance(array, np.ndarray) and not array.flags.writeable else array


def _nothing(method: Method, signals: Array, dtype: np.dtype) -> Modes:
    imf_capacity = 0 if method.is_open_ended else method.imf_capacity(signals.shape[-1])
    modes = empty_modes(np.zeros(signals.shape, dtype), imf_capacity, method.has_envelopes)
    if issubclass(method.result_type, Tuned):
        modes = modes._replace(frequencies=np.zeros((0, imf_capacity)))
    return modes.map(partial(_bring_home, signals))


def _as_result(
    method: Method, modes: Modes, x: Array, batch_shape: tuple[int, ...], backend: str
) -> Decomposition:
    def imfs_before_time(imfs: Array) -> Array:
        return imfs.reshape(len(imfs), *x.shape).transpose(*range(1, x.ndim), 0, x.ndim)

    if x.dtype.kind == "c":
        modes = modes.map(lambda parts: parts[..., 0, :] + 1j * parts[..., 1, :])
    modes = modes.map(imfs_before_time, residue=False)
    n_imfs, n_sifts, converged = [move_beside(a.reshape(batch_shape), x) for a in modes.counts]
    fields = modes.imfs, modes.residue.reshape(x.shape), n_imfs, n_sifts, converged, backend
    more = [] if modes.envelopes is None else [modes.envelopes]
    if modes.frequencies is not None:
        more = [move_beside(modes.frequencies.reshape(*batch_shape, modes.frequencies.shape[1]), x)]
    return method.result_type(*fields, *more)
