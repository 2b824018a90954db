"""Lets a feature or a plot take a `Decomposition` in place of its arrays and their rate."""

from __future__ import annotations

import inspect
from collections import deque
from collections.abc import Callable
from numbers import Real
from typing import Any, ParamSpec, Protocol, TypeVar, overload

from gpuemd._arrays import Array, namespace, working_on
from gpuemd._types import Signal
from gpuemd.decompose.result import Decomposition

P = ParamSpec("P")
R = TypeVar("R", covariant=True)


class TakesResults(Protocol[P, R]):
    """A function that may also be called with a result first, and then without `sfreq`."""

    __name__: str

    @overload
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R: ...

    @overload
    def __call__(self, first: Decomposition | Signal, /, *args: Any, **kwargs: Any) -> R: ...


def has_result(args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    return any(isinstance(value, Decomposition) for value in (*args[:2], *kwargs.values()))


def unpack(
    signature: inspect.Signature,
    args: tuple[Any, ...],
    kwargs: dict[str, Any],
    first_from: Callable[[Decomposition], Array] | None = None,
) -> dict[str, Any]:
    """The arguments by name, with a result's arrays wherever the result stands for them.

    A result gives its IMFs, or for the first parameter whatever `first_from` makes of it.
    """
    given, rest, result = dict(kwargs), deque(args), None
    for i, (name, parameter) in enumerate(signature.parameters.items()):
        if name not in given and result is not None and _fill(name, result, rest, given):
            continue
        if name not in given and rest and parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            given[name] = rest.popleft()
        if isinstance(value := given.get(name), Decomposition):
            if result is not None and result.sfreq and value.sfreq not in (None, result.sfreq):
                raise ValueError("the two results have different sampling rates")
            result = value
            given[name] = first_from(value) if first_from and not i else _array_for(name, value)
    if rest:
        raise TypeError("too many positional arguments. A result brings its own sfreq.")
    return given


def _fill(name: str, result: Decomposition, rest: deque[Any], given: dict[str, Any]) -> bool:
    """Take a parameter's value from the result, and return whether that was done."""
    is_next_a_number = bool(rest) and isinstance(rest[0], Real)
    if name == "sfreq" and (result.sfreq or not is_next_a_number):
        given[name] = rate_of(result)
        if is_next_a_number and rest[0] == result.sfreq:
            rest.popleft()
    elif name == "times":
        rate_of(result)
        given[name] = result.times
    elif name == "residue":
        given[name] = result.residue
    elif name == "b" and not (rest and hasattr(getattr(rest[0], "imfs", rest[0]), "ndim")):
        given["a"], given["b"] = two_channels(result)
    else:
        return False
    return True


def _array_for(name: str, result: Decomposition) -> Array:
    if name == "z" and result.imfs.dtype.kind != "c":
        a, b = two_channels(result)
        with working_on(a):
            return a + 1j * b
    return channels_before_imfs(result)


def rate_of(result: Decomposition) -> float:
    if not result.sfreq:
        raise ValueError(
            "this result does not know its sampling rate. Pass sfreq= when you decompose."
        )
    return result.sfreq


def channels_before_imfs(result: Decomposition) -> Array:
    """The IMFs as (..., channel, imf, time), wherever an xarray input had its channels."""
    dims, channel = result._known.dims, result._known.channel_dim
    if channel not in dims[:-1]:
        return result.imfs
    return namespace(result.imfs).moveaxis(result.imfs, dims.index(channel), -3)


def channels_of_each_imf(result: Decomposition) -> Array:
    """The IMFs as (..., imf, channel, time), for features that compare channels."""
    if result._known.channel_dim not in result._known.dims:
        raise ValueError("this feature compares channels, and the result has only one")
    return namespace(result.imfs).swapaxes(channels_before_imfs(result), -2, -3)


def two_channels(result: Decomposition) -> tuple[Array, Array]:
    """The IMFs of each of a result's two channels, or of the two parts of a complex one."""
    imfs = channels_before_imfs(result)
    if imfs.dtype.kind == "c":
        return imfs.real, imfs.imag
    if result._known.channel_dim not in result._known.dims or imfs.shape[-3] != 2:
        raise ValueError(
            "this compares two channels. Choose them first, as in result.pick(['C3', 'C4'])."
        )
    return imfs[..., 0, :, :], imfs[..., 1, :, :]
