"""Inputs and methods that many tests share. They are small, since the reference is slow."""

from functools import partial

import numpy as np

import gpuemd

FEW = {"n_directions": 6}

METHODS = {
    "emd": gpuemd.emd,
    "eemd": partial(gpuemd.eemd, n_ensembles=2, paired=True, stop=gpuemd.FixedSifts(4)),
    "ceemdan": partial(gpuemd.ceemdan, n_ensembles=2, stop=gpuemd.FixedSifts(4)),
    "bemd": partial(gpuemd.bemd, n_directions=6),
    "memd": partial(gpuemd.memd, **FEW),
    "na_memd": partial(gpuemd.na_memd, n_noise_channels=1, **FEW),
}

# With the methods that do not sift the signal as it is.
ALL_METHODS = METHODS | {
    "st_memd": partial(gpuemd.st_memd, embedding_dim=3, **FEW),
    "masked_emd": partial(gpuemd.masked_emd, n_phases=2, stop=gpuemd.FixedSifts(4)),
    "vmd": partial(gpuemd.vmd, n_modes=3, center=True, tolerance=0, max_iterations=8),
    "mvmd": partial(gpuemd.mvmd, n_modes=3, center=True, tolerance=0, max_iterations=8),
    "lmd": gpuemd.lmd,
    "complex_lmd": gpuemd.complex_lmd,
}


def eeg_like(*shape, seed=0):
    """Noise with falling power, and a rhythm."""
    rng = np.random.default_rng(seed)
    white = rng.standard_normal(shape)
    rhythm = np.sin(0.4 * np.arange(shape[-1]) + rng.uniform(0, 6, (*shape[:-1], 1)))
    return white + 0.2 * np.cumsum(white, axis=-1) + rhythm


def input_for(name, x):
    """`x` (..., 2, time) as the method takes it."""
    return x[..., 0, :] + 1j * x[..., 1, :] if name in ("bemd", "complex_lmd") else x


def total(result):
    return np.asarray(result.imfs).sum(axis=-2) + np.asarray(result.residue)


def assert_close(actual, expected, tolerance, scale=None):
    """To a tolerance that is relative to the whole array's scale."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    scale = np.abs(expected).max(initial=0) if scale is None else scale
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * scale)


def assert_same(actual, expected, tolerance=0.0):
    """Two results; bit for bit by default."""
    scale = np.abs(total(expected)).max(initial=0)
    for name in ("imfs", "residue"):
        assert_close(getattr(actual, name), getattr(expected, name), tolerance, scale)
    for name in ("n_imfs", "n_sifts", "converged"):
        np.testing.assert_array_equal(getattr(actual, name), getattr(expected, name))
