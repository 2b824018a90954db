"""What the public functions do around a decomposition: take the input, label the result, warn."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from gpuemd._arrays import Array, namespace, to_numpy, working_on
from gpuemd._checks import check_flag, list_some, warn
from gpuemd._inputs import has_unequal_items, read_input
from gpuemd._origin import Origin
from gpuemd.decompose.context import without_context
from gpuemd.decompose.method import Method
from gpuemd.decompose.result import OF_SAMPLES, ConvergenceWarning, Decomposition
from gpuemd.decompose.run import decompose
from gpuemd.decompose.signals import label_of, pair_channels

# The arguments that every public function has, and that are not fields of its method.
COMMON = ("picks", "sfreq", "backend", "dtype", "n_threads", "progress")


class _Input(NamedTuple):
    array: Array
    origin: Origin | None
    # For trials with context: the samples before each trial, and the trials' length.
    cut: tuple[list[int], int] | None = None


def call(kind: type[Method], arguments: dict[str, Any]) -> Decomposition:
    """The body of a public function, which passes its `locals()`. The first is the input."""
    fields = dict(arguments)
    x = fields.pop("x" if "x" in fields else "z")
    picks, sfreq, backend, dtype, n_threads, progress = map(fields.pop, COMMON)
    method = kind(**fields)
    # A plain array has no labels to keep, and its call may take only half a millisecond.
    if progress is False and sfreq is picks is None and type(x) is np.ndarray:
        [result] = decompose(method.at_rate(None), read_input(x)[0], backend, dtype, n_threads)
        warn_if_not_converged(result, method)
        return result

    check_flag("progress", progress)
    is_list = has_unequal_items(x)
    inputs = [take_input(item, method, picks, sfreq) for item in (x if is_list else [x])]
    rates = {given.origin.sfreq if given.origin else None for given in inputs}
    if method.needs_rate and len(rates) > 1:
        raise ValueError(
            "the items of the list have different sampling rates; pass them one by one"
        )
    method = method.at_rate(rates.pop())
    counts = [_count_signals(given.array, method) for given in inputs]
    with progress_bar(sum(counts), progress) as advance:

        def run(array: Array, index: np.ndarray | None = None) -> Decomposition:
            draws = None if index is None else method.draws(index)
            return decompose(method, array, backend, dtype, n_threads, draws, advance)[0]

        arrays = [given.array for given in inputs]
        results = _each(arrays, counts, method, run) if is_list else [run(arrays[0])]
    for i, (result, given) in enumerate(zip(results, inputs, strict=True)):
        warn_if_not_converged(result, method, f" of item {i}" * is_list)
        if given.cut:
            samples = {k: a for k, a in result._arrays().items() if k in OF_SAMPLES}
            cut: dict[str, Any] = {k: without_context(a, *given.cut) for k, a in samples.items()}
            result = replace(result, **cut)
        results[i] = replace(result, _origin=given.origin) if given.origin else result
    # A list is indexed like a batch, so `result[i].imfs` has the right type for both.
    return cast(Decomposition, results) if is_list else results[0]


def take_input(x: Any, method: Method, picks: Any, sfreq: float | None) -> _Input:
    array, origin = read_input(x, picks=picks, joins_channels=method.takes == "channels")
    cut = None
    if origin and (context := getattr(x, "_context", None)):
        array, cut = context[0][:, origin.coords["_row"][1]], (context[1], array.shape[-1])
    if sfreq is not None:
        origin = (origin or Origin.of_array(array.ndim)).with_rate(sfreq)
    if picks is not None and method.takes == "complex" and array.dtype.kind != "c":
        array, origin = pair_channels(array), origin and origin.paired()
    if origin and hasattr(origin.source, "get_data"):  # MNE's methods change an object in place
        origin = replace(origin, source=origin.source.copy())
    return _Input(array, origin, cut)


def _count_signals(x: Array, method: Method) -> int:
    return math.prod(x.shape[: -2 if method.takes == "channels" else -1])


def _each(
    arrays: Sequence[Array],
    counts: Sequence[int],
    method: Method,
    run: Callable[[Array, np.ndarray], Decomposition],
) -> list[Decomposition]:
    """A result for each array. Those of one shape are decomposed as one batch."""
    if method.takes == "channels" and all(array.ndim == 1 for array in arrays):
        raise ValueError(
            "the channels of a multivariate method must have one length. To decompose signals of "
            "unequal length one by one, give each the shape (channel, time)."
        )
    firsts, alike, found = np.cumsum([0, *counts]), defaultdict(list), {}
    for i, array in enumerate(arrays):
        if array.ndim < 1 + (method.takes == "channels"):
            raise ValueError(f"item {i} of the list has too few axes: its shape is {array.shape}")
        alike[array.shape, array.dtype, type(array)].append(i)
    for items in alike.values():
        with working_on(arrays[items[0]]):
            batch = namespace(arrays[items[0]]).stack([arrays[i] for i in items])
        try:
            result = run(batch, np.concatenate([np.arange(*firsts[i : i + 2]) for i in items]))
        except ValueError as error:
            raise ValueError(f"in the items {list_some(items)} of the list: {error}") from None
        for place, i in enumerate(items):
            own = replace(result[place], _origin=None)
            found[i] = own._without_unused_imfs() if method.is_open_ended else own
    return [found[i] for i in range(len(arrays))]


@contextmanager
def progress_bar(n_signals: int, is_shown: bool) -> Iterator[Callable[[int], Any] | None]:
    if not is_shown:
        yield None
        return
    from tqdm import tqdm

    with tqdm(total=n_signals, unit="signal") as bar:
        yield bar.update


def warn_if_not_converged(result: Decomposition, method: Method, where: str = "") -> None:
    converged = to_numpy(result.converged)
    if np.count_nonzero(converged) == converged.size:
        return
    not_converged = [label_of(index) for index in np.argwhere(~converged).tolist()]
    warn(
        f"the decomposition did not converge in {len(not_converged)} of {converged.size} "
        f"signals{where}: {list_some(not_converged)}. It stopped at the iteration limit, "
        f"{method.iteration_limit}.",
        ConvergenceWarning,
    )
