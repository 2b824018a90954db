"""What a decomposition returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from gpuemd._arrays import Array, namespace, working_on
from gpuemd.decompose.quadrature import cycles_per_sample, direct_phase


class ConvergenceWarning(UserWarning):
    """Sifting reached its bound on some signals; ``converged`` in the result says which."""


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """IMFs and their residue, in the array library and on the device of the input.

    Attributes
    ----------
    imfs : array, shape ``x.shape[:-1] + (imf, time)``
        Fastest first. A signal with fewer IMFs than there are rows has zeros in the rest.
    residue : array, shape ``x.shape``
        What is left; never a row of ``imfs``.
    n_imfs : array of int, one per signal
        The rows in use; for an ensemble, the most that any member used. A signal is all the
        channels that were decomposed together.
    n_sifts : array of int, one per signal
        Sifts in all, over IMFs and ensemble members.
    converged : array of bool, one per signal
        False where sifting was stopped by its bound and not by its rule.
    backend : str
        The backend that did the work.
    """

    imfs: Array
    residue: Array
    n_imfs: Array
    n_sifts: Array
    converged: Array
    backend: str

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: imfs {tuple(self.imfs.shape)}, {self.imfs.dtype}, "
            f"backend {self.backend!r}>"
        )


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
