"""For every feature: its value on null data, an effect of known size, and an independent oracle.

All data are IMFs (trial, 2 channels, imf, time) at 128 Hz. A name with a slash is one more case of
the feature before the slash. The tolerance of a mean over noise is about four standard errors.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from mne.baseline import rescale
from scipy import special, stats

from gpuemd import features as f
from tests.features import oracles as o
from tests.features.known_signals import (
    CORRELATED,
    DRIFTING,
    EQUAL,
    FALLING,
    FEW,
    HALF_LOCKED,
    LONG,
    MODULATED,
    NARROW,
    SLOPING,
    TELEGRAPH,
    TONES,
    UNLOCKED,
    WHITE,
    skewed,
    tone,
    trial,
)
from tests.features.oracles import BANDS, SFREQ


class Check(NamedTuple):
    """`view` of the feature's mean over the trials of `imfs` is `expected`."""

    imfs: np.ndarray
    expected: Any
    tolerance: float
    view: Callable = lambda mean: mean


class Case(NamedTuple):
    call: Callable
    null: Check
    planted: Check
    oracle: Callable | None  # its NaNs are not compared
    degree: int = 0  # the result scales with this power of the unit
    imf_axes: tuple[int, ...] = ()
    takes_signal: bool = False  # and so must ignore an offset itself
    tolerance: float = 1e-9  # against the oracle


def summed(imfs):
    return imfs.sum(axis=2)


def pair(imfs):
    return imfs[:, 0], imfs[:, 1]


def as_complex(imfs):
    return summed(imfs)[:, 0] + 1j * summed(imfs)[:, 1]


def as_rows(imfs):
    """Each trial's two channels as two IMFs, with two trials for the two channels."""
    return imfs.reshape(-1, 2, 2, imfs.shape[-1])


def total_and_centroid(spectrum):
    """Of energies (channel, frequency), the second in units of 15 Hz."""
    mean = spectrum.mean(axis=0)
    return [mean.sum() / 2, np.average(np.arange(len(mean)), weights=mean) / 15]


def power_in_eighths(imfs):
    return summed(imfs).reshape(len(imfs), 2, 8, -1).var(axis=-1)


def against_baseline(function, mode, factor, fall, tolerance):
    times = np.arange(8.0) - 4
    return Case(
        lambda x: function(power_in_eighths(x), times, (-4, 0)),
        Check(LONG, 0, tolerance, lambda m: m[:, 4:].mean()),
        Check(FALLING, fall, tolerance, lambda m: m[:, 4:].mean()),
        lambda x: factor * rescale(power_in_eighths(x), times, (-4, -1), mode, verbose=False),
        takes_signal=True,
    )


def wavelet_spectrogram(kind):
    def around(low, high):
        hz = f.spectrogram(tone(10), SFREQ, kind).frequencies
        return (hz > low) & (hz < high)

    def ends_over_middle(mean):
        power = mean[:, around(10, 40)].mean(axis=(0, 1))
        return np.r_[power[:64], power[-64:]].mean() / power[64:-64].mean()

    def second_over_first(mean):
        first, second = mean[:, around(9, 11), 256].sum(axis=1)
        return second / first

    return Case(
        lambda x: f.spectrogram(summed(x), SFREQ, kind).values,
        Check(FEW[:20], 1, 0.1, ends_over_middle),
        Check(TONES, 9 / 4, 0.01, second_over_first),
        None,
        degree=2,
        takes_signal=True,
    )


def bandpass(call, gain):
    variance = np.mean(gain(np.fft.rfftfreq(512, 1 / SFREQ)) ** 2)
    x = trial(tone(2) + 3 * tone(18) + tone(55), tone(55))
    return Case(
        call,
        Check(LONG[:1], variance, 0.02, np.var),
        Check(x, [3 * tone(18)[200:-200], np.zeros(112)], 0.02, lambda m: m[:, 200:-200]),
        lambda x: o.filtered(summed(x) - summed(x).mean(axis=-1, keepdims=True), gain),
        degree=1,
        takes_signal=True,
        tolerance=1e-6,
    )


def cycle_rates(imfs):
    """(trial, channel, imf): cycles in a second, which for noise is the centre of its band."""
    table, found = f.cycles(imfs, SFREQ, method="hilbert"), np.zeros(imfs.shape[:3])
    means = 1 / table.groupby(["trial", "channel", "imf"])["duration"].mean()
    for (index, channel, imf), mean in means.items():
        found[index, channel, imf - 1] = mean
    return found


CASES = {
    "holospectrum": Case(
        lambda x: f.holospectrum(x, SFREQ, 1).values,  # the bins are 0.25, 0.5, ... 64 Hz
        Check(TONES, 0, 1e-20),
        Check(MODULATED, [0.25, 0.04, 0.29], 1e-9, lambda m: [m[0, 7, 3], m[1, 6, 4], m.sum()]),
        o.holospectrum,
        degree=2,
    ),
    "cycles": Case(
        cycle_rates,
        Check(NARROW, 15, 0.4, np.mean),
        Check(TONES[:, :, 1:], 10, 1e-9),
        o.cycle_rates,
        imf_axes=(2,),
    ),
    "waveform_shape": Case(
        lambda x: f.waveform_shape(x, SFREQ, 8, method="hilbert").values,
        Check(NARROW, 0, 0.1, lambda m: np.ptp(m.mean(axis=(0, 1)))),
        # The Hilbert transform shows half of a small skew, and the rest as a change of amplitude.
        Check(
            trial(skewed(2, 0.02), skewed(2, 0)),
            0,
            0.001,
            lambda m: m[:, 0] - 2 - np.outer([0.02, 0], np.cos(np.pi * (np.arange(8) + 0.5) / 4)),
        ),
        o.waveform_shape,
        imf_axes=(2,),
    ),
    "instantaneous": Case(
        lambda x: f.instantaneous(x, SFREQ).frequency,
        Check(NARROW, 15, 0.2, np.mean),
        Check(TONES, [[40], [10]], 1e-9),
        o.frequency,
        imf_axes=(2,),
    ),
    "instantaneous/amplitude": Case(
        lambda x: f.instantaneous(x, SFREQ).amplitude,
        Check(FEW, np.sqrt(np.pi / 2), 0.015, np.mean),
        Check(TONES, [[[1], [2]], [[1.5], [3]]], 1e-9),
        o.amplitude,
        degree=1,
        imf_axes=(2,),
    ),
    "hilbert_spectrum": Case(
        lambda x: f.hilbert_spectrum(x, SFREQ).values,
        Check(NARROW, 1, 0.02, lambda m: total_and_centroid(m.mean(axis=-1))),
        Check(TONES, [[4], [1], [0]], 1e-9, lambda m: m[0, [10, 40, 20]]),
        o.hilbert_spectrum,
        degree=2,
    ),
    "marginal_spectrum": Case(
        lambda x: f.marginal_spectrum(x, SFREQ).values,
        Check(NARROW, 1, 0.02, total_and_centroid),
        Check(TONES, [4, 1, 0], 1e-9, lambda m: m[0, [10, 40, 20]]),
        lambda x: o.hilbert_spectrum(x).mean(axis=-1),
        degree=2,
    ),
    "spectrum_kurtosis": Case(
        lambda x: f.spectrum_kurtosis(f.power_spectrum(summed(x), SFREQ, "boxcar").values),
        Check(LONG, 9, 0.6, np.mean),  # that of an exponential distribution
        Check(trial(tone(10), tone(20)), 255 + 1 / 256, 1e-6),  # one of 257 bins holds it all
        lambda x: stats.kurtosis(o.periodogram(summed(x), "boxcar")[1], -1, fisher=False),
        takes_signal=True,
    ),
    "power_spectrum": Case(
        lambda x: f.power_spectrum(x, SFREQ).values,
        Check(WHITE, 1, 0.2, lambda m: 256 * m[..., 2:-1].mean(axis=0)),
        Check(TONES, [2, 4.5], 1e-9, lambda m: m[:, 1, 39:42].sum(axis=-1)),
        lambda x: o.periodogram(x)[1] * SFREQ / x.shape[-1],
        degree=2,
        imf_axes=(2,),
        takes_signal=True,
    ),
    "band_power": Case(
        lambda x: f.band_power(summed(x), SFREQ, BANDS),
        Check(WHITE, 1, 0.04, lambda m: m.mean(axis=0) * 64 / [5, 32]),
        Check(TONES, [[2, 0.5], [4.5, 1.125]], 1e-9),
        o.band_power,
        degree=2,
        takes_signal=True,
    ),
    "normalized_log_spectrum": Case(
        lambda x: f.normalized_log_spectrum(summed(x), SFREQ, (8, 30)).values,
        Check(WHITE, 0, 0.14, lambda m: m.mean(axis=0)),
        Check(SLOPING, stats.zscore(-np.arange(23)), 0.02),
        o.normalized_log_spectrum,
        takes_signal=True,
        tolerance=2e-4,  # the oracle has a sum in place of the integral
    ),
    "ssvep_response": Case(
        lambda x: f.ssvep_response(x, SFREQ, [10]),
        Check(WHITE, o.ssvep_null(), 0.18, np.mean),
        Check(WHITE + tone(10), o.ssvep_null(), 0.07, lambda m: m.mean() / (1 + 512 / 6)),
        o.ssvep_response,
        imf_axes=(2,),
        takes_signal=True,
    ),
    "phase_coherence": Case(
        lambda x: f.phase_coherence(*pair(x)),
        Check(FEW, UNLOCKED, 0.002, np.mean),
        Check(DRIFTING, HALF_LOCKED, 0.003, np.mean),
        o.phase_coherence,
        imf_axes=(1,),
    ),
    "phase_locking_value": Case(
        lambda x: f.phase_locking_value(*pair(x)),
        Check(WHITE, np.sqrt(np.pi / 4 * o.plv_null(512)), 0.005),
        Check(trial(tone(20), tone(20, 1.5 * tone(1))), special.j0(1.5), 1e-9),
        lambda x: 1 - stats.circvar(o.phase_difference(x), axis=-1),
        imf_axes=(1,),
    ),
    "synchrony_spectrogram": Case(
        lambda x: f.synchrony_spectrogram(*pair(x), SFREQ).values,
        Check(FEW, UNLOCKED, 0.002, lambda m: m.sum(axis=0).mean()),
        Check(DRIFTING, [0, HALF_LOCKED, 0], 0.003, lambda m: m[9:12].mean(axis=-1)),
        o.synchrony_spectrogram,
    ),
    "band_synchrony": Case(
        lambda x: f.band_synchrony(*pair(x), SFREQ, BANDS),
        Check(FEW, 0, UNLOCKED),  # a band holds only a share of the samples
        Check(DRIFTING, [HALF_LOCKED, 0], 0.003),
        lambda x: o.in_bands(o.phase_coherence(x), x) / x.shape[-1],
    ),
    "synchrony_matrix": Case(
        lambda x: f.synchrony_matrix(x, SFREQ, BANDS),
        Check(FEW, UNLOCKED, 0.002, lambda m: m[:, 0, 1]),
        Check(DRIFTING, [[1, HALF_LOCKED], [HALF_LOCKED, 1]], 0.003, lambda m: m[0]),
        lambda x: o.as_matrix(
            o.in_bands(o.phase_coherence(x), x) / o.in_bands(o.passes_gate(x), x), 1
        ),
    ),
    "s_estimator": Case(
        lambda x: f.s_estimator(f.channel_correlation(x.reshape(len(x), -1, x.shape[-1]))),
        Check(WHITE, 1 / (2 * 512 * np.log(2)), 4e-4),  # r^2 / (2 ln 2), for a small r
        Check(CORRELATED, 1 - stats.entropy([0.8, 0.2], base=2), 0.006),
        o.s_estimator,
        takes_signal=True,
    ),
    "asymmetry": Case(
        lambda x: f.asymmetry(*pair(x), SFREQ, BANDS),
        Check(EQUAL, 0, 1e-9),
        Check(TONES, 5 / 13, 1e-9),
        o.asymmetry,
    ),
    "asymmetry_matrix": Case(
        lambda x: f.asymmetry_matrix(x, SFREQ, BANDS),
        Check(EQUAL, 0, 1e-9),
        Check(TONES, [[0, 5 / 13], [5 / 13, 0]], 1e-9),
        lambda x: o.as_matrix(o.asymmetry(x), 0),
    ),
    "periodogram_asymmetry": Case(
        lambda x: f.periodogram_asymmetry(*pair(summed(x)), SFREQ, BANDS),
        Check(np.stack([FEW[:, 0], -FEW[:, 0]], axis=1), 0, 1e-12),
        Check(TONES, 5 / 13, 1e-4),
        o.periodogram_asymmetry,
        takes_signal=True,
    ),
    "periodogram_asymmetry/bins": Case(
        lambda x: f.periodogram_asymmetry(*pair(summed(x)), SFREQ),
        Check(WHITE, 0.5, 0.005, np.mean),  # the ratio of two exponential variables is uniform
        Check(TONES, 5 / 13, 1e-4, lambda m: m[40]),
        None,
        takes_signal=True,
    ),
    "channel_correlation": Case(
        lambda x: f.channel_correlation(summed(x)),
        Check(WHITE, np.eye(2), 0.01),
        Check(CORRELATED, [[1, 0.6], [0.6, 1]], 0.01),
        lambda x: o.correlations(summed(x)),
        takes_signal=True,
    ),
    "band_correlation": Case(
        lambda x: f.band_correlation(summed(x), SFREQ, (8, 30)),
        Check(WHITE, np.eye(2), 0.02),
        Check(CORRELATED, [[1, 0.6], [0.6, 1]], 0.02),
        lambda x: o.correlations(f.butterworth(summed(x), SFREQ, (8, 30))),
        takes_signal=True,
    ),
    "intrinsic_correlation": Case(
        f.intrinsic_correlation,
        Check(WHITE, np.eye(2), 0.01, np.squeeze),
        Check(CORRELATED, [[1, 0.6], [0.6, 1]], 0.01, np.squeeze),
        lambda x: o.correlations(x).reshape(len(x), *x.shape[1:3], *x.shape[1:3]),
        imf_axes=(2, 4),
        takes_signal=True,
    ),
    "least_squares_weights": Case(
        lambda x: f.least_squares_weights(x[:, 0], 0 * x[:, 0, 0], summed(x)[:, 1]).weights[:, :-1],
        Check(WHITE, 0, 0.01),
        Check(CORRELATED, 0.6, 0.01),
        o.least_squares_weights,
        imf_axes=(1,),
    ),
    "noncircularity": Case(
        lambda x: f.noncircularity(as_complex(x)),
        Check(WHITE, np.sqrt(np.pi / (2 * 512)), 0.006),  # the mean of a Rayleigh distribution
        Check(CORRELATED, 0.6, 0.01),
        o.noncircularity,
        takes_signal=True,
    ),
    "power_difference": Case(
        lambda x: f.power_difference(as_complex(x)),
        Check(WHITE, 2 / np.pi, 0.003),
        Check(FEW[:, [0, 0]] * np.reshape([2, 1], (2, 1, 1)), 3 / 5, 1e-9),
        o.power_difference,
        takes_signal=True,
    ),
    "multiscale_entropy": Case(
        f.multiscale_entropy,
        Check(LONG[:8, ..., :2000], -np.log(special.erf(0.15)), 0.04),
        Check(TELEGRAPH, -np.log(0.9**2 + 0.1**2), 0.02),
        o.multiscale_entropy,
        imf_axes=(1,),
        takes_signal=True,
    ),
    "erd": against_baseline(f.erd, "percent", 100, -20, 1.4),
    "ersp": against_baseline(f.ersp, "logratio", 10, 10 * np.log10(0.8), 0.06),
    "reconstruction_error": Case(
        lambda x: f.reconstruction_error(summed(x), x[:, :, 1:], 0 * summed(x)),
        Check(np.concatenate([0 * FEW, FEW], axis=2), 0, 0),
        Check(TONES, np.sqrt(1 / 5), 1e-9),
        lambda x: np.sqrt(np.mean(x[:, :, 0] ** 2, axis=(1, 2)) / summed(x).var(-1).mean(-1)),
    ),
    "orthogonality_index": Case(
        f.orthogonality_index,
        Check(as_rows(WHITE), np.sqrt(2 / (np.pi * 1024)), 0.005),  # the mean of |r|
        Check(as_rows(CORRELATED), 1.2 / 3.2, 0.005),
        o.orthogonality_index,
    ),
    "spectral_overlap": Case(
        f.spectral_overlap,
        Check(as_rows(WHITE), 0.5, 0.005),  # the mean of the lesser of two exponential variables
        Check(trial(*[[tone(40) + tone(20) / 2, tone(20)]] * 2), 1 / 5, 1e-9),
        o.spectral_overlap,
    ),
    "alignment": Case(
        f.alignment,
        Check(EQUAL, 1, 1e-9),
        Check(trial(tone(40), tone(10)), (25 / 40 + 10 / 25) / 2, 1e-9),
        o.alignment,
    ),
    "butterworth": bandpass(lambda x: f.butterworth(summed(x), SFREQ, (8, 30)), o.butterworth_gain),
    "spectral_bandpass": bandpass(
        lambda x: f.spectral_bandpass(summed(x), SFREQ, (8, 30)), o.stft_gain
    ),
    "spectrogram": Case(
        lambda x: f.spectrogram(summed(x), SFREQ).values,
        # At every sample, the ends too.
        Check(
            FEW,
            1,
            0.1,
            lambda m: m[:, 2:].mean((0, 1)) * o.STFT_WINDOW.sum() ** 2 / np.sum(o.STFT_WINDOW**2),
        ),
        Check(TONES, [[1], [2.25]], 0.03, lambda m: m[:, 5]),  # a quarter of the amplitude squared
        o.spectrogram,
        degree=2,
        takes_signal=True,
    ),
    "spectrogram/morlet": wavelet_spectrogram("morlet"),
    "spectrogram/synchrosqueezed": wavelet_spectrogram("synchrosqueezed"),
}
