"""A method's arguments as study files and the command line spell them."""

from __future__ import annotations

import ast
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpuemd._checks import check_option
from gpuemd.backends.stop import Cauchy, FixedSifts, Rilling, SNumber, StopRule
from gpuemd.decompose.catalogue import METHODS, make_method, with_defaults
from gpuemd.decompose.method import Method
from gpuemd.decompose.signals import check_dtype, pair_channels

_RULES: dict[str, Any] = {
    "rilling": Rilling,
    "s_number": SNumber,
    "fixed_sifts": FixedSifts,
    "cauchy": Cauchy,
}


def resolve(table: Mapping[str, Any]) -> dict[str, Any]:
    """A `decompose` table, checked and completed in one spelling, so equal work compares equal."""
    arguments = dict(table)
    if "method" not in arguments:
        raise ValueError("needs a method")
    name = arguments.pop("method")
    try:
        arguments = with_defaults(name, arguments)
        resolved = {"method": name} | {key: spell(key, value) for key, value in arguments.items()}
        method_of(resolved)
    except TypeError as error:  # to a file's author, a wrong type is one more wrong value
        raise ValueError(str(error)) from None
    return resolved


def method_of(resolved: Mapping[str, Any]) -> tuple[Method, str]:
    """The method and its dtype."""
    arguments: dict[str, Any] = {
        k: parse_stop(v) if k == "stop" else v for k, v in resolved.items()
    }
    return make_method(arguments.pop("method"), arguments)


def at_rate(resolved: dict[str, Any] | None, sfreq: float) -> dict[str, Any] | None:
    """The arguments with the data's rate added, for a method that has arguments in Hz."""
    return (
        resolved | {"sfreq": sfreq}
        if resolved and METHODS[resolved["method"]][1].needs_rate
        else resolved
    )


def as_input(method: Method, x: np.ndarray) -> np.ndarray:
    """Trials (trial, channel, time) as the method takes them: a complex one pairs the channels."""
    return pair_channels(x) if method.takes == "complex" else x


def spell(key: str, value: Any) -> Any:
    if key == "stop":
        rule = parse_stop(value)
        if isinstance(rule, Cauchy):
            return f"Cauchy({float(rule.threshold)!r})"
        if not isinstance(rule, Rilling):
            return f"{type(rule).__name__}({rule.n!r})"
        numbers = map(float, (rule.threshold, rule.peak_threshold, rule.tolerance))
        return f"Rilling({', '.join(map(repr, numbers))}{', crossings=True' * rule.crossings})"
    if key == "dtype":
        return check_dtype(value).name
    if key == "masks" and isinstance(value, list | tuple | np.ndarray):
        return [float(v) if type(v) is int else v for v in np.array(value, object).tolist()]
    return (
        float(value)
        if key in ("noise_std", "alpha", "tau", "mask_amplitude") and type(value) is int
        else value
    )


def parse_stop(value: Any) -> StopRule:
    """From "FixedSifts(10)", "rilling" or a table such as {kind = "s_number", n = 4}."""
    if isinstance(value, StopRule):
        return value
    numbers: list[Any]
    if isinstance(value, Mapping):
        keywords = dict(value)
        name, numbers = keywords.pop("kind", None), []
    else:
        name, numbers, keywords = _parse_call(value)
    aliases = {rule.__name__: kind for kind, rule in _RULES.items()} | {"fixed": "fixed_sifts"}
    name = aliases.get(str(name), name)
    check_option("the kind of stop", name, _RULES)
    for key in keywords:
        check_option(f"a key of {name}", key, [f.name for f in dataclasses.fields(_RULES[name])])
    return _RULES[name](*numbers, **keywords)


def _parse_call(text: Any) -> tuple[str, list[Any], dict[Any, Any]]:
    try:
        match ast.parse(text.strip().removeprefix("gpuemd."), mode="eval").body:
            case ast.Name(name):
                return name, [], {}
            case ast.Call(ast.Name(name), numbers, keywords):
                named = {k.arg: ast.literal_eval(k.value) for k in keywords}
                return name, [ast.literal_eval(number) for number in numbers], named
    except (AttributeError, SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise ValueError(
        "stop must be like 'Rilling(0.05, 0.5, 0.05)', 'SNumber(4)', 'FixedSifts(10)' or "
        f"'Cauchy(0.2)', got {text!r}"
    )
