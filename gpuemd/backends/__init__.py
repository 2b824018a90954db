"""Backends, and choosing one."""

from __future__ import annotations

import os

from gpuemd._arrays import Array
from gpuemd._checks import check_integer, check_option
from gpuemd.backends.base import Backend

NAMES = ("auto", "cpu", "numpy")


def usable_cores() -> int:
    """The cores that this process may use, which under a job scheduler is not all of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def choose(name: str | Backend, n_threads: int | None = None, x: Array = None) -> Backend:
    """The backend called `name`, for the input `x`."""
    if n_threads is not None:
        check_integer("n_threads", n_threads, at_least=1, at_most=4096)
    if isinstance(name, Backend):
        return name
    check_option("backend", name, NAMES)
    if name == "numpy":
        from gpuemd.backends.numpy import NumpyBackend

        return NumpyBackend()
    from gpuemd.backends.cpu import CpuBackend

    return CpuBackend(int(n_threads or usable_cores()))
