"""Masked EMD. benchmarks/peers.py also holds it to the package emd."""

import numpy as np
import pytest

import gpuemd
from gpuemd import features
from tests.support.signals import assert_close, assert_same, eeg_like

T = np.arange(1000) / 100
SLOW, BURST = np.sin(2 * np.pi * 2 * T), 0.5 * np.sin(2 * np.pi * 15 * T) * (np.abs(T - 5) < 1)


def first_imf(x):
    return gpuemd.emd(x, stop=gpuemd.FixedSifts(10), max_imfs=1).imfs[0]


def by_definition(x, masks, n_phases=4, follows_imfs=False):
    rest, size, imfs = x, x.std(), []
    for mask in masks:
        tones = [
            size * np.cos(2 * np.pi * (mask * np.arange(len(x)) + p / n_phases))
            for p in range(n_phases)
        ]
        imfs.append(np.mean([first_imf(rest + tone) - tone for tone in tones], axis=0))
        rest, size = rest - imfs[-1], imfs[-1].std() if follows_imfs else size
    return np.array(imfs)


def tone_error(result):
    return np.min(np.sum((result.imfs - SLOW) ** 2, axis=-1)) / np.sum(SLOW**2)


@pytest.mark.parametrize("n_phases", [2, 3, 4])
def test_given_masks_follow_the_definition(n_phases):
    x = eeg_like(400)
    result = gpuemd.masked_emd(x, [31, 11.3], n_phases, sfreq=100)
    assert_close(result.imfs, by_definition(x, [0.31, 0.113], n_phases), 1e-9)
    assert_close(result.mask_frequencies, [31, 11.3], 1e-14)


def test_dyadic_masks_start_at_the_zero_crossings_of_the_first_imf():
    x = np.stack([eeg_like(400), np.sin(0.3 * np.arange(400)) + np.sin(0.05 * np.arange(400))])
    result = gpuemd.masked_emd(x, max_imfs=2)
    for series, imfs, masks in zip(x, result.imfs, result.mask_frequencies, strict=True):
        first = np.count_nonzero(np.diff(first_imf(series) > 0)) / 800
        assert masks.tolist() == [first, first / 2]
        assert_close(imfs, by_definition(series, masks), 1e-9)


def test_masks_cure_mode_mixing():
    x = SLOW + BURST
    assert tone_error(gpuemd.emd(x, stop=gpuemd.FixedSifts(10))) > 0.2
    assert tone_error(gpuemd.masked_emd(x, [15, 2], sfreq=100)) < 0.02


def test_iterated_masks_end_at_their_own_imfs_frequencies_whatever_the_batch():
    rng = np.random.default_rng(0)
    x = np.sin(2 * np.pi * np.array([[9], [4], [13]]) * T) + 0.3 * rng.standard_normal((3, 1000))
    result = gpuemd.masked_emd(x, "iterated", max_imfs=4, sfreq=100)
    amplitude, _, frequency = features.instantaneous(result, method="normalized")
    own = np.average(frequency, -1, amplitude**2)
    assert np.all(np.abs(own / result.mask_frequencies - 1) < 0.1) and len(set(result.n_sifts)) > 1
    for i, series in enumerate(x):
        assert_same(gpuemd.masked_emd(series, "iterated", max_imfs=4), result[i], 1e-12)
        assert_close(
            result.imfs[i],
            by_definition(series, result.mask_frequencies[i] / 100, follows_imfs=True),
            1e-9,
        )


@pytest.mark.parametrize("masks", [[0.3, 0.1], "dyadic", "iterated"], ids=str)
def test_every_backend_agrees_with_the_reference(fast_backend, masks):
    x, options = eeg_like(2, 96), {"n_phases": 2, "stop": gpuemd.FixedSifts(3), "max_imfs": 2}
    expected = gpuemd.masked_emd(x, masks, backend="numpy", **options)
    assert_same(gpuemd.masked_emd(x, masks, backend=fast_backend, **options), expected, 1e-9)


def test_given_masks_keep_each_imf_in_one_band_on_real_eeg(real_trials):
    def spread(result):
        power, hertz = features.power_spectrum(result)
        return np.log(power @ hertz / power.sum(axis=-1)).std(axis=(0, 1))

    masked = spread(gpuemd.masked_emd(real_trials, [48, 20, 11], sfreq=160))
    plain = spread(gpuemd.emd(real_trials, stop=gpuemd.FixedSifts(10), max_imfs=3, sfreq=160))
    assert np.all(masked < 0.6 * plain)


@pytest.mark.parametrize(
    ("masks", "options", "words"),
    [
        ([15, 2], {}, "need the sampling rate"),
        ([50, 2], {"sfreq": 100}, "below 50 Hz"),
        ([2, 15], {"sfreq": 100}, "from the fastest to the slowest"),
        ([15, 0], {"sfreq": 100}, "each of masks must be above 0"),
        ([], {}, "each of masks must be a number"),
        ("diadic", {}, "did you mean 'dyadic'"),
        ("dyadic", {"n_phases": 1}, "n_phases must be at least 2"),
    ],
)
def test_mistakes_are_named(masks, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        gpuemd.masked_emd(SLOW, masks, **options)
