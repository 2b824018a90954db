"""What the driver hands to a cluster."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import gpuemd
from gpuemd.study.outcome import Outcome

# Tasks that have ended, by their numbers.
Ended = Iterable[tuple[int, Outcome]]


class Sealed:
    """A function with its arguments, hidden from Dask, which would search them for futures."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function, self._arguments = function, arguments

    def __call__(self) -> Any:
        return self._function(*self._arguments)


class Call(NamedTuple):
    title: str
    work: Sealed
    priority: int
    then: Callable[[Any], Ended]  # takes what `work` returned, or the Outcome of a lost call
    on_device: bool = False


class Trace(NamedTuple):
    """What a worker notes in a file when it starts a call."""

    worker: str = ""
    seconds_left: float = 0.0  # until the worker has to leave; zero if it never does

    @classmethod
    def here(cls) -> Trace:
        import psutil
        from distributed import get_worker

        worker = get_worker()
        left = worker.lifetime and psutil.Process().create_time() + worker.lifetime - time.time()
        return cls(str(worker.name), left or 0.0)

    @classmethod
    def take(cls, file: Path) -> Trace | None:
        """Read the file and delete it. Returns None if there is no file."""
        try:
            return cls(*json.loads(file.read_text()))
        except ValueError:  # the worker died as it wrote
            return cls()
        except FileNotFoundError:
            return None
        finally:
            file.unlink(missing_ok=True)


class CutShort:
    """The result of an `Attempt` that Dask has started again, after it did not end elsewhere."""


class Attempt:
    """Work that leaves a `Trace` in a file for as long as it runs."""

    def __init__(self, work: Sealed, trace: Path) -> None:
        self._work, self._trace, self._version = work, trace, gpuemd.__version__

    def __call__(self) -> Any:
        if self._version != gpuemd.__version__:
            return Outcome(
                f"a worker has gpuemd version {gpuemd.__version__}, and this run has "
                f"{self._version}. Install the same gpuemd everywhere",
                is_fatal=True,
            )
        try:
            with self._trace.open("x") as file:
                json.dump(Trace.here(), file)
        except FileExistsError:
            return CutShort()
        except OSError:
            pass  # the work finds out too that it cannot write, and says why
        result = self._work()
        with suppress(OSError):
            self._trace.unlink()
        return result
