"""Queues a whole run as a job."""

from __future__ import annotations

import time
import uuid
from pathlib import Path
from typing import NamedTuple

from gpuemd._checks import UserError
from gpuemd.store.folder import FORMAT_VERSION, Store
from gpuemd.study.api import announce_plan
from gpuemd.study.clusters import queue
from gpuemd.study.clusters.choice import Machines
from gpuemd.study.outlook import foresee_at, prepare
from gpuemd.study.plan import Plan


class Submission(NamedTuple):
    """A run that has been checked, and its job."""

    plan: Plan
    out: Path
    machines: Machines
    name: str
    script: str

    @classmethod
    def of(cls, study: Path, data: Path, out: Path, machines: Machines) -> Submission:
        if not machines.queue or not machines.profile_file:
            raise UserError("submit needs a Slurm or PBS profile; on a GPU node, use `gpuemd run`")
        plan = announce_plan(study, data, machines.say)
        outlook = foresee_at(plan, out)
        for note in outlook.notes:
            machines.say(note)
        machines.check(outlook.tasks, out := out.absolute())
        arguments = [
            *("run", study.absolute(), "--data", data.absolute(), "--out", out),
            *("--cluster", machines.profile_file.absolute(), "--backend", machines.backend),
            *("--wait", f"{machines.wait:g}"),
        ]
        name = f"gpuemd-{uuid.uuid4().hex[:8]}"
        script = queue.driver_script(machines.queue, name, arguments, Store(out).logs)
        return cls(plan, out, machines, name, script)

    def submit(self) -> str:
        """Submit the job, and return what the queue answered."""
        assert self.machines.queue
        system = queue.batch_system(self.machines.queue)
        with Store.writing(self.out) as store:
            # A store with results stays as it is until the job starts, which may be never.
            if not store.attributes().get("study") and store.format == FORMAT_VERSION:
                prepare(store, self.plan, self.machines.backend)
            store.logs.mkdir(exist_ok=True)
            store.write_note("submitted", time.strftime("%Y-%m-%d %H:%M"))
        try:
            return system.submit_patiently(self.script, self.name, self.machines.say)
        except UserError:
            store.remove_note("submitted")
            raise
