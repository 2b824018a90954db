"""What gpuemd costs beyond its arithmetic."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from sklearn.model_selection import StratifiedShuffleSplit
from sklearn.svm import SVC

import gpuemd
from benchmarks.common import ROOT, SFREQ, best_times, eegmmidb, python, seconds, show
from gpuemd.backends import usable_cores
from gpuemd.decoding import CSP
from gpuemd.decoding.covariance import covariances
from gpuemd.decoding.evaluation import cross_predict
from gpuemd.features import butterworth
from gpuemd.study.spec import load_study

STUDY = ROOT / "workflows" / "motor_imagery.toml"


def run_study() -> None:
    with tempfile.TemporaryDirectory() as out:
        command = ["run", STUDY, "--data", eegmmidb(), "--out", out, "--backend", "cpu"]
        subprocess.run([sys.executable, "-m", "gpuemd", *command], check=True, capture_output=True)


def bare_work() -> float:
    """Its CPU time, shared out over the cores as if that cost nothing."""
    data, taken = load_study(STUDY).data[""], 0.0
    for subject in sorted(eegmmidb().glob("S*")):
        files = [subject / f"{subject.name}R{run:02d}.edf" for run in (4, 8, 12)]
        runs = [gpuemd.read(f).pick(data.channels).trials(data.events, data.window) for f in files]
        x = np.concatenate([run.data for run in runs])
        y = np.concatenate([run.labels for run in runs]) == "left"
        start = time.process_time()
        modes = gpuemd.na_memd(x, noise_std=0.1, directions="hammersley", backend="cpu")
        splits = list(StratifiedShuffleSplit(100, test_size=13, random_state=0).split(x, y))
        for signal in (modes.imfs[:, :, 2:4].sum(axis=2), butterworth(x, SFREQ, (8, 30))):
            cross_predict([CSP(precomputed=True)], SVC(), covariances(signal), y, splits)
        taken += time.process_time() - start
    return taken / usable_cores()


def main() -> None:
    imports = [partial(python, f"import {name}") for name in ("gpuemd", "numpy")]
    ours, theirs = best_times(imports, 15, time.perf_counter)
    detail = f"{seconds(ours)} / {seconds(theirs)}"
    show("import gpuemd over import numpy", ours / theirs, detail, at_most=2)
    rounds = [(*best_times([run_study], 1, time.perf_counter), bare_work()) for _ in range(3)]
    whole, bare = np.min(rounds, axis=0)
    detail = f"{seconds(whole)} in all, {seconds(bare)} bare"
    show("(gpuemd run - 5 s) over its bare work", (whole - 5) / bare, detail, at_most=1.3)
