"""EMD of short one-channel signals in one launch. The kernel is in short_signals.cuh."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpuemd._arrays import Array
from gpuemd.backends.base import Modes, Sifting
from gpuemd.backends.cuda.module import Kernels
from gpuemd.backends.cuda.structs import SPLINE_THREADS, WORD, ceil_div, counts_of, rule_struct

# The most samples that fit a block's shared memory, by the size of a value.
MAX_TIMES = {4: 13 * SPLINE_THREADS, 8: 7 * SPLINE_THREADS}


def is_short(n_channels: int, n_times: int, dtype: Any) -> bool:
    return n_channels == 1 and n_times <= MAX_TIMES[np.dtype(dtype).itemsize]


def shared_bytes(n_times: int, itemsize: int) -> int:
    """The shared memory of one block.

    It holds the samples, a curvature and a position for each knot, and ten integers for each word.
    """
    n_knots = 2 * (n_times // 2 + 4)
    return n_times * itemsize + n_knots * (itemsize + 4) + 40 * ceil_div(n_times, WORD)


def sift_short(cupy: Any, launch: Kernels, x: Array, floor: np.ndarray, sifting: Sifting) -> Modes:
    n_signals, _, n_times = x.shape
    imfs, residue = (
        cupy.empty((sifting.imf_capacity, *x.shape), x.dtype),
        cupy.empty(x.shape, x.dtype),
    )
    outcomes = cupy.empty((n_signals, 3), np.int32)
    launch(
        "sift_short_signals",
        n_signals,
        SPLINE_THREADS,
        *map(np.int32, (n_signals, n_times, sifting.imf_capacity)),
        rule_struct(sifting.stop, n_times),
        *map(np.int32, (sifting.round_up, sifting.is_pchip)),
        cupy.ascontiguousarray(x),
        cupy.asarray(floor.astype(x.dtype)),
        *(imfs, residue, outcomes),
        shared_bytes=shared_bytes(n_times, x.dtype.itemsize),
    )
    return Modes(imfs, residue, *counts_of(launch.wait_for(outcomes)))
