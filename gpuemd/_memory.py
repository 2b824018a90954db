"""How much memory this process may use."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def physical_memory() -> int:
    if hasattr(os, "sysconf"):  # this avoids importing psutil, which is slow
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    import psutil

    return int(psutil.virtual_memory().total)


@cache
def usable_memory() -> int:
    """The machine's memory, or less if a queue's job or a container has set a limit."""
    return min([physical_memory(), *cgroup_limits()])


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """The limits of this process's control group and of those around it, in both cgroup versions.

    Slurm sets the limit on the job, which is a few levels above the group of the process.
    """
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if controllers and "memory" not in controllers.split(","):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        inner = Path(group.lstrip("/"))
        for level in (inner, *inner.parents):
            with suppress(OSError, ValueError):  # the text is "max" where there is no limit
                yield int((root / "sys/fs/cgroup" / controllers / level / file).read_text())
