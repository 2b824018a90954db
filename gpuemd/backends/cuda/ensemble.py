"""The sum over an ensemble's members, in one launch for each step."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpuemd._arrays import Array
from gpuemd.backends.base import MemberSum
from gpuemd.backends.cuda.module import Kernels
from gpuemd.backends.cuda.structs import THREADS, ceil_div


class DeviceMemberSum(MemberSum):
    def __init__(self, cupy: Any, launch: Kernels, x: Array, imf_capacity: int) -> None:
        self._cupy, self._launch, self._is_first = cupy, launch, True
        self._totals = cupy.empty(
            (imf_capacity + 1, *x.shape), x.dtype
        )  # the last row is the residue's

    def add(self, imfs: Array, residue: Array) -> None:
        n_totals, n_signals, *shape = self._totals.shape
        size, member_size = math.prod(shape), math.prod(residue.shape[2:])
        self._launch(
            "add_members",
            n_totals * n_signals * ceil_div(size, THREADS),
            THREADS,
            *map(np.int32, (n_totals - 1, len(residue), n_signals)),
            *map(np.int64, (member_size, size)),
            np.int32(self._is_first),
            *map(self._cupy.ascontiguousarray, (imfs, residue)),
            self._totals,
        )
        self._is_first = False

    def mean(self, n_members: int) -> tuple[Array, Array]:
        both = self._totals / n_members
        return both[:-1], both[-1]
