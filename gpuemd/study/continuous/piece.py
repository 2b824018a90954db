"""One piece of a stretch: how to decompose it with any margin, and the result."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpuemd.decompose.catalogue import signal_indices
from gpuemd.decompose.method import Method
from gpuemd.decompose.pieces import Moments, Whole, placed
from gpuemd.decompose.result import Decomposition
from gpuemd.store.folder import Store
from gpuemd.store.names import Unit
from gpuemd.store.pieces import Span, read_windows
from gpuemd.study import arguments
from gpuemd.study.continuous.signal import moments_of
from gpuemd.study.datasets import unpair

# The outer half of a margin usually has some 40 extrema of the last IMF. With fewer than these, as
# in a flat stretch, two pieces could agree at their seam and both be wrong.
_FEWEST_EXTREMA = 8


class Statistics(NamedTuple):
    """The units that hold the fields of `Whole`."""

    signal: Unit
    remainders: tuple[Unit, ...] = ()
    noise: Unit | None = None

    def units(self) -> list[Unit]:
        return [self.signal, *self.remainders, *filter(None, [self.noise])]


class Sifted(NamedTuple):
    """Some signals of a decomposed piece. A side is the piece's start, and then its end."""

    imfs: np.ndarray  # (channel, imf, time), without the margins
    residue: np.ndarray  # (channel, time)
    overlap: np.ndarray  # (side, channel, imf and residue, time), centred on each seam
    is_bare: np.ndarray  # (side, signal): whether that margin has too few extrema
    counts: np.ndarray  # (n_imfs, n_sifts and converged; signal)


@dataclass(frozen=True)
class Piece:
    spans: list[Span]  # those of the signal that the margins may reach
    own: Span
    n_times: int  # of the stretch
    trial: int  # the number of the stretch
    rows: list[int]  # of the channels to decompose
    arguments: dict[str, Any]
    statistics: Statistics
    margin: int  # the first margin to try

    @cached_property
    def method(self) -> Method:
        return arguments.method_of(self.arguments)[0]

    @property
    def channels_per_signal(self) -> int:
        return self.method.channels_per_signal(len(self.rows))

    def window(self, margin: int) -> tuple[int, int]:
        return max(0, self.own.start - margin), min(self.n_times, self.own.stop + margin)

    def reaches_ends(self, margin: int) -> np.ndarray:
        """(side, 1): whether a margin goes to the stretch's own end, so that there is no cut."""
        return np.equal(self.window(margin), (0, self.n_times))[:, None]

    def read(self, store: Store, margin: int, channels: slice = slice(None)) -> np.ndarray:
        """Read the piece with this margin, as (1, channel, time)."""
        first, end = self.window(margin)
        return read_windows(store, self.spans, "signal", self.rows[channels], [first], end - first)

    def whole(self, store: Store) -> Whole:
        signal, remainders, noise = self.statistics
        return Whole(
            Moments(*np.array(moments_of(store, signal))[:, self.rows]),
            [moments_of(store, unit) for unit in remainders],
            moments_of(store, noise) if noise else None,
        )

    def draws(self, whole: Whole, margin: int) -> np.ndarray:
        n_signals = len(self.rows) // self.channels_per_signal
        index = signal_indices(self.method, np.array([self.trial]), n_signals)
        return placed(self.method.draws(index), whole, self.window(margin)[0])

    def sifted(self, result: Decomposition, trial: int, draws: np.ndarray, margin: int) -> Sifted:
        """Cut the margins off one `trial` of a result, which holds the signals of `draws`."""
        imfs, residue = (a[trial : trial + 1] for a in (result.imfs, result.residue))
        [imfs], [residue] = (unpair(a) if np.iscomplexobj(a) else a for a in (imfs, residue))
        counts = np.array(
            [np.ravel(a[trial]) for a in (result.n_imfs, result.n_sifts, result.converged)]
        )
        start, stop = np.subtract(self.own[1:], self.window(margin)[0])

        reach = self.margin // 32
        overlap = np.zeros((2, len(imfs), imfs.shape[1] + 1, 2 * reach))
        for side, seam in zip(overlap, (start, stop), strict=True):
            held = slice(max(0, seam - reach), min(seam + reach, imfs.shape[-1]))
            there = slice(held.start - seam + reach, held.stop - seam + reach)
            side[:, :-1, there], side[:, -1, there] = imfs[..., held], residue[:, held]

        is_bare = np.tile(counts[0] < imfs.shape[1], (2, 1))
        # Noise or a mask fills any margin with extrema.
        if not (draws["noise_std"].any() or "masks" in self.arguments):
            for side, outer in enumerate((imfs[..., : margin // 2], imfs[..., -margin // 2 :])):
                n_extrema = np.count_nonzero(np.diff(np.diff(outer) > 0), axis=-1)
                n_extrema = n_extrema.reshape(len(draws), -1, imfs.shape[1]).max(axis=1)
                is_bare[side] |= n_extrema.min(axis=1) < _FEWEST_EXTREMA
        is_bare &= draws["turns"] & ~self.reaches_ends(margin)
        return Sifted(imfs[..., start:stop], residue[:, start:stop], overlap, is_bare, counts)
