"""A Dask cluster that only this run can use. A scheduler runs code for whoever it lets in."""

from __future__ import annotations

import logging
import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpuemd._checks import UserError
from gpuemd.study.clusters.pool import quiet_dask

# Dask's web servers have no login and cannot be turned off. These serve no page, on loopback.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
NO_PAGES = {"DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]"}

_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.scheduler.allowed-failures": 0,  # gpuemd.study.attempts does the retrying
    # Dask watches itself for a dashboard that we do not serve, on the cores that do the work.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}


def start_method() -> str:
    """Forking from a process that has the libraries loaded is quicker. Windows cannot do that."""
    return "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"


def key_options(keys: Path) -> dict[str, object]:
    """The options with which a worker's command line uses the keys in that folder."""
    files = {"tls-ca-file": "cert.pem", "tls-cert": "cert.pem", "tls-key": "key.pem"}
    return {"protocol": "tls", **{option: keys / name for option, name in files.items()}}


@contextmanager
def private_cluster(
    keys: Path, listen: dict[str, Any], workers: list[dict[str, Any]] | None = None
) -> Iterator[Any]:
    """Yields a client. Every connection is TLS, and both ends must show this run's certificate.

    `keys` is a folder to make for that certificate. `listen` has the scheduler's host or interface,
    and `workers` the options of each worker to start on this machine.
    """
    import dask
    from distributed import Client, Nanny, Scheduler, SpecCluster

    security = _make_keys(keys)
    shared = {"protocol": "tls", "security": security, **listen, **NO_DASHBOARD}
    scheduler = {"cls": Scheduler, "options": {**shared, "port": 0}}
    nannies = {
        i: {"cls": Nanny, "options": {**shared, "silence_logs": logging.CRITICAL, **options}}
        for i, options in enumerate(workers or ())
    }
    with (
        dask.config.set(_SETTINGS | {"distributed.worker.multiprocessing-method": start_method()}),
        quiet_dask(),
    ):
        try:
            cluster = SpecCluster(nannies, scheduler, security=security)
        except RuntimeError as error:
            raise UserError(f"Dask could not start: {error.__cause__ or error}") from error
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


def _make_keys(folder: Path) -> Any:
    from distributed.security import Security

    folder.mkdir(mode=0o700)
    made = Security.temporary()
    cert, key = folder / "cert.pem", folder / "key.pem"
    for path, text in ((cert, made.tls_ca_file), (key, made.tls_worker_key)):
        path.touch(0o600)
        path.write_text(text)
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{r}_{kind}": str(p) for r in roles for kind, p in (("cert", cert), ("key", key))}
    return Security(require_encryption=True, tls_ca_file=str(cert), **files)
