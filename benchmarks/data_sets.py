"""How a run grows with its data set, and what the driver costs on a very large plan."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from benchmarks.common import ROOT, eegmmidb, seconds, show
from gpuemd.store.folder import Store
from gpuemd.study import dispatch
from gpuemd.study.calls import Sealed
from gpuemd.study.clusters.local import local_pool
from gpuemd.study.device.placement import Placement
from gpuemd.study.outcome import Outcome
from gpuemd.study.outlook import prepare
from gpuemd.study.plan import plan_surveys
from gpuemd.study.spec import Study, load_study
from gpuemd.study.survey import Survey, survey


def run_on(n_subjects: int) -> tuple[float, int]:
    """The seconds from the first task to the last, and the peak of all processes' memory."""
    with tempfile.TemporaryDirectory() as folder:
        for i in range(n_subjects):
            for file in (eegmmidb() / "S002").iterdir():
                link = Path(folder, "data", f"S{i:03d}{file.name[4:]}")
                link.parent.mkdir(exist_ok=True)
                link.symlink_to(file)
        study, out = ROOT / "workflows/motor_imagery.toml", Path(folder, "out")
        arguments = ["run", study, "--data", Path(folder, "data"), "--out", out, "--backend", "cpu"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        peak = 0
        with psutil.Popen([sys.executable, "-m", "gpuemd", *arguments], **quiet) as run:
            while run.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, sum(p.memory_info().rss for p in (run, *run.children(True))))
                time.sleep(0.2)
        assert run.returncode == 0
        times = [path.stat().st_mtime for path in out.glob("*/S*/**/zarr.json")]
        return max(times) - min(times), peak


def subjects() -> None:
    (few, few_peak), (many, many_peak) = run_on(4), run_on(40)
    show("Time for 40 subjects over 4", many / few, f"{seconds(many)} / {seconds(few)}", 8, 11.5)
    detail = f"{many_peak / 1e6:.0f} MB / {few_peak / 1e6:.0f} MB"
    show("Peak memory for 40 subjects over 4", many_peak / few_peak, detail, at_most=1.15)


class Idle(Sealed):
    """Travels to a worker as a real task does, and does nothing there."""

    def __call__(self) -> list[Outcome]:
        return [Outcome()] * len(self._arguments[0])


def driver() -> None:
    table: dict[str, Any] = load_study(ROOT / "workflows/noise_sweep.toml").model_dump()
    table["sweep"]["na_memd"] |= {"seed": list(range(34))}
    study = Study.model_validate(table)
    [one, *_] = survey(study.data[""], eegmmidb()).subjects
    found = Survey([one._replace(name=f"S{i:03d}") for i in range(109)])
    for i, subject in enumerate(found.subjects):  # or they would be the same work
        found.subjects[i] = subject._replace(parts=[subject.parts[0]._replace(first_trial=i)])

    dispatch.Sealed = Idle  # type: ignore[misc]
    before, start = psutil.Process().memory_info().rss, time.perf_counter()
    plan = plan_surveys(study, {"": found})
    with tempfile.TemporaryDirectory() as out, Store.writing(Path(out)) as store:
        tasks = prepare(store, plan, "cpu")[1].tasks
        planned = time.perf_counter()
        show(
            f"Planning {len(plan.units):,} units, ms for each",
            1e3 * (planned - start) / len(plan.units),
            seconds(planned - start),
        )
        with local_pool(1, len(tasks), [], 60) as pool:
            start, cpu = time.perf_counter(), time.process_time()
            placement = Placement(plan.tasks, tasks, store, "cpu", print)
            ended = dispatch.dispatch(tasks, pool, store, "cpu", placement, print)
            assert sum(1 for _ in ended) == len(tasks)
            cpu, wall = time.process_time() - cpu, time.perf_counter() - start
    grown = (psutil.Process().memory_info().rss - before) / 1e6
    detail = f"{seconds(cpu)} of CPU, {seconds(wall)} in all, {grown:.0f} MB"
    show(f"Dispatching their {len(tasks):,} tasks, ms for each", 1e3 * cpu / len(tasks), detail)


def main() -> None:
    subjects()
    driver()
