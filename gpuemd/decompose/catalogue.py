"""Methods by name, for study files, the command line and the scikit-learn estimators."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpuemd._checks import check_option, suggest
from gpuemd.decompose.bemd import Bemd, bemd
from gpuemd.decompose.ceemdan import Ceemdan, ceemdan
from gpuemd.decompose.eemd import Eemd, eemd
from gpuemd.decompose.emd import emd
from gpuemd.decompose.lmd import ComplexLmd, Lmd, complex_lmd, lmd
from gpuemd.decompose.memd import Memd, memd
from gpuemd.decompose.method import Method, PlainSifting
from gpuemd.decompose.na_memd import NaMemd, na_memd
from gpuemd.decompose.st_memd import StMemd, st_memd

METHODS: dict[str, tuple[Callable[..., Any], type[Method]]] = {
    "emd": (emd, PlainSifting),
    "eemd": (eemd, Eemd),
    "ceemdan": (ceemdan, Ceemdan),
    "bemd": (bemd, Bemd),
    "memd": (memd, Memd),
    "na_memd": (na_memd, NaMemd),
    "st_memd": (st_memd, StMemd),
    "lmd": (lmd, Lmd),
    "complex_lmd": (complex_lmd, ComplexLmd),
}

_NOT_OF_THE_METHOD = ("picks", "backend", "n_threads")


def with_defaults(name: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """All arguments of a method that bear on its result, `dtype` among them."""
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
    """The checked method, and its dtype."""
    fields = with_defaults(name, arguments)
    dtype = fields.pop("dtype")
    return METHODS[name][1](**fields), dtype


def signal_indices(method: Method, trials: np.ndarray, n_channels: int) -> np.ndarray:
    """The index of each signal of these trials, in an array (trial, channel, time) of them all."""
    per_trial = 1 if method.takes == "channels" else n_channels
    return (trials[:, None] * per_trial + np.arange(per_trial)).ravel()
