"""The band-pass filters that IMFs are compared with."""

from __future__ import annotations

from gpuemd._arrays import Array, is_flat, move_beside, to_numpy
from gpuemd._checks import check_integer, check_number
from gpuemd.features._common import feature


def check_band(band: tuple[float, float], sfreq: float) -> None:
    check_number("sfreq", sfreq, above=0)
    if len(band) != 2 or not 0 < band[0] < band[1] < sfreq / 2:
        raise ValueError(
            f"a band must be [low, high] with 0 < low < high < {sfreq / 2:g} Hz, which is half the "
            f"sampling rate; got {list(band)}"
        )


@feature(1)
def butterworth(x: Array, sfreq: float, band: tuple[float, float], order: int = 5) -> Array:
    """Band-pass signals with a Butterworth filter.

    The filter runs forwards and then backwards, so it does not shift the phase.

    Parameters
    ----------
    x : array, shape (..., time)
        The signals.
    sfreq : float
        The sampling rate in Hz.
    band : (float, float)
        The lower and the upper limit in Hz.
    order : int
        The order of one pass.

    Returns
    -------
    array, shape (..., time)

    Examples
    --------
    >>> import numpy as np
    >>> tones = np.cos(2 * np.pi * np.outer([20, 5], np.arange(400) / 100))
    >>> kept = butterworth(tones.sum(axis=0), 100, (15, 25))
    >>> bool(np.abs(kept - tones[0])[100:300].max() < 0.01)
    True
    """
    from scipy.signal import butter, sosfiltfilt

    check_band(band, sfreq)
    check_integer("order", order, at_least=1, at_most=30)
    sections = butter(order, band, "bandpass", fs=sfreq, output="sos")
    padding = min(3 * (2 * len(sections) + 1), x.shape[-1] - 1)
    samples = to_numpy(x)
    # A flat channel would leave rounding error, which later steps take for a signal.
    return move_beside(sosfiltfilt(sections, samples * ~is_flat(samples), padlen=padding), x)
