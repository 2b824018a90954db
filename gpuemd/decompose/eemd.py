"""Ensemble EMD."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from gpuemd._arrays import Array
from gpuemd._checks import check_flag
from gpuemd._types import BackendName, Picks, Signal
from gpuemd.backends.stop import FixedSifts, StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import call
from gpuemd.decompose.catalogue import declare
from gpuemd.decompose.ensemble import IndependentMembers
from gpuemd.decompose.method import Batch
from gpuemd.decompose.result import Decomposition


@fill_doc
def eemd(
    x: Signal,
    n_ensembles: int = 100,
    noise_std: float = 0.2,
    paired: bool = False,
    seed: int = 0,
    *,
    stop: StopRule = FixedSifts(),
    plateau: str = "down",
    envelope: str = "spline",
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
    """Ensemble EMD (Wu and Huang, 2009): the mean EMD of the signal plus white noise.

    The noise keeps a rhythm that comes and goes in one IMF. A little of it stays in the IMFs, so
    their sum differs slightly from the input, unless `paired` is True.

    Parameters
    ----------
    x : array, shape (..., time)
        Real signals.
        {input}
    n_ensembles : int
        The number of draws of noise to average over. It must be even if they are paired.
    paired : bool
        Add each draw of noise once with each sign (CEEMD; Yeh et al., 2010). The result then
        sums to the signal, and not to the signal plus the mean noise.
    {noise}
    {stop}
    {envelope}
    {common}

    Returns
    -------
    Decomposition

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal(500)
    >>> gpuemd.eemd(x, n_ensembles=20, noise_std=0.2, max_imfs=4).imfs.shape
    (4, 500)
    """
    return call(Eemd, locals())


@dataclass(frozen=True, kw_only=True)
class Eemd(IndependentMembers):
    paired: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("paired", self.paired)
        if self.paired and self.n_ensembles % 2:
            raise ValueError(f"n_ensembles must be even if paired, got {self.n_ensembles}")

    def draw(self, batch: Batch, level: Array, members: np.ndarray) -> Array:
        noise = self.noise(batch, members // 2 if self.paired else members)
        if self.paired:
            sign = np.where(members % 2, -1, 1).astype(batch.x.dtype)
            level = batch.backend.asarray(sign)[:, None, None, None] * level
        return batch.backend.perturb(batch.x, noise, level)


declare(eemd, Eemd)
