"""The processes that own this machine's GPUs."""

from __future__ import annotations

import subprocess
import sys
import threading
from pathlib import Path

from gpuemd.study.clusters.interrupts import children_ignore_ctrl_c
from gpuemd.study.clusters.pool import DEVICE_RESOURCE, ONE_THREAD
from gpuemd.study.clusters.private import NO_DASHBOARD, NO_PAGES, key_options
from gpuemd.study.device.sifting import N_THREADS

# Dask would otherwise watch the worker, for a dashboard that we do not serve.
QUIET = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
}


def worker_command(
    scheduler: str, variables: dict[str, object], options: dict[str, object]
) -> list[str]:
    """The command line of a Dask worker. Options that are None are left out."""
    options = {"memory-limit": 0, "dashboard-address": NO_DASHBOARD["dashboard_address"]} | options
    return [
        *("env", *(f"{key}={value}" for key, value in (ONE_THREAD | NO_PAGES | variables).items())),
        *(sys.executable, "-m", "distributed.cli.dask_worker", scheduler, "--no-dashboard"),
        *(f"--{key}={value}" for key, value in options.items() if value is not None),
    ]


def device_command(
    scheduler: str, variables: dict[str, object], options: dict[str, object]
) -> list[str]:
    own = {"nworkers": 1, "nthreads": N_THREADS, "resources": f"{DEVICE_RESOURCE}={N_THREADS}"}
    return worker_command(scheduler, {**QUIET, **variables}, options | own)


class DeviceWorkers:
    """A worker for each GPU, which is started again if it dies.

    Each is a new program and not a fork, so it is bound to its GPU before any CUDA library loads.
    """

    def __init__(self, scheduler: str, gpus: list[str], scratch: Path, keys: Path) -> None:
        options: dict[str, object] = {"host": "127.0.0.1", "local-directory": scratch}
        options |= {"death-timeout": 60, **key_options(keys)}
        self._commands = [
            [*device_command(scheduler, {"CUDA_VISIBLE_DEVICES": gpu}, options), "--no-nanny"]
            for gpu in gpus
        ]
        self._log = scratch / "devices.log"
        self._processes = [self._start(command) for command in self._commands]
        self._changing = threading.Lock()

    def replace_the_dead(self) -> None:
        with self._changing:
            for i, process in enumerate(self._processes):
                if process.poll() is not None:
                    self._processes[i] = self._start(self._commands[i])

    def last_words(self) -> str:
        """The last thing that a worker said, apart from Dask's routine messages."""
        lines = self._log.read_text(errors="replace").splitlines()
        return next((line for line in reversed(lines) if line and " - INFO - " not in line), "")

    def close(self) -> None:
        with self._changing:
            while self._processes:
                with self._processes.pop() as process:
                    process.kill()  # it holds nothing that is not in a file

    def _start(self, command: list[str]) -> subprocess.Popen[bytes]:
        with self._log.open("ab") as log, children_ignore_ctrl_c():
            return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
