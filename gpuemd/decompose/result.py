"""What a decomposition returns."""

from __future__ import annotations

from dataclasses import dataclass

from gpuemd._arrays import Array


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
