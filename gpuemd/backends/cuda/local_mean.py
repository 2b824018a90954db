"""LMD in one launch. The kernel is in local_mean.cuh."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpuemd._arrays import Array
from gpuemd.backends.base import Demodulation, Modes
from gpuemd.backends.cuda.module import Kernels
from gpuemd.backends.cuda.structs import THREADS, WORD, ceil_div, counts_of


def demodulate(cupy: Any, launch: Kernels, x: Array, floor: np.ndarray, how: Demodulation) -> Modes:
    n_signals, _, n_times = x.shape
    scratch = (
        cupy.empty((2, *x.shape), x.dtype),
        cupy.empty((n_signals, ceil_div(n_times, WORD), 2), np.uint32),
        cupy.empty((n_signals, n_times), np.int32),
        cupy.empty((n_signals, 2, n_times, 2), np.float64),
    )
    functions, envelopes = (cupy.zeros((how.imf_capacity, *x.shape), x.dtype) for _ in range(2))
    residue, outcomes = x.copy(order="C"), cupy.empty((n_signals, 3), np.int32)
    launch(
        "demodulate",
        n_signals,
        THREADS,
        *map(np.int32, (*x.shape, how.imf_capacity, how.max_iterations)),
        np.float64(how.tolerance),
        cupy.asarray(floor.astype(x.dtype)),
        *(*scratch, functions, envelopes, residue, outcomes),
    )
    return Modes(functions, residue, *counts_of(launch.wait_for(outcomes)), envelopes)
