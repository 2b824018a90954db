"""VMD, masks, Cauchy's rule and pchip in studies, sweeps and estimators."""

import mne
import numpy as np
import pytest
from sklearn.base import clone

import gpuemd
from gpuemd.decoding import Decomposer
from tests.support.signals import assert_close, eeg_like
from tests.support.studies import DATA, run_here


def stored(text, data, out):
    run_here(f"{DATA}[pipelines.p]\n{text}", data, out)
    tree = gpuemd.open_results(out)
    return tree["p/S1"].to_dataset(), tree["trials/S1"]["signal"].values


@pytest.mark.parametrize("method", ["vmd", "mvmd"])
def test_a_sweep_of_modes_stores_their_centres_in_hz(data, out, method):
    node, x = stored(
        f"decompose = {{ method = '{method}' }}\n[sweep.p]\nn_modes = [2, 3]", data, out
    )
    expected = getattr(gpuemd, method)(x, 3, sfreq=100)
    assert np.array_equal(node["imfs"].sel(n_modes=3), expected.imfs)
    assert_close(node["center_frequencies"].sel(n_modes=3), expected.center_frequencies, 1e-14)


def test_masks_are_in_hz_at_the_rate_of_the_data(data, out):
    text = "decompose = { method = 'masked_emd', stop = 'Cauchy(0.1)', envelope = 'pchip' }\n"
    node, x = stored(text + "[sweep.p]\nmasks = [[30, 12], 'dyadic']", data, out)
    expected = gpuemd.masked_emd(x, [30, 12], stop=gpuemd.Cauchy(0.1), envelope="pchip", sfreq=100)
    assert np.array_equal(node["imfs"][0, :, :, :2], expected.imfs)
    assert node["mask_frequencies"][0, 0, 0, :2].values.tolist() == [30, 12]
    with pytest.raises(ValueError, match=r"pipelines\.p: masks must be below 50 Hz"):
        stored("decompose = { method = 'masked_emd', masks = [60] }", data, out)


def test_the_decomposer_takes_its_rate_from_epochs_or_an_argument():
    x = eeg_like(3, 2, 200)
    expected = gpuemd.masked_emd(x, [30, 12], sfreq=100).imfs
    step = Decomposer("masked_emd", combine="keep", masks=[30, 12])
    epochs = mne.EpochsArray(x, mne.create_info(2, 100, "eeg"), verbose="error")
    assert np.array_equal(step.fit_transform(epochs), expected)
    assert np.array_equal(clone(step).set_params(sfreq=100).fit_transform(x), expected)
    with pytest.raises(ValueError, match="need the sampling rate"):
        step.fit(x)
    assert np.array_equal(
        Decomposer("mvmd", combine="keep", n_modes=3).fit_transform(x), gpuemd.mvmd(x, 3).imfs
    )
