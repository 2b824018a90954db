"""Noise-assisted multivariate EMD."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuemd._arrays import Array
from gpuemd._checks import check_integer
from gpuemd.backends.stop import StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.ensemble import IndependentMembers
from gpuemd.decompose.memd import MULTIVARIATE_STOP, Multivariate
from gpuemd.decompose.method import Batch
from gpuemd.decompose.result import Decomposition
from gpuemd.decompose.run import run


@fill_doc
def na_memd(
    x: Any,
    n_noise_channels: int = 2,
    noise_std: float = 0.2,
    n_ensembles: int = 1,
    seed: int = 0,
    *,
    directions: Any = "uniform",
    n_directions: int | None = None,
    standardize: bool = False,
    stop: StopRule = MULTIVARIATE_STOP,
    max_imfs: int | None = None,
    backend: str = "auto",
    dtype: Any = "float64",
    n_threads: int | None = None,
) -> Decomposition:
    """Noise-assisted MEMD (Rehman and Mandic, 2011).

    Channels of white noise are decomposed beside the data and then dropped. They align the IMFs
    with a dyadic filter bank, and since no noise is added to the data, the result sums to it.

    Parameters
    ----------
    x : array, shape (..., channel, time)
        Real signals. An array with one axis is one channel.
    n_noise_channels : int
        Their level is relative to the root mean variance of the data channels.
    n_ensembles : int
        Draws of noise to average over.
    {noise}
    {directions}
    {stop}
    {common}

    Returns
    -------
    Decomposition
        Of the data channels only.
    """
    method = NaMemd(
        n_noise_channels=n_noise_channels,
        noise_std=noise_std,
        n_ensembles=n_ensembles,
        seed=seed,
        directions=directions,
        n_directions=n_directions,
        standardize=standardize,
        stop=stop,
        max_imfs=max_imfs,
    )
    return run(method, x, backend, dtype, n_threads)


@dataclass(frozen=True, kw_only=True)
class NaMemd(Multivariate, IndependentMembers):
    n_noise_channels: int

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_noise_channels", self.n_noise_channels, at_least=1, at_most=1024)

    def directions_for(self, n_channels: int) -> np.ndarray:
        return super().directions_for(n_channels + self.n_noise_channels)

    def draw(self, batch: Batch, level: Array, members: np.ndarray) -> Array:
        xp = batch.backend.xp
        data = xp.broadcast_to(batch.x, (len(members), *batch.x.shape))
        noise = level * self.noise(batch, members, int(self.n_noise_channels))
        return xp.concatenate([data, noise], axis=-2)
