"""The two options that every sifting method has for more accurate IMFs."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import lfilter, welch

import gpuemd
from gpuemd.decompose.oversampling import oversampled
from gpuemd.decompose.predicting import _burg, extend
from tests.support.signals import (
    ALL_METHODS,
    METHODS,
    assert_close,
    assert_same,
    eeg_like,
    input_for,
    total,
)

FIXED = gpuemd.FixedSifts(10)
BOTH = {"ends": "predict", "oversample": 3}


def tone(hertz, n_times=640, phase=0.0):
    return np.sin(2 * np.pi * hertz * np.arange(n_times) / 160 + phase)


@pytest.mark.parametrize("name", [*METHODS, "st_memd", "masked_emd"])
def test_the_result_has_the_shape_of_the_input_and_sums_to_it(name):
    x = input_for(name, eeg_like(3, 2, 120))  # extended, it would have one more IMF
    method = ALL_METHODS[name]
    result = method(x, **BOTH)
    assert_close(total(result), x, 1e-13)
    assert_close(method(1e-6 * x + 1e-3, **BOTH).imfs, 1e-6 * result.imfs, 1e-7)
    assert_same(method(x[:1], **BOTH, max_imfs=2, n_threads=1), method(x, **BOTH, max_imfs=2)[:1])
    if "eemd" in name or name in ("ceemdan", "na_memd"):
        assert result.imfs.shape == method(x).imfs.shape


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_backends_agree(fast_backend, dtype):
    method = partial(METHODS["eemd"], max_imfs=2, **BOTH)
    found = method(eeg_like(2, 64), backend=fast_backend, dtype=dtype)
    assert found.imfs.dtype == dtype
    assert_same(
        found, method(eeg_like(2, 64), backend="numpy"), 1e-9 if dtype == "float64" else 1e-3
    )


def test_an_input_on_a_gpu_is_extended_there(gpu):
    import cupy

    x = eeg_like(2, 64)
    assert_close(extend(cupy.asarray(x)).get(), extend(x), 1e-10)
    assert len(gpu.downloads) == 1


def test_burg_finds_a_known_model():
    x = lfilter([1], [1, -1.5, 0.8], np.random.default_rng(0).standard_normal(50_000))
    assert_close(_burg(x[None], 3)[0], [[0, -0.8, 1.5]], 0.01)


def test_tones_are_continued_and_their_imfs_are_right_at_the_ends():
    phases = np.random.default_rng(0).uniform(0, 6, (2, 20, 1))
    fast, slow = tone(11, 960, phases[0]), tone(3, 960, phases[1])
    x = (fast + slow)[:, 160:-160]
    assert_close(extend(x)[:, 128:-128], (fast + slow)[:, 128:-128], 0.02)
    errors = {}
    for ends in ("mirror", "predict"):
        missed = gpuemd.emd(x, ends=ends, stop=FIXED).imfs[:, 0] - fast[:, 160:-160]
        errors[ends] = np.sqrt(np.mean(missed[:, np.r_[:32, -32:0]] ** 2))
    assert errors["predict"] < 0.01 < 0.05 < errors["mirror"]


def test_prediction_helps_on_real_eeg_and_sifting_still_converges(real_data):
    x = gpuemd.read(real_data / "eegmmidb/S001/S001R04.edf").data[::4, :16_000]
    whole = gpuemd.emd(x, stop=FIXED, max_imfs=3).imfs.reshape(16, 3, -1, 640).swapaxes(1, 2)
    trials = x.reshape(16, -1, 640)
    mirror, predict = (
        np.linalg.norm(gpuemd.emd(trials, stop=FIXED, max_imfs=3, ends=ends).imfs - whole, axis=-1)
        for ends in ("mirror", "predict")
    )
    assert np.all(predict.mean(axis=(0, 1)) < 0.9 * mirror.mean(axis=(0, 1)))
    assert gpuemd.emd(trials, ends="predict").n_sifts.mean() < 2 * gpuemd.emd(trials).n_sifts.mean()


@given(arrays(float, st.integers(1, 150), elements=st.sampled_from([0, 1, -1, 1e-9, 1e6, 0.3])))
def test_flat_short_and_spiky_input_stays_bounded(x):
    if len(x) >= 8:
        assert np.ptp(extend(x)) <= 2 * np.ptp(x) * (1 + 1e-12)
    result = gpuemd.emd(x, stop=FIXED, **BOTH)
    assert_close(total(result), x, 1e-12)
    assert np.abs(result.imfs).max(initial=0) <= 100 * np.ptp(x)


@pytest.mark.parametrize("x", [np.full(96, -3e-6), np.arange(96.0) ** 2, np.array([1.0])])
def test_neither_option_makes_a_smooth_signal_oscillate(x):
    assert gpuemd.emd(x, **BOTH).n_imfs == 0


@pytest.mark.parametrize("hertz", [1, 30, 60, 72])
def test_new_samples_are_those_of_the_tone(hertz):
    found = oversampled(tone(hertz, 200), 5)
    assert np.array_equal(found[::5], tone(hertz, 200))
    assert_close(found[160:-160], tone(hertz / 5, 996)[160:-160], 2e-5)


@pytest.mark.parametrize("name", ["emd", "memd", "na_memd"])
def test_oversampling_removes_the_false_rhythm_of_mains(name):
    x = 10 * tone(60, 3200, 0.3) + eeg_like(2, 3200)

    def line(oversample):
        left = METHODS[name](x, max_imfs=1, stop=FIXED, oversample=oversample).residue
        power = welch(left, 160, nperseg=320)[1].mean(axis=0)
        return 10 * np.log10(power[40] / np.median(power[34:47]))

    assert line(1) > 15 and line(8) < 3


def test_wrong_values_are_named():
    with pytest.raises(ValueError, match="did you mean 'predict'"):
        gpuemd.emd(tone(5), ends="predicted")
    with pytest.raises(TypeError, match="oversample must be an integer"):
        gpuemd.memd(tone(5), oversample=2.5)
    with pytest.raises(ValueError, match="oversample must be at least 1"):
        gpuemd.eemd(tone(5), oversample=0)
