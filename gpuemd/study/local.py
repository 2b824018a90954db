"""A cluster on this machine, on loopback only: a scheduler runs code for whoever reaches it."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpuemd.backends import usable_cores
from gpuemd.study.worker import THREADS_VARIABLE


@contextmanager
def local_cluster(n_workers: int | None, n_tasks: int) -> Iterator[Any]:
    """A client of `n_workers` processes that share the cores; by default one for each core."""
    from distributed import Client, Nanny, Scheduler, SpecCluster

    n_workers = min(n_workers or usable_cores(), n_tasks)
    threads = str(max(1, usable_cores() // n_workers))
    listen = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory(prefix="gpuemd-", ignore_cleanup_errors=True) as scratch:
        options = {
            **listen,
            "nthreads": 1,
            "memory_limit": 0,
            "local_directory": scratch,
            "silence_logs": logging.CRITICAL,
            "env": {THREADS_VARIABLE: threads},
        }
        workers = {i: {"cls": Nanny, "options": options} for i in range(n_workers)}
        scheduler = {"cls": Scheduler, "options": {**listen, "port": 0}}
        with (
            SpecCluster(workers, scheduler, silence_logs=logging.CRITICAL) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client
