"""What the computing commands share: choosing a cluster, running on it, and saying how it went."""

from __future__ import annotations

import time
import uuid
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from gpuemd import backends
from gpuemd._checks import UserError, check_option, format_bytes, format_duration
from gpuemd.backends.gpus import visible_gpus
from gpuemd.cli.console import complain, progress_bar, say, show_table
from gpuemd.cli.results import show_failures, show_results
from gpuemd.store.contents import Contents
from gpuemd.store.folder import FORMAT_VERSION, Store
from gpuemd.study.clusters import local, queue
from gpuemd.study.clusters.joined import joined
from gpuemd.study.clusters.pool import Pool
from gpuemd.study.clusters.profile import find_profile, load_profile

if TYPE_CHECKING:
    from gpuemd.study.device.placement import Placement
    from gpuemd.study.plan import Plan
    from gpuemd.study.spec import Study
    from gpuemd.study.tasks import Task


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
            queue.batch_system(self._queue)
        from gpuemd.study.runner import run_plan

        plan = _plan(study, data)
        plan.notes += notes
        with progress_bar() as update:
            report = run_plan(
                plan, self._out, self._connect, self._backend, self._check, update, complain
            )

        store = Store.open(self._out)
        show_results(Contents.of(store))
        say(f"\n{report.n_computed} results computed and {report.n_reused} reused, in {self._out}")
        if report.n_set_aside:
            say(f"{report.n_set_aside} were set aside. Delete {store.set_aside} to free the space.")
        if report.failures:
            show_failures(report.failures)
            raise typer.Exit(1)

    def describe(self, study: Study, data: Path) -> None:
        from gpuemd.study import estimate

        plan = _plan(study, data)
        tasks = self._foresee(plan)
        rows = [
            [f"{name} {s.name}".strip(), len(list(s.cuts())), len(s.channels), f"{s.sfreq:g}"]
            for name, s in plan.subjects
        ]
        show_table("Dry run: nothing is written", ["subject", "trials", "channels", "Hz"], rows)
        n_trials = sum(len(part.cuts) for _, subject in plan.subjects for part in subject.parts)
        say(f"\n{len(rows):,} subjects, {n_trials:,} trials")
        say(f"{len(tasks):,} tasks to run, of {len(plan.tasks):,}")
        say(f"disk: about {format_bytes(estimate.disk_bytes(tasks))} more")
        free = estimate.free_files(self._out)
        room = "" if free is None else f"; the disk has {free:,} free inodes"
        say(f"files and folders: about {estimate.file_count(tasks):,} more{room}")
        say(f"memory: about {format_bytes(estimate.worker_bytes(tasks))} for each worker")
        seconds, n_cores = estimate.core_seconds(plan, tasks), backends.usable_cores()
        if self._queue:
            n_cores = self._queue.n_jobs * self._queue.worker.cores
        say(
            f"time: about {format_duration(seconds)} on one core like this machine's, so "
            f"{format_duration(seconds / n_cores)} on {n_cores} (backend cpu)"
        )
        self._check(tasks)
        if plan.failures:
            show_failures(plan.failures)
            raise typer.Exit(1)

    def submit(self, study_file: Path, data: Path, dry_run: bool) -> None:
        from gpuemd.study.outlook import prepare
        from gpuemd.study.spec import load_study

        if not self._queue or not self._profile_file:
            raise UserError("submit needs a Slurm or PBS profile; on a GPU node, use `gpuemd run`")
        plan, out = _plan(load_study(study_file), data), self._out.absolute()
        self._check(self._foresee(plan))
        arguments = [
            *("run", study_file.absolute(), "--data", data.absolute(), "--out", out),
            *("--cluster", self._profile_file.absolute(), "--backend", self._backend),
            *("--wait", f"{self._wait:g}"),
        ]
        name = f"gpuemd-{uuid.uuid4().hex[:8]}"
        script = queue.driver_script(self._queue, name, arguments, Store(out).logs)
        if dry_run:
            print(script, end="")
            return
        system = queue.batch_system(self._queue)
        with Store.writing(out) as store:
            # A store with results stays as it is until the job starts, which may be never.
            if not store.attributes().get("study") and store.format == FORMAT_VERSION:
                prepare(store, plan, self._backend)
            store.logs.mkdir(exist_ok=True)
            store.write_note("submitted", time.strftime("%Y-%m-%d %H:%M"))
        try:
            say(system.submit_patiently(script, name, complain))
        except UserError:
            store.remove_note("submitted")
            raise
        say(f"`gpuemd status` shows how {self._out} is getting on. Logs go to {store.logs}")
        if plan.failures:
            show_failures(plan.failures)
            raise typer.Exit(1)

    def _foresee(self, plan: Plan) -> list[Task]:
        """Say what a run would do to the store, and return the tasks that it would run."""
        from gpuemd.study.outlook import foresee_at

        outlook = foresee_at(plan, self._out)
        for note in outlook.notes:
            complain(note)
        return outlook.tasks

    def _check(self, tasks: list[Task]) -> None:
        from gpuemd.study.estimate import check_memory, check_room

        check_room(tasks, self._out)
        if self._queue:
            check_memory(tasks, self._queue.worker.cores, self._queue.worker.n_bytes, complain)
        elif self._is_local:
            n_cores = backends.usable_cores()
            check_memory(tasks, min(self._workers or n_cores, n_cores), None, complain)

    def _connect(
        self, n_tasks: int, store: Store, placement: Placement
    ) -> AbstractContextManager[Pool]:
        if self._scheduler is not None:
            return joined(self._scheduler, self._backend, self._wait)
        # A profile that asks for GPUs has them checked, even if the work is too small for them.
        is_required = bool(self._profile_file) and self._backend in ("auto", "cupy", "jax")
        if self._queue:
            return queue.queue_pool(self._queue, n_tasks, store, self._wait, is_required, complain)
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
