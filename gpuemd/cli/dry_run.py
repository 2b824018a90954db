"""What `gpuemd run --dry-run` prints."""

from __future__ import annotations

from pathlib import Path

from gpuemd._checks import counted, format_bytes, format_duration
from gpuemd.cli.console import complain, say, show_table
from gpuemd.cli.results import fail_if_any
from gpuemd.study import estimate
from gpuemd.study.api import announce_plan
from gpuemd.study.clusters.choice import Machines
from gpuemd.study.outlook import foresee_at
from gpuemd.study.spec import Study


def show_dry_run(study: Path | Study, data: Path, out: Path, machines: Machines) -> None:
    plan = announce_plan(study, data, complain)
    outlook = foresee_at(plan, out)
    for note in outlook.notes:
        complain(note)
    rows = [
        [f"{name} {s.name}".strip(), len(list(s.cuts())), len(s.channels), f"{s.sfreq:g}"]
        for name, s in plan.subjects
    ]
    show_table("Dry run: nothing is written", ["subject", "trials", "channels", "Hz"], rows)
    n_trials = sum(len(part.cuts) for _, subject in plan.subjects for part in subject.parts)
    tasks, free = outlook.tasks, estimate.free_files(out)
    say(f"\n{counted(len(rows), 'subject')}, {counted(n_trials, 'trial')}")
    if stretches := [
        (s.cut.n_times / who.sfreq) for _, who in plan.subjects for s in who.stretches
    ]:
        n_pieces = sum(entry.kind == "trials" for entry in plan.entries)
        say(f"continuous: {format_duration(sum(stretches))} of recording, in {n_pieces:,} pieces")
    say(f"{len(tasks):,} tasks to run, of {len(plan.tasks):,}")
    say(f"disk: about {format_bytes(estimate.disk_bytes(tasks))} more")
    room = "" if free is None else f"; the disk has {free:,} free inodes"
    say(f"files and folders: about {estimate.file_count(tasks):,} more{room}")
    say(f"memory: about {format_bytes(estimate.worker_bytes(tasks))} for each worker")
    seconds, n_cores = estimate.core_seconds(plan, tasks), machines.n_cores
    say(
        f"time: about {format_duration(seconds)} on one core like this machine's, so "
        f"{format_duration(seconds / n_cores)} on {n_cores} (backend cpu)"
    )
    machines.check(tasks, out)
    fail_if_any(plan.failures)
