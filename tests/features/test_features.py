"""Each feature against a closed form or a known signal."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import gpuemd
from gpuemd import features as f
from gpuemd._arrays import library_of, to_numpy
from tests.support.cuda import fake_cupy
from tests.support.signals import assert_close, eeg_like

T = np.arange(1024) / 256
NOISE = np.random.default_rng(0).standard_normal((4, 1, 4096))


def tone(hz, phase=0.0):
    return np.cos(2 * np.pi * hz * T + phase)


@pytest.mark.parametrize("method", ["hilbert", "normalized", "quadrature"])
def test_a_tone_and_a_chirp_in_hz(method):
    found = f.instantaneous([3 * tone(10, 1), np.cos(2 * np.pi * (5 + 2 * T) * T)], 256, method)
    assert_close(found.amplitude[0, 50:-50], np.full(924, 3), 0.01)
    assert_close(np.cos(found.phase[0]), tone(10, 1), 0.01)
    assert np.median(np.abs(found.frequency - [10 + 0 * T, 5 + 4 * T]), axis=1).max() < 0.05


@pytest.mark.parametrize(
    ("method", "amplitude_error", "median_hz_error"),
    [("hilbert", 0.092, 0.31), ("normalized", 0.006, 0.15), ("quadrature", 0.006, 0.04)],
)
def test_only_normalising_follows_a_wave_that_is_not_a_sine(
    method, amplitude_error, median_hz_error
):
    t = np.arange(2048) / 256
    envelope, angle = 1 + 0.5 * np.cos(2 * np.pi * t), 20 * np.pi * t
    found = f.instantaneous(envelope * np.cos(angle + 0.3 * np.sin(angle)), 256, method)
    errors = np.abs([found.amplitude - envelope, found.frequency - 10 - 3 * np.cos(angle)])
    assert errors[0, 200:-200].max() == pytest.approx(amplitude_error, abs=0.001)
    assert np.median(errors[1, 200:-200]) == pytest.approx(median_hz_error, abs=0.01)


@pytest.mark.parametrize("unit", [3, 1e-6])
@pytest.mark.parametrize("method", ["normalized", "quadrature"])
def test_normalised_imfs_do_not_depend_on_the_unit(method, unit):
    """Some carriers have two equal peaks side by side, and rounding must not choose one."""
    imfs = gpuemd.emd(eeg_like(100, 640), max_imfs=4).imfs
    plain, scaled = (f.instantaneous(x, 160, method) for x in (imfs, unit * imfs))
    assert_close(scaled.amplitude / unit, plain.amplitude, 1e-12)
    assert_close(scaled.frequency, plain.frequency, 1e-7)  # the arc cosine halves the digits


def test_half_a_cycle_in_each_sample_is_a_positive_frequency():
    found = f.instantaneous([np.tile([2.0, -2.0], 20)], 100, "quadrature")
    assert_close(found.frequency, np.full((1, 40), 50), 1e-7)


def test_energies_add_in_a_bin_and_the_rest_is_accounted_for():
    spectrum = f.hilbert_spectrum([2 * tone(10), 3 * tone(10, 2), tone(60)], 256, max_frequency=40)
    assert_close(spectrum.values[10], np.full(1024, 13), 1e-9)
    assert_close(spectrum.outside, np.ones(1024), 1e-9)


@given(st.integers(0, 99), st.integers(2, 70), st.sampled_from([0.3, 1, 7]))
def test_spectra_keep_all_energy_however_they_are_reduced(seed, n_times, resolution):
    imfs = eeg_like(3, 2, 2, n_times, seed=seed)  # wide-band, so some frequencies are negative
    dense = f.hilbert_spectrum(imfs, 100, resolution)
    energy = np.sum(np.abs(signal.hilbert(imfs)) ** 2, axis=-2)
    assert_close(dense.values.sum(axis=-2) + dense.outside, energy, 1e-12)
    assert_close(f.marginal_spectrum(imfs, 100, resolution).values, dense.values.mean(-1), 1e-12)
    assert_close(
        f.hilbert_spectrum(imfs, 100, resolution, average=0).values, dense.values.mean(0), 1e-12
    )


def test_fourier_spectra():
    x = 2 * tone(10) + tone(20)
    assert_close(
        f.power_spectrum(NOISE, 256).values, signal.periodogram(NOISE, 256, "hann")[1] / 16, 1e-12
    )
    assert_close(f.band_power(x, 256, [(8, 13), (14, 30)]), [2, 0.5], 1e-9)
    assert_close(f.band_power(x, 256, [(8, 13)], relative=True), [0.8], 1e-9)
    assert_close(f.spectrum_kurtosis(NOISE**2), stats.kurtosis(NOISE**2, -1, fisher=False), 1e-12)
    shape = f.normalized_log_spectrum(1e-6 * (tone(40) + NOISE[0, 0, :1024]), 256, (30, 45))
    assert (len(shape.values), shape.frequencies[shape.values.argmax()]) == (16, 40)
    assert (shape.values.mean(), shape.values.std()) == pytest.approx((0, 1))


def test_synchrony_of_locked_independent_and_gated_signals():
    a = np.stack([tone(10), 1e-3 * tone(40)])
    b = np.stack([tone(10, 1), tone(40)])
    assert_close(f.phase_coherence(a, b), [np.ones(1024), np.zeros(1024)], 1e-12)
    assert_close(f.band_synchrony(a, b, 256, [(8, 13), (30, 45)]), [1, 0], 1e-12)
    assert_close(f.synchrony_spectrogram(a, b, 256).values[10], np.ones(1024), 1e-12)
    assert f.phase_coherence(NOISE[0], NOISE[1]).mean() < 0.04
    matrix = f.synchrony_matrix(NOISE[[0, 0, 1]], 256, [(0, 128)], gate=0)[0]
    assert_close(matrix, [[1, 1, 0], [1, 1, 0], [0, 0, 1]], 0.04)


def test_coherence_is_the_entropy_of_its_window():
    difference = np.angle(signal.hilbert(NOISE[0, 0]) / signal.hilbert(NOISE[0, 0] + NOISE[1, 0]))
    counts = np.bincount(np.rint(difference[450:550] * 12 / (2 * np.pi)).astype(int) % 12)
    found = f.phase_coherence(NOISE[0], NOISE[0] + NOISE[1], gate=0)[0, 500]
    assert found == pytest.approx(1 - stats.entropy(counts) / np.log(12))


def test_asymmetry_of_amplitudes_1_and_1_7():
    a, exact = np.stack([tone(47), tone(13)]), [0.69 / 2.69, 1.89 / 3.89]
    b, bands = a * [[1.3], [1.7]], [(40, 50), (10, 15)]
    assert_close(f.asymmetry(a, b, 256, bands), exact, 1e-9)
    assert_close(f.asymmetry(a, b, 256, aligned=False)[[47, 13]], exact, 1e-9)
    assert_close(f.periodogram_asymmetry(a.sum(0), b.sum(0), 256, bands), exact, 1e-4)
    assert_close(f.asymmetry_matrix([a, b, a], 256, bands)[1, 0], [0, exact[1], 0], 1e-9)


def test_correlations():
    x = eeg_like(4, 300)
    assert_close(f.channel_correlation(x), np.corrcoef(x), 1e-12)
    assert_close(
        f.intrinsic_correlation(x.reshape(2, 2, 300))[0, 1, 1, 0], np.corrcoef(x)[1, 2], 1e-12
    )
    pair = [tone(10) + tone(40), tone(10) - tone(40)]
    assert [f.band_correlation(pair, 256, b)[0, 1] for b in ((8, 13), (30, 50))] == pytest.approx(
        [1, -1], abs=0.03
    )
    assert_close(f.s_estimator([np.eye(5), np.ones((5, 5))]), [0, 1], 1e-12)


def test_complex_statistics():
    z = NOISE[0, 0] + 1j * NOISE[1, 0]
    assert_close(f.noncircularity([z, (1 + 2j) * z.real]), [0, 1], 0.04)
    assert_close(f.power_difference([z, z.real + 0j, (1 + 1j) * z.real]), [2 / np.pi, 1, 0], 0.02)


def test_least_squares_weights():
    imfs = np.stack([tone(40), tone(10), 0 * T])
    assert_close(f.least_squares_weights(imfs, T, 3 * tone(10) - T).weights, [0, 3, 0, -1], 1e-9)


def test_sample_entropy_of_white_noise_and_of_a_tone():
    chance = 2 * stats.norm.cdf(0.15 / np.sqrt(2)) - 1
    assert f.multiscale_entropy(NOISE[:1])[0] == pytest.approx(-np.log(chance), abs=0.03)
    chance = 2 * stats.norm.cdf(0.6 / np.sqrt(2)) - 1
    assert f.multiscale_entropy(NOISE[:2, :, :1500], tolerance=0.3)[0] == pytest.approx(
        -np.log(chance), abs=0.05
    )
    both, slow = f.multiscale_entropy([[NOISE[0, 0, :1024], tone(2)]])
    assert slow < 0.3 < 2 < both


def test_erd_and_ersp_of_a_halved_amplitude():
    power = np.where(T < 1, 4.0, 1.0)
    assert f.erd(power, T - 1, (-1, 0))[[0, -1]].tolist() == [0, -75]
    assert f.ersp(power, T - 1, (-1, 0))[-1] == pytest.approx(-6.0206)


def test_quality_measures():
    apart, same = np.stack([tone(40), tone(10)]), np.stack([tone(10), tone(10)])
    assert_close(f.orthogonality_index([[apart], [same]]), [0, 0.5], 1e-9)
    assert_close(f.spectral_overlap([[apart], [same]]), [0, 1], 1e-9)
    assert_close(
        f.alignment([[apart, apart], [apart, apart[::-1]]]), [1, (25 / 40 + 10 / 25) / 2], 1e-9
    )
    assert f.reconstruction_error([2 * tone(10)], [apart[1:]], [0 * T]) == pytest.approx(0.5)


@pytest.mark.parametrize("kind", ["stft", "morlet", "synchrosqueezed"])
def test_baseline_transforms_find_and_isolate_a_tone(kind):
    power, hz = f.spectrogram(1e-6 * tone(20)[None], 256, kind)
    assert power.shape == (1, len(hz), 1024)
    assert hz[power[0, :, 512].argmax()] == pytest.approx(20, abs=1)
    kept = f.spectral_bandpass(1e-6 * (tone(2) + tone(16) + tone(70)), 256, (8, 30), kind)
    assert_close(kept[200:-200], 1e-6 * tone(16)[200:-200], 0.05)


IMFS, BANDS = eeg_like(2, 3, 128), [(8, 13), (14, 30)]


def everything(x):
    a, b = x[0], x[1]
    return [
        *(f.instantaneous(x, 100, m).frequency for m in ("hilbert", "normalized", "quadrature")),
        f.hilbert_spectrum(x, 100, average=0).values,
        f.spectrum_kurtosis(f.marginal_spectrum(x, 100).values),
        f.band_power(x, 100, BANDS),
        f.normalized_log_spectrum(x, 100, (8, 30)).values,
        f.ssvep_response(x, 100, [13]),
        f.synchrony_spectrogram(a, b, 100).values,
        f.s_estimator(f.synchrony_matrix(x, 100, BANDS)),
        f.phase_locking_value(a, b),
        f.asymmetry_matrix(x, 100, BANDS),
        f.periodogram_asymmetry(a, b, 100),
        f.intrinsic_correlation(x),
        f.band_correlation(a, 100, (8, 30)),
        f.multiscale_entropy(x, tolerance=0.5),
        f.ersp(f.spectrogram(a, 100).values, np.arange(128), (0, 30)),
        f.least_squares_weights(a, b[0], b[1]).weights,
        f.noncircularity(x),
        f.power_difference(x),
        f.orthogonality_index(x),
        f.spectral_overlap(x),
        f.alignment(x),
        f.holospectrum(x, 100, min_frequency=2).values,
    ]


@pytest.mark.parametrize("library", ["jax", "cupy"])
@pytest.mark.usefixtures("quick_compiles")
def test_other_array_libraries_agree_with_numpy(library, gpu):
    with jax.enable_x64(True):
        x = jax.numpy.asarray(IMFS) if library == "jax" else fake_cupy.asarray(IMFS)
        for found, expected in zip(everything(x), everything(IMFS), strict=True):
            assert library_of(found) == library
            assert_close(to_numpy(found), expected, 1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: f.hilbert_spectrum(T, 256), "2 or more axes"),
        (lambda: f.instantaneous(T * np.nan, 256), "NaN"),
        (lambda: f.instantaneous(T, 0), "sfreq must be above 0"),
        (lambda: f.band_power(T, 256, [(8, 200)]), "within 0 to 128 Hz"),
        (lambda: f.band_power(T, 256, (8, 13)), r"a list of \[low, high\]"),
        (lambda: f.erd(T, T, (-2, -1)), "holds none of the times"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_closed_eyes_show_more_occipital_alpha(real_data):
    alpha = []
    for run in (1, 2):
        x = gpuemd.read(real_data / f"eegmmidb/S001/S001R0{run}.edf").pick(["O1", "Oz", "O2"]).data
        imfs = gpuemd.na_memd(x[:, :4800], max_imfs=6).imfs
        alpha.append(f.marginal_spectrum(imfs, 160).values[:, 8:14].sum(axis=1))
    assert np.all(alpha[1] > 3 * alpha[0])


def test_wavelets_leave_the_programs_logging_alone():
    code = (
        "import logging, gpuemd.features.time_frequency as t; t.wavelet_library();"
        "assert not logging.root.handlers and logging.root.level == logging.WARNING"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
