"""How a task ended. The process that owns a GPU imports this, so it stays free of large imports."""

from __future__ import annotations

import errno
from pathlib import Path
from typing import NamedTuple

from gpuemd._checks import UserError
from gpuemd.backends import BackendError


class Outcome(NamedTuple):
    reason: str = ""  # why the task failed; empty if it did not
    is_fatal: bool = False  # whether every other task would fail alike


def describe(error: Exception, folder: Path) -> Outcome:
    """The outcome of an error in work that writes to `folder`."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return Outcome(f"the disk that holds {folder} is full ({error.strerror})", True)
    if isinstance(error, BackendError):
        return Outcome(str(error).rstrip("."), is_fatal=True)
    kind = "" if isinstance(error, UserError) else f"{type(error).__name__}: "
    return Outcome(f"{kind}{error}")
