"""Variational mode decomposition."""

import modewise
import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

import gpuemd
from tests.support.signals import assert_close, assert_same, eeg_like, total

T = np.arange(1000) / 100
TONES = np.stack([np.cos(2 * np.pi * 20 * T), 2 * np.cos(2 * np.pi * 3 * T)])


def as_modewise(x, n_modes, tau, n_iterations):
    options = {"init": "uniform", "tolerance": 1e-300, "max_iterations": n_iterations}
    theirs = modewise.mvmd(x, 160.0, n_modes, 2000, tau=tau, **options)
    modes = theirs.modes[::-1].swapaxes(0, 1)
    # It reports other centres than those that it iterates with, so they are taken from its modes.
    power = np.sum(scipy.fft.dct(modes) ** 2, axis=0)
    return modes, power @ np.linspace(0, 80, x.shape[-1], endpoint=False) / power.sum(axis=-1)


@pytest.mark.parametrize("tau", [0, 0.1])
@pytest.mark.parametrize("n_times", [640, 333])
def test_real_eeg_agrees_with_modewise(real_trials, tau, n_times):
    x, fixed = real_trials[0, :13, :n_times], {"tolerance": 0, "max_iterations": 100, "sfreq": 160}
    for method, signal in ((gpuemd.mvmd, x), (gpuemd.vmd, x[:1])):
        result, (modes, centres) = (
            method(signal, tau=tau, **fixed),
            as_modewise(signal, 6, tau, 100),
        )
        assert_close(result.imfs, modes, 1e-9)
        assert_close(result.center_frequencies.ravel(), centres, 1e-9)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-9), ("float32", 1e-3)])
def test_every_backend_agrees_with_the_reference(fast_backend, dtype, tolerance):
    x, options = eeg_like(3, 2, 151), {"n_modes": 3, "tau": 0.1, "tolerance": 1e-3}
    found, expected = (
        gpuemd.mvmd(x, backend=fast_backend, dtype=dtype, **options),
        gpuemd.mvmd(x, backend="numpy", **options),
    )
    assert found.imfs.dtype == dtype and len(set(expected.n_sifts)) > 1
    assert_same(found, expected, tolerance)
    assert_close(found.center_frequencies, expected.center_frequencies, tolerance)


def test_tones_come_back_at_their_frequencies_and_sizes():
    result = gpuemd.vmd(TONES.sum(axis=0), 2, sfreq=100)
    assert_close(result.center_frequencies, [20, 3], 0.02, scale=1)
    assert_close(result.imfs[:, 100:-100], TONES[:, 100:-100], 0.01)
    assert np.allclose(
        gpuemd.vmd(TONES.sum(axis=0), 2).center_frequencies * 100, result.center_frequencies
    )


@given(st.integers(1, 40), st.integers(1, 4), st.sampled_from([1e-13, 1, 1e15]), st.integers(0, 9))
def test_the_sum_is_exact_and_the_unit_does_not_matter(n_times, n_modes, unit, seed):
    x, options = eeg_like(2, n_times, seed=seed), {"tolerance": 0, "max_iterations": 5}
    result = gpuemd.mvmd(unit * x, n_modes, **options)
    assert_close(total(result), unit * x, 1e-14)
    assert_close(result.imfs / unit, gpuemd.mvmd(x, n_modes, **options).imfs, 1e-9, scale=1)


def test_the_stop_is_relative_and_its_limit_is_reported():
    x = eeg_like(300)
    assert gpuemd.vmd(1e-6 * x, 3).n_sifts == gpuemd.vmd(x, 3).n_sifts > 5
    with pytest.warns(gpuemd.ConvergenceWarning, match="max_iterations=3"):
        assert not gpuemd.vmd(x, 3, max_iterations=3).converged


def test_an_offset_is_signal_unless_it_is_centred_away():
    x = TONES.sum(axis=0) + 500
    assert gpuemd.vmd(x, 2).imfs[-1].mean() == pytest.approx(500, abs=0.1)
    assert gpuemd.vmd(x, 2, center=True).residue.mean() == pytest.approx(500, abs=0.1)


def test_the_centres_follow_the_result_when_it_is_indexed_or_cut():
    x = eeg_like(3, 2, 100)
    for method, shape in ((gpuemd.vmd, (3, 2, 4)), (gpuemd.mvmd, (3, 4))):
        result = method(x, 4, sfreq=50)
        centres = result.center_frequencies
        assert centres.shape == result.to_xarray()["center_frequencies"].shape == shape
        assert np.array_equal(
            result[1].pick(0).center_frequencies, centres[1, 0] if len(shape) == 3 else centres[1]
        )
        assert np.array_equal(method(x, 4, max_imfs=2).imfs, result.imfs[..., :2, :])
        assert np.isnan(method(x, 4, max_imfs=5).center_frequencies[..., 4]).all()
        assert method(x[:0], 4).center_frequencies.shape == (0, *shape[1:])
        assert_same(method(x, 4, n_threads=1), method(x, 4, n_threads=3))
