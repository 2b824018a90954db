"""The host's part of sifting on a CUDA device. kernels/cuda/layout.cuh describes the arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuemd._arrays import Array
from gpuemd.backends.base import Modes, Sifting
from gpuemd.backends.cuda.module import Kernels
from gpuemd.backends.cuda.structs import (
    CHANNEL_GROUP,
    DIRECTION_GROUP,
    IS_DONE,
    KNOTS_PER_BLOCK,
    LAST_LIST,
    MAX_KNOT_THREADS,
    SHAPE,
    SPLINE_THREADS,
    STATE_FIELDS,
    THREADS,
    TILE_KNOTS,
    WORD,
    ceil_div,
    counts_of,
    rule_struct,
)
from gpuemd.backends.stop import CAUCHY, RILLING, rule_fields

# The knots of one signal may take this much memory. Beyond it, the directions go in several passes.
PASS_BYTES = 512 * 2**20

# The host checks the device's progress after this many steps, and waits for it at no other time.
STEPS_PER_LOOK = 8

# This many blocks keep the largest cards busy for several rounds.
FULL_GRID = 2048

_MAX_SEGMENTS = 1024

# The bits of `Phase` in find_knots.cuh.
_PHASES = (1, 2, 4, 8, 16)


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
        per_direction = self.knots_per_direction * (2 * self.n_channels * self.dtype.itemsize + 8)
        n_passes = ceil_div(self.n_directions, max(1, PASS_BYTES // per_direction))
        return ceil_div(self.n_directions, n_passes)

    @property
    def max_knots(self) -> int:
        return TILE_KNOTS * ceil_div(self.pass_capacity * self.knots_per_direction, TILE_KNOTS)

    @property
    def n_segments(self) -> int:
        """How many blocks share one projection in `find_knots`."""
        is_long = self.n_words > MAX_KNOT_THREADS
        return min(ceil_div(self.n_words, WORD), _MAX_SEGMENTS) if is_long else 1

    @property
    def n_shares(self) -> int:
        """How many threads sum a signal's squares for Cauchy's rule. Each sums 256 at most."""
        return THREADS * ceil_div(self.n_channels * self.n_times, 256 * THREADS)

    def scratch(self) -> dict[str, tuple[tuple[int, ...], Any]]:
        """The shape and type of each scratch array, for one signal."""
        return {
            "steps": ((self.n_directions, self.n_words, 2), np.uint32),
            "signs": ((self.n_directions, self.n_words), np.uint32),
            "streaks": ((self.n_directions, 3), np.int32),
            "segments": ((self.pass_capacity, self.n_segments, 3), np.int32),
            "envelopes": ((self.pass_capacity, 9), np.int32),
            "n_knots": ((), np.int32),
            "positions": ((self.max_knots,), np.int32),
            "sources": ((self.max_knots,), np.int32),
            "pieces": ((self.pass_capacity, 2, self.n_words, 2), np.int32),
            "knot_values": ((self.max_knots * self.n_channels, 2), self.dtype),
            "sums": ((self.n_channels, self.n_times), self.dtype),
            "distances": ((self.n_times,), self.dtype),
            "energies": ((self.n_shares, 2), self.dtype),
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
        self._rule_struct = rule_struct(sifting.stop, x.shape[2])
        self._round_up, self._is_pchip = np.int32(sifting.round_up), sifting.is_pchip
        self._directions = cupy.asarray(np.ascontiguousarray(sifting.directions, x.dtype))
        self._floors = cupy.asarray(np.ascontiguousarray(floor, x.dtype))
        self.candidates, self.remainders = x.copy(order="C"), x.copy(order="C")
        self.imfs = cupy.zeros((sifting.imf_capacity, *x.shape), x.dtype)
        self._states = cupy.zeros((len(x), STATE_FIELDS), np.int32)
        self._scratch = {
            name: cupy.empty((len(x), *shape), dtype)
            for name, (shape, dtype) in self.layout.scratch().items()
        }

    def run(self, signals: np.ndarray) -> Modes:
        """Decompose these signals of the batch."""
        states = np.zeros(self._states.shape, np.int32)
        # A first guess, which is low for EEG: an extremum every eight samples.
        n_knots = self.layout.pass_capacity * self.layout.n_times // 8
        while len(signals) and len(self.imfs):
            active = self._cupy.asarray(signals.astype(np.int32))
            for _ in range(min(STEPS_PER_LOOK, len(self.imfs) * self._rule.max_sifts)):
                self._step(active, n_knots)
            states = self._launch.wait_for(self._states)
            signals = signals[states[signals, IS_DONE] == 0]
            n_knots = int(states[signals, LAST_LIST].min(initial=self.layout.max_knots))
        return Modes(self.imfs, self.remainders, *counts_of(states))

    def _step(self, active: Array, n_knots: int) -> None:
        """Sift every active signal once. Each had at least `n_knots` when the host last checked."""
        layout, launch, s, n = self.layout, self._launch, self._scratch, len(active)
        states, x, rule = self._states, self.candidates, self._rule_struct
        time_blocks = ceil_div(layout.n_times, THREADS)
        channel_groups = ceil_div(layout.n_channels, CHANNEL_GROUP)
        # The next IMF has about half the knots, and may begin before the host checks again.
        knot_blocks = n_knots // 2 // KNOTS_PER_BLOCK[layout.dtype.itemsize]
        knot_blocks = max(1, min(knot_blocks, ceil_div(FULL_GRID, n * channel_groups)))
        envelopes = s["positions"], s["pieces"], s["knot_values"], s["sums"]
        solver, n_solving = (
            ("find_tangents", THREADS) if self._is_pchip else ("solve_splines", SPLINE_THREADS)
        )
        n_shares = np.int32(layout.n_shares)
        # fmt: off
        shape = self._shape(n, 0)
        launch("check_remainder", n * layout.n_channels, THREADS,
               shape, active, states, x, self._floors)
        launch("project", n * time_blocks * ceil_div(layout.n_directions, DIRECTION_GROUP), THREADS,
               shape, active, states, x, self._directions, s["steps"], s["signs"])
        for first in range(0, layout.n_directions, layout.pass_capacity):
            shape = self._shape(n, first)
            self._find_knots(shape, active, n * self._pass_size(first))
            launch(solver, n * knot_blocks * channel_groups, n_solving,
                   shape, np.int32(knot_blocks), active, x, s["n_knots"], s["positions"],
                   s["sources"], s["knot_values"])
            launch("add_means", n * time_blocks * channel_groups, THREADS,
                   shape, active, states, *envelopes)
            if self._rule.kind == RILLING:
                launch("add_amplitudes", n * time_blocks, THREADS,
                       shape, rule, active, states, *envelopes, s["distances"])
        if self._rule.kind == CAUCHY:
            launch("add_energies", n * layout.n_shares // THREADS, THREADS,
                   shape, n_shares, active, states, s["sums"], x, s["energies"])
        launch("decide", ceil_div(n, THREADS), THREADS,
               shape, rule, n_shares, active, states, s["energies"], s["actions"])
        launch("apply", n * ceil_div(layout.n_channels * layout.n_times, THREADS), THREADS,
               shape, active, s["actions"], s["sums"], x, self.imfs, self.remainders)
        # fmt: on

    def _find_knots(self, shape: np.ndarray, active: Array, n_projections: int) -> None:
        n_segments, s = self.layout.n_segments, self._scratch
        n_warps = ceil_div(self.layout.n_words, WORD * n_segments)
        names = "steps signs streaks segments envelopes n_knots positions sources pieces"
        s["n_knots"].fill(0)
        for phases in _PHASES if n_segments > 1 else [sum(_PHASES)]:
            self._launch(
                "find_knots",
                n_projections * n_segments,
                min(MAX_KNOT_THREADS, WORD * n_warps),
                *(shape, np.int32(phases), np.int32(n_segments), self._round_up, active),
                *(self._states, self.candidates, self._directions),
                *(s[name] for name in names.split()),
            )

    def _pass_size(self, first: int) -> int:
        return min(self.layout.pass_capacity, self.layout.n_directions - first)

    def _shape(self, n_active: int, pass_first: int) -> np.ndarray:
        """A `Shape`. CuPy passes a NumPy array of one element by value."""
        sizes = (*self.candidates.shape, self.layout.n_directions, len(self.imfs), n_active)
        this_pass = (self.layout.pass_capacity, pass_first, self._pass_size(pass_first))
        return np.array((*sizes, *this_pass, self._is_pchip), SHAPE)
