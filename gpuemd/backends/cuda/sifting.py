"""The host's part of sifting on a CUDA device. kernels/cuda/layout.cuh describes the arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuemd._arrays import Array
from gpuemd.backends.base import Modes, Sifting
from gpuemd.backends.cuda.module import Kernels
from gpuemd.backends.stop import RILLING, rule_fields

# As in the kernels.
THREADS, MAX_KNOT_THREADS, SPLINE_THREADS = 128, 256, 256
CHANNEL_GROUP, DIRECTION_GROUP, WORD = 16, 8, 32
KNOTS_PER_BLOCK = {4: 222, 8: 190}  # by the size of a value
STATE_FIELDS = 10

_SHAPE = np.dtype(",".join(["i4"] * 9))
_RULE = np.dtype("i4,i4,i4,i4,f8,f8,i4", align=True)

# The bends of one signal may take this much; beyond it, the directions go in several passes.
PASS_BYTES = 256 * 2**20

# The host looks in after this many steps, which is its only wait for the device.
STEPS_PER_LOOK = 8


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


@dataclass(frozen=True)
class Layout:
    """The sizes of one signal's work."""

    n_channels: int
    n_times: int
    n_directions: int
    dtype: np.dtype

    @property
    def n_words(self) -> int:
        return ceil_div(self.n_times, WORD)

    @property
    def knots_per_direction(self) -> int:
        return 2 * (self.n_times // 2 + 4)

    @property
    def pass_capacity(self) -> int:
        per_direction = self.knots_per_direction * (self.n_channels * self.dtype.itemsize + 8)
        n_passes = ceil_div(self.n_directions, max(1, PASS_BYTES // per_direction))
        return ceil_div(self.n_directions, n_passes)

    @property
    def max_knots(self) -> int:
        return self.pass_capacity * self.knots_per_direction

    def scratch(self) -> dict[str, tuple[tuple[int, ...], Any]]:
        """The shape and type of each scratch array, for one signal."""
        return {
            "steps": ((self.n_directions, self.n_words, 2), np.uint32),
            "signs": ((self.n_directions, self.n_words), np.uint32),
            "streaks": ((self.n_directions, 3), np.int32),
            "n_knots": ((), np.int32),
            "positions": ((self.max_knots,), np.int32),
            "sources": ((self.max_knots,), np.int32),
            "pieces": ((self.pass_capacity, 2, self.n_words, 2), np.int32),
            "bends": ((self.n_channels, self.max_knots), self.dtype),
            "sums": ((self.n_channels, self.n_times), self.dtype),
            "distances": ((self.n_times,), self.dtype),
            "actions": ((2,), np.int32),
        }

    def scratch_bytes(self) -> int:
        return sum(math.prod(s) * np.dtype(t).itemsize for s, t in self.scratch().values())


class DeviceSifter:
    """The decomposition of one batch."""

    def __init__(
        self, cupy: Any, launch: Kernels, x: Array, floor: np.ndarray, sifting: Sifting
    ) -> None:
        self._cupy, self._launch = cupy, launch
        self.layout = Layout(x.shape[1], x.shape[2], len(sifting.directions), x.dtype)
        self._rule = rule_fields(sifting.stop, x.shape[2])
        self._round_up = np.int32(sifting.round_up)
        self._directions = cupy.asarray(np.ascontiguousarray(sifting.directions, x.dtype))
        self._floors = cupy.asarray(np.ascontiguousarray(floor, x.dtype))
        self.candidates, self.remainders = x.copy(order="C"), x.copy(order="C")
        self.imfs = cupy.zeros((sifting.n_rows, *x.shape), x.dtype)
        self._states = cupy.zeros((len(x), STATE_FIELDS), np.int32)
        self._scratch = {
            name: cupy.empty((len(x), *shape), dtype)
            for name, (shape, dtype) in self.layout.scratch().items()
        }

    def run(self, signals: np.ndarray) -> Modes:
        """Decompose these signals of the batch."""
        states = np.zeros(self._states.shape, np.int32)
        while len(signals) and len(self.imfs):
            active = self._cupy.asarray(signals.astype(np.int32))
            for _ in range(min(STEPS_PER_LOOK, len(self.imfs) * self._rule.max_sifts)):
                self._step(active)
            states = self._states.get()
            signals = signals[states[signals, 0] == 0]
        n_imfs, n_sifts, is_unsettled = states[:, 1:4].T.astype(np.int64)
        return Modes(self.imfs, self.remainders, n_imfs, n_sifts, is_unsettled == 0)

    def _step(self, active: Array) -> None:
        """One sift of every active signal."""
        layout, launch, s, n = self.layout, self._launch, self._scratch, len(active)
        states, x, rule = self._states, self.candidates, np.array(tuple(self._rule), _RULE)
        time_blocks = ceil_div(layout.n_times, THREADS)
        channel_groups = ceil_div(layout.n_channels, CHANNEL_GROUP)
        knot_blocks = ceil_div(layout.max_knots, KNOTS_PER_BLOCK[layout.dtype.itemsize])
        knot_threads = min(MAX_KNOT_THREADS, WORD * ceil_div(layout.n_words, WORD))
        knots = s["positions"], s["sources"]
        envelopes = (*knots, s["pieces"], s["bends"], s["sums"])
        projections = self._directions, s["steps"], s["signs"]
        # fmt: off
        shape = self._shape(n, 0)
        launch("check_remainder", n * layout.n_channels, THREADS,
               shape, active, states, x, self._floors)
        launch("project", n * time_blocks * ceil_div(layout.n_directions, DIRECTION_GROUP), THREADS,
               shape, active, states, x, *projections)
        for first in range(0, layout.n_directions, layout.pass_capacity):
            shape = self._shape(n, first)
            s["n_knots"].fill(0)
            launch("find_knots", n * self._pass_size(first), knot_threads,
                   shape, self._round_up, active, states, x, *projections, s["streaks"],
                   s["n_knots"], *knots, s["pieces"])
            launch("solve_splines", n * knot_blocks * channel_groups, SPLINE_THREADS,
                   shape, active, x, s["n_knots"], *knots, s["bends"])
            launch("add_means", n * time_blocks * channel_groups, THREADS,
                   shape, active, states, x, *envelopes)
            if self._rule.kind == RILLING:
                launch("add_amplitudes", n * time_blocks, THREADS,
                       shape, rule, active, states, x, *envelopes, s["distances"])
        launch("decide", ceil_div(n, THREADS), THREADS,
               shape, rule, active, states, s["actions"])
        launch("apply", n * ceil_div(layout.n_channels * layout.n_times, THREADS), THREADS,
               shape, active, s["actions"], s["sums"], x, self.imfs, self.remainders)
        # fmt: on

    def _pass_size(self, first: int) -> int:
        return min(self.layout.pass_capacity, self.layout.n_directions - first)

    def _shape(self, n_active: int, pass_first: int) -> np.ndarray:
        """A `Shape`. CuPy passes a NumPy array of one element by value."""
        sizes = (*self.candidates.shape, self.layout.n_directions, len(self.imfs), n_active)
        this_pass = (self.layout.pass_capacity, pass_first, self._pass_size(pass_first))
        return np.array((*sizes, *this_pass), _SHAPE)
