"""The gains of variational modes in one launch. The kernel is in variational.cuh."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpuemd._arrays import Array
from gpuemd.backends.base import Gains, Separation
from gpuemd.backends.cuda.module import Kernels
from gpuemd.backends.cuda.structs import THREADS, VARIATIONAL_SETTINGS, counts_of


def find_gains(cupy: Any, launch: Kernels, power: Array, how: Separation) -> Gains:
    (n_signals, n), dtype = power.shape, power.dtype
    gains = cupy.empty((how.n_modes, n_signals, n), dtype)
    centres, outcomes = (
        cupy.empty((n_signals, how.n_modes), dtype),
        cupy.empty((n_signals, 3), np.int32),
    )
    launch(
        "find_gains",
        n_signals,
        THREADS,
        *map(np.int32, power.shape),
        np.array(tuple(how), VARIATIONAL_SETTINGS),
        cupy.ascontiguousarray(power),
        cupy.empty((n_signals, 2, n), dtype),
        *(gains, centres, outcomes),
    )
    _, n_iterations, converged = counts_of(launch.wait_for(outcomes))
    return Gains(gains, centres.get(), n_iterations, converged)
