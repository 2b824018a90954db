"""What a plan's tasks will take, roughly."""

from __future__ import annotations

import json
import math
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from gpuemd._checks import UserError, check_fits_memory, format_bytes
from gpuemd._memory import usable_memory
from gpuemd.decompose.ensemble import NoiseAssisted
from gpuemd.decompose.method import Method
from gpuemd.decompose.run import decompose
from gpuemd.io.loading import load_cuts
from gpuemd.store.arrays import CHUNK_BYTES
from gpuemd.store.names import Unit, cache_key_of
from gpuemd.study import arguments
from gpuemd.study.continuous.seams import SeamTask
from gpuemd.study.continuous.sifting import SiftTask
from gpuemd.study.continuous.signal import FilterTask
from gpuemd.study.continuous.windows import WindowTask
from gpuemd.study.plan import Plan
from gpuemd.study.survey import Part, open_recording
from gpuemd.study.tasks import ReadTask, ScoreTask, Task, TransformTask

# Measured on the motor-imagery study; docs/clusters.md has the figures.
_SECONDS_PER_UNIT, _SECONDS_PER_SPLIT, _BYTES_PER_UNIT, _WORKER_BYTES = 0.06, 0.002, 80e3, 400e6

_PROBE_SAMPLES, _PROBE_TRIALS = 4096, 3


def _decomposition_bytes(task: TransformTask) -> float:
    if not task.arguments:
        return 8 * math.prod(task.shape)
    n_times, method = task.shape[-1], _method_of(json.dumps(task.arguments))
    rows = n_times.bit_length() if method.is_open_ended else method.imf_capacity(n_times)
    return (rows + 1) * math.prod(task.shape) * np.dtype(task.arguments["dtype"]).itemsize


@lru_cache(4096)
def _method_of(text: str) -> Method:
    """A cached method. Every subject has the same points, and checking each again would be slow."""
    return arguments.method_of(json.loads(text))[0]


def disk_bytes(tasks: Sequence[Task]) -> float:
    total = 0.0
    for task in tasks:
        total += _BYTES_PER_UNIT * sum(not unit.is_interim for unit in task.makes())
        if isinstance(task, ReadTask):
            total += 8 * len(task.part.cuts) * len(task.channels) * _stored_length(task.part)
        elif isinstance(task, SeamTask | FilterTask):
            total += task.stored_bytes
        elif isinstance(task, TransformTask) and not isinstance(task, SiftTask):
            n_kept = sum(bool(outputs.decomposition) for outputs in task.outputs.values())
            total += n_kept * _decomposition_bytes(task)
    return total


def _stored_length(part: Part) -> int:
    return part.n_times + (part.n_times + part.n_context if part.n_context else 0)


def worker_bytes(tasks: Sequence[Task]) -> float:
    """The memory of a task: the result of each ensemble size, their running sum, and one copy."""
    transforms = (task for task in tasks if isinstance(task, TransformTask))
    sizes = ((len(task.outputs) + 2) * _decomposition_bytes(task) for task in transforms)
    windows = (3 * task.n_bytes for task in tasks if isinstance(task, WindowTask))
    return _WORKER_BYTES + max((*sizes, *windows), default=0)


def file_count(tasks: Sequence[Task]) -> int:
    """The files and folders that the tasks add to a store. Each array has three or more."""
    n_files, folders = 0.0, set()
    for task in tasks:
        for unit, n_arrays in _array_counts(task):
            if not unit.is_interim:
                n_files += (2 + 3 * n_arrays) * len(unit.paths)
                folders |= {path.rpartition("/")[0] for path in unit.paths}
    return round(n_files + 2 * len(folders) + disk_bytes(tasks) / CHUNK_BYTES)


def _array_counts(task: Task) -> Iterator[tuple[Unit, int]]:
    if isinstance(task, ScoreTask):
        yield task.unit, 5 if task.pipeline.scores_only else 6
    elif isinstance(task, TransformTask):
        for outputs in task.outputs.values():
            kept = (outputs.decomposition, outputs.measures, outputs.summary)
            counts = (13 if task.arguments else 8, 9, 0)
            yield from ((unit, n) for unit, n in zip(kept, counts, strict=True) if unit)
            for pipeline, unit in outputs.features.values():
                assert pipeline.features
                yield unit, 2 + 3 * len(pipeline.features.root)
    elif isinstance(task, SeamTask):
        yield from ((unit, 10) for unit in task.makes())
    else:
        yield from ((unit, 8 if isinstance(task, ReadTask) else 5) for unit in task.makes())


def free_files(out: Path) -> int | None:
    """How many more files the disk can hold, if it has a limit. A user's quota is not known."""
    if not hasattr(os, "statvfs"):
        return None
    found = os.statvfs(_nearest_folder(out))
    return found.f_favail if found.f_files else None


def _nearest_folder(out: Path) -> Path:
    return next(path for path in (out, *out.absolute().parents) if path.exists())


def check_room(tasks: Sequence[Task], out: Path) -> None:
    free = shutil.disk_usage(_nearest_folder(out)).free
    if (needed := disk_bytes(tasks)) > free:
        raise UserError(
            f"the results would take about {format_bytes(needed)}, and the disk that holds {out} "
            f"has {format_bytes(free)} free. Make room, or set keep_imfs = false in the pipelines."
        )
    if (most := free_files(out)) is not None and (n_files := file_count(tasks)) > most:
        raise UserError(
            f"the results would be about {n_files:,} files and folders, and the disk that holds "
            f"{out} has room for {most:,} more (its free inodes). Make room, or set "
            "scores_only = true in the pipelines."
        )


def check_memory(
    tasks: Sequence[Task], n_workers: int, job_bytes: int | None, say: Callable[[str], None]
) -> None:
    """Check that `n_workers` fit into a job with `job_bytes` of memory, or into this machine."""
    needed, remedy = (
        worker_bytes(tasks),
        "Set continuous = true, or cut the data with segment = SECONDS.",
    )
    if not tasks:
        return
    if job_bytes is None:
        check_fits_memory("One task", needed, remedy)
    elif needed > job_bytes:
        raise UserError(
            f"one task would take about {format_bytes(needed)}, and a job has "
            f"{format_bytes(job_bytes)}. Raise worker.memory in the profile. Or: {remedy}"
        )
    if (n_fitting := int((job_bytes or usable_memory()) / needed)) < min(n_workers, len(tasks)):
        option = "worker.cores in the profile" if job_bytes else "--workers"
        say(
            f"warning: a worker may take about {format_bytes(needed)}, so the memory holds only "
            f"{n_fitting} of the {n_workers}. If workers die, set {option} to {n_fitting}."
        )


def core_seconds(plan: Plan, tasks: Sequence[Task]) -> float:
    """The tasks' time on one core of this machine, found by timing each method on real trials."""
    reads = {task.unit.cache_key: task for task in plan.tasks if isinstance(task, ReadTask)}
    rates: dict[str, float] = {}
    total = 0.0
    for task in tasks:
        total += _SECONDS_PER_UNIT * sum(1 for _ in task.makes())
        if isinstance(task, ScoreTask):
            total += _SECONDS_PER_SPLIT * task.evaluate.count(n_epochs=50, n_runs=3)
        elif isinstance(task, TransformTask) and task.arguments and task.sizes_to_compute():
            free = ("seed", "noise_std", "n_ensembles")  # these hardly change a member's cost
            key = cache_key_of(
                {k: v for k, v in task.arguments.items() if k not in free}, task.shape[1]
            )
            if key not in rates:
                rates[key] = _seconds_per_sample(task, reads[task.needs[0].cache_key])
            total += rates[key] * task.n_samples
    return total


def _seconds_per_sample(task: TransformTask, read: ReadTask) -> float:
    x, seconds = _probe(task, read)
    n_members = getattr(probing_method(task)[0], "n_ensembles", 1)
    # A longer signal has more IMFs.
    most = (task.arguments or {}).get("max_imfs") or math.inf
    growth = min(most, task.shape[-1].bit_length()) / min(most, x.shape[-1].bit_length())
    return growth * seconds / (x[0].size * n_members)


def probing_method(task: TransformTask) -> tuple[Method, str]:
    """The task's method with a small ensemble, and its dtype."""
    method, dtype = arguments.method_of(task.arguments or {})
    return replace(method, n_ensembles=2) if isinstance(method, NoiseAssisted) else method, dtype


def try_probe(task: TransformTask, read: ReadTask) -> tuple[np.ndarray, float] | None:
    """Time a task's method, or return None if its trials cannot be read.

    Their own task says why.
    """
    try:
        return _probe(task, read)
    except (ValueError, OSError):
        return None


def _probe(task: TransformTask, read: ReadTask) -> tuple[np.ndarray, float]:
    """The start of a few of the task's trials, and the seconds that one core takes for each."""
    source, first = read.part.cuts[0]
    short = min(first.n_times, _PROBE_SAMPLES)
    cuts = [c._replace(n_times=short) for s, c in read.part.cuts[:_PROBE_TRIALS] if s == source]
    recording = open_recording(source, read.data)
    x = load_cuts(
        recording.pick(task.channels or recording.channels),
        cuts,
        read.data.model_copy(update={"context": 0}),
    ).data
    method, dtype = probing_method(task)
    start = time.thread_time()
    decompose(method, arguments.as_input(method, x), "cpu", dtype, n_threads=1)
    return x, (time.thread_time() - start) / len(x)
