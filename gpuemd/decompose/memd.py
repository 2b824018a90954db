"""Multivariate EMD."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpuemd._checks import check_flag
from gpuemd._types import BackendName, Picks, Signal
from gpuemd.backends.stop import Rilling, StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import call
from gpuemd.decompose.catalogue import declare
from gpuemd.decompose.directions import check_directions, make_directions
from gpuemd.decompose.method import PlainSifting, SiftingMethod
from gpuemd.decompose.result import Decomposition

MULTIVARIATE_STOP = Rilling(0.075, 0.75, 0.075)


@fill_doc
def memd(
    x: Signal,
    directions: str | ArrayLike = "uniform",
    n_directions: int | None = None,
    *,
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
    """Multivariate EMD (Rehman and Mandic, 2010): IMF k is the same scale in every channel.

    All channels are sifted together. The extrema are found in many mixtures of the channels, the
    directions, and the local mean is averaged over those. Use it to compare channels, or before a
    spatial filter.

    Parameters
    ----------
    x : array, shape (..., channel, time)
        Real signals. An array with one axis is one channel.
        {input}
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
    >>> gpuemd.memd(x, max_imfs=4).imfs.shape
    (5, 3, 4, 200)
    """
    return call(Memd, locals())


@dataclass(frozen=True, kw_only=True)
class Multivariate(SiftingMethod):
    directions: Any
    n_directions: int | None
    standardize: bool

    takes = "channels"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_directions(self.directions, self.n_directions)
        check_flag("standardize", self.standardize)

    def directions_for(self, n_channels: int) -> np.ndarray:
        return make_directions(self.directions, self.n_directions, int(n_channels))


@dataclass(frozen=True, kw_only=True)
class Memd(Multivariate, PlainSifting):
    pass


declare(memd, Memd)
