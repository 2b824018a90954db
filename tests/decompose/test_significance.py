"""The test of IMFs against noise. benchmarks/calibration.py measures it on many more signals."""

import numpy as np
import pytest
from scipy import signal, stats

import gpuemd
from gpuemd.decompose.null_models import NullModel
from tests.support.signals import assert_close


def noise_of(kind, *shape, seed=0):
    """Cut from a longer series, and made without the code under test."""
    white = np.random.default_rng(seed).standard_normal((*shape[:-1], 8 * shape[-1]))
    if kind == "1/f":
        spectrum = np.fft.rfft(white)
        white = np.fft.irfft(spectrum / np.sqrt(np.maximum(np.arange(spectrum.shape[-1]), 1)))
    elif kind == "ar":
        white = signal.lfilter([1], [1, -0.8], white)
    return (white / white.std())[..., -shape[-1] :]


@pytest.mark.parametrize("kind", ["white", "1/f", "ar"])
def test_null_data_are_rejected_at_the_nominal_rate(kind):
    options = {"stop": gpuemd.FixedSifts(5), "max_imfs": 5}
    p = gpuemd.significance(
        noise_of(kind, 400, 256), noise=kind, n_surrogates=39, **options
    ).p_values
    assert 0.03 <= np.mean(p <= 0.05) <= 0.07
    assert_close(p.mean(axis=0), np.full(5, 0.5), 0.06, scale=1)


def test_correlated_channels_keep_the_rate_of_a_multivariate_method():
    x = np.array([[1, 0], [0.95, 0.3]]) @ noise_of("1/f", 300, 2, 128)
    options = {"n_directions": 6, "stop": gpuemd.FixedSifts(3), "max_imfs": 4}
    assert (
        0.03
        <= np.mean(gpuemd.significance(x, "memd", n_surrogates=19, **options).p_values <= 0.05)
        <= 0.07
    )


@pytest.mark.parametrize("kind", ["white", "1/f", "ar"])
def test_a_planted_tone_is_found_at_its_size(kind):
    x = noise_of(kind, 8, 1000) + 1.5 * np.sin(2 * np.pi * np.arange(1000) / 13)
    test = gpuemd.significance(x, "masked_emd", kind, 99, masks=[0.3, 0.08, 0.03])
    assert np.all(test.p_values[:, 1] == 0.01)
    assert np.mean(test.energy[:, 1] - test.null_energy[:, 1]) == pytest.approx(
        1.5**2 / 2, rel=0.25
    )


def test_a_band_of_white_noise_has_the_p_value_of_its_chi_squared_distribution():
    """One variational mode with one iteration is a fixed filter, whose energy has a known law."""
    x, fixed = (
        noise_of("white", 12, 1024),
        {"n_modes": 1, "alpha": 1e4, "tolerance": 0, "max_iterations": 1},
    )
    test = gpuemd.significance(x, "vmd", "white", 999, center=True, **fixed)
    weights = 1 / (1 + 1e4 * (np.arange(1, 1024) / 2048) ** 2) ** 2
    freedom = weights.sum() ** 2 / np.sum(weights**2)
    expected = stats.chi2.sf(
        test.energy[:, 0] / x.var(axis=1) * 1024 / weights.sum() * freedom, freedom
    )
    assert_close(test.p_values[:, 0], expected, 0.06, scale=1)


@pytest.mark.parametrize(("kind", "shape"), [("1/f", 1), ("ar", 0.8)])
def test_the_fit_finds_the_model_and_a_tone_hardly_moves_it(kind, shape):
    x, model = noise_of(kind, 50, 2000), NullModel(kind, 1)
    for added in (0, np.sin(0.5 * np.arange(2000))):
        assert model.fit(x + added).shape.mean() == pytest.approx(shape, abs=0.03)


def test_units_offsets_flat_signals_and_the_batch_do_not_matter():
    x = noise_of("1/f", 2, 200)
    expected = gpuemd.significance(x, n_surrogates=19, sfreq=10)
    assert expected.p_values.shape == (2, 6) and expected.result.sfreq == 10
    found = gpuemd.significance(1e-6 * x * [[1], [0]] + 1e-3, n_surrogates=19)
    assert np.array_equal(found.p_values, [expected.p_values[0], np.ones(6)])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": "pink"}, "noise must be one of"),
        ({"order": 2}, "order goes with noise='ar'"),
        ({"method": "bemd"}, "takes real signals"),
        ({"n_surrogates": 5}, "at least 19"),
        ({"max_imf": 3}, "did you mean 'max_imfs'"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        gpuemd.significance(noise_of("white", 100), **options)
