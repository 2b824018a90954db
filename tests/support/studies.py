"""Small studies on small recordings, and ways to run and compare them."""

import os
import signal
import subprocess
import sys
import tomllib
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import edfio
import mne
import numpy as np
import psutil
import xarray as xr

from gpuemd.store.contents import Contents
from gpuemd.store.folder import Store
from gpuemd.study.outcome import Outcome
from gpuemd.study.outlook import prepare
from gpuemd.study.plan import make_plan
from gpuemd.study.runner import Ledger
from gpuemd.study.spec import as_study
from gpuemd.study.tasks import Context
from tests.support.signals import assert_close, eeg_like

GPUEMD = [str(Path(sys.executable).parent / "gpuemd")]

DATA = """
[data]
files = ["S*/*.edf"]
subject = 'S\\d+'
events = { T1 = "left", T2 = "right" }
window = [0.0, 1.0]

[evaluate]
n_splits = 5
test_size = 4
"""

STUDY = (
    DATA
    + """
[pipelines.na_memd]
decompose = { method = "na_memd", n_directions = 8 }
select = { imfs = [2, 3] }
features = { kind = "csp", n_pairs = 1 }
classifier = { kind = "svm" }

[pipelines.butterworth]
bandpass = [8, 30]
features = { kind = "csp", n_pairs = 1 }
classifier = { kind = "svm" }
"""
)


def write_edf(path, seed=0, sfreq=100, n_seconds=26):
    """Four channels and twelve cues; a 12 Hz rhythm follows each on the side of its label."""
    x, cues = eeg_like(4, n_seconds * sfreq, seed=seed), []
    for i in range(12):
        cues.append(edfio.EdfAnnotation(1 + 2 * i, 1, f"T{1 + i % 2}"))
        span = x[3 * (i % 2), (1 + 2 * i) * sfreq :][:sfreq]
        span += 6 * np.sin(2 * np.pi * 12 * np.arange(len(span)) / sfreq)
    signals = [
        edfio.EdfSignal(series, sfreq, label=label, physical_dimension="uV")
        for label, series in zip(["C3..", "Cz..", "Fcz.", "C4.."], x, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=cues).write(path)
    return path


def write_subjects(folder, n_subjects=2):
    for i in range(1, n_subjects + 1):
        write_edf(folder / f"S{i}" / "run.edf", seed=i)
    return folder


def parse(text):
    """A study from its text, or from a dict."""
    return as_study(tomllib.loads(text) if isinstance(text, str) else text)


def run_here(text, data, out, backend="cpu", say=lambda text: None):
    """Plan and run a study in this process, with no cluster. Returns the tasks that ran."""
    plan = make_plan(parse(text), data)
    with Store.writing(out) as store:
        store, outlook = prepare(store, plan, str(backend), say)
        ledger = Ledger(store, outlook.tasks, str(backend), [])
        for task in outlook.tasks:
            task.run(Context(store, backend, 1))
            ledger.enter([task], Outcome())
    return outlook.tasks


def gpuemd_command(*arguments, status=0, **options):
    """Runs the installed command; returns its output and its errors as one text."""
    done = subprocess.run(
        [*GPUEMD, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )
    output = done.stdout + done.stderr
    assert done.returncode == status, output
    assert "Traceback" not in output, output
    return output


def assert_same_stores(first, second, tolerance=0):
    """Every array as plain xarray reads it, bit for bit unless there is a tolerance."""
    trees = [xr.open_datatree(path, engine="zarr", consolidated=False) for path in (first, second)]
    assert sorted(trees[0].groups) == sorted(trees[1].groups)
    assert len(trees[0].leaves) > 1
    for node in trees[0].leaves:
        found, expected = node.to_dataset(), trees[1][node.path].to_dataset()
        for name, array in expected.items():
            if tolerance and array.dtype.kind == "f":
                # A reconstruction error is rounding error itself, so it has no scale of its own.
                scale = 1 if name == "reconstruction_error" else None
                assert_close(found[name], array, tolerance, scale)
                found = found.assign({name: array})
        xr.testing.assert_equal(found, expected)


def write_fif(path, x, cues, sfreq=100, types="eeg", bads=(), first_sample=0):
    """`cues` are annotations: (onset, label), or (onset, label, duration)."""
    names = ["C3", "C4", "Cz", "Pz", "Fp1", "Oz"][: len(x)]
    raw = mne.io.RawArray(x, mne.create_info(names, sfreq, types), first_sample, verbose="error")
    raw.info["bads"] = list(bads)
    rows = [(*cue, 0)[:3] for cue in cues]
    onsets, labels, durations = zip(*rows, strict=True)
    raw.set_annotations(mne.Annotations(onsets, durations, labels))
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, fmt="double", overwrite=True, verbose="error")
    return raw


def contents_of(out):
    return Contents.of(Store.open(out))


@contextmanager
def started(*arguments, prefix=(), **options):
    """In a process group of its own, as from a shell."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    default_ctrl_c = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with warnings.catch_warnings(action="ignore"):  # JAX objects to any fork
        process = psutil.Popen(
            [*prefix, *GPUEMD, *arguments],
            process_group=0,
            preexec_fn=default_ctrl_c,
            **pipes,
            **options,
        )
    with process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
