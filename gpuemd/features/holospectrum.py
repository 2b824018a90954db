"""The holospectrum: how strongly the amplitude of each rhythm varies, and how fast."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpuemd._arrays import Array, namespace
from gpuemd._checks import check_fits_memory, check_integer, check_number
from gpuemd.backends.stop import FixedSifts
from gpuemd.decompose.emd import emd
from gpuemd.features._common import bin_sums, feature, merge_last
from gpuemd.features.hilbert import instantaneous

_VALUES_AT_ONCE = 2**22


class Holospectrum(NamedTuple):
    values: Array  # (..., carrier, modulation)
    frequencies: np.ndarray  # the bins' centres in Hz, which are the same for both axes
    outside: Array  # what lies in no bin, or is no slower than its carrier


@feature(2)
def holospectrum(
    imfs: Array,
    sfreq: float,
    bins_per_octave: int = 4,
    *,
    min_frequency: float = 0.25,
    method: str = "hilbert",
) -> Holospectrum:
    """Measure how the amplitudes of the IMFs are modulated (Huang et al., 2016).

    The amplitude of each IMF is itself decomposed by EMD, with ten sifts. At each sample, every IMF
    of this second layer adds its squared amplitude to one cell: that of its own frequency, the
    modulation, and of the frequency of the first IMF, the carrier. The map is the mean over time.
    So (1 + m cos 2 pi g t) cos 2 pi f t gives m^2 at (f, g), and a steady amplitude gives nothing.
    Noise has a varying amplitude too, so compare conditions, or compare with surrogates.

    Parameters
    ----------
    imfs : array, shape (..., imf, time), or Decomposition
    sfreq : float
        The sampling rate in Hz.
    bins_per_octave : int
        The bins are logarithmic, and one is centred on 1 Hz.
    min_frequency : float
        The lowest bin holds this frequency, in Hz. The highest holds half the sampling rate.
    method : "hilbert", "normalized" or "quadrature"
        How amplitudes and frequencies are found, as in `instantaneous`.

    Returns
    -------
    Holospectrum
        With ``values`` (..., carrier, modulation) in the square of the signal's unit, the bins'
        ``frequencies``, and in ``outside`` (...) the rest of the second layer's energy.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(2048) / 256
    >>> x = (1 + 0.5 * np.cos(2 * np.pi * 2 * t)) * np.cos(2 * np.pi * 32 * t)
    >>> values, hertz, _ = holospectrum(x[None], 256)
    >>> round(values[hertz == 32, hertz == 2].item(), 2)
    0.25
    """
    check_integer("bins_per_octave", bins_per_octave, at_least=1, at_most=48)
    check_number("min_frequency", min_frequency, at_least=sfreq / 2**24, at_most=sfreq / 4)
    low, high = (round(bins_per_octave * math.log2(f)) for f in (min_frequency, sfreq / 2))
    xp, n_bins, (*batch, n_imfs, n_times) = namespace(imfs), high - low + 1, imfs.shape
    signals, n_second = (
        imfs.reshape(math.prod(batch), n_imfs, n_times),
        max(1, n_times.bit_length() - 2),
    )
    check_fits_memory("The holospectrum", 8 * len(signals) * n_bins**2, "Use fewer bins.", imfs)
    check_fits_memory(
        "The second layer", 80 * n_imfs * n_second * n_times, "Use shorter signals.", imfs
    )

    def bins(frequency: Array) -> Array:
        return xp.rint(bins_per_octave * xp.log2(xp.maximum(frequency, 1e-300))) - low

    found, step = [], max(1, _VALUES_AT_ONCE // (max(1, n_imfs) * n_second * n_times))
    for start in range(0, max(1, len(signals)), step):
        amplitude, _, carrier = instantaneous(signals[start : start + step], sfreq, method)
        second = emd(amplitude.reshape(-1, 1, n_times), stop=FixedSifts(10), max_imfs=n_second).imfs
        depth, _, modulation = instantaneous(
            second.reshape(*amplitude.shape[:2], n_second, n_times), sfreq, method
        )
        rows, columns = bins(carrier)[:, :, None], bins(modulation)
        is_inside = (modulation < carrier[:, :, None]) & (columns >= 0) & (rows < n_bins)
        cells = xp.where(is_inside, rows * n_bins + columns, -1)
        found.append(
            bin_sums(merge_last(depth**2 / n_times, 3), merge_last(cells, 3), 1, n_bins**2)
        )
    values, outside = (xp.concatenate(parts) for parts in zip(*found, strict=True))
    frequencies = 2 ** (np.arange(low, high + 1) / bins_per_octave)
    return Holospectrum(values.reshape(*batch, n_bins, n_bins), frequencies, outside.reshape(batch))
