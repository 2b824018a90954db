"""Helpers of the features."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from gpuemd._arrays import Array, as_array, namespace, working_on
from gpuemd._checks import check_number
from gpuemd._inputs import as_time_series
from gpuemd.decompose.result import Decomposition
from gpuemd.features._results import P, R, TakesResults, has_result, unpack

Band: TypeAlias = tuple[float, float]
Bands: TypeAlias = Sequence[Band]

# Features call each other, and only the outermost should warn about the user's input.
_is_nested = ContextVar("is_nested", default=False)


class Declared(NamedTuple):
    function: Callable[..., Any]
    axes: str
    n_axes: int  # the number of axes of its first argument


# The features that studies use unchanged, by the name of their kind.
DECLARED: dict[str, Declared] = {}


def feature(
    *n_axes: int,
    takes_complex: bool = False,
    over_time: bool = True,
    axes: str = "",
    kind: str = "",
    of_result: Callable[[Decomposition], Array] | None = None,
) -> Callable[[Callable[P, R]], TakesResults[P, R]]:
    """Declares a feature. Its first arguments are arrays of at least so many axes, or a result.

    `over_time` says that their last axis is time, wherever a labelled input keeps that. `of_result`
    makes the first of them from a result, if that is not simply its IMFs.

    `axes` names the axes that the feature has for one trial. With it the feature is also a kind in
    study files, under its own name or as `kind`. gpuemd.study.stages.kinds says what it gets there.
    """

    def decorate(function: Callable[..., R]) -> TakesResults[P, R]:
        signature = inspect.signature(function)

        @wraps(function)
        def checked(*args: Any, **kwargs: Any) -> Any:
            if has_result(args, kwargs):
                args, kwargs = (), unpack(signature, args, kwargs, of_result)
            given = signature.bind(*args, **kwargs).arguments
            names = list(signature.parameters)[: len(n_axes)]
            convert = as_time_series if over_time and not _is_nested.get() else as_array
            given.update({name: convert(given[name], name) for name in names})
            if "sfreq" in given:
                check_number("sfreq", given["sfreq"], above=0)
            with working_on(given[names[0]]):
                for name, least in zip(names, n_axes, strict=True):
                    given[name] = _checked(given[name], name, least, takes_complex)
                outer = _is_nested.set(True)
                try:
                    return function(**given)
                finally:
                    _is_nested.reset(outer)

        if axes:
            DECLARED[kind or function.__name__] = Declared(checked, axes, n_axes[0])
        return cast(TakesResults[P, R], checked)

    return decorate


def _checked(x: Array, name: str, n_axes: int, takes_complex: bool) -> Array:
    if x.ndim < n_axes or x.shape[-1] < 2:
        raise ValueError(
            f"{name} needs {n_axes} or more axes, the last of length 2 or more; got {x.shape}"
        )
    if x.dtype.kind == "c" and not takes_complex:
        raise TypeError(f"{name} must be real; pass the real and imaginary parts apart")
    if not bool(namespace(x).isfinite(x).all()):
        raise ValueError(f"{name} holds NaN or infinity")
    # Powers of MEG in teslas would vanish in float32.
    return x.astype(np.result_type(x.dtype, np.float64), copy=False)


def check_bands(bands: Bands, sfreq: float) -> np.ndarray:
    limits = np.asarray(bands, float)
    if limits.shape[1:] != (2,) or not all(0 <= low < high <= sfreq / 2 for low, high in limits):
        raise ValueError(
            f"bands must be a list of [low, high] within 0 to {sfreq / 2:g} Hz, got {bands}"
        )
    return limits


def bins_in_bands(frequencies: np.ndarray, bands: Bands, sfreq: float) -> np.ndarray:
    """(frequency, band): whether each frequency lies in each band or on one of its limits."""
    low, high = check_bands(bands, sfreq).T
    inside = (frequencies[:, None] >= low - 1e-9) & (frequencies[:, None] <= high + 1e-9)
    if not inside.any(axis=0).all():
        raise ValueError(f"one of the bands {bands} holds none of the spectrum's frequencies")
    return inside


def bin_centres(sfreq: float, resolution: float, max_frequency: float | None = None) -> np.ndarray:
    """The centres of the frequency bins: 0, `resolution`, twice that, and so on."""
    check_number("resolution", resolution, at_least=sfreq / 2e6, at_most=sfreq / 2)
    top = sfreq / 2 if max_frequency is None else max_frequency
    check_number("max_frequency", top, at_least=resolution, at_most=sfreq / 2)
    return resolution * np.arange(round(top / resolution) + 1)


def bin_sums(
    values: Array, frequency: Array, resolution: float, n_bins: int
) -> tuple[Array, Array]:
    """Sum `values` (..., cell) by `frequency` into (..., bin), and those in no bin into (...)."""
    xp, n_rows = namespace(values), math.prod(values.shape[:-1])
    index = xp.rint(frequency / resolution).astype(np.int64)
    index = xp.where((frequency < 0) | (index >= n_bins), n_bins, index)
    index = index + (n_bins + 1) * xp.arange(n_rows).reshape(*values.shape[:-1], 1)
    size = n_rows * (n_bins + 1)
    sums = xp.zeros(size)
    for terms in ([values] if xp is np else _exact_terms(values)) if values.size else []:
        sums = sums + xp.bincount(index.ravel(), terms.ravel(), size)
    sums = sums.reshape(*values.shape[:-1], n_bins + 1)
    return sums[..., :-1], sums[..., -1]


def _exact_terms(values: Array) -> Iterator[Array]:
    """Split `values` (..., cell) into two terms whose sums do not depend on the order of adding.

    A device fills bins in no fixed order. But whole multiples of one power of two add without
    rounding, as long as their sum stays below 2^53 times that power.
    """
    xp, digits = namespace(values), 52 - values.shape[-1].bit_length()
    _, exponent = xp.frexp(xp.abs(values).max(axis=-1, keepdims=True))
    for _ in range(2):
        exponent = xp.maximum(exponent - digits, -1000)
        terms = xp.ldexp(xp.rint(xp.ldexp(values, -exponent)), exponent)
        yield terms
        values = values - terms


def merge_last(a: Array, n_axes: int = 2) -> Array:
    return a.reshape(*a.shape[:-n_axes], math.prod(a.shape[-n_axes:]))


def pair_matrix(n: int, measure: Callable[[int, int], Array], diagonal: float) -> Array:
    """A symmetric measure (..., band) of every pair of n channels, as (..., band, n, n)."""
    if n < 2:
        raise ValueError("a matrix over pairs needs two or more channels")
    found = {(i, j): measure(i, j) for i in range(n) for j in range(i + 1, n)}
    xp = namespace(found[0, 1])
    same = xp.full_like(found[0, 1], diagonal)
    rows = [[found.get((min(i, j), max(i, j)), same) for j in range(n)] for i in range(n)]
    return xp.stack([xp.stack(row, axis=-1) for row in rows], axis=-2)
