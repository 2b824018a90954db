"""The features stated plainly on SciPy and MNE. Each takes IMFs (trial, 2 channels, imf, time)."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import integrate, signal, special, stats

import gpuemd

SFREQ = 128
BANDS = [(8, 13), (13, 45)]


def amplitude(imfs):
    return np.abs(signal.hilbert(imfs))


def frequency(imfs):
    return np.gradient(np.unwrap(np.angle(signal.hilbert(imfs))), axis=-1) * SFREQ / (2 * np.pi)


def in_bins(values, hz):
    """(..., imf, time) as (..., frequency, time), in bins of 1 Hz."""
    hits = [(np.abs(hz - centre) < 0.5) & (hz >= 0) for centre in range(SFREQ // 2 + 1)]
    return np.stack([np.sum(values * hit, axis=-2) for hit in hits], axis=-2)


def hilbert_spectrum(imfs):
    return in_bins(amplitude(imfs) ** 2, frequency(imfs))


def periodogram(x, window="hann"):
    """The frequencies, and the power for each Hz."""
    return signal.periodogram(x, SFREQ, window)


def band_power(imfs):
    hz, density = periodogram(imfs.sum(axis=2))
    inside = [(hz >= low) & (hz <= high) for low, high in BANDS]
    return np.stack([np.trapezoid(density[..., i], hz[i]) for i in inside], axis=-1)


def normalized_log_spectrum(imfs):
    """From 8 to 30 Hz, by the Fourier sum at 100 frequencies in each bin."""
    x, n = signal.detrend(imfs.sum(axis=2), type="constant"), imfs.shape[-1]
    hz = np.arange(8, 31)[:, None] + (np.arange(100) - 49.5) / 100
    waves = np.exp(-2j * np.pi * hz[..., None] * np.arange(n) / SFREQ)
    sums = np.einsum("...t,bft->...bf", x * signal.get_window("bartlett", n), waves)
    return stats.zscore(np.log(np.mean(np.abs(sums) ** 2, axis=-1)), axis=-1)


def ssvep_response(imfs):
    """At 10 Hz."""
    hz, density = periodogram(imfs)
    around = (np.abs(hz - 10) <= 2) & (np.abs(hz - 10) > 1.5 * hz[1])
    background = periodogram(imfs.sum(axis=2, keepdims=True))[1][..., around].mean(axis=-1)
    return density[..., hz == 10] / background[..., None]


def ssvep_null(n_bins=14):
    """The mean of one over the background of white noise, whose Hann bins are correlated."""
    lags = np.abs(np.subtract.outer(*[np.arange(n_bins // 2)] * 2))
    weights = np.linalg.eigvalsh(np.choose(np.minimum(lags, 3), [1, -2 / 3, 1 / 6, 0])) / n_bins
    return integrate.quad(lambda s: np.prod((1 + s * weights) ** -2), 0, np.inf)[0]


def phase_difference(imfs):
    analytic = signal.hilbert(imfs)
    return np.angle(analytic[:, 0] * analytic[:, 1].conj())


def passes_gate(imfs):
    power = imfs.sum(axis=2).var(axis=-1)[..., None, None]
    return np.all(amplitude(imfs) ** 2 >= 0.01 * power, axis=1)


def phase_coherence(imfs):
    """Over 100 samples, which makes 12 bins."""
    windows = sliding_window_view(np.rint(phase_difference(imfs) * 6 / np.pi) % 12, 100, axis=-1)
    entropy = stats.entropy([np.sum(windows == i, axis=-1) for i in range(12)])
    index = np.pad(1 - entropy / np.log(12), [(0, 0), (0, 0), (50, 49)], "edge")
    return index * passes_gate(imfs)


def synchrony_spectrogram(imfs):
    return in_bins(phase_coherence(imfs), frequency(imfs).mean(axis=1))


def in_bands(values, imfs):
    """(trial, band): the sum of `values` (trial, imf, time) by the pair's mean frequency."""
    hz = frequency(imfs).mean(axis=1)
    return np.stack([np.sum(values * (hz >= a) * (hz <= b), axis=(1, 2)) for a, b in BANDS], -1)


def plv_null(n_times):
    """The mean squared PLV of white noises, from how each one's phase is correlated in time."""
    rho = 2 / (np.pi * np.arange(1, n_times // 2, 2))
    of_phases = np.pi / 4 * rho * special.hyp2f1(0.5, 0.5, 2, rho**2)
    return (1 + 2 * np.sum(of_phases**2)) / n_times


def as_matrix(values, diagonal):
    return np.where(np.eye(2, dtype=bool), diagonal, values[..., None, None])


def _asymmetry(power, hz):
    sums = np.stack([power[..., (hz >= a) & (hz <= b)].sum(axis=-1) for a, b in BANDS], axis=-1)
    return np.abs(sums[:, 0] - sums[:, 1]) / sums.sum(axis=1)


def asymmetry(imfs):
    marginal = in_bins(amplitude(imfs), frequency(imfs).mean(axis=1, keepdims=True)).sum(axis=-1)
    return _asymmetry(marginal**2, np.arange(SFREQ // 2 + 1))


def periodogram_asymmetry(imfs):
    return _asymmetry(*periodogram(imfs.sum(axis=2), "bartlett")[::-1])


def correlations(x):
    return np.array([np.corrcoef(trial.reshape(-1, x.shape[-1])) for trial in x])


def s_estimator(imfs):
    values = np.linalg.eigvalsh(correlations(imfs))
    return 1 - stats.entropy(values, axis=-1) / np.log(values.shape[-1])


def least_squares_weights(imfs):
    return np.array([np.linalg.lstsq(first.T, second.sum(axis=0))[0] for first, second in imfs])


def noncircularity(imfs):
    """The eccentricity of the two channels' covariance."""
    small, large = np.transpose([np.linalg.eigvalsh(np.cov(x)) for x in imfs.sum(axis=2)])
    return (large - small) / (large + small)


def power_difference(imfs):
    x = signal.detrend(imfs.sum(axis=2), type="constant")
    return np.abs(np.cos(2 * np.arctan2(x[:, 1], x[:, 0]))).mean(axis=-1)


def multiscale_entropy(imfs):
    found = np.zeros((len(imfs), imfs.shape[2]))
    for i, k in np.ndindex(found.shape):
        x = imfs[i, :, k:].sum(axis=1) / imfs[i].sum(axis=1).std(axis=-1, keepdims=True)
        stretches = sliding_window_view(x, 3, axis=-1)
        first, second = np.triu_indices(stretches.shape[1], 1)
        close = np.abs(stretches[:, first] - stretches[:, second]) <= 0.3
        found[i, k] = -np.log(close[:, close[..., :2].all(axis=(0, 2)), 2].mean())
    return found


def orthogonality_index(imfs):
    pairs = itertools.permutations(range(imfs.shape[2]), 2)
    unlike = sum(np.abs(np.sum(imfs[:, :, j] * imfs[:, :, k], axis=(1, 2))) for j, k in pairs)
    return unlike / np.sum(imfs.sum(axis=2) ** 2, axis=(1, 2))


def _unit_spectra(imfs):
    power = np.abs(np.fft.fft(imfs)[..., : imfs.shape[-1] // 2 + 1]) ** 2
    return power / power.sum(axis=-1, keepdims=True)


def spectral_overlap(imfs):
    """One minus the total variation distance."""
    return 1 - np.abs(np.diff(_unit_spectra(imfs), axis=2)).sum(axis=-1).mean(axis=(1, 2)) / 2


def alignment(imfs):
    centroid = _unit_spectra(imfs) @ np.fft.rfftfreq(imfs.shape[-1])
    return np.exp(-np.abs(np.log(centroid / centroid.mean(axis=1, keepdims=True)))).mean((1, 2))


def butterworth_gain(hz):
    """Of both passes of order 5, from 8 to 30 Hz."""
    w, low, high = (np.tan(np.pi * f / SFREQ) for f in (hz, 8, 30))
    inside, outside = w * (high - low), w**2 - low * high
    inside, outside = (a / np.hypot(inside, outside) for a in (inside, outside))
    return inside**10 / (inside**10 + outside**10)


def filtered(x, gain):
    """By the Fourier transform. The ends, which depend on the padding, are NaN."""
    y = np.fft.irfft(np.fft.rfft(x) * gain(np.fft.rfftfreq(x.shape[-1], 1 / SFREQ)))
    y[..., :200] = y[..., -200:] = np.nan
    return y


STFT_WINDOW = np.hamming(65)


def spectrogram(imfs):
    x = signal.detrend(imfs.sum(axis=2), type="constant")
    power = np.abs(np.fft.rfft(sliding_window_view(x, 65, axis=-1) * STFT_WINDOW)) ** 2
    return np.pad(power.swapaxes(2, 3), [*[(0, 0)] * 3, (32, 32)], "edge") / STFT_WINDOW.sum() ** 2


def stft_gain(hz):
    """Keeping the STFT's bins from 8 to 30 Hz is a filter, with this response."""
    lags, bins = np.arange(-64, 65), np.fft.rfftfreq(65, 1 / SFREQ)
    ideal = np.cos(2 * np.pi * np.outer(lags, bins[(bins >= 8) & (bins <= 30)]) / SFREQ).sum(axis=1)
    taper = np.correlate(STFT_WINDOW, STFT_WINDOW, "full") / np.sum(STFT_WINDOW**2)
    return np.cos(2 * np.pi * np.outer(hz, lags) / SFREQ) @ (2 / 65 * ideal * taper)


def holospectrum(imfs):
    """With the reference sifter for the second layer, and a bin for each octave."""
    edges, found = 2.0 ** (np.arange(-2, 8) - 0.5), np.zeros((*imfs.shape[:2], 9, 9))
    second = gpuemd.emd(
        amplitude(imfs), stop=gpuemd.FixedSifts(10), max_imfs=8, backend="numpy"
    ).imfs
    carriers = np.broadcast_to(frequency(imfs)[..., None, :], second.shape)
    modulations, energy = frequency(second), amplitude(second) ** 2 / imfs.shape[-1]
    for i in np.ndindex(imfs.shape[:2]):
        slower = modulations[i] < carriers[i]
        found[i] = np.histogram2d(
            carriers[i][slower], modulations[i][slower], edges, weights=energy[i][slower]
        )[0]
    return found


def good_cycles(x):
    """For each, its samples from the one before it to the one after, and their phases in turns."""
    turns = np.unwrap(np.angle(1j * signal.hilbert(x))) / (2 * np.pi)
    for number in range(int(np.ceil(turns[0])), int(turns.max())):
        first, last = (np.argmax(turns >= n) for n in (number, number + 1))
        at = np.arange(max(first - 1, 0), last + 1)
        if last - first > 2 and np.all(np.diff(turns[at]) > 0):
            before = np.maximum.accumulate(turns)[at]
            yield at, before - number


def over_cycles(imfs, measure, shape=()):
    found = np.zeros((*imfs.shape[:-1], *shape))
    for i in np.ndindex(imfs.shape[:-1]):
        found[i] = np.mean([measure(imfs[i], *cycle) for cycle in good_cycles(imfs[i])], axis=0)
    return found


def cycle_rates(imfs):
    def rate(x):
        turns = np.maximum.accumulate(np.unwrap(np.angle(1j * signal.hilbert(x)))) / (2 * np.pi)
        ends = np.ceil(turns[0]), np.floor(turns[-1])
        return SFREQ * np.ptp(ends) / np.ptp(np.interp(ends, turns, np.arange(len(x))))

    return np.apply_along_axis(rate, -1, imfs)


def waveform_shape(imfs):
    def profile(x, at, turns):
        return np.interp(np.interp((np.arange(8) + 0.5) / 8, turns, at), at, frequency(x)[at])

    return over_cycles(imfs, profile, [8])
