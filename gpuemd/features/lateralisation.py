"""The asymmetry ratio |P1 - P2| / (P1 + P2) of two channels' power (Park et al., 2011)."""

from __future__ import annotations

import numpy as np

from gpuemd._arrays import Array, move_beside, namespace, ratio
from gpuemd.features._common import (
    Bands,
    bin_centres,
    bin_sums,
    bins_in_bands,
    feature,
    merge_last,
    pair_matrix,
)
from gpuemd.features.hilbert import Instantaneous, instantaneous
from gpuemd.features.spectra import power_spectrum


@feature(2, 2)
def asymmetry(
    a: Array,
    b: Array,
    sfreq: float,
    bands: Bands | None = None,
    *,
    resolution: float = 1.0,
    aligned: bool = True,
) -> Array:
    """Compare the power of two channels, from their IMFs (Park et al., 2011).

    The ratio is abs(P - Q) / (P + Q), where P and Q are the squares of the two marginal amplitude
    spectra. It has no sign, so two channels of independent noise give a value above zero. Compare
    conditions with each other, and not with zero.

    Parameters
    ----------
    a, b : array, shape (..., imf, time)
        The IMFs of the two channels. One Decomposition of two channels can take the place of both.
    sfreq : float
        The sampling rate in Hz.
    bands : list of (float, float), optional
        In Hz. A band includes the bins on both its limits.
    resolution : float
        The width of a frequency bin in Hz.
    aligned : bool
        Whether IMF k is the same rhythm in both, as after BEMD or MEMD. Both are then entered at
        their mean frequency. Give False for two separate EMDs.

    Returns
    -------
    array, shape (..., band)
        From 0 to 1. Without `bands` there is a value at 0, `resolution`, 2 x `resolution`, ... Hz.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> asymmetry(tone[None], 2 * tone[None], 100, [(8, 13)]).round(3).tolist()
    [0.6]
    """
    if aligned and a.shape != b.shape:
        raise ValueError(f"aligned IMFs must have one shape, got {a.shape} and {b.shape}")
    first, second = instantaneous(a, sfreq), instantaneous(b, sfreq)
    return _of_imfs(first, second, sfreq, bands, resolution, aligned)


@feature(1, 1, axes="pair band")
def periodogram_asymmetry(a: Array, b: Array, sfreq: float, bands: Bands | None = None) -> Array:
    """Compare the power of two channels as `asymmetry` does, but from their periodograms.

    Parameters
    ----------
    a, b : array, shape (..., time)
        The two signals.
    sfreq : float
        The sampling rate in Hz.
    bands : list of (float, float), optional
        In Hz. A band includes the bins on both its limits.

    Returns
    -------
    array, shape (..., band)
        From 0 to 1. Without `bands` there is a value at each Fourier frequency.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> periodogram_asymmetry(tone, 2 * tone, 100, [(8, 13)]).round(3).tolist()
    [0.6]
    """
    (first, frequencies), (second, _) = (power_spectrum(x, sfreq, "bartlett") for x in (a, b))
    return _of_powers([first, second], frequencies, bands, sfreq)


@feature(3, axes="band channel other_channel")
def asymmetry_matrix(imfs: Array, sfreq: float, bands: Bands, *, resolution: float = 1.0) -> Array:
    """Find the `asymmetry` of all pairs of channels, from the IMFs of one multivariate method.

    Parameters
    ----------
    imfs : array, shape (..., channel, imf, time), or Decomposition
    sfreq : float
        The sampling rate in Hz.
    bands : list of (float, float)
        The lower and the upper limit of each band, in Hz.
    resolution : float
        The width of a frequency bin in Hz.

    Returns
    -------
    array, shape (..., band, channel, channel)
        From 0 to 1, with zeros on the diagonal.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> imfs = np.stack([tone, 2 * tone])[:, None]
    >>> asymmetry_matrix(imfs, 100, [(8, 13)]).round(3).tolist()
    [[[0.0, 0.6], [0.6, 0.0]]]
    """
    channels = [instantaneous(imfs[..., c, :, :], sfreq) for c in range(imfs.shape[-3])]

    def measure(i: int, j: int) -> Array:
        return _of_imfs(channels[i], channels[j], sfreq, bands, resolution, aligned=True)

    return pair_matrix(len(channels), measure, diagonal=0)


def _of_imfs(
    a: Instantaneous,
    b: Instantaneous,
    sfreq: float,
    bands: Bands | None,
    resolution: float,
    aligned: bool,
) -> Array:
    xp, centres, powers = namespace(a.frequency), bin_centres(sfreq, resolution), []
    for one, other in ((a, b), (b, a)):
        frequency = one.frequency
        if aligned:  # an IMF of zeros has no frequency to take the mean with
            frequency = xp.where(other.amplitude > 0, (a.frequency + b.frequency) / 2, frequency)
        cells = merge_last(one.amplitude), merge_last(frequency)
        marginal, _ = bin_sums(*cells, resolution, len(centres))
        powers.append(marginal**2)
    return _of_powers(powers, centres, bands, sfreq)


def _of_powers(
    powers: list[Array], frequencies: np.ndarray, bands: Bands | None, sfreq: float
) -> Array:
    a, b = powers
    if bands is not None:
        inside = move_beside(bins_in_bands(frequencies, bands, sfreq).astype(float), a)
        a, b = a @ inside, b @ inside
    return ratio(namespace(a).abs(a - b), a + b)
