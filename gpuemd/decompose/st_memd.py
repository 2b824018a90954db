"""Spatio-temporal MEMD."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpuemd._arrays import Array
from gpuemd._checks import check_integer
from gpuemd._types import BackendName, Picks, Signal
from gpuemd.backends.base import Modes
from gpuemd.backends.stop import StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import call
from gpuemd.decompose.catalogue import declare
from gpuemd.decompose.directions import make_directions
from gpuemd.decompose.memd import MULTIVARIATE_STOP, Memd
from gpuemd.decompose.method import Batch
from gpuemd.decompose.result import Decomposition

# MEMD's default would be 660 for 11 channels at dimension 30, and delayed copies are much alike.
DEFAULT_DIRECTIONS = 64


@fill_doc
def st_memd(
    x: Signal,
    embedding_dim: int = 30,
    lag: int = 1,
    *,
    directions: str | ArrayLike = "uniform",
    n_directions: int | None = None,
    standardize: bool = False,
    stop: StopRule = MULTIVARIATE_STOP,
    plateau: str = "down",
    ends: str = "mirror",
    oversample: int = 1,
    max_imfs: int | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    backend: BackendName = "auto",
    dtype: DTypeLike = "float64",
    n_threads: int | None = None,
    progress: bool = False,
) -> Decomposition:
    """Spatio-temporal MEMD (Davies and James): MEMD of every channel's delayed copies.

    Each sample of an IMF is the mean over the copies that hold it, so the result sums to `x`.
    There are 64 directions unless `n_directions` says otherwise, however many copies there are.

    Parameters
    ----------
    x : array, shape (..., channel, time)
        Real signals. An array with one axis is one channel.
        {input}
    embedding_dim : int
        The number of delayed copies of each channel.
    lag : int
        The delay from one copy to the next, in samples.
    {directions}
    {stop}
    {common}

    Returns
    -------
    Decomposition

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal((5, 3, 200))  # (trial, channel, time)
    >>> gpuemd.st_memd(x, max_imfs=4).imfs.shape
    (5, 3, 4, 200)
    """
    return call(StMemd, locals())


@dataclass(frozen=True, kw_only=True)
class StMemd(Memd):
    embedding_dim: int
    lag: int

    works_in_place = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("embedding_dim", self.embedding_dim, at_least=1, at_most=1024)
        check_integer("lag", self.lag, at_least=1)

    def directions_for(self, n_channels: int) -> np.ndarray:
        count = self.n_directions or DEFAULT_DIRECTIONS
        return make_directions(self.directions, count, int(n_channels * self.embedding_dim))

    def imf_capacity(self, n_times: int) -> int:
        if n_times < self.embedding_dim * self.lag:
            raise ValueError(
                f"embedding_dim x lag is {self.embedding_dim * self.lag}, and the signal has only "
                f"{n_times} samples"
            )
        return super().imf_capacity(n_times)

    def decompose(self, batch: Batch) -> Sequence[Modes]:
        xp, (n_signals, n_channels, n_times) = batch.backend.xp, batch.x.shape
        starts = range(0, self.embedding_dim * self.lag, self.lag)
        length = n_times - starts[-1]
        copies = xp.stack([batch.x[..., start : start + length] for start in starts], axis=2)
        embedded = replace(batch, x=copies.reshape(n_signals, -1, length))
        modes = self.sift_fully(embedded, self.sifting(n_channels, n_times))
        n_copies = sum(np.pad(np.ones(length), (s, starts[-1] - s)) for s in starts)

        def unembed(a: Array) -> Array:
            a = a.reshape(*a.shape[:-2], n_channels, len(starts), length)
            others = [(0, 0)] * (a.ndim - 2)
            total = sum(
                xp.pad(a[..., i, :], [*others, (s, starts[-1] - s)]) for i, s in enumerate(starts)
            )
            return total / batch.backend.asarray(np.asarray(n_copies, a.dtype))

        return [modes.map(unembed)]


declare(st_memd, StMemd)
