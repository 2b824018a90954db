"""Fourier spectra of signals or IMFs (..., time)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpuemd._arrays import Array, centred, move_beside, namespace, ratio
from gpuemd._checks import check_number, check_option
from gpuemd.features._common import Band, Bands, bins_in_bands, check_bands, feature
from gpuemd.features.hilbert import marginal_spectrum

_WINDOWS: dict[str, Any] = {"hann": np.hanning, "bartlett": np.bartlett, "boxcar": np.ones}


class PowerSpectrum(NamedTuple):
    values: Array  # (..., frequency): power in each bin, so that they sum to the variance
    frequencies: np.ndarray


@feature(1, axes="channel imf frequency")
def power_spectrum(x: Array, sfreq: float, window: str = "hann") -> PowerSpectrum:
    """Find the periodogram of each signal, after its mean is taken out.

    Parameters
    ----------
    x : array, shape (..., time), or Decomposition
    sfreq : float
        The sampling rate in Hz.
    window : "hann", "bartlett" or "boxcar"
        The taper.

    Returns
    -------
    PowerSpectrum
        With ``values`` (..., frequency) and their ``frequencies`` in Hz. The values are in the
        square of the signal's unit, and add up to about its variance.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> values, hertz = power_spectrum(tone, 100)
    >>> hertz[values.argmax()].item(), round(values.sum().item(), 6)
    (10.0, 0.5)
    """
    check_option("window", window, _WINDOWS)
    xp, n = namespace(x), x.shape[-1]
    taper = _WINDOWS[window](n + 1)[:n]
    sides = np.where((np.arange(n // 2 + 1) * 2) % n == 0, 1, 2) / (n * np.sum(taper**2))
    power = xp.abs(xp.fft.rfft(centred(x) * move_beside(taper, x))) ** 2
    return PowerSpectrum(power * move_beside(sides, x), np.fft.rfftfreq(n, 1 / sfreq))


def _integrate(spectrum: PowerSpectrum, limits: np.ndarray, sfreq: float) -> Array:
    """The power between each pair of `limits`. A bin counts by the share of it that lies inside."""
    power, centres = spectrum
    edges = np.concatenate([[0], (centres[1:] + centres[:-1]) / 2, [sfreq / 2]])[:, None]
    overlap = np.minimum(edges[1:], limits[:, 1]) - np.maximum(edges[:-1], limits[:, 0])
    return power @ move_beside(np.maximum(overlap, 0) / np.diff(edges, axis=0), power)


@feature(1)
def band_power(x: Array, sfreq: float, bands: Bands, relative: bool = False) -> Array:
    """Measure the power of signals in frequency bands.

    The power is the integral of the Hann periodogram between a band's limits. A frequency bin that
    a limit cuts is shared in proportion, so bands that touch count nothing twice.

    Parameters
    ----------
    x : array, shape (..., time)
    sfreq : float
        The sampling rate in Hz.
    bands : list of (low, high)
        In Hz.
    relative : bool
        Divide by the power of the whole spectrum.

    Returns
    -------
    array, shape (..., band)
        In the unit of `x` squared, or as a share if `relative`.

    Examples
    --------
    >>> import numpy as np
    >>> from gpuemd import features
    >>> tone = 2 * np.sin(2 * np.pi * 10 * np.arange(160) / 160)
    >>> features.band_power(tone, 160, [(0, 8), (8, 13)]).round(3).tolist()
    [0.0, 2.0]
    """
    spectrum = power_spectrum(x, sfreq)
    bins_in_bands(spectrum.frequencies, bands, sfreq)  # refuses a band too narrow to resolve
    sums = _integrate(spectrum, check_bands(bands, sfreq), sfreq)
    return ratio(sums, spectrum.values.sum(axis=-1, keepdims=True)) if relative else sums


@feature(1, over_time=False, of_result=lambda result: marginal_spectrum(result).values)
def spectrum_kurtosis(spectrum: Array) -> Array:
    """Measure how peaked a spectrum is, as the kurtosis of its values.

    Parameters
    ----------
    spectrum : array, shape (..., frequency)
        Such as the values of `marginal_spectrum`.

    Returns
    -------
    array, shape (...)
        It is high if a few bins hold most of the spectrum.

    Examples
    --------
    >>> import numpy as np
    >>> round(spectrum_kurtosis(np.array([0.0, 0, 0, 1, 0])).item(), 2)
    3.25
    """
    deviation = centred(ratio(spectrum, spectrum.max(axis=-1, keepdims=True)))
    return ratio((deviation**4).mean(axis=-1), (deviation**2).mean(axis=-1) ** 2)


@feature(1, axes="channel frequency")
def normalized_log_spectrum(
    x: Array, sfreq: float, band: Band, resolution: float = 1.0
) -> PowerSpectrum:
    """Describe the shape of the spectrum within a band, whatever its level.

    The Bartlett periodogram is averaged over bins of equal width. Its logarithm is then brought to
    a mean of zero and a variance of one (equation 5.2 of Park's thesis).

    Parameters
    ----------
    x : array, shape (..., time)
    sfreq : float
        The sampling rate in Hz.
    band : (low, high)
        The centres of the first and the last bin, in Hz.
    resolution : float
        The width of a bin in Hz.

    Returns
    -------
    values : array, shape (..., frequency)
        For white noise, the mean of many trials is flat.
    frequencies : array, shape (frequency,)

    Examples
    --------
    >>> import numpy as np
    >>> from gpuemd import features
    >>> tone = np.sin(2 * np.pi * 10 * np.arange(320) / 160)
    >>> values, frequencies = features.normalized_log_spectrum(tone, 160, (5, 20))
    >>> float(frequencies[values.argmax()])
    10.0
    """
    xp, [(low, high)] = namespace(x), check_bands([band], sfreq)
    check_number("resolution", resolution, at_least=sfreq / 2e6, at_most=sfreq / 2)
    centres = np.arange(low, high + resolution / 2, resolution)
    density = _mean_density(x, centres / sfreq, resolution / sfreq)
    shape = centred(xp.log(xp.where(density > 0, density, 1)))
    return PowerSpectrum(ratio(shape, xp.std(shape, axis=-1, keepdims=True)), centres)


def _mean_density(x: Array, centres: np.ndarray, width: float) -> Array:
    """The mean of the Bartlett periodogram over bins, which are given in cycles per sample.

    It is an exact integral, found from the autocorrelation. A sum over the Fourier frequencies
    would give some bins more terms than others, and the spectrum would look like a comb.
    """
    xp, n = namespace(x), x.shape[-1]
    tapered, lags = centred(x) * move_beside(np.bartlett(n + 1)[:n], x), np.arange(n)[:, None]
    autocorrelation = xp.fft.irfft(xp.abs(xp.fft.rfft(tapered, 2 * n)) ** 2)[..., :n]
    weights = np.where(lags, 2, 1) * np.cos(2 * np.pi * centres * lags) * np.sinc(width * lags)
    rounding = 1e-15 * autocorrelation[..., :1]
    return xp.maximum(autocorrelation @ move_beside(weights, x), rounding)


@feature(2)
def ssvep_response(
    imfs: Array, sfreq: float, frequencies: Sequence[float], width: float = 2.0
) -> Array:
    """Measure each IMF's response to flickering lights, as its power over the background.

    The background is the mean power of the sum of the IMFs near the flicker's frequency, with the
    peak left out. An IMF that carries the whole response thus has the signal's own ratio.

    The background is itself a noisy estimate, so noise alone gives a mean ratio somewhat above 1:
    about 1.14 for 4 s at the default width, and more for shorter trials. Compare with trials or
    frequencies that have no flicker.

    Parameters
    ----------
    imfs : array, shape (..., imf, time), or Decomposition
    sfreq : float
        The sampling rate in Hz.
    frequencies : list of float
        The frequencies of the flickers, in Hz.
    width : float
        The background reaches this many Hz to each side.

    Returns
    -------
    array, shape (..., imf, frequency)

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> x = tone + np.random.default_rng(0).standard_normal(400)
    >>> (ssvep_response(x[None], 100, [10, 17]) > 10).tolist()
    [[True, False]]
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
