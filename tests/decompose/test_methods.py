"""What each method must compute, and how it takes its arguments."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuemd
from gpuemd.backends import base
from gpuemd.backends.numpy import NumpyBackend
from gpuemd.decompose.catalogue import make_method
from gpuemd.decompose.method import PlainSifting
from gpuemd.decompose.run import decompose as decompose_with
from tests.support.signals import METHODS, assert_close, assert_same, eeg_like, input_for, total


def noise(seed, signal, member, shape):
    return NumpyBackend().noise(seed, np.array([signal]), np.array([member]), shape, float)[0]


@given(st.lists(st.integers(0, 3), max_size=2), st.integers(1, 80), st.integers(0, 99))
def test_leading_axes_are_a_batch_and_results_sum_to_the_signal(name, batch, n_times, seed):
    x = input_for(name, eeg_like(*batch, 2, n_times, seed=seed))
    result = METHODS[name](x)
    assert result.imfs.shape == (*x.shape[:-1], result.imfs.shape[-2], n_times)
    per_signal = x.shape[:-2] if name.endswith("memd") else x.shape[:-1]
    assert result.n_imfs.shape == result.n_sifts.shape == result.converged.shape == per_signal
    assert_close(total(result), x, 1e-12)


@pytest.mark.parametrize("stop", [gpuemd.Rilling(), gpuemd.SNumber(), gpuemd.FixedSifts()])
def test_two_tones_come_apart_fastest_first(backend, stop):
    t = np.arange(2000)  # end effects reach in by several periods
    fast, slow = np.sin(0.6 * t), 2 * np.sin(0.06 * t)
    result = gpuemd.emd(fast + slow, stop=stop, backend=backend)
    assert_close(result.imfs[0, 50:-50], fast[50:-50], 0.06)
    assert_close(result.imfs[1, 700:-700], slow[700:-700], 0.06)


def test_s_number_balances_extrema_and_zero_crossings():
    result = gpuemd.emd(eeg_like(20, 300), stop=gpuemd.SNumber(4), max_imfs=2)
    extrema = np.count_nonzero(np.diff(np.diff(result.imfs) > 0), axis=-1)
    assert np.abs(extrema - np.count_nonzero(np.diff(result.imfs > 0), axis=-1)).max() <= 1
    assert result.n_sifts.min() >= 8


def test_bemd_separates_rotations():
    t = np.arange(600)
    fast, slow = np.exp(0.5j * t), 2 * np.exp(-0.05j * t)
    assert_close(gpuemd.bemd(fast + slow).imfs[0, 60:-60], fast[60:-60], 0.05)


def test_bemd_needs_only_half_of_its_directions():
    x, angle = eeg_like(2, 200), 2 * np.pi * np.arange(16) / 16
    full = gpuemd.memd(x, np.c_[np.cos(angle), np.sin(angle)], stop=gpuemd.Rilling())
    assert_close(gpuemd.bemd(x[0] + 1j * x[1]).imfs, full.imfs[0] + 1j * full.imfs[1], 1e-9)


def test_memd_puts_a_shared_tone_in_the_same_row_of_every_channel():
    t = np.arange(1000)
    tone = np.sin(0.1 * t)
    x = np.stack([tone + np.sin(0.7 * t), tone + np.sin(0.02 * t), tone])
    assert len(set(np.argmax(gpuemd.memd(x).imfs @ tone, axis=-1))) == 1


def test_memd_of_one_channel_is_emd():
    x = eeg_like(200)
    assert_same(gpuemd.memd(x, stop=gpuemd.Rilling()), gpuemd.emd(x))


def test_standardize_makes_units_irrelevant():
    x, units = eeg_like(3, 200), np.array([1e-13, 1, 1e5])[:, None]
    mixed = gpuemd.na_memd(x * units, standardize=True)
    assert_close(mixed.imfs / units[..., None], gpuemd.na_memd(x, standardize=True).imfs, 1e-9)


def test_a_signal_gets_more_rows_if_it_needs_them(monkeypatch):
    x = eeg_like(3, 400)
    expected = gpuemd.emd(x)
    monkeypatch.setattr(PlainSifting, "imf_capacity", lambda self, n_times: 3)
    assert_same(gpuemd.emd(x), expected)


def test_eemd_is_the_mean_of_its_members():
    x = eeg_like(2, 128)
    members = [x[1] + 0.3 * x[1].std() * noise(5, 1, i, (1, 128))[0] for i in range(3)]
    expected = gpuemd.emd(members, stop=gpuemd.FixedSifts(10), max_imfs=6)
    result = gpuemd.eemd(x, n_ensembles=3, noise_std=0.3, seed=5)
    assert_close(result.imfs[1], expected.imfs.mean(axis=0), 1e-9)
    assert_close(total(result)[1], np.mean(members, axis=0), 1e-12)


def test_na_memd_is_memd_beside_noise():
    x = eeg_like(2, 128) * [[1], [5]]
    level = 0.1 * np.sqrt(x.var(axis=-1).mean())
    members = [np.vstack([x, level * noise(7, 0, i, (3, 128))]) for i in range(2)]
    expected = gpuemd.memd(members, max_imfs=6).imfs[:, :2].mean(axis=0)
    assert_close(gpuemd.na_memd(x, 3, 0.1, n_ensembles=2, seed=7).imfs, expected, 1e-9)


def test_ceemdan_follows_colominas():
    x, stop = eeg_like(256), gpuemd.FixedSifts(10)
    modes = gpuemd.emd([noise(0, 0, i, (1, 256))[0] for i in range(4)], stop=stop).imfs.copy()
    modes[:, 0] /= modes[:, 0].std(axis=-1, keepdims=True)
    remainder, expected = x, []
    for k in range(4):
        members = remainder + 0.2 * remainder.std() * modes[:, k]
        local_mean = gpuemd.emd(members, stop=stop, max_imfs=1).residue.mean(axis=0)
        expected.append(remainder - local_mean)
        remainder = local_mean
    assert_close(gpuemd.ceemdan(x, n_ensembles=4, max_imfs=4).imfs, expected, 1e-9)


def test_noise_assistance_cures_mode_mixing():
    t = np.arange(1000) / 100
    tone = np.sin(2 * np.pi * 2 * t)
    x = tone + 0.5 * np.sin(2 * np.pi * 15 * t) * (np.abs(t - 5) < 1)

    def miss(result):
        return np.min(np.mean((result.imfs - tone) ** 2, axis=-1)) / np.mean(tone**2)

    assert miss(gpuemd.emd(x)) > 0.1 > miss(gpuemd.na_memd(x, n_ensembles=20))


@pytest.mark.parametrize("method", ["eemd", "ceemdan", "na_memd"])
def test_threads_and_steps_do_not_change_an_ensemble(method, monkeypatch):
    x, function = eeg_like(3, 2, 64), getattr(gpuemd, method)
    expected = function(x, n_ensembles=15, backend="cpu", n_threads=1)
    assert_same(function(x, n_ensembles=15, backend="cpu", n_threads=3), expected)
    for room in (1, 20_000):
        monkeypatch.setattr(base, "MEMBER_BYTES_PER_THREAD", room)
        assert_same(function(x, n_ensembles=15, backend="cpu", n_threads=2), expected)


@pytest.mark.parametrize("method", ["eemd", "na_memd"])
def test_smaller_ensembles_are_the_first_members_of_larger_ones(method):
    x, (largest, _) = eeg_like(2, 100), make_method(method, {"n_ensembles": 6})
    for size, result in zip(
        (1, 4, 6), decompose_with(replace(largest, nested=(1, 4)), x), strict=True
    ):
        assert_same(result, getattr(gpuemd, method)(x, n_ensembles=size))


def test_equal_signals_and_other_seeds_get_other_noise():
    x = np.tile(eeg_like(100), (2, 1))
    first, second = gpuemd.eemd(x, 2).imfs
    assert np.abs(first - second).max() > 0.01
    assert np.abs(first - gpuemd.eemd(x, 2, seed=2**40).imfs[0]).max() > 0.01


def test_mne_objects_are_accepted_without_their_trigger_channel():
    x = eeg_like(2, 3, 100)
    info = mne.create_info(3, 100, ["eeg", "eeg", "stim"])
    assert_same(gpuemd.memd(mne.io.RawArray(x[0], info, verbose=False)), gpuemd.memd(x[0, :2]))
    assert_same(gpuemd.memd(mne.EpochsArray(x, info, verbose=False)), gpuemd.memd(x[:, :2]))


X = eeg_like(2, 50)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: gpuemd.emd(1.0), ValueError, "time as the last axis"),
        (lambda: gpuemd.emd([]), ValueError, r"got shape \(0,\)"),
        (lambda: gpuemd.emd("abc"), TypeError, "must hold numbers"),
        (lambda: gpuemd.emd(np.ma.masked_less(X, 0)), ValueError, "masked"),
        (lambda: gpuemd.emd(X + 0j), TypeError, "bemd decomposes complex"),
        (lambda: gpuemd.bemd(X), TypeError, "must be complex"),
        (lambda: gpuemd.emd(X * 1e100, dtype="float32"), ValueError, "rescale"),
        (lambda: gpuemd.emd(X, stop="rilling"), TypeError, r"gpuemd.Rilling\(\)"),
        (lambda: gpuemd.emd(X, max_imfs=0), ValueError, "max_imfs must be at least 1"),
        (lambda: gpuemd.emd(X, max_imfs=2.0), TypeError, "max_imfs must be an integer"),
        (lambda: gpuemd.emd(X, max_imfs=10**13), ValueError, "would take 8,000.0 TB"),
        (lambda: gpuemd.emd(X, backend="cpuu"), ValueError, "did you mean 'cpu'"),
        (lambda: gpuemd.emd(X, n_threads=0), ValueError, "n_threads"),
        (lambda: gpuemd.eemd(X, 3, paired=True), ValueError, "must be even"),
        (lambda: gpuemd.eemd(X, noise_std=np.nan), ValueError, "noise_std must be finite"),
        (lambda: gpuemd.eemd(X, seed=None), TypeError, "seed must be an integer"),
        (lambda: gpuemd.memd(X, "hamersley"), ValueError, "did you mean 'hammersley'"),
        (lambda: gpuemd.memd(X, np.zeros((3, 2))), ValueError, "not zero"),
        (lambda: gpuemd.na_memd(X, directions=np.eye(2)), ValueError, "noise channels included"),
        (lambda: gpuemd.Rilling(tolerance=2), ValueError, "tolerance must be at most 1"),
        (lambda: gpuemd.FixedSifts(0), ValueError, "at least 1"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_st_memd_averages_the_memd_of_delayed_copies(backend):
    x, options = eeg_like(1, 100), {"n_directions": 6, "max_imfs": 3}
    copies = gpuemd.memd(np.stack([x[0, lag : lag + 96] for lag in (0, 2, 4)]), **options).imfs
    result = gpuemd.st_memd(x, 3, 2, backend=backend, **options)
    assert_close(
        result.imfs[0, :, 50], (copies[0, :, 50] + copies[1, :, 48] + copies[2, :, 46]) / 3, 1e-9
    )
    assert_close(result.imfs[0, :, 0], copies[0, :, 0], 1e-9)
    assert_close(total(result), x, 1e-13)


def test_st_memd_at_its_usual_size_and_at_its_limits():
    x = 1e-5 * eeg_like(11, 160) + 1
    assert_close(total(gpuemd.st_memd(x, standardize=True)), x, 1e-14)
    assert_same(gpuemd.st_memd(x[:2], 1), gpuemd.memd(x[:2]))
    with pytest.raises(ValueError, match="only 160 samples"):
        gpuemd.st_memd(x, 30, 6)


def test_na_memd_can_leave_an_imf_as_it_is(backend):
    x = np.stack([np.sin(0.3 * np.arange(96)), eeg_like(96)])[:, None]
    plain, result = (
        gpuemd.na_memd(x, 1, n_directions=6, skip_imfs=skip, backend=backend)
        for skip in (False, True)
    )
    assert np.array_equal(result.imfs[0, 0, 0], x[0, 0])
    assert result.n_imfs[0] == 1 < plain.n_imfs[0]
    assert np.array_equal(result.imfs[1], plain.imfs[1])
