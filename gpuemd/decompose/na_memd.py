"""Noise-assisted multivariate EMD."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpuemd._arrays import Array
from gpuemd._checks import check_flag, check_integer
from gpuemd._types import BackendName, Picks, Signal
from gpuemd.backends.base import Modes, Sifting
from gpuemd.backends.stop import Rilling, StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import call
from gpuemd.decompose.catalogue import declare
from gpuemd.decompose.directions import make_directions
from gpuemd.decompose.ensemble import IndependentMembers
from gpuemd.decompose.memd import MULTIVARIATE_STOP, Multivariate
from gpuemd.decompose.method import Batch
from gpuemd.decompose.result import Decomposition


@fill_doc
def na_memd(
    x: Signal,
    n_noise_channels: int = 2,
    noise_std: float = 0.2,
    n_ensembles: int = 1,
    seed: int = 0,
    *,
    directions: str | ArrayLike = "uniform",
    n_directions: int | None = None,
    standardize: bool = False,
    skip_imfs: bool = False,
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
    """Noise-assisted MEMD (Rehman and Mandic, 2011).

    Channels of white noise are decomposed beside the data and then dropped. They align the IMFs
    with a dyadic filter bank, and since no noise is added to the data, the result sums to it.

    Parameters
    ----------
    x : array, shape (..., channel, time)
        Real signals. An array with one axis is one channel.
        {input}
    n_noise_channels : int
        The number of channels of noise. Their level is relative to the square root of the data
        channels' mean variance.
    n_ensembles : int
        The number of draws of noise to average over.
    {noise}
    {directions}
    skip_imfs : bool
        Return a signal that is already an IMF as it is, as IMF 1 (Rehman et al., 2013).
        Rilling's rule is the judge, with the default thresholds if `stop` is another rule.
    {stop}
    {common}

    Returns
    -------
    Decomposition
        It holds the IMFs of the data channels, and not those of the noise.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal((5, 3, 200))  # (trial, channel, time)
    >>> gpuemd.na_memd(x, max_imfs=4).imfs.shape
    (5, 3, 4, 200)
    """
    return call(NaMemd, locals())


@dataclass(frozen=True, kw_only=True)
class NaMemd(Multivariate, IndependentMembers):
    n_noise_channels: int
    skip_imfs: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_noise_channels", self.n_noise_channels, at_least=1, at_most=1024)
        check_flag("skip_imfs", self.skip_imfs)

    @property
    def global_step(self) -> str:
        return "skip_imfs judges the whole signal" * self.skip_imfs

    def directions_for(self, n_channels: int) -> np.ndarray:
        return super().directions_for(n_channels + self.n_noise_channels)

    def draw(self, batch: Batch, level: Array, members: np.ndarray) -> Array:
        xp = batch.backend.xp
        data = xp.broadcast_to(batch.x, (len(members), *batch.x.shape))
        noise = level * self.noise(batch, members, int(self.n_noise_channels))
        return xp.concatenate([data, noise], axis=-2)

    def decompose(self, batch: Batch) -> Sequence[Modes]:
        results = super().decompose(batch)
        if not self.skip_imfs or not len(results[0].imfs):
            return results
        rule = self.stop if isinstance(self.stop, Rilling) else MULTIVARIATE_STOP
        directions = make_directions("uniform", None, batch.x.shape[1])
        test = Sifting(directions, rule, imf_capacity=1, round_up=self.plateau == "up")
        first = batch.sift(batch.x, batch.floor, test)
        is_imf = (first.n_imfs == 1) & (first.n_sifts == 0)
        return [_as_they_are(modes, is_imf, batch) for modes in results]


def _as_they_are(modes: Modes, is_imf: np.ndarray, batch: Batch) -> Modes:
    xp, chosen = batch.backend.xp, batch.backend.asarray(is_imf)[:, None, None]
    alone = xp.concatenate([batch.x[None], xp.zeros_like(modes.imfs[1:])])
    return Modes(
        xp.where(chosen, alone, modes.imfs),
        xp.where(chosen, 0, modes.residue),
        np.where(is_imf, 1, modes.n_imfs),
        np.where(is_imf, 0, modes.n_sifts),
        modes.converged | is_imf,
    )


declare(na_memd, NaMemd)
