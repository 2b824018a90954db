"""Real studies through the real command, with a STAND-IN for the GPU. None is a GPU's timing."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

import gpuemd
from benchmarks import stand_in
from benchmarks.common import ROOT, eegmmidb, seconds, show
from gpuemd.backends import usable_cores
from gpuemd.decompose.run import decompose
from gpuemd.study.arguments import method_of
from gpuemd.study.spec import load_study

NA_MEMD = (ROOT / "workflows/motor_imagery.toml").read_text()
EMD = f"""{NA_MEMD.partition("[pipelines")[0]}
[pipelines.emd]
decompose = {{ method = "emd" }}
features = {{ kind = "marginal_spectrum" }}
"""


class Run(NamedTuple):
    wall: float
    on_device: float  # the CPU time of the process that owns the stand-in, without the stand-in's
    start_up: float  # the part of that before its first work
    said: str
    last: Any  # the last subject's results


class Bench:
    """One study, with its results computed beforehand."""

    def __init__(self, folder: Path, study: str) -> None:
        self._folder, self._subjects = folder, sorted(eegmmidb().glob("S*"))
        (folder / "study.toml").write_text(study)
        loaded = load_study(folder / "study.toml")
        data, (self._pipeline, pipeline) = loaded.data[""], next(iter(loaded.pipelines.items()))
        method, inputs = method_of(pipeline.decompose or {})[0], []
        for subject in self._subjects:
            runs = [gpuemd.read(file).pick(data.channels) for file in _runs_of(subject)]
            inputs.append(np.concatenate([r.trials(data.events, data.window).data for r in runs]))
        start = time.perf_counter()
        results = [decompose(method, x, "cpu")[0] for x in inputs]
        self.cores_per_trial = (time.perf_counter() - start) / sum(map(len, inputs))
        stand_in.save(folder, np.concatenate(inputs), results)

    def run(
        self, n_subjects: int, *options: str, slowness: float = 0, one_core: bool = False
    ) -> Run:
        """With `slowness`, there is a stand-in that takes so many times as long as all cores."""
        with tempfile.TemporaryDirectory(dir=self._folder) as name:
            folder = Path(name)
            for i in range(n_subjects):
                for file in _runs_of(self._subjects[i % len(self._subjects)]):
                    (folder / f"S{i:03d}{file.name[4:]}").symlink_to(file)
            command = [sys.executable, "-m", "gpuemd", "run", self._folder / "study.toml"]
            command += ["--data", folder, "--out", folder / "out", *options]
            if one_core:
                command = ["taskset", "-c", str(min(os.sched_getaffinity(0))), *command]
            measured = self._watch(command, slowness, folder / "log")
            last = f"S{n_subjects - 1:03d}"
            tree = gpuemd.open_results(folder / "out", subjects=[last], pipelines=[self._pipeline])
            return Run(*measured, tree[self._pipeline][last].to_dataset().load())

    def _watch(self, command: list[Any], slowness: float, log: Path) -> tuple[Any, ...]:
        variables = {"CUDA_VISIBLE_DEVICES": ""}
        if slowness:
            variables = {
                "CUDA_VISIBLE_DEVICES": "0",
                "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([stand_in.__name__]),
                "STAND_IN": str(self._folder),
                "STAND_IN_SECONDS": str(slowness * self.cores_per_trial),
            }
        start, used = time.perf_counter(), 0.0
        with log.open("w") as out:
            options: dict[str, Any] = {"cwd": ROOT, "stdout": out, "stderr": out}
            with subprocess.Popen(command, env=os.environ | variables, **options) as run:
                while run.poll() is None:
                    time.sleep(0.1)
                    for note in self._folder.glob("*.time"):
                        with suppress(psutil.Error):
                            used = max(used, sum(psutil.Process(int(note.stem)).cpu_times()[:2]))
        wall, own, start_up = time.perf_counter() - start, 0.0, 0.0
        assert run.returncode == 0, log.read_text()
        for note in self._folder.glob("*.time"):
            own, start_up = map(float, note.read_text().split())
            note.unlink()
        return wall, used - own, start_up, log.read_text()


def _runs_of(subject: Path) -> list[Path]:
    return [subject / f"{subject.name}R{run:02d}.edf" for run in (4, 8, 12)]


def device_share(bench: Bench, what: str, n_subjects: int, limit: float) -> None:
    alone = bench.run(n_subjects, "--backend", "cpu", one_core=True)
    fast = bench.run(n_subjects, "--cluster", "gpu_node", slowness=0.02)
    assert fast.last.backend == "stand-in", fast.said
    assert fast.last.equals(alone.last), "the stand-in's run stored other results"
    detail = f"{seconds(fast.on_device)}, of which {seconds(fast.start_up)} to start"
    title = f"Stand-in, {what}, {n_subjects} subjects"
    show(f"{title}: its process in %", 100 * fast.on_device / alone.wall, detail, at_most=limit)
    detail = f"{seconds(alone.wall)} / {seconds(fast.wall)}, with {usable_cores()} cores"
    show(f"{title}: speed-up", alone.wall / fast.wall, detail)


def slow_device(bench: Bench, n_subjects: int = 11, rounds: int = 2) -> None:
    cases = {0: ("--backend", "cpu"), 1: (), 5: ()}
    runs = [
        [bench.run(n_subjects, *o, slowness=s) for s, o in cases.items()] for _ in range(rounds)
    ]
    cpu, *others = (min(of_case, key=lambda run: run.wall) for of_case in zip(*runs, strict=True))
    for slowness, run in zip([1, 5], others, strict=True):
        detail = f"{seconds(run.wall)} / {seconds(cpu.wall)}; it chose {run.last.backend}"
        what = f"Stand-in {slowness} times as slow as the cores: auto over cpu"
        show(what, run.wall / cpu.wall, detail, at_most=1.1)


def na_memd() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), NA_MEMD)
        device_share(bench, "NA-MEMD", 44, limit=2)
        slow_device(bench)


def emd() -> None:
    with tempfile.TemporaryDirectory() as folder:
        device_share(Bench(Path(folder), EMD), "EMD with spectra", 109, limit=10)


def main() -> None:
    na_memd()
    emd()
