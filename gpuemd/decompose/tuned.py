"""The results of methods that give each IMF a frequency."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import NDArray

from gpuemd._arrays import working_on
from gpuemd.decompose.result import Decomposition


@dataclass(frozen=True, eq=False, repr=False)
class Tuned(Decomposition):
    _frequencies: NDArray[Any]  # in cycles per sample

    _name: ClassVar[str]  # the frequencies' public name, which xarray and stores use too

    def _tuning(self) -> dict[str, NDArray[Any]]:
        with working_on(self._frequencies):
            return {self._name: self._frequencies * (self.sfreq or 1.0)}


@dataclass(frozen=True, eq=False, repr=False)
class VariationalModes(Tuned):
    """A `Decomposition` by `vmd` or `mvmd`. Its ``n_sifts`` counts iterations.

    Attributes
    ----------
    center_frequencies : array, shape ``n_imfs.shape + (imf,)``
        Where each mode lies, in Hz, or in cycles per sample if the rate is not known. It is NaN
        for a mode that a signal lacks.

    Examples
    --------
    >>> import gpuemd, numpy as np
    >>> t = np.arange(512) / 128
    >>> x = np.sin(2 * np.pi * 20 * t) + np.sin(2 * np.pi * 4 * t)
    >>> gpuemd.vmd(x, 2, sfreq=128).center_frequencies.round().tolist()
    [20.0, 4.0]
    """

    _name = "center_frequencies"

    @property
    def center_frequencies(self) -> NDArray[Any]:
        return self._tuning()[self._name]


@dataclass(frozen=True, eq=False, repr=False)
class MaskedModes(Tuned):
    """A `Decomposition` by `masked_emd`.

    Attributes
    ----------
    mask_frequencies : array, shape ``n_imfs.shape + (imf,)``
        The masks that gave the IMFs, in Hz, or in cycles per sample if the rate is not known. It
        is NaN where there was no mask.

    Examples
    --------
    >>> import gpuemd, numpy as np
    >>> t = np.arange(512) / 128
    >>> x = np.sin(2 * np.pi * 20 * t) + np.sin(2 * np.pi * 4 * t)
    >>> gpuemd.masked_emd(x, [24, 6], sfreq=128).mask_frequencies.tolist()
    [24.0, 6.0]
    """

    _name = "mask_frequencies"

    @property
    def mask_frequencies(self) -> NDArray[Any]:
        return self._tuning()[self._name]
