"""Empirical mode decomposition of one channel."""

from __future__ import annotations

from numpy.typing import DTypeLike

from gpuemd._types import BackendName, Picks, Signal
from gpuemd.backends.stop import Rilling, StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import call
from gpuemd.decompose.catalogue import declare
from gpuemd.decompose.method import PlainSifting
from gpuemd.decompose.result import Decomposition


@fill_doc
def emd(
    x: Signal,
    *,
    stop: StopRule = Rilling(),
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
    """Empirical mode decomposition (Huang et al., 1998) of each series on its own.

    It splits a signal into oscillations, the intrinsic mode functions (IMFs), from the fastest to
    the slowest. To find one, it draws envelopes through the maxima and the minima and subtracts
    their mean, again and again. Each channel is split by itself, so IMF k need not be the same band
    in two channels. Use `memd` or `na_memd` if it has to be.

    Parameters
    ----------
    x : array, shape (..., time)
        Real signals.
        {input}
    {stop}
    {envelope}
    {common}

    Returns
    -------
    Decomposition

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> t = np.arange(1000) / 100
    >>> result = gpuemd.emd(np.sin(2 * np.pi * 10 * t) + np.sin(2 * np.pi * 2 * t), sfreq=100)
    >>> result.summary()["mean_frequency"].round().tolist()[:2]
    [10.0, 2.0]
    """
    return call(PlainSifting, locals())


declare(emd, PlainSifting)
