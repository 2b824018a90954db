"""Cluster profiles, and the job scripts that they give."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from gpuemd._checks import UserError, check_local_path, suggest
from gpuemd._shipped import shipped
from gpuemd._table import Table, read_toml, reporting

# These values go into directives, where quoting is unreliable, so they may hold no character that
# needs it.
Name = Annotated[str, Field(pattern=r"^[\w.,:@/+-]+$")]
Memory = Annotated[str, Field(pattern=r"^[1-9]\d*[MGT]B$")]
Walltime = Annotated[str, Field(pattern=r"^\d+:[0-5]\d:[0-5]\d$")]
Line = Annotated[str, Field(pattern=r"^[^\r\n]+$")]


class Job(Table):
    """What one job asks the queue for."""

    cores: PositiveInt = 1
    memory: Memory = "8GB"
    walltime: Walltime = "24:00:00"
    gpus: int = Field(0, ge=0, le=1)
    queue: Name | None = None
    directives: list[Line] = []

    @property
    def seconds(self) -> int:
        hours, minutes, seconds = map(int, self.walltime.split(":"))
        return 3600 * hours + 60 * minutes + seconds

    @property
    def n_bytes(self) -> int:
        """The memory in bytes. Both queues count it in powers of 1024."""
        return int(self.memory[:-2]) * 1024 ** (2 + "MGT".index(self.memory[-2]))


class Profile(Table):
    kind: Literal["gpu_node", "slurm", "pbs"]
    n_jobs: PositiveInt = 1
    worker: Job = Job()
    driver: Job = Job()
    account: Name | None = None
    interface: Name | None = None
    prologue: list[str] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "gpu_node" and (extra := self.model_fields_set - {"kind"}):
            raise ValueError(f"a gpu_node has no queue, so {min(extra)} does not apply")
        if self.worker.seconds < 60:
            raise ValueError("worker.walltime must be a minute or more")
        return self

    def script(
        self,
        job: Job,
        name: str,
        command: Sequence[object],
        log: Path,
        beside: Sequence[object] = (),
    ) -> str:
        """A job that runs `command`, with the command `beside` in the background.

        The job's number is added to the name `log`. The script sets that file up itself, since a
        directive cannot hold every path.
        """
        is_slurm = self.kind == "slurm"
        prefix, job_id = ("#SBATCH", "SLURM_JOB_ID") if is_slurm else ("#PBS", "PBS_JOBID")
        directives = [*self._directives(job, name), *job.directives]
        lines = [
            "#!/usr/bin/env bash",
            *(f"{prefix} {directive}" for directive in directives),
            f'exec >>{shlex.quote(str(log))}-"${job_id}".log 2>&1',
            *self.prologue,
            *([f"{shlex.join(map(str, beside))} &"] if beside else []),
            f"exec {shlex.join(map(str, command))}",
        ]
        return "\n".join(lines) + "\n"

    def _directives(self, job: Job, name: str) -> list[str]:
        if self.kind == "slurm":
            values = {
                "--job-name=": name,
                "--output=": "/dev/null",
                "--ntasks=": 1,
                "--cpus-per-task=": job.cores,
                "--mem=": job.memory[:-1],
                "--time=": job.walltime,
                "--gres=gpu:": job.gpus,
                "--partition=": job.queue,
                "--account=": self.account,
            }
        else:
            chunk = f"ncpus={job.cores}:mem={job.memory.lower()}" + ":ngpus=1" * job.gpus
            values = {
                "-N ": name,
                "-j ": "oe",
                "-o ": "/dev/null",
                "-l select=1:": chunk,
                "-l walltime=": job.walltime,
                "-q ": job.queue,
                "-A ": self.account,
            }
        return [f"{flag}{value}" for flag, value in values.items() if value]


def find_profile(name: str) -> Path:
    """Find a profile by its path, or by the name of a shipped one."""
    check_local_path(name)
    names = {path.stem: path for path in shipped("cluster").glob("*.toml")}
    if Path(name).is_file():
        return Path(name)
    if name in names:
        return names[name]
    hint = suggest(name, names) or f" ({', '.join(sorted(names))})"
    raise UserError(f"{name} is neither a file nor a shipped profile{hint}")


def load_profile(path: Path) -> Profile:
    with reporting(path):
        return Profile.model_validate(read_toml(path))
