"""Variational mode decomposition, of one channel and of several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

from gpuemd._arrays import centred, row_mean, to_numpy
from gpuemd._checks import check_flag, check_integer, check_number
from gpuemd._types import BackendName, Picks, Signal
from gpuemd.backends.base import Backend, Modes, Separation, Sifting
from gpuemd.backends.stop import FixedSifts
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import call
from gpuemd.decompose.catalogue import declare
from gpuemd.decompose.cosine import cosine_transform, inverse_cosine_transform
from gpuemd.decompose.method import Batch, Method
from gpuemd.decompose.tuned import VariationalModes


@fill_doc
def vmd(
    x: Signal,
    n_modes: int = 6,
    alpha: float = 2000.0,
    tau: float = 0.0,
    *,
    tolerance: float = 1e-6,
    max_iterations: int = 1000,
    center: bool = False,
    max_imfs: int | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    backend: BackendName = "auto",
    dtype: DTypeLike = "float64",
    n_threads: int | None = None,
    progress: bool = False,
) -> VariationalModes:
    """Variational mode decomposition (Dragomiretskiy and Zosso, 2014) of each series on its own.

    It finds a given number of narrow bands that hold as much of the signal as they can. The bands
    start evenly spread from zero up to half the sampling rate, and then move.

    Parameters
    ----------
    x : array, shape (..., time)
        Real signals.
        {input}
    {variational}
    {common}

    Returns
    -------
    VariationalModes
        The modes are in ``imfs``, the fastest first. The residue is what they leave of `x`.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> t = np.arange(1000) / 100
    >>> result = gpuemd.vmd(np.cos(2 * np.pi * 20 * t) + np.cos(2 * np.pi * 3 * t), 2, sfreq=100)
    >>> result.center_frequencies.round().tolist()
    [20.0, 3.0]
    """
    return cast(VariationalModes, call(Vmd, locals()))


@fill_doc
def mvmd(
    x: Signal,
    n_modes: int = 6,
    alpha: float = 2000.0,
    tau: float = 0.0,
    *,
    tolerance: float = 1e-6,
    max_iterations: int = 1000,
    center: bool = False,
    standardize: bool = False,
    max_imfs: int | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    backend: BackendName = "auto",
    dtype: DTypeLike = "float64",
    n_threads: int | None = None,
    progress: bool = False,
) -> VariationalModes:
    """Multivariate VMD (Rehman and Aftab, 2019): mode k has one centre frequency in all channels.

    Parameters
    ----------
    x : array, shape (..., channel, time)
        Real signals. An array with one axis is one channel.
        {input}
    {variational}
    standardize : bool
        Bring each channel to unit variance first, and scale the result back. Without that, the
        loudest channel decides where the modes lie.
    {common}

    Returns
    -------
    VariationalModes
        The modes are in ``imfs``, the fastest first. The residue is what they leave of `x`.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> trials = np.random.default_rng(0).standard_normal((5, 13, 640))
    >>> result = gpuemd.mvmd(trials, n_modes=4, sfreq=160)
    >>> result.imfs.shape, result.center_frequencies.shape
    ((5, 13, 4, 640), (5, 4))
    """
    return cast(VariationalModes, call(Mvmd, locals()))


@dataclass(frozen=True, kw_only=True)
class Vmd(Method):
    n_modes: int
    alpha: float
    tau: float
    tolerance: float
    max_iterations: int
    center: bool

    result_type = VariationalModes
    # On a GPU one block does each signal, so a few signals would leave it idle.
    fewest_for_device = 64

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_modes", self.n_modes, at_least=1, at_most=1024)
        check_number("alpha", self.alpha, above=0, at_most=1e18)
        # With a far larger step, the iteration diverges.
        check_number("tau", self.tau, at_least=0, at_most=2)
        check_number("tolerance", self.tolerance, at_least=0)
        check_integer("max_iterations", self.max_iterations, at_least=1, at_most=1_000_000)
        check_flag("center", self.center)

    @property
    def keeps_offset(self) -> bool:
        return not self.center

    def imf_capacity(self, n_times: int) -> int:
        return int(self.max_imfs or self.n_modes)

    @property
    def is_open_ended(self) -> bool:
        return False

    @property
    def iteration_limit(self) -> str:
        return f"max_iterations={self.max_iterations}; raise that or tolerance"

    def core_seconds(self, n_channels: int, n_times: int) -> float:
        return 1e-9 * self.n_modes * n_times * (min(self.max_iterations, 200) + 8 * n_channels)

    def capacity(self, backend: Backend, n_channels: int, n_times: int, dtype: np.dtype) -> int:
        # On a device the transforms are complex, and of twice the length.
        imf_capacity = int(self.n_modes) * (1 if backend.on_host else 3) + self.imf_capacity(
            n_times
        )
        return backend.capacity(
            Sifting(np.eye(1, n_channels), FixedSifts(), imf_capacity), n_times, dtype
        )

    def decompose(self, batch: Batch) -> Sequence[Modes]:
        backend, xp, imf_capacity = (
            batch.backend,
            batch.backend.xp,
            self.imf_capacity(batch.x.shape[-1]),
        )
        spectra = cosine_transform(centred(batch.x) if self.center else batch.x, backend.n_threads)
        power = row_mean(xp.swapaxes(spectra * spectra, 1, 2))
        level = row_mean(power)[:, None]
        is_live = to_numpy(level)[:, 0] > 0
        how = Separation(
            float(self.alpha),
            float(self.tau),
            float(self.tolerance),
            int(self.n_modes),
            int(self.max_iterations),
        )
        found = backend.find_gains(power / xp.where(level > 0, level, 1), how)

        order = np.argsort(-found.centres, axis=1, kind="stable")[:, :imf_capacity]
        gains = xp.take_along_axis(found.gains, backend.asarray(order.T[..., None].copy()), axis=0)
        imfs = inverse_cosine_transform(gains[:, :, None] * spectra, backend.n_threads)
        residue = batch.x - sum(imfs[k] for k in range(len(imfs)))
        centres = np.take_along_axis(found.centres.astype(float), order, axis=1)
        if missing := imf_capacity - len(imfs):
            imfs = xp.pad(imfs, [(0, missing), *[(0, 0)] * 3])
        centres = np.pad(centres, [(0, 0), (0, missing)], constant_values=np.nan)
        # With no tolerance, the number of iterations is the user's choice and no failure.
        converged = found.converged | ~is_live | (self.tolerance == 0)
        counts = (imf_capacity - missing) * is_live, found.n_iterations * is_live, converged
        return [
            Modes(imfs, residue, *counts, frequencies=np.where(is_live[:, None], centres, np.nan))
        ]


@dataclass(frozen=True, kw_only=True)
class Mvmd(Vmd):
    standardize: bool

    takes = "channels"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("standardize", self.standardize)


declare(vmd, Vmd)
declare(mvmd, Mvmd)
