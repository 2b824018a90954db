import numpy as np
import pytest

import gpuemd
from gpuemd.backends.cpu import CpuBackend
from gpuemd.decompose.lmd import Lmd
from tests.support.signals import assert_close, assert_same, eeg_like, total


def test_envelope_and_frequency_of_a_modulated_tone(backend):
    t = np.arange(2000)
    envelope, frequency = 2 + np.sin(0.004 * t), 0.02 + 0.005 * np.cos(0.003 * t)
    result = gpuemd.lmd(
        1e-6 * (5 + envelope * np.cos(2 * np.pi * np.cumsum(frequency))), backend=backend
    )
    inner = slice(200, -200)
    assert_close(result.envelopes[0, inner], 1e-6 * envelope[inner], 0.03)
    assert np.median(np.abs(result.frequency[0] / frequency - 1)) < 0.02
    assert_close(result.envelopes * result.fm, result.imfs, 1e-14)


def test_backends_agree_and_sum_to_the_signal(backend):
    x = eeg_like(3, 2, 150)
    x[1, 1], x[2] = 4, 0
    for method, signals in ((gpuemd.lmd, x), (gpuemd.complex_lmd, x[:, 0] + 1j * x[:, 1])):
        result, expected = (method(signals, max_imfs=3, backend=b) for b in (backend, "numpy"))
        assert_same(result, expected, 1e-9)
        assert_close(result.envelopes, expected.envelopes, 1e-9)
        assert_close(total(result), signals, 1e-13)
    assert not result.imfs[1].imag.any()
    assert not result.imfs[2].any()


def test_units_precision_and_short_signals():
    x = eeg_like(300)
    assert_close(gpuemd.lmd(x * 1e-13).imfs * 1e13, gpuemd.lmd(x).imfs, 1e-8)
    assert_close(total(gpuemd.lmd(x * 1e-13, dtype="float32")), x * 1e-13, 1e-5)
    for n_times in (1, 2, 4):
        assert gpuemd.lmd(x[:n_times]).frequency.shape == (0, n_times)


def test_envelopes_survive_an_empty_batch_and_one_that_is_cut_up(monkeypatch):
    assert gpuemd.lmd(np.zeros((0, 50)), max_imfs=2).envelopes.shape == (0, 2, 50)
    x = 1e-80 * eeg_like(3, 200)
    x[1, 20:] = 0
    expected = gpuemd.lmd(x)
    monkeypatch.setattr(Lmd, "works_in_place", False)
    monkeypatch.setattr(CpuBackend, "capacity", lambda *_: 1)
    assert np.array_equal(gpuemd.lmd(x, backend="cpu").envelopes, expected.envelopes)
    assert_close(expected.envelopes * expected.fm, expected.imfs, 1e-14)


def test_the_bound_is_reported():
    with pytest.warns(gpuemd.ConvergenceWarning, match="max_iterations=2"):
        assert not gpuemd.lmd(eeg_like(300), tolerance=1e-9, max_iterations=2).converged
