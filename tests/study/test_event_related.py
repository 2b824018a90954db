"""The study kinds `erd` and `ersp`, from a file to the store."""

import numpy as np
import pytest
from scipy.signal import hilbert

import gpuemd
from gpuemd.study import survey
from gpuemd.study.stages.signals import Bandpass
from tests.support.signals import assert_close
from tests.support.studies import run_here, write_fif

N_TRIALS = 300


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """In C3 the power stays as it is. In C4 it falls by 20 % for the 2 s after each cue."""
    x = np.random.default_rng(0).standard_normal((2, N_TRIALS + 1, 400))
    x[1, :, 200:] *= np.sqrt(0.8)
    folder = tmp_path_factory.mktemp("erd")
    cues = [(2 + 4 * i, "go") for i in range(N_TRIALS)]
    write_fif(folder / "S_raw.fif", 500 + x.reshape(2, -1), cues)
    return folder


def stored(data, out, features, stages=""):
    study = "[data]\nfiles = '*.fif'\nevents = ['go']\nwindow = [-1, 2]\n"
    run_here(f"{study}[pipelines.p]\n{stages}\nfeatures = {features}", data, out)
    return gpuemd.open_results(out)["p/S_raw"]


@pytest.mark.parametrize("start", [-1, -0.5])
@pytest.mark.parametrize(
    ("stages", "tolerance"),  # four standard errors, which grow as the band narrows
    [
        ("", 4),
        ("decompose = { method = 'emd' }", 4),
        ("bandpass = [8, 30]", 6),
        ("bandpass = [4, 40]", 5),
    ],
)
def test_erd(data, out, stages, tolerance, start):
    erd = stored(data, out, f"{{ kind = 'erd', baseline = [{start}, 0] }}", stages)["erd"]
    found = erd.sel(time=slice(0.2, None)).values.mean(axis=(0, -1))
    assert found == pytest.approx([0, -20], abs=tolerance)


def test_the_ringing_of_a_narrow_filter_is_no_change_of_power(data, out):
    erd = stored(data, out, "{ kind = 'erd', baseline = [-1, -0.5] }", "bandpass = [8, 13]")["erd"]
    assert np.abs(erd.values[:, 0].mean(axis=0)).max() < 400 / np.sqrt(N_TRIALS)


@pytest.mark.parametrize("band", [(0.5, 40), (1, 40), (4, 40), (1, 4), (4, 8), (8, 13), (8, 30)])
def test_the_power_of_filtered_noise_is_level_between_the_edges(band):
    """The filter is linear, so its responses to all impulses add up to white noise's power."""
    bandpass = Bandpass.model_validate(band)
    power = (np.abs(hilbert(bandpass.apply(np.eye(800), 100))) ** 2).sum(axis=0)
    n = round(100 * bandpass.edge)
    assert power[n:-n] == pytest.approx(power[400], rel=0.1)


@pytest.mark.parametrize(("band", "seconds"), [([1, 4], 1.2), ([0.5, 40], 1.1)])
def test_a_baseline_that_lies_wholly_in_the_ringing_gets_a_warning(data, out, band, seconds):
    with pytest.warns(UserWarning, match=f"distorts {seconds} s at each end"):
        stored(data, out, "{ kind = 'erd', baseline = [-1, -0.5] }", f"bandpass = {band}")


@pytest.mark.parametrize("stages", ["", "decompose = { method = 'emd' }"])
def test_ersp(data, out, stages):
    ersp = stored(data, out, "{ kind = 'ersp', baseline = [-1, -0.25] }", stages)["ersp"]
    found = ersp.sel(time=slice(0.25, None)).values.mean(axis=(0, -2, -1))
    assert found == pytest.approx([0, 10 * np.log10(0.8)], abs=0.25)


def test_erd_does_not_depend_on_how_a_subject_is_cut_into_parts(data, tmp_path, monkeypatch):
    features = "[{ kind = 'erd', baseline = [-1, 0] }, { kind = 'channel_correlation' }]"
    whole = stored(data, tmp_path / "whole", features)
    monkeypatch.setattr(survey, "PART_SAMPLES", 600 * 130)
    parts = stored(data, tmp_path / "parts", features)
    assert (tmp_path / "parts/p/S_raw/features-0002").is_dir()
    for name in ("erd", "channel_correlation"):
        assert_close(parts[name], whole[name], 1e-12)
