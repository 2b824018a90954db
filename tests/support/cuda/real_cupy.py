"""Holds what gpuemd asked of the emulation against the installed CuPy, which imports anywhere."""

import inspect
from functools import cache, reduce

from tests.support.needs import lacking


@cache
def real_cupy():
    try:
        import cupy
    except ImportError:
        lacking("CuPy")
    return cupy


def assert_exist_in_cupy(calls, cupy):
    for name, n_positional, *keywords in calls:
        function = reduce(getattr, name.split("."), cupy)
        if inspect.isfunction(function):  # compiled ones have no signature
            inspect.signature(function).bind(*[None] * n_positional, **dict.fromkeys(keywords))
