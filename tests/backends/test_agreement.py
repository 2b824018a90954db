"""Every fast backend against the reference, and both against an outside package."""

from functools import cache

import modewise
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuemd
from gpuemd import backends
from gpuemd._arrays import to_numpy
from gpuemd.backends.threefry import threefry
from tests.support.signals import METHODS, assert_close, assert_same, eeg_like, input_for, total

RULES = [gpuemd.Rilling(0.1, 0.8, 0.1), gpuemd.SNumber(2), gpuemd.FixedSifts(3)]
# So loose that the count of zero crossings decides.
RULES += [gpuemd.Rilling(0.5, 5, 0.3, crossings=True), gpuemd.Cauchy(0.02)]
ONE_SIFT = {"stop": gpuemd.FixedSifts(1), "max_imfs": 1}


@cache
def reference(name, stop):
    x = input_for(name, eeg_like(2, 2, 96))
    return x, METHODS[name](x, stop=stop, backend="numpy")


@pytest.mark.parametrize("stop", RULES, ids=repr)
def test_whole_decompositions_agree(fast_backend, name, stop):
    x, expected = reference(name, stop)
    assert_same(METHODS[name](x, stop=stop, backend=fast_backend), expected, 1e-9)


def test_float32_is_close_and_sums_to_the_signal(fast_backend, name):
    x, expected = reference(name, RULES[2])
    result = METHODS[name](x, stop=RULES[2], dtype="float32", backend=fast_backend)
    assert result.imfs.dtype == result.residue.dtype == (np.complex64 if name == "bemd" else "f4")
    assert_close(result.imfs, expected.imfs, 1e-3)
    assert_close(total(result), x, 1e-6)


@pytest.mark.parametrize("n_channels", [1, 3])
@pytest.mark.parametrize("plateau", ["down", "up"])
@given(runs=st.lists(st.tuples(st.integers(-3, 3), st.integers(1, 40)), min_size=1, max_size=30))
def test_one_sift_agrees_on_any_plateaus_and_ends(fast_backend, n_channels, plateau, runs):
    """Few levels and long runs reach every case of the extrema rule and of mirroring."""
    series = np.resize(np.repeat(*np.transpose(runs)), 130).astype(float)
    x = np.stack([series, series[::-1], series**2])[:n_channels]
    options = {"n_directions": 6, "plateau": plateau, **ONE_SIFT}
    result, expected = (gpuemd.memd(x, backend=b, **options) for b in (fast_backend, "numpy"))
    assert result.n_imfs == expected.n_imfs
    assert_close(result.residue, expected.residue, 1e-12, scale=max(9, abs(expected.residue).max()))


@pytest.mark.parametrize("n_channels", [2, 5, 9, 13, 17, 33, 70])
@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-12), ("float32", 2e-5)])
def test_one_sift_agrees_at_any_width(fast_backend, n_channels, dtype, tolerance):
    x = eeg_like(n_channels, 131)
    result = gpuemd.memd(x, n_directions=9, dtype=dtype, backend=fast_backend, **ONE_SIFT)
    assert_same(result, gpuemd.memd(x, n_directions=9, backend="numpy", **ONE_SIFT), tolerance)


@pytest.mark.parametrize("n_channels", [1, 3])
def test_long_signals_agree_through_slow_imfs_and_silence(fast_backend, n_channels):
    x = eeg_like(n_channels, 13_001)
    x[:, 3000:9000] = np.sin(np.arange(6000) / 400)
    options = {"n_directions": 3, "stop": gpuemd.Rilling(0.3, 50, 0.3), "max_imfs": 8}
    result = gpuemd.memd(x, backend=fast_backend, **options)
    assert_same(result, gpuemd.memd(x, backend="numpy", **options), 1e-9)


@pytest.mark.optimised
def test_quantised_eeg_agrees_though_its_projections_tie(fast_backend, real_trials):
    x = real_trials[:6, 8:11]
    for method, signals, options in [
        (gpuemd.memd, x, {"directions": "hammersley", "n_directions": 16}),
        (gpuemd.bemd, x[:, 0] + 1j * x[:, 1], {}),
    ]:
        result = method(signals, backend=fast_backend, **options, **ONE_SIFT)
        assert_same(result, method(signals, backend="numpy", **options, **ONE_SIFT), 1e-12)


def assert_same_as_modewise(x, imfs, residue, theirs):
    """It lists the residue among the modes, and sorts them by their frequency."""
    ours = [residue, *np.moveaxis(imfs, -2, 0)]
    assert len(ours) == len(theirs.modes)
    for mode in ours:
        assert np.abs(theirs.modes - mode).max(axis=(1, 2)).min() <= 1e-9 * np.abs(x).max()


def test_emd_agrees_with_modewise(real_trials):
    x = real_trials[0]
    result = gpuemd.emd(x)
    for series, imfs, residue, n in zip(x, result.imfs, result.residue, result.n_imfs, strict=True):
        assert_same_as_modewise(series, imfs[:n], residue, modewise.emd(series[None], 160.0))


@pytest.mark.parametrize(("n_channels", "n_trials"), [(3, 5), (4, 5), (13, 2), (32, 1)])
def test_memd_agrees_with_modewise(real_trials, n_channels, n_trials):
    for x in real_trials[:n_trials, 8 : 8 + n_channels]:
        result = gpuemd.memd(x, directions="hammersley")
        assert_same_as_modewise(x, result.imfs, result.residue, modewise.memd(x, 160.0))


def test_threefry_gives_the_published_answers():
    """From the known-answer tests of the Random123 library."""
    words = threefry(
        ([0, 0xFFFFFFFF, 0x13198A2E], [0, 0xFFFFFFFF, 0x03707344]),
        ([0, 0xFFFFFFFF, 0x243F6A88], [0, 0xFFFFFFFF, 0x85A308D3]),
    )
    assert words[0].tolist() == [0x6B200159, 0x1CB996FC, 0xC4923A9C]
    assert words[1].tolist() == [0x99BA4EFE, 0xBB002BE7, 0x483DF7A0]


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-14), ("float32", 1e-6)])
def test_noise_is_the_same_everywhere(fast_backend, dtype, tolerance):
    draw = (2**63 + 5, np.array([0, 7, 2**32 - 1]), np.array([3, 3, 0]), (2, 101))
    backend = backends.choose(fast_backend)
    with backend.active():
        noise = to_numpy(backend.noise(*draw, np.dtype(dtype)))
    assert noise.dtype == dtype
    assert_close(noise, backends.choose("numpy").noise(*draw, float), tolerance)
    with backend.active():
        later = to_numpy(backend.noise(*draw, np.dtype(dtype), first=38))
    assert np.array_equal(later[..., :-38], noise[..., 38:])


def test_noise_is_white_gaussian_and_never_shared():
    from scipy.stats import kstest

    signal, member = np.divmod(np.arange(9), 3)
    rows = backends.choose("cpu").noise(0, signal, member, (2, 20_000), float).reshape(18, -1)
    assert kstest(rows.ravel(), "norm").pvalue > 0.01
    with_lags = np.vstack([rows[:, 1:], rows[:, :-1]])
    assert np.abs(np.corrcoef(with_lags) - np.eye(36)).max() < 4.5 / np.sqrt(20_000)
