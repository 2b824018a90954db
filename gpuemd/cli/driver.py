"""What the computing commands share: choosing a cluster, running on it, and saying how it went."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from gpuemd import backends
from gpuemd._checks import UserError, check_option, format_bytes
from gpuemd.backends.gpus import visible_gpus
from gpuemd.cli.console import complain, progress_bar, say, show_table
from gpuemd.cli.results import show_failures, show_results
from gpuemd.io.contents import Contents
from gpuemd.io.store import Store
from gpuemd.study.clusters import local, queue
from gpuemd.study.clusters.pool import Pool, joined
from gpuemd.study.clusters.profile import find_profile, load_profile

if TYPE_CHECKING:
    from gpuemd.study.device.placement import Placement
    from gpuemd.study.plan import Plan
    from gpuemd.study.spec import Study


class Driver:
    def __init__(
        self,
        out: Path,
        backend: str,
        workers: int | None = None,
        cluster: str | None = None,
        scheduler: str | None = None,
        wait: float | None = None,
    ) -> None:
        if sum(option is not None for option in (workers, cluster, scheduler)) > 1:
            raise UserError("give only one of --workers, --cluster and --scheduler")
        check_option("--backend", backend, backends.NAMES)
        if scheduler is None:
            backends.check_installed(backend)
        if not Store.is_vacant(out):
            Store.open(out)
        self._out, self._backend, self._workers, self._scheduler = out, backend, workers, scheduler
        self._profile_file = find_profile(cluster) if cluster is not None else None
        profile = load_profile(self._profile_file) if self._profile_file else None
        self._queue = profile if profile and profile.kind != "gpu_node" else None
        self._is_local = scheduler is None and not self._queue
        self._gpus = local.gpus_for(backend, required=bool(profile)) if self._is_local else []
        self._wait = wait or (21_600 if self._queue else 60)

    def run(self, study: Study, data: Path, notes: tuple[str, ...] = ()) -> None:
        if self._is_local:
            local.warm_up()
            if self._backend == "auto" and not self._gpus and visible_gpus():
                complain(
                    "note: this machine has a GPU, but neither CuPy nor JAX's plugin for it is "
                    "installed, so the cores do the work. docs/gpu.md says what to install."
                )
        elif self._queue:
            queue.check_queue(self._queue)
        from gpuemd.study.estimate import check_room
        from gpuemd.study.runner import run_plan

        check = partial(check_room, out=self._out, is_local=self._is_local)
        try:
            plan = _plan(study, data)
            plan.notes += notes
            with progress_bar() as update:
                report = run_plan(
                    plan, self._out, self._connect, self._backend, check, update, complain
                )
        except KeyboardInterrupt:
            complain("Interrupted. Finished work is kept: run the same command again to go on.")
            raise typer.Exit(130) from None

        store = Store.open(self._out)
        show_results(Contents.of(store))
        say(f"\n{report.n_computed} results computed and {report.n_reused} reused, in {self._out}")
        if report.n_set_aside:
            say(
                f"{report.n_set_aside} results that this study no longer names were moved to "
                f"{store.set_aside}. A study that names them again reuses them; delete that "
                "folder to free their space."
            )
        if report.failures:
            show_failures(report.failures)
            raise typer.Exit(1)

    def describe(self, study: Study, data: Path) -> None:
        from gpuemd.study import estimate
        from gpuemd.study.runner import remaining_tasks

        plan = _plan(study, data)
        tasks = remaining_tasks(plan, self._out)
        rows = [
            [f"{name} {s.name}".strip(), len(list(s.cuts())), len(s.channels), f"{s.sfreq:g}"]
            for name, s in plan.subjects
        ]
        show_table("Dry run: nothing is written", ["subject", "trials", "channels", "Hz"], rows)
        n_trials = sum(len(part.cuts) for _, subject in plan.subjects for part in subject.parts)
        say(f"\n{len(rows):,} subjects, {n_trials:,} trials")
        say(f"{len(tasks):,} tasks to run, of {len(plan.tasks):,}")
        say(f"disk: about {format_bytes(estimate.disk_bytes(tasks))} more")
        say(f"memory: about {format_bytes(estimate.worker_bytes(tasks))} for each worker")
        seconds, n_cores = estimate.core_seconds(plan, tasks), backends.usable_cores()
        if self._queue:
            n_cores = self._queue.n_jobs * self._queue.worker.cores
        say(
            f"time: about {_duration(seconds)} on one core like this machine's, so "
            f"{_duration(seconds / n_cores)} on {n_cores} (backend cpu)"
        )
        estimate.check_room(tasks, self._out, self._is_local)
        if plan.failures:
            show_failures(plan.failures)
            raise typer.Exit(1)

    def submit(self, study_file: Path, data: Path, dry_run: bool) -> None:
        from gpuemd.study.estimate import check_room
        from gpuemd.study.runner import prepare, remaining_tasks
        from gpuemd.study.spec import load_study

        if not self._queue or not self._profile_file:
            raise UserError("submit needs a Slurm or PBS profile; on a GPU node, use `gpuemd run`")
        plan, out = _plan(load_study(study_file), data), self._out.absolute()
        check_room(remaining_tasks(plan, out), out, is_local=False)
        arguments = [
            *("run", study_file.absolute(), "--data", data.absolute(), "--out", out),
            *("--cluster", self._profile_file.absolute(), "--backend", self._backend),
            *("--wait", f"{self._wait:g}"),
        ]
        script = queue.driver_script(self._queue, arguments, Store(out).logs)
        if dry_run:
            print(script, end="")
            return
        queue.check_queue(self._queue)
        with Store.writing(out) as store:  # so that `status` works while the job is queued
            prepare(store, plan, self._backend)
            store.logs.mkdir(exist_ok=True)
        say(queue.submit_script(self._queue, script))
        say(f"`gpuemd status` shows how {self._out} is getting on. Logs go to {store.logs}")
        if plan.failures:
            show_failures(plan.failures)
            raise typer.Exit(1)

    def _connect(
        self, n_tasks: int, store: Store, placement: Placement
    ) -> AbstractContextManager[Pool]:
        if self._scheduler is not None:
            return joined(self._scheduler, self._backend, self._wait)
        # A profile that asks for GPUs has them checked, even if the work is too small for them.
        is_required = bool(self._profile_file) and self._backend in ("auto", "cupy", "jax")
        if self._queue:
            return queue.queue_pool(self._queue, n_tasks, store, self._wait, is_required)
        use_gpus = is_required or placement.may_use_device(backends.usable_cores())
        return local.local_pool(
            self._workers, n_tasks, self._gpus, self._wait, use_gpus, is_required
        )


def _plan(study: Study, data: Path) -> Plan:
    from gpuemd.study.plan import make_plan

    plan = make_plan(study, data)
    for warning in plan.warnings:
        complain(f"warning: {warning}")
    for note in plan.notes:
        complain(f"note: {note}")
    return plan


def _duration(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds > 5400 else ("min", 60) if seconds > 90 else ("s", 1)
    return f"{seconds / size:,.1f} {unit}"
