"""Reading a table of a million rows and 32 columns: gpuemd's time and memory over pandas'."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import show

N_ROWS, N_COLUMNS, N_ROUNDS = 1_000_000, 32, 3

# Each reader has a process of its own. Both import the same libraries before they are measured.
MEASURE = """
import sys, time, psutil, pandas, gpuemd, gpuemd.io.reading
from pathlib import Path
before, start = psutil.Process().memory_info().rss, time.process_time()
{}
seconds = time.process_time() - start
peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
print(seconds, peak - before)
"""


def write(path: Path) -> None:
    block = np.random.default_rng(0).normal(0, 50, (N_ROWS // 100, N_COLUMNS - 2)).round(3)
    table = (
        pd.DataFrame(block).add_prefix("EEG ").assign(marker=np.arange(len(block)) % 1000 // 999)
    )
    header, *rows = table.to_csv(index=False).splitlines()
    with path.open("w") as file:
        file.write(f"time,{header}\n")
        file.writelines(f"{i / 250:.3f},{rows[i % len(rows)]}\n" for i in range(N_ROWS))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "table.csv"))
        calls = ("gpuemd.read(sys.argv[1]).data", "pandas.read_csv(sys.argv[1])")
        found = [
            subprocess.check_output([sys.executable, "-c", MEASURE.format(call), path]).split()
            for _ in range(N_ROUNDS)
            for call in calls
        ]
    ours, theirs = np.array(found, float).reshape(N_ROUNDS, 2, 2).min(axis=0)
    show("CPU time", ours[0] / theirs[0], f"{ours[0]:.1f} s / {theirs[0]:.1f} s", at_most=2)
    sizes = f"{ours[1] / 1e6:.0f} MB / {theirs[1] / 1e6:.0f} MB"
    show("Peak memory", ours[1] / theirs[1], sizes, at_most=2)
