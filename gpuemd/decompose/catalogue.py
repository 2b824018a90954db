"""Methods by name, for study files, the command line and the scikit-learn estimators."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpuemd._checks import check_number, check_option, suggest
from gpuemd.decompose.calling import COMMON
from gpuemd.decompose.method import Method

# Filled as gpuemd/__init__.py imports each method's file.
METHODS: dict[str, tuple[Callable[..., Any], type[Method]]] = {}

_NOT_OF_THE_METHOD = set(COMMON) - {"dtype"}


def declare(function: Callable[..., Any], method: type[Method]) -> None:
    """Make a method known to studies, sweeps, the command line and `Decomposer`.

    The function's arguments and their defaults become the keys of a study file.
    """
    METHODS[function.__name__] = function, method


def with_defaults(name: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """All arguments of a method that affect its result, including `dtype`."""
    check_option("method", name, METHODS)
    _, *parameters = inspect.signature(METHODS[name][0]).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.name not in _NOT_OF_THE_METHOD}
    if "picks" in arguments:
        raise ValueError(
            "picks cannot be given here. In a study, set channels in [data], to names or to a type "
            "such as ['eeg']. Otherwise pick the channels of the input first."
        )
    for key in arguments:
        if key not in defaults:
            hint = suggest(key, defaults) or f"; it takes {', '.join(defaults)}"
            raise ValueError(f"{name} has no argument {key!r}{hint}")
    return defaults | dict(arguments)


def make_method(name: str, arguments: Mapping[str, Any]) -> tuple[Method, Any]:
    """The checked method, and its dtype. If `arguments` has an sfreq, it is for that rate."""
    fields = with_defaults(name, {key: value for key, value in arguments.items() if key != "sfreq"})
    dtype = fields.pop("dtype")
    method, sfreq = METHODS[name][1](**fields), arguments.get("sfreq")
    if sfreq is not None:
        check_number("sfreq", sfreq, above=0)
    return method.at_rate(sfreq) if "sfreq" in arguments else method, dtype


def signal_indices(method: Method, trials: np.ndarray, n_channels: int) -> np.ndarray:
    """The index of each signal of these trials, in an array (trial, channel, time) of them all."""
    per_trial = 1 if method.takes == "channels" else n_channels
    return (trials[:, None] * per_trial + np.arange(per_trial)).ravel()
