"""Bivariate EMD of a complex signal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from gpuemd._checks import check_integer
from gpuemd._types import BackendName, Picks, Signal
from gpuemd.backends.stop import Rilling, StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import call
from gpuemd.decompose.catalogue import declare
from gpuemd.decompose.directions import MAX_DIRECTIONS, around_circle
from gpuemd.decompose.method import PlainSifting
from gpuemd.decompose.result import Decomposition


@fill_doc
def bemd(
    z: Signal,
    n_directions: int = 16,
    *,
    stop: StopRule = Rilling(),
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
    """Bivariate EMD (Rilling et al., 2007): two channels as one complex signal. Not for images.

    Parameters
    ----------
    z : complex array, shape (..., time)
        The two channels as real and imaginary parts. If `picks` is given, `z` may be real
        (..., channel, time), and the picked channels are then paired in order.
        {input}
    n_directions : int
        The number of directions around the circle. Opposite ones share a projection, so an even
        number is quicker.
    {stop}
    {common}

    Returns
    -------
    Decomposition
        With complex IMFs and residue.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal(500)
    >>> imfs = gpuemd.bemd(x[:250] + 1j * x[250:], max_imfs=3).imfs
    >>> imfs.real.shape  # the IMFs of the first of the two channels
    (3, 250)
    """
    return call(Bemd, locals())


@dataclass(frozen=True, kw_only=True)
class Bemd(PlainSifting):
    n_directions: int

    takes = "complex"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_directions", self.n_directions, at_least=3, at_most=MAX_DIRECTIONS)

    def directions_for(self, n_channels: int) -> np.ndarray:
        return around_circle(self.n_directions)


declare(bemd, Bemd)
