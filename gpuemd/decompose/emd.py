"""Empirical mode decomposition of one channel."""

from __future__ import annotations

from typing import Any

from gpuemd.backends.stop import Rilling, StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.method import PlainSifting
from gpuemd.decompose.result import Decomposition
from gpuemd.decompose.run import run


@fill_doc
def emd(
    x: Any,
    *,
    stop: StopRule = Rilling(),
    plateau: str = "down",
    max_imfs: int | None = None,
    picks: Any = None,
    backend: str = "auto",
    dtype: Any = "float64",
    n_threads: int | None = None,
) -> Decomposition:
    """Empirical mode decomposition (Huang et al., 1998) of each series on its own.

    Parameters
    ----------
    x : array, shape (..., time)
        Real signals.
    {stop}
    {common}

    Returns
    -------
    Decomposition
    """
    return run(
        PlainSifting(stop=stop, plateau=plateau, max_imfs=max_imfs),
        x,
        picks,
        backend,
        dtype,
        n_threads,
    )
