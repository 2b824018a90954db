"""Instantaneous amplitude, phase and frequency, and the spectra made of them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpuemd._arrays import Array, namespace
from gpuemd._checks import check_fits_memory, check_option
from gpuemd.decompose.quadrature import analytic_signal, cycles_per_sample, direct_phase, normalised
from gpuemd.features import _compiled
from gpuemd.features._common import bin_centres, bin_sums, feature, merge_last

_QUANTITIES = ("energy", "amplitude")


class Instantaneous(NamedTuple):
    amplitude: Array
    phase: Array  # radians, from -pi to pi
    frequency: Array  # Hz; negative where an IMF is not narrow-band


class HilbertSpectrum(NamedTuple):
    values: Array
    frequencies: np.ndarray  # the bins' centres, in Hz
    outside: Array  # what had a negative frequency, or one above the last bin


@feature(1)
def instantaneous(imfs: Array, sfreq: float, method: str = "hilbert") -> Instantaneous:
    """Find the amplitude, phase and frequency of IMFs at each sample.

    Parameters
    ----------
    imfs : array, shape (..., time), or Decomposition
        Each series must hold one rhythm, as an IMF does.
    sfreq : float
        The sampling rate in Hz.
    method : "hilbert", "normalized" or "quadrature"
        "hilbert" uses the analytic signal. "normalized" divides by the envelope first, so that a
        quickly changing amplitude does not show as frequency. "quadrature" takes the arc cosine of
        that normalised signal, which is the most local and the noisiest.

    Returns
    -------
    Instantaneous
        With ``amplitude`` in the signal's unit, ``phase`` in radians from -pi to pi, and
        ``frequency`` in Hz. Each has the shape of `imfs`.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> round(np.median(instantaneous(tone, 100).frequency).item(), 3)
    10.0
    """
    check_option("method", method, ("hilbert", "normalized", "quadrature"))
    xp = namespace(imfs)
    if method == "hilbert":
        analytic = analytic_signal(imfs)
        amplitude, phase = xp.abs(analytic), xp.angle(analytic)
    else:
        amplitude, fm = normalised(imfs)
        phase = direct_phase(fm) if method == "quadrature" else xp.angle(analytic_signal(fm))
    frequency = sfreq * cycles_per_sample(phase, is_direct=method == "quadrature")
    return Instantaneous(amplitude, phase, frequency)


@feature(2, axes="channel frequency time")
def hilbert_spectrum(
    imfs: Array,
    sfreq: float,
    resolution: float = 1.0,
    *,
    max_frequency: float | None = None,
    quantity: str = "energy",
    method: str = "hilbert",
    average: int | None = None,
) -> HilbertSpectrum:
    """Find the Hilbert-Huang spectrum, a map of energy over frequency and time.

    At each sample, each IMF adds its energy to the bin of its frequency at that moment. So most
    cells of one trial are empty.

    Parameters
    ----------
    imfs : array, shape (..., imf, time), or Decomposition
    sfreq : float
        The sampling rate in Hz.
    resolution : float
        The width of a frequency bin in Hz.
    max_frequency : float, optional
        The highest bin in Hz. By default it is at half the sampling rate.
    quantity : "energy" or "amplitude"
        What is added up. The energy is the squared amplitude.
    method : "hilbert", "normalized" or "quadrature"
        How amplitudes and frequencies are found, as in `instantaneous`.
    average : int, optional
        A leading axis, such as that of the trials, to take the mean over. This needs far less
        memory than a spectrum for each.

    Returns
    -------
    HilbertSpectrum
        With ``values`` (..., frequency, time), the bins' ``frequencies`` in Hz, and in ``outside``
        what fell into no bin.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> spectrum = hilbert_spectrum(tone[None], 100)
    >>> spectrum.frequencies[spectrum.values[:, 200].argmax()].item()
    10.0
    """
    values, frequency = _cells(imfs, sfreq, quantity, method)
    if average is not None:
        if not 0 <= average < imfs.ndim - 2:
            raise ValueError(f"average must be a leading axis of shape {imfs.shape}, got {average}")
        values = _join_imfs(values / imfs.shape[average], average)
        frequency = _join_imfs(frequency, average)
    return over_time(values, frequency, bin_centres(sfreq, resolution, max_frequency))


def _join_imfs(a: Array, axis: int) -> Array:
    xp = namespace(a)
    return xp.swapaxes(merge_last(xp.moveaxis(xp.swapaxes(a, -1, -2), axis, -1)), -1, -2)


def over_time(values: Array, frequency: Array, centres: np.ndarray) -> HilbertSpectrum:
    """Sum the cells (..., imf, time) into a map (..., frequency, time)."""
    xp = namespace(values)
    n_bytes = 8 * math.prod(values.shape[:-2]) * values.shape[-1] * len(centres)
    check_fits_memory("The spectrum", n_bytes, "Use a coarser resolution, or an average.", values)
    values, frequency = (xp.swapaxes(a, -1, -2) for a in (values, frequency))
    sums, outside = bin_sums(values, frequency, centres[1], len(centres))
    return HilbertSpectrum(xp.swapaxes(sums, -1, -2), centres, outside)


@feature(2, axes="channel frequency")
def marginal_spectrum(
    imfs: Array,
    sfreq: float,
    resolution: float = 1.0,
    *,
    max_frequency: float | None = None,
    quantity: str = "energy",
    method: str = "hilbert",
) -> HilbertSpectrum:
    """Find the mean of the Hilbert-Huang spectrum over time.

    It is much quicker than `hilbert_spectrum`, whose map it never makes.

    Parameters
    ----------
    imfs : array, shape (..., imf, time), or Decomposition
    sfreq : float
        The sampling rate in Hz.
    resolution : float
        The width of a frequency bin in Hz.
    max_frequency : float, optional
        The highest bin in Hz. By default it is at half the sampling rate.
    quantity : "energy" or "amplitude"
        What is added up. The energy is the squared amplitude.
    method : "hilbert", "normalized" or "quadrature"
        How amplitudes and frequencies are found, as in `instantaneous`.

    Returns
    -------
    HilbertSpectrum
        With ``values`` (..., frequency), the bins' ``frequencies`` in Hz, and in ``outside`` what
        fell into no bin.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> round(marginal_spectrum(3 * tone[None], 100).values[10].item(), 1)
    9.0
    """
    centres = bin_centres(sfreq, resolution, max_frequency)
    if namespace(imfs) is np and method == "hilbert" and quantity in _QUANTITIES:
        sums = _compiled.marginal_sums(imfs, sfreq / resolution, len(centres), quantity == "energy")
        sums /= imfs.shape[-1]
        return HilbertSpectrum(sums[..., :-1], centres, sums[..., -1])
    values, frequency = map(merge_last, _cells(imfs, sfreq, quantity, method))
    sums, outside = bin_sums(values / imfs.shape[-1], frequency, resolution, len(centres))
    return HilbertSpectrum(sums, centres, outside)


def _cells(imfs: Array, sfreq: float, quantity: str, method: str) -> tuple[Array, Array]:
    check_option("quantity", quantity, _QUANTITIES)
    amplitude, _, frequency = instantaneous(imfs, sfreq, method)
    return amplitude**2 if quantity == "energy" else amplitude, frequency
