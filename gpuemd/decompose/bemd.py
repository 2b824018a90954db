"""Bivariate EMD of a complex signal."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuemd._checks import check_integer
from gpuemd.backends.stop import Rilling, StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.directions import MAX_DIRECTIONS, around_circle
from gpuemd.decompose.method import PlainSifting
from gpuemd.decompose.result import Decomposition
from gpuemd.decompose.run import run


@fill_doc
def bemd(
    z: Any,
    n_directions: int = 16,
    *,
    stop: StopRule = Rilling(),
    plateau: str = "down",
    max_imfs: int | None = None,
    picks: Any = None,
    backend: str = "auto",
    dtype: Any = "float64",
    n_threads: int | None = None,
) -> Decomposition:
    """Bivariate EMD (Rilling et al., 2007): two channels as one complex signal. Not for images.

    Parameters
    ----------
    z : complex array, shape (..., time)
        The two channels as real and imaginary parts. If `picks` is given, `z` may be real
        (..., channel, time), and the picked channels are then paired in order.
    n_directions : int
        Directions around the circle. Opposite ones share a projection, so even counts are cheaper.
    {stop}
    {common}

    Returns
    -------
    Decomposition
        With complex IMFs and residue.
    """
    method = Bemd(n_directions=n_directions, stop=stop, plateau=plateau, max_imfs=max_imfs)
    return run(method, z, picks, backend, dtype, n_threads)


@dataclass(frozen=True, kw_only=True)
class Bemd(PlainSifting):
    n_directions: int

    takes = "complex"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_directions", self.n_directions, at_least=3, at_most=MAX_DIRECTIONS)

    def directions_for(self, n_channels: int) -> np.ndarray:
        return around_circle(self.n_directions)
