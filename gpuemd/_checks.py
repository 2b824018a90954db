"""Checks of arguments, so that every bad value is reported in the same words."""

from __future__ import annotations

import difflib
import math
import os
import re
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np

from gpuemd._arrays import device_memory
from gpuemd._memory import physical_memory, usable_memory


class UserError(ValueError):
    """A mistake in a file or an option. The command line prints it without a traceback."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's program that called gpuemd."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == "gpuemd":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_integer(name: str, value: object, *, at_least: int, at_most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    _check_range(name, value, at_least, at_most)


def check_number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    at_most: float = math.inf,
) -> None:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    if value <= above:
        raise ValueError(f"{name} must be above {above}, got {value}")
    _check_range(name, value, at_least, at_most)


def _check_range(name: str, value: Real, at_least: float, at_most: float) -> None:
    if value < at_least:
        raise ValueError(f"{name} must be at least {at_least}, got {value}")
    if not value <= at_most:
        raise ValueError(f"{name} must be at most {at_most}, got {value}")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")


def check_option(name: str, value: object, allowed: Iterable[str]) -> None:
    allowed = list(allowed)
    if not isinstance(value, str) or value not in allowed:
        choices = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {choices}, got {value!r}{suggest(value, allowed)}")


def check_local_path(path: str | os.PathLike[str]) -> None:
    """Refuse a URL, which would otherwise be taken for a folder with a name such as "s3:"."""
    # pathlib has already merged the two slashes. One letter before the colon is a Windows drive.
    if match := re.match(r"([a-zA-Z][\w+.:-]+):/+(.*)", os.fspath(path), re.DOTALL):
        raise UserError(
            f"{match[1]}://{match[2]} is a URL, and gpuemd takes only paths on a mounted file "
            "system. Use such a path, and copy the files to or from there with another tool."
        )


def check_fits_memory(what: str, n_bytes: float, remedy: str, beside: object = None) -> None:
    """Refuse what cannot fit into this machine's memory, or into that of the GPU with `beside`."""
    on_device = device_memory(beside)
    installed = on_device or usable_memory()
    if n_bytes > installed:
        holder = "this machine has" if installed == physical_memory() else "this job may use"
        holder = "the GPU that holds the input has" if on_device else holder
        raise UserError(
            f"{what} would take {format_bytes(n_bytes)}, and {holder} "
            f"{format_bytes(installed)} of memory. {remedy}"
        )


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word, or nothing if no known word is near."""
    nearest = difflib.get_close_matches(str(word), list(known), n=1, cutoff=0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def list_some(items: Iterable[object], limit: int = 8) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - limit} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + rest


def counted(n: int, noun: str) -> str:
    """A number with its noun, such as "1 channel" or "1,200 samples"."""
    return f"{n:,} {noun}{'s' * (n != 1)}"


def format_bytes(n_bytes: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:,.1f} TB"


def format_duration(seconds: float) -> str:
    for unit, size, least in (("years", 31_557_600, 2), ("days", 86_400, 4), ("h", 3600, 1.5)):
        if seconds > least * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds / 60:.1f} min" if seconds > 90 else f"{seconds:.1f} s"
