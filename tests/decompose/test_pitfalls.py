"""Inputs on which other EMD packages fail their users: every method, on every backend."""

import numpy as np
import pytest

import gpuemd
from tests.support.signals import ALL_METHODS, assert_close, assert_same, eeg_like, input_for, total

X = eeg_like(2, 96)


@pytest.fixture(params=ALL_METHODS)
def name(request):
    return request.param


@pytest.fixture
def decompose(name, backend):
    """Every method on every backend, as a function of an array (..., 2, time)."""
    return lambda x, **options: ALL_METHODS[name](input_for(name, x), backend=backend, **options)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-9), ("float32", 1e-3)])
def test_scaling_the_input_only_scales_the_output(decompose, dtype, tolerance):
    plain = decompose(X, dtype=dtype)
    for unit in (1e-6, 1e-15, 1e20):
        scaled = decompose(X * unit, dtype=dtype)
        assert np.array_equal(scaled.n_imfs, plain.n_imfs)
        assert_close(scaled.imfs / unit, plain.imfs, tolerance)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-8), ("float32", 1e-3)])
def test_an_offset_goes_to_the_residue(decompose, name, dtype, tolerance):
    plain, offset = decompose(X, dtype=dtype), decompose(X + 6e4, dtype=dtype)
    assert np.array_equal(offset.n_imfs, plain.n_imfs)
    assert_close(offset.imfs, plain.imfs, tolerance)
    assert_close(total(offset), input_for(name, X + 6e4), 4 * np.finfo(dtype).eps)


def test_int16_samples_beyond_position_32767(backend):
    x = np.round(32000 * np.sin(0.05 * np.arange(40_000))).astype(np.int16)
    result = gpuemd.emd(x, max_imfs=1, stop=gpuemd.FixedSifts(1), backend=backend)
    assert result.imfs.dtype == np.float64
    assert_close(result.imfs[0], x, 1e-3)


def test_every_method_takes_long_int16_signals(name):
    x = np.round(3000 * np.sin([[0.05], [0.3]] * np.arange(40_000))).astype(np.int16)
    options = {"max_imfs": 1} | (
        {} if name.endswith(("lmd", "vmd")) else {"stop": gpuemd.FixedSifts(1)}
    )
    found, expected = (ALL_METHODS[name](input_for(name, a), **options) for a in (x, 1.0 * x))
    assert_same(found, expected)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_knots_stay_exact_in_a_long_signal(backend, dtype):
    """The end of a long signal is sifted as it would be alone."""
    x = np.random.default_rng(0).standard_normal(300_001)
    options = {"max_imfs": 1, "stop": gpuemd.FixedSifts(1), "backend": backend, "dtype": dtype}
    whole, end = gpuemd.emd(x, **options), gpuemd.emd(x[-1000:], **options)
    assert_close(whole.imfs[0, -500:], end.imfs[0, -500:], 100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_no_method_takes_a_value_that_is_not_finite(name, value):
    x = input_for(name, X).copy()
    x[..., 17] = value
    with pytest.raises(ValueError, match="sample 17; every value must be finite"):
        ALL_METHODS[name](x)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_named(backend, value):
    x = np.zeros((4, 3, 50))
    x[2, 1, 17] = value
    with pytest.raises(ValueError, match=f"{value} in signal 2, channel 1, sample 17"):
        gpuemd.memd(x, backend=backend)
    with pytest.raises(ValueError, match=r"signal \(2, 1\), channel 0, sample 17"):
        gpuemd.emd(x, backend=backend)


@pytest.mark.parametrize(
    "x",
    [np.round(X / 2), np.clip(X, -0.5, 0.5), np.sign(X)],
    ids=["quantised", "clipped", "square"],
)
def test_plateaus(decompose, name, x):
    options = {} if name.endswith(("lmd", "vmd")) else {"stop": gpuemd.FixedSifts(3)}
    result = decompose(x, max_imfs=3, **options)
    assert np.all(result.n_imfs > 0)
    assert_close(total(result), input_for(name, x), 1e-12)


def test_a_square_wave_is_one_imf(backend):
    x = np.tile(np.repeat([1.0, -1.0], [37, 70]), 4)
    result = gpuemd.emd(x + 0.25, backend=backend)
    assert_close(result.imfs, x[None], 1e-14)


@pytest.mark.parametrize(
    "series",
    [np.zeros(96), np.full(96, -3e-6), np.arange(96.0) ** 2, [1.0], [1.0, 2.0], [0, 1, -1, 0]],
    ids=["zero", "constant", "monotonic", "1 sample", "2 samples", "4 samples"],
)
def test_signals_that_do_not_oscillate_have_no_imfs(decompose, name, series):
    x = np.array([series, series], float)
    if name == "st_memd" and len(series) < 3:
        with pytest.raises(ValueError, match="embedding_dim x lag is 3, and the signal has only"):
            decompose(x)
        return
    result = decompose(x)
    if name.endswith("vmd") and np.ptp(x):  # it splits a spectrum, and has no need of extrema
        assert_close(total(result), x, 1e-15)
        return
    assert not np.any(result.n_imfs)
    assert not np.any(result.imfs)
    assert np.all(result.converged)
    assert_close(result.residue, input_for(name, x), 1e-15)


def test_rounding_error_is_not_an_imf(backend):
    x = 0.3 + np.sin(2 * np.pi * np.arange(200) / 20)
    for dtype, offset in [("float64", 0), ("float32", 0), ("float64", 1e7)]:
        assert gpuemd.emd(x + offset, dtype=dtype, backend=backend).n_imfs == 1


def test_a_flat_signal_leaves_the_rest_of_its_batch_alone(decompose):
    alone, batch = decompose(X[None], max_imfs=3), decompose(np.stack([X, 0 * X]), max_imfs=3)
    assert_close(batch.imfs[:1], alone.imfs, 1e-12)
    assert not np.any(batch.imfs[1])


@pytest.mark.parametrize(
    "method", [ALL_METHODS[name] for name in ("memd", "na_memd", "st_memd", "mvmd")]
)
@pytest.mark.parametrize("standardize", [False, True])
def test_a_dead_channel_has_zero_rows(backend, method, standardize):
    x = np.vstack([1e-12 * X, np.full(96, 7.0)])
    result = method(x, standardize=standardize, backend=backend)
    assert result.n_imfs > 2
    assert not np.any(result.imfs[2])
    assert np.all(result.residue[2] == 7)


def test_views_give_the_result_of_a_copy_and_are_not_changed(decompose):
    base = eeg_like(194, 2).T[::-1, ::-2]  # 97 samples, a prime
    base.flags.writeable = False
    copy = np.ascontiguousarray(base)
    result = decompose(copy, max_imfs=2)
    assert_same(decompose(base, max_imfs=2), result)
    assert_same(decompose(copy.astype(">f8"), max_imfs=2), result)
    assert np.array_equal(copy, base)
    assert not np.shares_memory(result.residue, copy)


@pytest.mark.parametrize("max_imfs", [3, 12])
def test_max_imfs_is_the_exact_number_of_rows(decompose, name, max_imfs):
    result = decompose(X, max_imfs=max_imfs)
    assert result.imfs.shape[-2:] == (max_imfs, 96)
    assert not np.any(result.imfs[..., np.max(result.n_imfs) :, :])
    assert_close(total(result), input_for(name, X), 1e-12)


def test_a_misspelt_option_is_an_error(decompose):
    with pytest.raises(TypeError, match="max_imf"):
        decompose(X, max_imf=3)
    with pytest.raises(ValueError, match="did you mean 'float32'"):
        decompose(X, dtype="flaot32")


def test_sifting_that_does_not_converge_stops_and_is_reported(backend):
    x = np.stack([np.ones(40), eeg_like(40), np.ones(40), eeg_like(40, seed=1)])
    never = gpuemd.Rilling(1e-300, 1e-300, 0)
    with pytest.warns(gpuemd.ConvergenceWarning, match="2 of 4 signals: 1, 3") as caught:
        result = gpuemd.emd(x, stop=never, max_imfs=1, backend=backend)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.converged.tolist() == [True, False, True, False]
    assert result.n_sifts.tolist() == [0, 1000, 0, 1000]


def test_hundreds_of_channels(backend):
    x = eeg_like(306, 48)
    options = {"n_directions": 5, "stop": gpuemd.FixedSifts(2), "max_imfs": 2}
    result = gpuemd.memd(x, backend=backend, **options)
    assert result.imfs.shape == (306, 2, 48)
    assert_same(result, gpuemd.memd(x, backend="numpy", **options), 1e-9)
