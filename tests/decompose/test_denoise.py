"""Interval thresholding."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import gpuemd
from gpuemd.decompose.denoising import interval_peaks
from tests.support.cuda import fake_cupy
from tests.support.signals import assert_close, eeg_like
from tests.support.studies import write_edf

X, QUICK = eeg_like(2, 300), {"n_ensembles": 2}


def doppler(n_times=2048):
    t = np.arange(1, n_times + 1) / n_times
    return np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + 0.05))


def test_the_doppler_signal_gains_ten_decibels():
    clean = doppler()
    noisy = clean + clean.std() / 10**0.25 * np.random.default_rng(0).standard_normal((5, 2048))

    def gain(**options):
        return 10 * np.log10(
            np.var(noisy - clean) / np.mean((gpuemd.denoise(noisy, **options) - clean) ** 2)
        )

    assert gain() > gain(n_ensembles=1) > 10 and gain(mode="soft", threshold=0.4) > 10


def test_pure_noise_is_removed():
    assert gpuemd.denoise(np.random.default_rng(0).standard_normal((5, 2048))).var() < 0.03


@pytest.mark.parametrize("mode", ["hard", "soft"])
def test_plain_thresholding_follows_the_definition(mode):
    result = gpuemd.emd(X[0], stop=gpuemd.FixedSifts(10))
    first, expected = (np.median(np.abs(result.imfs[0])) / 0.6745) ** 2, result.reconstruct()
    for k, imf in enumerate(result.imfs[:-2], start=1):
        limit = 0.7 * np.sqrt(2 * (first if k == 1 else first / 0.719 / 2.01**k) * np.log(300))
        for at in np.split(np.arange(300), np.flatnonzero(np.diff(imf > 0)) + 1):
            peak = np.abs(imf[at]).max()
            expected[at] -= imf[at] * (1 if peak <= limit else limit / peak * (mode == "soft"))
    assert_close(gpuemd.denoise(X[0], mode=mode, n_ensembles=1), expected, 1e-12)


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=40))
def test_a_device_finds_the_same_peaks(gpu, values):
    x = np.array([values, values[::-1]], float)
    assert np.array_equal(interval_peaks(fake_cupy.asarray(x)).get(), interval_peaks(x))


def test_every_backend_agrees(fast_backend):
    x, options = X[:, :96], {"stop": gpuemd.FixedSifts(3), **QUICK}
    assert_close(
        gpuemd.denoise(x, backend=fast_backend, **options),
        gpuemd.denoise(x, backend="numpy", **options),
        1e-9,
    )


def test_units_offsets_and_the_rest_of_the_batch_do_not_matter():
    expected = gpuemd.denoise(X)
    assert_close((gpuemd.denoise(1e-6 * X + 3e-2) - 3e-2) / 1e-6, expected, 1e-8)
    assert np.array_equal(gpuemd.denoise(X * [[1], [0]]), expected * [[1], [0]])
    assert_close(gpuemd.denoise(X, threshold=0, n_ensembles=1), X, 1e-14)
    assert gpuemd.denoise(X, dtype="float32").dtype == np.float32


@pytest.mark.parametrize(
    "x",
    [[1.0], [1, 2], np.full(50, 3.0), np.arange(50.0) ** 2, np.sin(np.arange(200) * np.pi / 10)],
)
def test_what_has_no_noise_comes_back(x):
    assert_close(gpuemd.denoise(np.array(x)), x, 1e-13)


def test_it_returns_the_kind_of_object_that_it_was_given(tmp_path):
    expected, second = gpuemd.denoise(X, **QUICK), gpuemd.denoise(X[1], **QUICK)
    mixed = np.stack([X[0], second])
    table = pd.DataFrame(X.T, np.arange(300) + 5, ["a", "b"])
    assert gpuemd.denoise(table, **QUICK).equals(
        pd.DataFrame(expected.T, table.index, table.columns)
    )
    assert gpuemd.denoise(table.assign(note="x"), picks="b", **QUICK).equals(
        table.assign(b=second, note="x")
    )
    assert gpuemd.denoise(table["b"], **QUICK).equals(table.assign(b=second)["b"])
    labelled = xr.DataArray(
        X.T, {"time": np.arange(300) / 100, "channel": ["a", "b"]}, attrs={"k": 1}
    )
    assert gpuemd.denoise(labelled, picks="b", **QUICK).identical(labelled.copy(data=mixed.T))
    assert np.array_equal(gpuemd.denoise(X, picks=[1], **QUICK), mixed)
    raw = mne.io.RawArray(X, mne.create_info(2, 100, ["stim", "eeg"]), verbose="error")
    assert np.array_equal(gpuemd.denoise(raw, **QUICK).get_data(), mixed)
    assert np.array_equal(raw.get_data(), X)
    assert [len(x) for x in gpuemd.denoise([X[0], X[1, :100]], **QUICK)] == [300, 100]

    recording = gpuemd.read(write_edf(tmp_path / "a.edf"))
    for given_ in (recording, recording.trials(["T1"], (0, 1))):
        found = gpuemd.denoise(given_, **QUICK)
        assert (type(found), found.channels) == (type(given_), given_.channels)
        assert np.array_equal(found.data, gpuemd.denoise(given_.data, **QUICK))
