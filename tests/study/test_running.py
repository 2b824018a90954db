import numpy as np
import pytest
import xarray as xr

import gpuemd
from gpuemd.features import butterworth
from gpuemd.study import survey, tasks
from gpuemd.study.stages.scoring import Classifier
from tests.support.signals import assert_close, eeg_like
from tests.support.studies import DATA, STUDY, run_here, write_edf

ONE_PIPELINE = """[pipelines.p]
decompose = { method = "na_memd", n_ensembles = 2, n_directions = 4, max_imfs = 2 }
"""


def titles(ran):
    return [task.title for task in ran]


def test_xarray_alone_opens_the_store(data, out):
    run_here(STUDY, data, out)
    tree = xr.open_datatree(out, engine="zarr", consolidated=False)
    modes = tree["na_memd/S1/decomposition"]
    assert modes["imfs"].dims == ("trial", "channel", "imf", "time")
    assert modes["imf"].values.tolist() == [1, 2, 3, 4, 5]
    assert modes["channel"].values.tolist() == ["C3..", "Cz..", "Fcz.", "C4.."]
    assert modes["label"].values.tolist() == ["left", "right"] * 6
    assert modes.attrs["backend"] == "cpu"
    assert tree["na_memd/S1/scores"]["features"].dims == ("split", "trial", "feature")
    assert tree["butterworth/S2/scores"]["accuracy"].mean() == 1
    assert tree.attrs["gpuemd_format"] == 2
    assert tree.attrs["study"]["pipelines"]["na_memd"]["decompose"]["seed"] == 0
    assert tree.attrs["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize("part_samples", [survey.PART_SAMPLES, 2000])
def test_the_store_holds_what_the_functions_return(data, out, name, part_samples, monkeypatch):
    monkeypatch.setattr(survey, "PART_SAMPLES", part_samples)
    extra = {"n_ensembles": 2} if name in ("eemd", "ceemdan") else {}
    pipeline = f"[pipelines.p]\nbandpass = [2, 40]\n[pipelines.p.decompose]\nmethod = '{name}'\n"
    run_here(DATA + pipeline + "n_ensembles = 2" * len(extra), data, out)

    x = butterworth(
        gpuemd.read(data / "S2/run.edf").trials(["T1", "T2"], (0, 1)).data, 100, (2, 40)
    )
    stored = gpuemd.open_results(out)["p/S2"]
    assert stored["imfs"].chunks, "lazy"
    imfs = stored["imfs"].values
    if name == "bemd":
        x, imfs = (a[:, 0::2] + 1j * a[:, 1::2] for a in (x, imfs))
    assert np.array_equal(imfs, getattr(gpuemd, name)(x, **extra).imfs)


def test_a_second_run_computes_only_what_is_missing_or_changed(data, out, monkeypatch):
    assert len(run_here(STUDY, data, out)) == 10
    assert run_here(STUDY, data, out) == []
    assert run_here(STUDY.replace("pipelines.na_memd", "pipelines.renamed"), data, out) == []

    write_edf(data / "S2" / "run.edf", seed=99)
    write_edf(data / "S3" / "run.edf")
    assert {title[:2] for title in titles(run_here(STUDY, data, out))} == {"S2", "S3"}

    assert all("scores" in t for t in titles(run_here(STUDY.replace("= 5", "= 6"), data, out)))

    monkeypatch.delattr(tasks.transform, "decompose")  # other IMFs are chosen from the stored ones
    assert len(run_here(STUDY.replace("[2, 3]", "[1, 2]"), data, out)) == 6


def test_a_changed_parameter_never_shows_the_old_result(data, out):
    run_here(STUDY, data, out)
    before = gpuemd.open_results(out)["na_memd/S1"]["imfs"].values
    run_here(STUDY.replace("n_directions = 8", "n_directions = 9"), data, out)
    assert not np.array_equal(gpuemd.open_results(out)["na_memd/S1"]["imfs"], before)
    assert run_here(STUDY, data, out) == []
    assert np.array_equal(gpuemd.open_results(out)["na_memd/S1"]["imfs"], before)


def test_whole_recordings_of_unlike_lengths(data, out):
    write_edf(data / "S1" / "short.edf", n_seconds=25)
    study = "[data]\nfiles = 'S1/*'\nsubject = 'S1'\n[pipelines.p]\ndecompose = { method = 'emd' }"
    run_here(study, data, out)
    stored = gpuemd.open_results(out)["p/S1"]
    summed = (stored["imfs"].sum("imf") + stored["residue"]).values
    assert_close(summed[1, :, :2500], gpuemd.read(data / "S1/short.edf").data, 1e-12)
    assert np.isnan(summed[1, :, 2500:]).all()
    assert stored["file"].values.tolist() == ["S1/run.edf", "S1/short.edf"]


def test_every_backend_runs_a_study(data, out, fast_backend):
    run_here(DATA + ONE_PIPELINE, data, out, fast_backend)
    stored = gpuemd.open_results(out)["p/S1"]
    x = gpuemd.read(data / "S1/run.edf").trials(["T1", "T2"], (0, 1)).data
    expected = gpuemd.na_memd(x, n_ensembles=2, n_directions=4, max_imfs=2, backend="cpu")
    assert_close(stored["imfs"], expected.imfs, 1e-9)
    assert stored.attrs["backend"] == getattr(fast_backend, "name", fast_backend)


def test_logistic_regression_takes_c_as_the_inverse_penalty():
    x, y = eeg_like(3, 40).T, np.arange(40) % 2
    model = Classifier(kind="logistic", C=4).make().set_params(tol=1e-10).fit(x, y)
    gradient = x.T @ (y - model.predict_proba(x)[:, 1])
    np.testing.assert_allclose(model.coef_[0], 4 * gradient, atol=1e-4)
