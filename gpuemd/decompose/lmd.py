"""Local mean decomposition, real and complex."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from numpy.typing import DTypeLike

from gpuemd._checks import check_integer, check_number
from gpuemd._types import BackendName, Picks, Signal
from gpuemd.backends.base import Demodulation, Modes
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import call
from gpuemd.decompose.catalogue import declare
from gpuemd.decompose.method import Batch, Method
from gpuemd.decompose.result import ProductFunctions


@fill_doc
def lmd(
    x: Signal,
    *,
    tolerance: float = 0.01,
    max_iterations: int = 200,
    max_imfs: int | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    backend: BackendName = "auto",
    dtype: DTypeLike = "float64",
    n_threads: int | None = None,
    progress: bool = False,
) -> ProductFunctions:
    """Local mean decomposition (Smith, 2005) of each series on its own.

    It splits a signal into product functions, each an envelope times a wave of amplitude one. So it
    gives amplitudes and frequencies without a Hilbert transform.

    Parameters
    ----------
    x : array, shape (..., time)
        Real signals.
        {input}
    tolerance : float
        A product function is done when its local magnitude is this near to one, on average.
    max_iterations : int
        The iteration limit for each product function. If it is reached, ``converged`` is False.
    {common}

    Returns
    -------
    ProductFunctions

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal(500)
    >>> result = gpuemd.lmd(x, max_imfs=2)
    >>> np.allclose(result.envelopes * result.fm, result.imfs)
    True
    """
    return cast(ProductFunctions, call(Lmd, locals()))


def complex_lmd(
    z: Signal,
    *,
    tolerance: float = 0.01,
    max_iterations: int = 200,
    max_imfs: int | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    backend: BackendName = "auto",
    dtype: DTypeLike = "float64",
    n_threads: int | None = None,
    progress: bool = False,
) -> ProductFunctions:
    """Local mean decomposition of complex signals, along the real and the imaginary axis at once.

    Each product function is iterated until both axes have converged.

    Parameters
    ----------
    z : complex array, shape (..., time)
        Two channels as ``a + 1j * b``.
    tolerance, max_iterations, max_imfs, picks, sfreq, backend, dtype, n_threads, progress
        As for `lmd`.

    Returns
    -------
    ProductFunctions

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal(500)
    >>> gpuemd.complex_lmd(x[:250] + 1j * x[250:], max_imfs=2).imfs.shape
    (2, 250)
    """
    return cast(ProductFunctions, call(ComplexLmd, locals()))


@dataclass(frozen=True, kw_only=True)
class Lmd(Method):
    tolerance: float
    max_iterations: int

    works_in_place = True
    # On a GPU one block does each signal, so a few signals would leave it idle.
    fewest_for_device = 64
    result_type = ProductFunctions

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("tolerance", self.tolerance, above=0)
        check_integer("max_iterations", self.max_iterations, at_least=2, at_most=100_000)

    @property
    def iteration_limit(self) -> str:
        return f"max_iterations={self.max_iterations}"

    def decompose(self, batch: Batch) -> Sequence[Modes]:
        how = Demodulation(
            self.tolerance, self.max_iterations, self.imf_capacity(batch.x.shape[-1])
        )
        modes = batch.backend.demodulate(batch.x, batch.floor, how)
        return [modes.without_unused_imfs() if self.is_open_ended else modes]


@dataclass(frozen=True, kw_only=True)
class ComplexLmd(Lmd):
    takes = "complex"


declare(lmd, Lmd)
declare(complex_lmd, ComplexLmd)
