"""gpuemd.run_study in a notebook, in a bare script, and on the caller's cluster."""

import subprocess
import sys
import tomllib

import nbformat
import pytest
from distributed import Client
from nbclient import NotebookClient

import gpuemd
from tests.support.studies import STUDY, assert_same_stores

BEFORE = """
import mne
raw = mne.io.read_raw("data/S1/run.edf", verbose="error")
epochs = mne.Epochs(raw, tmin=0, tmax=1, baseline=None, verbose="error")
"""

CLEANING = """
import gpuemd
result = gpuemd.na_memd(epochs, picks="eeg", progress=True)
result.to_mne(exclude=[1])
"""

SWEEP = """
from sklearn.ensemble import RandomForestClassifier
data = {"files": "S*/*.edf", "events": ["T1", "T2"], "window": [0, 1]}
forest = {"decompose": {"method": "emd"}, "features": lambda imfs: imfs[:, :, :3].var(-1), "classifier": RandomForestClassifier()}
study = {"data": data, "pipelines": {"forest": forest}, "evaluate": {"n_splits": 3}, "sweep": {"forest": {"classifier.n_estimators": [3, 9]}}}
gpuemd.run_study(study, data="data", out="sweep.zarr").scores
"""  # noqa: E501


def test_the_first_jobs_of_a_new_user_in_a_jupyter_kernel(run, tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    cells = [BEFORE, CLEANING, "result.summary()", SWEEP, "result", "result.plot()"]
    assert all(len(cell.strip().splitlines()) <= 5 for cell in cells)
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    cleaned, table, scores, result, plot = (
        next(o["data"] for o in cell.outputs if "data" in o) for cell in notebook.cells[1:]
    )
    assert "<Epochs | 12 events" in cleaned["text/plain"]
    assert "mean_frequency" in table["text/html"] and "T1 (6)" in result["text/html"]
    assert scores["text/html"].count("<td>forest</td>") == 4
    assert "classifier.n_estimators" in scores["text/html"] and "image/png" in plot


SCRIPT = """
import os, sys, tomllib
import gpuemd
from sklearn.base import BaseEstimator
print("started")

class Louder(BaseEstimator):
    def fit(self, x, y):
        return self
    def predict(self, x):
        return x[:, 3] > x[:, 0]

study, before = tomllib.loads(open("study.toml").read()), dict(os.environ)
stages = {"features": {"import": "mine:power"}, "classifier": Louder()}
study["pipelines"] = {"p": {"bandpass": [8, 30], **stages}}
results = gpuemd.run_study(study, "data", "out", workers=1)
print(results.scores["accuracy"].mean() > 0.9, len(results.failures))
print({key for key in os.environ if "THREADS" in key or "MALLOC" in key} - set(before))
"""


def test_a_script_needs_no_main_guard(run, tmp_path):
    (tmp_path / "mine.py").write_text("def power(x):\n    return x.var(axis=-1)")
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == ["started", "True 0", "set()"], done.stderr
    assert "Traceback" not in done.stderr


def test_the_callers_client_is_used_and_failures_are_a_warning(run, tmp_path, undisturbed):
    data, out = tmp_path / "data", tmp_path / "out"
    (data / "S3").mkdir()
    (data / "S3/run.edf").write_text("not EEG")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, set_as_default=False, **options) as client:
        for study, n_computed in ((tmp_path / "study.toml", 14), (tomllib.loads(STUDY), 0)):
            with pytest.warns(UserWarning, match="S3: .* does not start with an EDF"):
                results = gpuemd.run_study(study, data, out, client=client, progress=False)
            assert results.n_computed == n_computed and client.status == "running"
    assert results.failures["what"].tolist() == ["S3"]
    assert results.scores.shape[0] == results.comparison.shape[0] == 2 * len(results.measures) == 4
    assert results.confusion["count"].sum() == 4 * 5 * 4 and len(results.features) == 4 * 12 * 16
    with pytest.warns(UserWarning, match="unfinished"):
        assert results.tree["na_memd/S1"]["imfs"].shape[0] == 12
    assert_same_stores(out, undisturbed())
    with pytest.raises(ValueError, match="must be a running"):
        gpuemd.run_study(study, data, out, client=client)
