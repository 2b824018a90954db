"""Cycles, their shape and the holospectrum, beyond what the table of features checks."""

import numpy as np
import pytest

import gpuemd
from gpuemd import features as f
from gpuemd import report
from tests.support.signals import assert_close, eeg_like

T = np.arange(2048) / 256


def test_every_cycle_of_alpha_at_160_hz_is_good_and_has_its_time():
    table = f.cycles(3 * np.sin(2 * np.pi * 10.3 * (np.arange(1600) / 160 - 0.02)), 160).iloc[5:-5]
    assert table["is_good"].all()
    assert_close(table["onset"], 0.02 + table.index / 10.3, 1e-3, scale=1)
    assert_close(
        table[["frequency", "amplitude", "peak_share", "rise_share"]].mean(),
        [10.3, 3, 0.5, 0.5],
        1e-3,
    )


def test_a_skewed_wave_has_its_shares():
    """The phase is a + 0.3 sin a, so the peak is at the root of a + 0.3 sin a = pi / 2."""
    angle = 2 * np.pi * 4 * T
    table = f.cycles(np.sin(angle + 0.3 * np.sin(angle)), 256, method="quadrature")
    assert table["rise_share"].median() == pytest.approx(1.28312 / np.pi, abs=0.005)
    assert table["peak_share"].median() == pytest.approx(0.5, abs=0.005)


def test_cycles_that_are_weak_or_turn_back_are_not_good():
    fading = np.sin(2 * np.pi * 8 * T) * (8 - T)
    table = f.cycles(fading, 256, min_amplitude=4)
    assert table["onset"][table["is_good"]].max() == pytest.approx(3.8, abs=0.1)
    riding = np.sin(2 * np.pi * 2 * T) + 0.6 * np.sin(2 * np.pi * 16 * T)
    assert not f.cycles(riding, 256, method="hilbert")["is_good"].any()


def test_the_table_and_the_profiles_have_the_same_cycles():
    result = gpuemd.emd(eeg_like(2, 3, 300), max_imfs=9, sfreq=100)
    table, shape = f.cycles(result), f.waveform_shape(result, average=False)
    good = table[table["is_good"]]
    assert list(table)[:3] == ["trial", "channel", "imf"] and len(good) == len(shape.values)
    own = ((good["trial"] == 1) & (good["channel"] == 2) & (good["imf"] == 2)).to_numpy()
    assert own.sum() == shape.n_cycles[1, 2, 1] > 0
    assert_close(shape.values[own].mean(axis=0), f.waveform_shape(result).values[1, 2, 1], 1e-12)
    assert f.cycles(np.zeros((2, 50)), 100).empty


def test_the_holospectrum_of_a_modulated_tone_is_drawn_where_it_lies():
    x = (1 + 0.5 * np.cos(2 * np.pi * 2 * T)) * np.cos(2 * np.pi * 32 * T)
    result = gpuemd.masked_emd(x, [32], sfreq=256, oversample=4)
    values, hertz, outside = f.holospectrum(result)
    assert values[hertz == 32, hertz == 2] == pytest.approx(0.25, rel=0.05)
    assert outside < 0.005
    [mesh] = report.plot_holospectrum(result).axes[0].collections
    row, column = np.unravel_index(mesh.get_array().argmax(), values.shape)
    corners = mesh.get_coordinates()[row : row + 2, column : column + 2].reshape(4, 2)
    assert_close(np.exp(np.log(corners).mean(axis=0)), [32, 2], 1e-9)
