"""How a task ended. The process that owns a GPU imports this, so it stays free of large imports."""

from __future__ import annotations

import errno
from pathlib import Path
from typing import NamedTuple

from gpuemd._checks import UserError
from gpuemd.backends import BackendError
from gpuemd.store.checksums import DamagedError


class Outcome(NamedTuple):
    reason: str = ""  # why the task failed; empty if it did not
    is_fatal: bool = False  # whether every other task would fail alike
    is_lost: bool = False  # whether its worker died
    damaged: str | None = None  # the cache key of a damaged input; empty if that is not known


def describe(error: Exception, folder: Path) -> Outcome:
    """The outcome of an error in work that writes to `folder`."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return Outcome(f"the disk that holds {folder} is full ({error.strerror})", True)
    if isinstance(error, BackendError):
        return Outcome(str(error).rstrip("."), is_fatal=True)
    if isinstance(error, DamagedError):
        return Outcome(
            f"its input {error.path} is damaged: {error.problem}", damaged=error.cache_key
        )
    kind = "" if isinstance(error, UserError) else f"{type(error).__name__}: "
    return Outcome(f"{kind}{error}")
