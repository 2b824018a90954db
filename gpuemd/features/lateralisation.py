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
    """From IMFs (..., imf, time): (..., band), or without `bands` at 0, `resolution`, ... Hz.

    Power is the square of the marginal amplitude spectrum. `aligned` IMFs, of BEMD or MEMD, are
    both entered at their mean frequency; pass False for two separate EMDs. A band includes the bins
    on both its limits. The ratio has no sign, so two channels of independent noise give a value
    above zero: compare conditions with each other, and not with zero.
    """
    if aligned and a.shape != b.shape:
        raise ValueError(f"aligned IMFs must have one shape, got {a.shape} and {b.shape}")
    first, second = instantaneous(a, sfreq), instantaneous(b, sfreq)
    return _of_imfs(first, second, sfreq, bands, resolution, aligned)


@feature(1, 1, axes="pair band")
def periodogram_asymmetry(a: Array, b: Array, sfreq: float, bands: Bands | None = None) -> Array:
    """From signals (..., time): (..., band), or without `bands` at the Fourier frequencies."""
    (first, frequencies), (second, _) = (power_spectrum(x, sfreq, "bartlett") for x in (a, b))
    return _of_powers([first, second], frequencies, bands, sfreq)


@feature(3, axes="band channel other_channel")
def asymmetry_matrix(imfs: Array, sfreq: float, bands: Bands, *, resolution: float = 1.0) -> Array:
    """(..., band, channel, channel) of one MEMD's IMFs (..., channel, imf, time)."""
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
