"""Fourier spectra of signals or IMFs (..., time)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpuemd._arrays import Array, move_beside, namespace
from gpuemd._checks import check_option
from gpuemd.features._common import Band, Bands, band_sums, centred, check_bands, feature, ratio

_WINDOWS: dict[str, Any] = {"hann": np.hanning, "bartlett": np.bartlett, "boxcar": np.ones}


class PowerSpectrum(NamedTuple):
    values: Array  # (..., frequency): power in each bin, so that they sum to the variance
    frequencies: np.ndarray


@feature(1)
def power_spectrum(x: Any, sfreq: float, window: str = "hann") -> PowerSpectrum:
    """The periodogram, with a "hann", "bartlett" or "boxcar" window."""
    check_option("window", window, _WINDOWS)
    xp, n = namespace(x), x.shape[-1]
    taper = _WINDOWS[window](n + 1)[:n]
    sides = np.where((np.arange(n // 2 + 1) * 2) % n == 0, 1, 2) / (n * np.sum(taper**2))
    power = xp.abs(xp.fft.rfft(centred(x) * move_beside(taper, x))) ** 2
    return PowerSpectrum(power * move_beside(sides, x), np.fft.rfftfreq(n, 1 / sfreq))


@feature(1)
def band_power(x: Any, sfreq: float, bands: Bands, relative: bool = False) -> Array:
    """(..., band): the power within each [low, high] Hz, or its share of the whole."""
    power, frequencies = power_spectrum(x, sfreq)
    sums = band_sums(power, frequencies, bands, sfreq)
    return ratio(sums, power.sum(axis=-1, keepdims=True)) if relative else sums


@feature(1)
def spectrum_kurtosis(spectrum: Any) -> Array:
    """The kurtosis of a spectrum's values (..., frequency): high if few bins hold most of it."""
    deviation = centred(ratio(spectrum, spectrum.max(axis=-1, keepdims=True)))
    return ratio((deviation**4).mean(axis=-1), (deviation**2).mean(axis=-1) ** 2)


@feature(1)
def normalized_log_spectrum(
    x: Any, sfreq: float, band: Band, resolution: float = 1.0
) -> PowerSpectrum:
    """The shape of the spectrum in `band`: its logarithm, with mean zero and variance one."""
    xp, [(low, high)] = namespace(x), check_bands([band], sfreq)
    centres = np.arange(low, high + resolution / 2, resolution)
    bins = [(max(0, f - resolution / 2), min(sfreq / 2, f + resolution / 2)) for f in centres]
    power = band_sums(*power_spectrum(x, sfreq, "bartlett"), bins, sfreq)
    shape = centred(xp.log(xp.where(power > 0, power, 1)))
    return PowerSpectrum(ratio(shape, xp.std(shape, axis=-1, keepdims=True)), centres)


@feature(2)
def ssvep_response(
    imfs: Any, sfreq: float, frequencies: Sequence[float], width: float = 2.0
) -> Array:
    """(..., imf, frequency): each IMF's power at each flicker frequency, over the background.

    The background is the mean power of all IMFs together within `width` Hz on either side, the
    peak left out. An IMF that carries the whole response thus has the signal's own ratio.
    """
    power, bins = power_spectrum(imfs, sfreq)
    check_bands([(f - width, f + width) for f in frequencies], sfreq)
    distance = np.abs(bins[:, None] - np.asarray(frequencies))
    peak = distance.argmin(axis=0)
    around = (distance <= width) & (np.abs(np.arange(len(bins))[:, None] - peak) > 1)
    if not around.any(axis=0).all():
        raise ValueError(f"the signal is too short to resolve a width of {width:g} Hz")
    whole = power_spectrum(imfs.sum(axis=-2, keepdims=True), sfreq).values
    background = whole @ move_beside(around / around.sum(axis=0), whole)
    return ratio(power[..., move_beside(peak, power)], background)
