"""Local mean decomposition, real and complex."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gpuemd._arrays import Array, namespace, working_on
from gpuemd._checks import check_integer, check_number
from gpuemd.backends.base import Demodulation, Modes, Sifting
from gpuemd.backends.stop import FixedSifts
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.directions import make_directions
from gpuemd.decompose.method import Batch, Method
from gpuemd.decompose.quadrature import cycles_per_sample, direct_phase
from gpuemd.decompose.result import Decomposition
from gpuemd.decompose.run import decompose, warn_of_unsettled


@dataclass(frozen=True, eq=False, repr=False)
class ProductFunctions(Decomposition):
    """A `Decomposition` whose ``imfs`` are product functions, ``envelopes * fm``.

    ``n_sifts`` counts iterations. For a complex signal, each array holds the values of the real
    part in its real part and those of the imaginary part in its imaginary part.

    Attributes
    ----------
    envelopes, fm : array, shaped as ``imfs``
    frequency : array, shaped as ``imfs``
        In cycles per sample, from the arc cosine of ``fm``. Multiply by the rate for Hz.
    """

    envelopes: Array

    @cached_property
    def fm(self) -> Array:
        xp = namespace(self.imfs)
        return _by_part(lambda f, e: f / xp.where(e > 0, e, 1), self.imfs, self.envelopes)

    @cached_property
    def frequency(self) -> Array:
        if self.imfs.shape[-1] < 2:
            return self.fm
        return _by_part(lambda fm: cycles_per_sample(direct_phase(fm)), self.fm)


def _by_part(function: Callable[..., Array], *arrays: Array) -> Array:
    with working_on(arrays[0]):
        if arrays[0].dtype.kind != "c":
            return function(*arrays)
        return function(*(a.real for a in arrays)) + 1j * function(*(a.imag for a in arrays))


@fill_doc
def lmd(
    x: Any,
    *,
    tolerance: float = 0.01,
    max_iterations: int = 200,
    max_imfs: int | None = None,
    backend: str = "auto",
    dtype: Any = "float64",
    n_threads: int | None = None,
) -> ProductFunctions:
    """Local mean decomposition (Smith, 2005) of each series on its own. Not on backend "cupy".

    Parameters
    ----------
    x : array, shape (..., time)
        Real signals.
    tolerance : float
        A product function is done when its local magnitude is this near to one, on average.
    max_iterations : int
        For each product function; reaching it clears ``converged``.
    {common}

    Returns
    -------
    ProductFunctions
    """
    method = Lmd(tolerance=tolerance, max_iterations=max_iterations, max_imfs=max_imfs)
    return _run(method, x, backend, dtype, n_threads)


def complex_lmd(
    z: Any,
    *,
    tolerance: float = 0.01,
    max_iterations: int = 200,
    max_imfs: int | None = None,
    backend: str = "auto",
    dtype: Any = "float64",
    n_threads: int | None = None,
) -> ProductFunctions:
    """LMD of complex signals (..., time), along the real and the imaginary axis at once.

    Each product function is iterated until both axes are done. The arguments are those of `lmd`.
    """
    method = ComplexLmd(tolerance=tolerance, max_iterations=max_iterations, max_imfs=max_imfs)
    return _run(method, z, backend, dtype, n_threads)


def _run(method: Lmd, x: Any, backend: str, dtype: Any, n_threads: int | None) -> ProductFunctions:
    results = decompose(method, x, backend, dtype, n_threads)
    warn_of_unsettled(results[0], f"max_iterations={method.max_iterations}", stacklevel=4)
    return ProductFunctions(**vars(results[0]), envelopes=results[-1].imfs)


@dataclass(frozen=True, kw_only=True)
class Lmd(Method):
    tolerance: float
    max_iterations: int

    unsupported_backend = "cupy"
    works_in_place = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("tolerance", self.tolerance, above=0)
        check_integer("max_iterations", self.max_iterations, at_least=2, at_most=100_000)

    def sifting(self, n_channels: int, n_times: int) -> Sifting:
        """Sifting that takes as much memory: each row has an envelope too."""
        return Sifting(
            make_directions("uniform", 1, n_channels), FixedSifts(), 2 * self.n_rows(n_times)
        )

    def decompose(self, batch: Batch) -> Sequence[Modes]:
        how = Demodulation(self.tolerance, self.max_iterations, self.n_rows(batch.x.shape[-1]))
        modes, envelopes = batch.backend.demodulate(batch.x, batch.floor, how)
        used = int(modes.n_imfs.max()) if self.is_open_ended else how.n_rows
        return [
            modes._replace(imfs=modes.imfs[:used]),
            modes._replace(imfs=envelopes[:used], residue=modes.residue.copy()),
        ]


@dataclass(frozen=True, kw_only=True)
class ComplexLmd(Lmd):
    takes = "complex"
