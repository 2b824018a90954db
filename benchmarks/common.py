"""Data, clocks and the printing of results."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import gpuemd

ROOT = Path(__file__).parents[1]
SFREQ = 160.0

_EEGMMIDB = Path(os.environ.get("GPUEMD_TEST_DATA", ROOT.parent / "shared" / "data")) / "eegmmidb"


def has_eegmmidb() -> bool:
    return _EEGMMIDB.is_dir()


def eegmmidb() -> Path:
    if not has_eegmmidb():
        sys.exit(f"The benchmarks need real EEG, and there is no {_EEGMMIDB}; see docs/speed.md.")
    return _EEGMMIDB


@cache
def trials() -> np.ndarray:
    """(15, 64, 640) in microvolts, since some peers have absolute thresholds."""
    recording = gpuemd.read(eegmmidb() / "S001" / "S001R04.edf")
    return 1e6 * recording.trials(["T1", "T2"], (0, 4)).data


@cache
def long_recording(n_channels: int, n_times: int) -> np.ndarray:
    """Recordings end to end."""
    files = sorted(eegmmidb().glob("S*/*.edf"))[: n_times // 18_000 + 2]
    x = np.hstack([gpuemd.read(file).data[:n_channels] for file in files])
    assert x.shape[1] >= n_times
    return 1e6 * x[:, :n_times]


def best_times(
    works: Sequence[Callable[[], Any]], rounds: int, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The least time of each. They take turns, so that a busy spell of the machine hits all."""
    best = [np.inf] * len(works)
    for _ in range(rounds):
        for i, work in enumerate(works):
            start = clock()
            work()
            best[i] = min(best[i], clock() - start)
    return best


def python(code: str) -> str:
    return subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1e3 * value:.3g} ms"


missed: list[str] = []


def show(
    what: str, ratio: float, detail: str = "", at_least: float = -np.inf, at_most: float = np.inf
) -> None:
    target = [f">= {at_least:g}"] * (at_least > -np.inf) + [f"<= {at_most:g}"] * (at_most < np.inf)
    is_met = at_least <= ratio <= at_most
    if not is_met:
        missed.append(what)
    verdict = f"{'ok' if is_met else 'MISSED'} ({', '.join(target)})" if target else ""
    print(f"  {what:58} {ratio:8.2f}  {verdict:22} {detail}", flush=True)
