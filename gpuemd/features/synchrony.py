"""Phase synchrony of two channels' IMFs (..., imf, time), which one decomposition has aligned."""

from __future__ import annotations

import math

from gpuemd._arrays import Array, namespace, ratio
from gpuemd._checks import check_integer, check_number
from gpuemd.decompose.quadrature import analytic_signal
from gpuemd.features._common import Bands, bin_centres, check_bands, feature, pair_matrix
from gpuemd.features.hilbert import HilbertSpectrum, Instantaneous, instantaneous, over_time


@feature(2, 2)
def phase_coherence(a: Array, b: Array, window: int = 100, gate: float = 0.01) -> Array:
    """Follow over time how constant the phase difference of two IMFs is.

    This is the entropy index of Park's thesis (equation 4.2), and not the `phase_locking_value`.
    It is 1 - H / ln N, where H is the entropy of the phase difference over N bins, in a window
    around each sample.

    Independent signals give zero only if their phases drift apart many times within the window.
    Slow IMFs do not, so pure noise gives high values for them. Compare with another condition, or
    with channels taken from different trials, and not with zero.

    Parameters
    ----------
    a, b : array, shape (..., imf, time)
        The IMFs of two channels, from one multivariate decomposition.
    window : int
        The length of the window in samples.
    gate : float
        The index is set to zero where either IMF's squared amplitude is below `gate` times the
        power of its channel.

    Returns
    -------
    array, shape (..., imf, time)
        1 where the phases are locked, and 0 where their difference is uniform.

    Examples
    --------
    >>> import numpy as np
    >>> from gpuemd import features
    >>> angle = 2 * np.pi * 10 * np.arange(320)[None] / 160
    >>> float(features.phase_coherence(np.sin(angle), np.sin(angle + 1)).mean())
    1.0
    """
    return _coherence(*_gated_pair(a, b, 1.0, gate), window)


@feature(1, 1, axes="pair imf")
def phase_locking_value(a: Array, b: Array, axis: int = -1) -> Array:
    """Measure how constant the phase difference of two narrow-band signals is.

    The phase-locking value (PLV) is the length of the mean of exp(i d), where d is the difference
    between the two Hilbert phases.

    Parameters
    ----------
    a, b : array, shape (..., time)
        IMFs of two channels from one multivariate decomposition, or band-passed signals.
    axis : int
        The axis to take the mean over. The default is time. Give the axis of trials to get a
        value for each sample.

    Returns
    -------
    array, shaped as `a` without `axis`
        1 if the phases are locked, and 0 for an unused IMF. The mean of n independent phases is
        not 0 but about 0.89 / sqrt(n), and neighbouring samples are far from independent.

    Examples
    --------
    >>> import numpy as np
    >>> from gpuemd import features
    >>> angle = 2 * np.pi * np.arange(320) / 160
    >>> others = [np.sin(10 * angle + 1), np.sin(12 * angle)]
    >>> features.phase_locking_value([np.sin(10 * angle)] * 2, others).round(6).tolist()
    [1.0, 0.0]
    """
    _check_pair(a, b)
    check_integer("axis", axis, at_least=-a.ndim, at_most=a.ndim - 1)
    xp = namespace(a)
    first, second = (ratio(z, xp.abs(z)) for z in map(analytic_signal, (a, b)))
    return xp.abs(xp.mean(first * xp.conj(second), axis=axis))


@feature(2, 2, axes="pair frequency time")
def synchrony_spectrogram(
    a: Array,
    b: Array,
    sfreq: float,
    resolution: float = 1.0,
    *,
    window: int = 100,
    gate: float = 0.01,
) -> HilbertSpectrum:
    """Map the `phase_coherence` of two channels over frequency and time.

    The coherence of each pair of IMFs is entered at the mean of their two frequencies.

    Parameters
    ----------
    a, b : array, shape (..., imf, time)
        The IMFs of the two channels. One Decomposition of two channels can take the place of both.
    sfreq : float
        The sampling rate in Hz.
    resolution : float
        The width of a frequency bin in Hz.
    window, gate
        As for `phase_coherence`.

    Returns
    -------
    HilbertSpectrum
        With ``values`` (..., frequency, time), and the bins' ``frequencies`` in Hz.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> spectrum = synchrony_spectrogram(tone[None], np.roll(tone, 1)[None], 100)
    >>> spectrum.frequencies[spectrum.values[:, 200].argmax()].item()
    10.0
    """
    first, second = _gated_pair(a, b, sfreq, gate)
    frequency = (first.frequency + second.frequency) / 2
    return over_time(_coherence(first, second, window), frequency, bin_centres(sfreq, resolution))


@feature(2, 2, axes="pair band", kind="synchrony")
def band_synchrony(
    a: Array, b: Array, sfreq: float, bands: Bands, *, window: int = 100, gate: float = 0.01
) -> Array:
    """Sum `synchrony_spectrogram` over each band, and take its mean over time.

    Parameters
    ----------
    a, b : array, shape (..., imf, time)
        The IMFs of the two channels. One Decomposition of two channels can take the place of both.
    sfreq : float
        The sampling rate in Hz.
    bands : list of (float, float)
        The lower and the upper limit of each band, in Hz.
    window, gate
        As for `phase_coherence`.

    Returns
    -------
    array, shape (..., band)

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> band_synchrony(tone[None], tone[None], 100, [(8, 13), (20, 30)]).round(1).tolist()
    [1.0, 0.0]
    """
    return _in_bands(*_gated_pair(a, b, sfreq, gate), sfreq, bands, window)[0] / a.shape[-1]


@feature(3, axes="band channel other_channel")
def synchrony_matrix(
    imfs: Array, sfreq: float, bands: Bands, *, window: int = 100, gate: float = 0.01
) -> Array:
    """Find the synchrony of all pairs of channels, from the IMFs of one multivariate method.

    An entry is the mean `phase_coherence` of the samples whose frequency is in the band and at
    which both IMFs pass the gate. It is zero if there are none.

    Parameters
    ----------
    imfs : array, shape (..., channel, imf, time), or Decomposition
    sfreq : float
        The sampling rate in Hz.
    bands : list of (float, float)
        The lower and the upper limit of each band, in Hz.
    window, gate
        As for `phase_coherence`.

    Returns
    -------
    array, shape (..., band, channel, channel)
        From 0 to 1, with ones on the diagonal.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> synchrony_matrix(np.stack([tone, 2 * tone])[:, None], 100, [(8, 13)]).round(1).tolist()
    [[[1.0, 1.0], [1.0, 1.0]]]
    """
    channels = [_gated(imfs[..., c, :, :], sfreq, gate) for c in range(imfs.shape[-3])]

    def measure(i: int, j: int) -> Array:
        return ratio(*_in_bands(channels[i], channels[j], sfreq, bands, window))

    return pair_matrix(len(channels), measure, diagonal=1)


def _gated(imfs: Array, sfreq: float, gate: float) -> Instantaneous:
    """Set the amplitude to zero wherever it is below the gate."""
    check_number("gate", gate, at_least=0)
    xp, found = namespace(imfs), instantaneous(imfs, sfreq)
    power = xp.var(imfs.sum(axis=-2), axis=-1)[..., None, None]
    return found._replace(amplitude=xp.where(found.amplitude**2 < gate * power, 0, found.amplitude))


def _gated_pair(
    a: Array, b: Array, sfreq: float, gate: float
) -> tuple[Instantaneous, Instantaneous]:
    _check_pair(a, b)
    return _gated(a, sfreq, gate), _gated(b, sfreq, gate)


def _check_pair(a: Array, b: Array) -> None:
    if a.shape != b.shape:
        raise ValueError(f"a and b must have one shape, got {a.shape} and {b.shape}")


def _coherence(a: Instantaneous, b: Instantaneous, window: int) -> Array:
    xp, n = namespace(a.phase), a.phase.shape[-1]
    check_integer("window", window, at_least=3, at_most=n)
    n_bins = round(math.exp(0.626 + 0.4 * math.log(window - 1)))
    # One bin is centred on zero, so that signals in phase do not fall into two bins.
    bins = xp.rint((a.phase - b.phase) * (n_bins / (2 * math.pi))) % n_bins
    # Near the ends, the window stays inside the signal.
    start = xp.clip(xp.arange(n) - window // 2, 0, n - window)
    entropy = 0.0
    for i in range(n_bins):  # running counts, so the window's length costs nothing
        counts = xp.pad(xp.cumsum(bins == i, axis=-1), [(0, 0)] * (bins.ndim - 1) + [(1, 0)])
        share = (counts[..., start + window] - counts[..., start]) / window
        entropy = entropy - share * xp.log(xp.where(share > 0, share, 1))
    return xp.where((a.amplitude > 0) & (b.amplitude > 0), 1 - entropy / math.log(n_bins), 0)


def _in_bands(
    a: Instantaneous, b: Instantaneous, sfreq: float, bands: Bands, window: int
) -> tuple[Array, Array]:
    """For each band, the sum of the coherence and the number of samples that pass the gate."""
    xp, frequency = namespace(a.phase), (a.frequency + b.frequency) / 2
    coherence, limits = _coherence(a, b, window), check_bands(bands, sfreq).tolist()
    counts = (a.amplitude > 0) & (b.amplitude > 0)
    inside = [counts & (frequency >= low) & (frequency <= high) for low, high in limits]
    sums = xp.stack([(coherence * mask).sum(axis=(-2, -1)) for mask in inside], axis=-1)
    return sums, xp.stack([mask.sum(axis=(-2, -1)) for mask in inside], axis=-1)
