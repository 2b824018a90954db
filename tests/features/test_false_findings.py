"""Inputs on which a feature could show something that is not there."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import gpuemd
from gpuemd import features as f
from gpuemd.decoding.covariance import covariances
from tests.support.signals import assert_close, eeg_like

NOISE = np.random.default_rng(0).standard_normal((3000, 240))


def test_synchrony_is_the_same_alone_and_in_a_batch():
    x = eeg_like(2, 3, 640)
    x[0] = signal.detrend(np.diff(x[0], prepend=0))  # which needs fewer IMFs
    batch = gpuemd.memd(x, max_imfs=14).imfs
    alone = gpuemd.memd(x[0]).imfs
    assert_close(*(f.synchrony_matrix(a, 160, [(0, 4)]) for a in (batch[0], alone)), 1e-12)


def test_identical_channels_are_fully_synchronous():
    imfs = gpuemd.memd(np.tile(eeg_like(640), (4, 1)), max_imfs=14).imfs
    matrices = f.synchrony_matrix(imfs, 160, [(0, 4), (8, 13), (30, 60)])
    assert_close(f.s_estimator(matrices), np.ones(3), 1e-9)


def test_the_stft_ignores_an_offset():
    x = 25 * NOISE[0]
    for feature in (
        lambda x: f.spectrogram(x, 160).values,
        lambda x: f.spectral_bandpass(x, 160, (8, 30)),
    ):
        assert_close(feature(x + 20_000), feature(x), 1e-9)


@given(st.integers(40, 240), st.sets(st.sampled_from([4, 8, 13, 17.5, 30, 45, 60])))
def test_bands_that_partition_the_spectrum_hold_all_of_its_power(n_times, inner):
    edges = [0, *sorted(inner), 80]
    bands = np.c_[edges[:-1], edges[1:]]
    shares = f.band_power(NOISE[:3, :n_times], 160, bands, relative=True)
    assert_close(shares.sum(axis=-1), np.ones(3), 1e-12)


@pytest.mark.parametrize("n_times", [160, 200, 240])
def test_the_log_spectrum_of_white_noise_is_flat(n_times):
    mean = f.normalized_log_spectrum(NOISE[:, :n_times], 160, (8, 40)).values.mean(axis=0)
    assert np.abs(mean).max() < 4 / np.sqrt(len(NOISE))


def test_an_entropy_that_cannot_tell_noise_from_order_gets_a_warning():
    with pytest.warns(UserWarning, match="With 32 channels.* entropy of only 0.00069"):
        f.multiscale_entropy(NOISE[:32, None])


def test_flat_channels_correlate_with_nothing():
    flat = np.ones(300) * [[0.1], [1e4 / 3], [-0.7]]
    notched = signal.filtfilt(*signal.iirnotch(50, 25, 160), flat)
    for x in (flat, notched):
        assert not f.channel_correlation(x).any()
        assert not f.band_correlation(x, 160, (8, 30)).any()
        assert not f.band_power(x, 160, [(8, 30)], relative=True).any()
        assert not f.noncircularity(x[0] + 1j * x[1])
        assert not covariances(x).any()


def test_the_s_estimator_refuses_what_is_no_similarity():
    matrix = f.asymmetry_matrix(gpuemd.memd(eeg_like(3, 300)).imfs, 160, [(8, 13)])
    with pytest.raises(ValueError, match="as an asymmetry matrix does"):
        f.s_estimator(matrix)
    with pytest.raises(ValueError, match="square and symmetric"):
        f.s_estimator([[1, 0.9], [0, 1]])


def test_a_dead_channel_does_not_move_the_asymmetry_to_another_band():
    tone = np.sin(2 * np.pi * 20 * np.arange(320) / 160)[None]
    assert_close(f.asymmetry(tone, 0 * tone, 160, [(8, 13), (15, 25)]), [0, 1], 1e-12)


def test_the_phase_locking_value_over_trials():
    a, b = NOISE[:100], NOISE[100:200]
    found = f.phase_locking_value(a, b, axis=0)
    assert found.shape == (240,)
    assert found.mean() == pytest.approx(np.sqrt(np.pi / 400), abs=0.015)
    assert_close(f.phase_locking_value(a, -3 * a, axis=0), np.ones(240), 1e-12)


def test_a_baseline_that_reaches_past_the_trial_gets_a_warning():
    with pytest.warns(UserWarning, match="baseline from -2 to 0 s reaches past the trial"):
        f.erd(np.ones(300), np.arange(-100, 200) / 100, (-2, 0))
