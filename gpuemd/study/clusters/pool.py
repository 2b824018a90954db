"""What the runner needs to know of any cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from gpuemd._checks import UserError

# Dask's web server has no login, and would otherwise listen wherever its node does.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


class Pool(NamedTuple):
    client: Any
    has_gpus: bool
    patience: float  # seconds to go on waiting while there is no worker
    advice: str  # what to look at after that
    upkeep: Callable[[], None] = lambda: None  # called about once a second


@contextmanager
def joined(address: str, backend: str, patience: float) -> Iterator[Pool]:
    """Someone else's cluster, which is left running."""
    from distributed import Client

    try:
        client = Client(address, timeout=min(20, patience), set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise UserError(f"cannot join the scheduler at {address}: {error}") from None
    with client:
        workers = client.scheduler_info()["workers"].values()
        has_gpus = backend != "cpu" and any(worker.get("gpu") for worker in workers)
        yield Pool(client, has_gpus, patience, f"Start workers for the scheduler at {address}")
