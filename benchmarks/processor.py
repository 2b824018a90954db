"""What goes on around the sifting, on one core, over the EMD of the same 500 signals."""

from __future__ import annotations

import os
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import gpuemd
from benchmarks.common import SFREQ, best_times, eegmmidb, seconds, show, trials
from gpuemd import features
from gpuemd.study.datasets import of_measures

ONE_CORE: dict[str, Any] = {"backend": "cpu", "n_threads": 1}

# Reads a case's name on each line, and answers with its CPU time.
_TIMER = """
import sys, time, numpy as np, gpuemd
x = gpuemd.read(sys.argv[1]).trials(["T1", "T2"], (0, 4)).data
on = {"backend": "cpu", "n_threads": 1}
cases = {
    "EEMD": lambda: gpuemd.eemd(x[0, 8], **on),
    "CEEMDAN": lambda: gpuemd.ceemdan(x[0, 8], **on),
    "EMD": lambda: gpuemd.emd(x[0], **on),
    "MEMD": lambda: gpuemd.memd(x[0, :13], **on),
}
for line in sys.stdin:
    start = time.process_time()
    cases[line.strip()]()
    print(time.process_time() - start, flush=True)
"""


def around_sifting() -> None:
    x = trials().reshape(-1, 640)[:500].reshape(50, 10, 640)
    result = gpuemd.emd(x, **ONE_CORE)
    axes = ("trial", "channel", "time")
    inputs = xr.Dataset({"signal": (axes, x)}, {"trial": range(50), "label": ("trial", ["a"] * 50)})
    modes = xr.Dataset(
        {
            "imfs": ((*axes[:2], "imf", "time"), np.ascontiguousarray(result.imfs)),
            "residue": (axes, result.residue),
            **{
                name: (axes[:2], getattr(result, name))
                for name in ("n_imfs", "n_sifts", "converged")
            },
        },
        attrs={"seconds_per_trial": 0, "backend": "cpu"},
    )
    works = {
        "marginal_spectrum": (partial(features.marginal_spectrum, result.imfs, SFREQ), 0.6),
        "The four quality measures, as a study takes them": (
            partial(of_measures, inputs, modes),
            0.25,
        ),
        "500 single calls of emd": (
            lambda: [gpuemd.emd(s, n_threads=1) for s in x.reshape(500, -1)],
            1.8,
        ),
    }
    batch, *times = best_times(
        [partial(gpuemd.emd, x, **ONE_CORE), *(w for w, _ in works.values())], 25
    )
    for (what, (_, limit)), taken in zip(works.items(), times, strict=True):
        show(what, taken / batch, f"{seconds(taken)} / {seconds(batch)}", at_most=limit)


def against_older() -> None:
    """GPUEMD_OLDER_PYTHON names the Python of an environment that has release 0.1.0."""
    if not (older := os.environ.get("GPUEMD_OLDER_PYTHON")):
        print("  Set GPUEMD_OLDER_PYTHON to compare with an older gpuemd.")
        return
    file = eegmmidb() / "S001" / "S001R04.edf"
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        timers = [
            stack.enter_context(
                subprocess.Popen([python, "-P", "-c", _TIMER, file], bufsize=1, **pipes)
            )
            for python in (older, sys.executable)
        ]

        def ask(timer: Any, case: str) -> float:
            print(case, file=timer.stdin)
            return float(timer.stdout.readline())

        for case, floor in {"EEMD": 1.4, "CEEMDAN": 1.4, "EMD": 1, "MEMD": 0.97}.items():
            old, new = np.min([[ask(timer, case) for timer in timers] for _ in range(80)], axis=0)
            detail = f"{seconds(old)} / {seconds(new)}"
            show(f"{case}: the older gpuemd over this one", old / new, detail, at_least=floor)


def main() -> None:
    around_sifting()
    against_older()
