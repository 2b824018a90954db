"""The store of a large sweep: how many files it has, and how long it takes to read."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import xarray as xr

import gpuemd
from benchmarks.common import ROOT, best_times, eegmmidb, seconds, show
from gpuemd.store import writing
from gpuemd.store.contents import Contents
from gpuemd.store.folder import Store
from gpuemd.store.names import cache_key_of

N_SUBJECTS, N_POINTS = 109, 100

STUDY = (ROOT / "workflows" / "motor_imagery.toml").read_text().replace("S*R", "S001R")
SWEEP = "\n[sweep.na_memd]\nnoise_std = [0.1]\n"


def command(*arguments: object) -> None:
    words = [sys.executable, "-m", "gpuemd", *map(str, arguments)]
    subprocess.run(words, check=True, capture_output=True)


def one_point(folder: Path, settings: str) -> Path:
    """The store of one real subject at one point."""
    folder.mkdir()
    study = STUDY.replace("[pipelines.na_memd]", f"[pipelines.na_memd]\n{settings}") + SWEEP
    (folder / "study.toml").write_text(study)
    command("run", folder / "study.toml", "--data", eegmmidb(), "--out", folder / "store")
    return folder / "store"


def enlarge(small: Path, out: Path, n_points: int) -> int:
    """A store in which every subject and point is a copy of the real one, with another accuracy.

    The copies are hard links, since the real thing would take hours and 250 GB. Returns the number
    of units.
    """
    contents, entries, rng = Contents.of(Store.open(small)), [], np.random.default_rng(0)
    originals = [(e, contents.open(e)) for e in contents.entries if e.pipeline != "butterworth"]
    with Store.writing(out) as store, patch.object(writing, "flush", lambda path: None):
        store.describe(contents.store.attributes())
        for subject, (entry, unit) in (
            (f"S{i:03d}", o) for i in range(N_SUBJECTS) for o in originals
        ):
            assert unit
            for level in (0.01 * np.arange(1, n_points + 1)).round(2) if entry.point else [0.1]:
                path = entry.path.replace("S001", subject).replace("=0.1", f"={level}")
                attributes = unit.attributes | {"identity": cache_key_of(path)}
                if entry.kind == "scores":
                    attributes["summary"] = attributes["summary"] | {"accuracy": rng.random()}
                writing.copy_unit(store, unit, [path], attributes)
                point = entry.point and {"noise_std": float(level)}
                entries.append(
                    entry._replace(
                        path=path, cache_key=cache_key_of(path), subject=subject, point=point
                    )
                )
        store.write_note("plan", {"entries": entries, "notes": []})
    return len(entries)


def wall_time(work: Callable[[], Any]) -> float:
    return best_times([work], 2, time.perf_counter)[0]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for what, settings, most in (
            ("with IMFs", "", 110),
            ("only scores", "scores_only = true", 25),
        ):
            small = one_point(folder / what, settings)
            n_files = 1 + len(list((small / "na_memd/S001/noise_std=0.1").rglob("*")))
            show(f"Files and folders of a subject and point, {what}", n_files, at_most=most)

        small = folder / "with IMFs/store"
        units = [path.parent for path in small.glob("na_memd/S001/*/*/zarr.json")]
        [plain] = best_times([lambda: [xr.open_zarr(u, consolidated=False) for u in units]], 3)
        for n_points in (1, N_POINTS):
            large = folder / f"{n_points} points"
            n_units = enlarge(small, large, n_points)
            [cpu] = best_times([lambda store=large: gpuemd.open_results(store)], 2)
            detail = f"{seconds(cpu)}; {plain / len(units) / (cpu / n_units):.0f}x xarray.open_zarr"
            what = f"open_results of {n_units:,} units, ms of CPU for each"
            show(what, 1e3 * cpu / n_units, detail, at_most=5)
        for words, out, most in (("export", "scores.csv", 5), ("report", "report.html", 30)):
            taken = wall_time(lambda w=words, o=out: command(w, large, "--out", folder / o))
            show(
                f"gpuemd {words} of {N_SUBJECTS * N_POINTS:,} points, seconds", taken, at_most=most
            )
