"""Continuous mode on 8 channels at 256 Hz: its time beside one call's, and its memory."""

from __future__ import annotations

import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import edfio
import mne
import numpy as np
import psutil

import gpuemd
from benchmarks.common import long_recording, seconds, show

SFREQ, N_IMFS = 256, 8


class Run(NamedTuple):
    seconds: float
    worker_bytes: int
    driver_bytes: int


def write_night(path: Path, hours: int) -> Path:
    """Real EEG, repeated. Only its rate is made up."""
    rows = (np.resize(row, hours * 3600 * SFREQ) for row in long_recording(8, 600_001))
    signals = [
        edfio.EdfSignal(row, SFREQ, label=f"EEG {i}", physical_dimension="uV")
        for i, row in enumerate(rows)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(30, 30, "Sleep stage W")]).write(path)
    return path


def command(*arguments: object) -> Run:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    peaks, start = {}, time.perf_counter()
    with psutil.Popen([sys.executable, "-m", "gpuemd", *map(str, arguments)], **quiet) as run:
        while run.poll() is None:
            with suppress(psutil.Error, OSError, TypeError):
                for process in (run, *run.children(True)):
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peaks[process.pid] = 1024 * int(re.search(r"VmHWM:\s+(\d+)", status)[1])
            time.sleep(0.25)
    assert run.returncode == 0
    driver = peaks.pop(run.pid)
    return Run(time.perf_counter() - start, max(peaks.values(), default=0), driver)


def night(method: str = "emd", **arguments: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        file, out = write_night(Path(name, "night.edf"), 8), Path(name, "out.zarr")
        options = "--continuous", "--backend", "cpu", "--out", out
        settings = (f"--set={key}={value}" for key, value in arguments.items())
        run = command("decompose", file, "--method", method, *options, *settings)
        x = gpuemd.read(file).data
        start = time.perf_counter()
        whole = getattr(gpuemd, method)(
            x, stop=gpuemd.FixedSifts(10), max_imfs=N_IMFS, backend="cpu", **arguments
        )
        alone = time.perf_counter() - start
        detail = f"{seconds(run.seconds)} / {seconds(alone)}"
        show(
            f"8 h of {method}: the command over one call", run.seconds / alone, detail, at_most=1.5
        )
        show("  a worker's peak memory, GB", run.worker_bytes / 1e9, at_most=1)

        node = gpuemd.open_results(out)[f"{method}/night"]
        error = max(np.abs(node["imfs"][0, i] - whole.imfs[i]).max() / x[i].std() for i in range(8))
        n_widened = int((node["margin"] > node["margin"].min()).sum())
        detail = (
            f"seams {node.largest_seam_error:.1e}; {n_widened} of {node['margin'].size} widened"
        )
        show(
            "  largest difference from one call, in 1e-9 of the spread",
            1e9 * float(error),
            detail,
            at_most=1,
        )

        if method != "emd":
            return
        expected = whole.reconstruct([2, 3, 4])
        for ending, steps in (("clean.edf", 2**-15), ("clean_raw.fif", 1e-9)):
            export = command("export", out, "--imfs", "2,3,4", "--out", Path(name, ending))
            raw = mne.io.read_raw(Path(name, ending), verbose="error")
            assert np.abs(raw.get_data() - expected).max() <= steps * np.abs(expected).max()
            assert list(raw.annotations.duration) == [30]
            print(f"    MNE reads {ending} back; it was written in {seconds(export.seconds)}")


def night_of_memd() -> None:
    night("memd", n_directions=16)


def ten_nights() -> None:
    """The IMFs are written and checked, but not kept, since they would take 42 GB."""
    runs = []
    for hours in (8, 80):
        with tempfile.TemporaryDirectory() as name:
            write_night(Path(name, "night.edf"), hours)
            Path(name, "study.toml").write_text(
                '[data]\nfiles = "night.edf"\ncontinuous = true\n'
                '[pipelines.emd]\ndecompose = { method = "emd" }\nkeep_imfs = false\n'
            )
            options = "--data", name, "--backend", "cpu", "--out", Path(name, "out.zarr")
            runs.append(command("run", Path(name, "study.toml"), *options))
    for who, (short, long) in zip(Run._fields[1:], list(zip(*runs, strict=True))[1:], strict=True):
        detail = f"{long / 1e6:.0f} MB / {short / 1e6:.0f} MB"
        show(
            f"Peak of a {who.removesuffix('_bytes')} for 80 h over 8 h",
            long / short,
            detail,
            at_most=1.1,
        )


def main() -> None:
    night()
    night_of_memd()
    ten_nights()
