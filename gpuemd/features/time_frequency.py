"""The transforms that Hilbert spectra are compared with, from SciPy and ssqueezepy, on the host."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpuemd._arrays import Array, centred, move_beside, to_numpy
from gpuemd._checks import UserError, check_number, check_option
from gpuemd.features._common import Band, feature
from gpuemd.features.bandpass import check_band

KINDS = ("stft", "morlet", "synchrosqueezed")

MORLET_CYCLES = 6.0


class Spectrogram(NamedTuple):
    values: Array  # power (..., frequency, time)
    frequencies: np.ndarray  # Hz, ascending


class _Transform(NamedTuple):
    coefficients: np.ndarray  # (frequency, time)
    frequencies: np.ndarray
    invert: Callable[[np.ndarray], np.ndarray]


@feature(1)
def spectrogram(x: Array, sfreq: float, kind: str = "stft", window: float = 0.5) -> Spectrogram:
    """Map the power of signals over frequency and time, without IMFs.

    The signal's mean is taken out first. The window stays within the signal, so samples that are
    nearer than half a window to an end share one value.

    Parameters
    ----------
    x : array, shape (..., time)
        The signals.
    sfreq : float
        The sampling rate in Hz.
    kind : "stft", "morlet" or "synchrosqueezed"
        The short-time Fourier transform, or one of two wavelet transforms. Those need the extra
        ``wavelets``.
    window : float
        The length of the STFT's Hamming window, in seconds.

    Returns
    -------
    Spectrogram
        With ``values`` (..., frequency, time), and their ``frequencies`` in Hz.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> values, hertz = spectrogram(tone, 100)
    >>> round(hertz[values[:, 200].argmax()].item())
    10
    """
    powers = []
    for series in to_numpy(x).reshape(-1, x.shape[-1]):
        coefficients, frequencies, _ = _transform(series, sfreq, kind, window)
        order, half = np.argsort(frequencies), (coefficients.shape[-1] - len(series)) // 2
        # A window that hung over an end would see zeros there, and the power would seem to fall.
        centres = np.clip(np.arange(len(series)), half, max(half, len(series) - 1 - half))
        powers.append(np.abs(coefficients[order][:, half + centres]) ** 2)
    power = np.reshape(powers, (*x.shape[:-1], *powers[0].shape))
    return Spectrogram(move_beside(power, x), frequencies[order])


@feature(1)
def spectral_bandpass(
    x: Array, sfreq: float, band: Band, kind: str = "stft", window: float = 0.5
) -> Array:
    """Band-pass signals by keeping only the coefficients of `spectrogram` that lie in a band.

    Parameters
    ----------
    x : array, shape (..., time)
        The signals.
    sfreq : float
        The sampling rate in Hz.
    band : (float, float)
        The lower and the upper limit in Hz.
    kind : "stft", "morlet" or "synchrosqueezed"
        The short-time Fourier transform, or one of two wavelet transforms. Those need the extra
        ``wavelets``.
    window : float
        The length of the STFT's Hamming window, in seconds.

    Returns
    -------
    array, shape (..., time)

    Examples
    --------
    >>> import numpy as np
    >>> tones = np.cos(2 * np.pi * np.outer([20, 5], np.arange(400) / 100))
    >>> kept = spectral_bandpass(tones.sum(axis=0), 100, (14, 26))
    >>> bool(np.abs(kept - tones[0])[100:300].max() < 0.05)
    True
    """
    check_band(band, sfreq)
    rebuilt = []
    for series in to_numpy(x).reshape(-1, x.shape[-1]):
        coefficients, frequencies, invert = _transform(series, sfreq, kind, window)
        inside = (frequencies >= band[0]) & (frequencies <= band[1])
        rebuilt.append(invert(coefficients * inside[:, None]))
    return move_beside(np.reshape(rebuilt, x.shape), x)


def wavelet_library() -> Any:
    # On import, ssqueezepy sets up the root logger unless that has a handler. Dask's logs would
    # then fill the terminal.
    logging.getLogger().addHandler(stand_in := logging.NullHandler())
    try:
        import ssqueezepy
    except ImportError:
        raise UserError(
            "wavelets need ssqueezepy: in gpuemd's folder, run pip install '.[wavelets]'"
        ) from None
    finally:
        logging.getLogger().removeHandler(stand_in)
    return ssqueezepy


def _transform(x: np.ndarray, sfreq: float, kind: str, window: float) -> _Transform:
    check_option("kind", kind, KINDS)
    x = centred(x)  # an offset would leak into every band
    if kind == "stft":
        from scipy.signal import ShortTimeFFT

        check_number("window", window, at_least=3 / sfreq, at_most=len(x) / sfreq)
        stft = ShortTimeFFT(np.hamming(round(window * sfreq) | 1), 1, sfreq, scale_to="magnitude")
        return _Transform(stft.stft(x), stft.f, lambda c: stft.istft(c, k1=len(x)))

    # ssqueezepy has absolute thresholds, which EEG in volts would fall below.
    library, unit = wavelet_library(), x.std() or 1.0
    wavelet, x = ("morlet", {"mu": MORLET_CYCLES, "dtype": "float64"}), x / unit
    if kind == "morlet":
        plain, scales = library.cwt(x, wavelet, "log", nv=16)
        frequencies = MORLET_CYCLES * sfreq / (2 * math.pi * scales)
        invert = partial(library.icwt, wavelet=wavelet, scales=scales, nv=16)
        return _Transform(unit * plain, frequencies, invert)
    squeezed, _, frequencies, _ = library.ssq_cwt(x, wavelet, "log", nv=16, fs=sfreq)
    return _Transform(unit * squeezed, frequencies, lambda c: library.issq_cwt(c, wavelet))
