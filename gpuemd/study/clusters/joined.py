"""Someone else's cluster, which is used as it is and left running."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gpuemd._checks import UserError
from gpuemd.study.clusters.pool import Pool, quiet_dask


@contextmanager
def joined(address: str, backend: str, patience: float) -> Iterator[Pool]:
    from distributed import Client

    with quiet_dask():
        try:
            client = Client(address, timeout=min(20, patience), set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise UserError(f"cannot join the scheduler at {address}: {error}") from None
        with client:
            yield pool_of(client, backend, patience)


def pool_of(client: Any, backend: str, patience: float) -> Pool:
    advice = f"Start workers for the scheduler at {client.scheduler.address}"
    pool = Pool(client, patience, lambda: advice)
    identify, checked = _identifier(), set[str]()
    ours = identify()

    def check_new_workers() -> None:
        if new := list(pool.workers().keys() - checked):
            with pool.asking():
                found = client.run(identify, workers=new, on_error="ignore")
            for address, theirs in found.items():
                if theirs != ours:
                    raise UserError(
                        f"the worker at {address} has {theirs}, and this run has {ours}. Install "
                        "the same gpuemd for the scheduler and all workers, and restart them"
                    )
            checked.update(found)

    check_new_workers()
    has_gpus = backend != "cpu" and any(worker.get("gpu") for worker in pool.workers().values())
    return pool._replace(upkeep=check_new_workers, has_gpus=has_gpus)


def _identifier() -> Callable[[], str]:
    """A function that identifies a worker's gpuemd.

    It is nested so that Dask sends its code, which another version of gpuemd may not have.
    """

    def identify() -> str:
        import hashlib
        import pathlib

        try:
            import gpuemd
        except ImportError:
            return "no gpuemd"
        # Two checkouts can have one version number and still compute differently.
        files = sorted(pathlib.Path(gpuemd.__file__).parent.rglob("*.py"))
        code = hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode())
        return f"gpuemd version {gpuemd.__version__} (code {code.hexdigest()[:8]})"

    return identify
