"""The commands of Slurm and PBS: submitting jobs, listing them and cancelling them."""

from __future__ import annotations

import getpass
import os
import re
import subprocess
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Literal, NamedTuple

from gpuemd._checks import UserError

_SECONDS_TO_ANSWER = 120

# A queue that is busy gets this many tries, 2, 4, 8 ... seconds apart: four minutes in all.
MOST_TRIES = 8

_PASSING_TROUBLE = re.compile(
    r"timed? ?out|unable to contact|cannot connect|connection re|temporar|try again|zero bytes"
    r"|communicat|max\w*submit|would exceed",
    re.IGNORECASE,
)


class RefusedError(UserError):
    """A command of the queue failed."""


class BusyError(RefusedError):
    """A command of the queue failed, perhaps only for now. It may even have taken effect."""


class Queued(NamedTuple):
    """What the queue says of one job."""

    name: str
    phase: Literal["waiting", "running", "ended"]
    state: str  # in the queue's own words
    is_stuck: bool = False  # whether it waits for something other than its turn


def pause_after(n_failures: int) -> float:
    return min(2.0**n_failures, 300)


class BatchSystem(ABC):
    submit_command: str
    cancel_command: str

    def submit(self, script: str) -> tuple[str, str]:
        """Returns the job's number, and the queue's whole answer."""
        with tempfile.NamedTemporaryFile("w", suffix=".sh", errors="surrogateescape") as file:
            file.write(script)
            file.flush()
            answer = _run(self.submit_command, file.name).strip()
        # Some sites print a greeting first.
        if not (match := re.search(r"batch job (\d+)", answer) or re.search(r"(?m)^(\d+)", answer)):
            raise RefusedError(f"{self.submit_command} named no job: {answer}")
        return match[1], answer

    def submit_patiently(self, script: str, name: str, say: Callable[[str], None]) -> str:
        """Submit the job called `name` exactly once, and return what the queue answered."""
        for n_failures in range(1, MOST_TRIES):
            try:
                return self.submit(script)[1]
            except BusyError as error:
                say(f"note: {error}; trying again in {pause_after(n_failures):g} s")
            time.sleep(pause_after(n_failures))
            with suppress(RefusedError):
                for number, job in self.jobs().items():
                    if job.name == name:
                        return f"The queue has taken job {number} after all"
        return self.submit(script)[1]

    def cancel(self, numbers: Collection[str]) -> None:
        """Cancel jobs. If this fails they still end, because their workers find no scheduler."""
        if numbers:
            with suppress(RefusedError):
                _run(self.cancel_command, *self._where(), *numbers)

    @abstractmethod
    def jobs(self) -> dict[str, Queued]:
        """The user's jobs, by number. One that has ended may be left out."""

    def _where(self) -> list[str]:
        return []


class Slurm(BatchSystem):
    submit_command, cancel_command = "sbatch", "scancel"
    _cluster = ""  # set if a directive sends the jobs to another cluster

    _ENDED = (
        *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"),
        *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
    )

    def submit(self, script: str) -> tuple[str, str]:
        number, answer = super().submit(script)
        self._cluster = answer.partition(" on cluster ")[2].strip()
        return number, answer

    def jobs(self) -> dict[str, Queued]:
        options = ("--noheader", "--all", "--states=all", f"--user={os.getuid()}", *self._where())
        found = {}
        for line in _run("squeue", *options, "--format=%i|%T|%r|%j").splitlines():
            if line.count("|") >= 3:
                number, state, reason, name = line.split("|", 3)
                text = state if reason == "None" else f"{state}, {reason}"
                if state in ("PENDING", "CONFIGURING", "SUSPENDED") or "REQUEUE" in state:
                    is_stuck = reason not in ("None", "Priority", "Resources", "BeginTime")
                    found[number] = Queued(name, "waiting", text, is_stuck)
                else:
                    found[number] = Queued(
                        name, "ended" if state in self._ENDED else "running", text
                    )
        return found

    def _where(self) -> list[str]:
        return [f"--clusters={self._cluster}"] if self._cluster else []


class Pbs(BatchSystem):
    submit_command, cancel_command = "qsub", "qdel"

    def jobs(self) -> dict[str, Queued]:
        names = _run("qselect", "-u", getpass.getuser()).split()
        found = {}
        for text in _run("qstat", "-f", *names).split("Job Id:")[1:] if names else ():
            fields = dict(re.findall(r"(?m)^\s+(\w+) = (.*)$", text))
            name, state = fields.get("Job_Name", ""), fields.get("job_state", "")
            number, words = text.split(".")[0].split()[0], f"state {state}"
            if state in ("Q", "H", "W", "T", "S"):
                found[number] = Queued(name, "waiting", words, is_stuck=state == "H")
            else:
                found[number] = Queued(name, "ended" if state in ("C", "F") else "running", words)
        return found


def _run(*command: str) -> str:
    # The user's own defaults for squeue could hide jobs, which would then seem to have ended.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            env=environment,
            timeout=_SECONDS_TO_ANSWER,
            start_new_session=True,  # so that Ctrl-C cannot leave a job whose number is unknown
        )
    except subprocess.TimeoutExpired:
        raise BusyError(f"{command[0]} gave no answer in {_SECONDS_TO_ANSWER} s") from None
    except OSError as error:
        raise RefusedError(f"cannot run {command[0]}: {error.strerror}") from None
    if done.returncode:
        complaint = " ".join((done.stderr or done.stdout).split())
        if _PASSING_TROUBLE.search(complaint):
            raise BusyError(f"{command[0]} failed: {complaint}")
        raise RefusedError(f"{command[0]} refused: {complaint}")
    return done.stdout
