"""What a piece of a long signal must know of the whole, to be decomposed as part of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Moments(NamedTuple):
    """Statistics of some series, which can be joined with those of the samples that follow."""

    n_times: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    low: np.ndarray
    high: np.ndarray
    first: np.ndarray
    last: np.ndarray
    rises: np.ndarray
    falls: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray) -> Moments:
        """The statistics of `x` (series, time)."""
        x = x.astype(float, copy=False)
        courses: Any = (x[:, 1:] > x[:, :-1]).any(axis=1), (x[:, 1:] < x[:, :-1]).any(axis=1)
        sizes = np.full(len(x), x.shape[1]), x.mean(axis=1), x.var(axis=1)
        return cls(*sizes, x.min(axis=1), x.max(axis=1), x[:, 0], x[:, -1], *courses)

    @classmethod
    def joined(cls, pieces: Sequence[Moments]) -> Moments:
        """The statistics of successive pieces, taken together."""
        p = cls(*np.swapaxes(np.array(pieces, float), 0, 1))
        mean, steps = np.average(p.mean, 0, p.n_times), p.first[1:] - p.last[:-1]
        return cls(
            p.n_times.sum(axis=0),
            mean,
            np.average(p.variance + (p.mean - mean) ** 2, 0, p.n_times),
            p.low.min(axis=0),
            p.high.max(axis=0),
            p.first[0],
            p.last[-1],
            p.rises.any(axis=0) | (steps > 0).any(axis=0),
            p.falls.any(axis=0) | (steps < 0).any(axis=0),
        )

    def as_lists(self) -> list[list[float]]:
        return np.array(self, float).tolist()

    @classmethod
    def from_lists(cls, lists: Sequence[Sequence[float]]) -> Moments:
        return cls(*np.array(lists, float))


class Whole(NamedTuple):
    """The statistics of all channels of a whole signal. Only CEEMDAN needs the last two."""

    signal: Moments
    remainders: Sequence[Moments] = ()  # after the first IMF, after the first two, and so on
    noise: Moments | None = None  # the first IMF of the noise, for each signal and then each member


def placed(draws: np.ndarray, whole: Whole, first: int) -> np.ndarray:
    """`draws` with the extra fields of pieces that start at sample `first` of their signals."""

    def by_signal(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(draws), -1)

    of_signal, stages = whole.signal, (whole.signal, *whole.remainders)
    more = {
        "first": np.full(len(draws), first),
        "low": by_signal(of_signal.low),
        "high": by_signal(of_signal.high),
        "turns": by_signal(np.logical_and(of_signal.rises, of_signal.falls)).any(axis=1),
        "spread": np.sqrt(np.stack([by_signal(stage.variance) for stage in stages], axis=1)),
    }
    if whole.noise:
        more["noise_spread"] = np.sqrt(by_signal(whole.noise.variance))
    fields = {name: draws[name] for name in draws.dtype.names or ()} | more
    found = np.empty(len(draws), [(name, a.dtype, a.shape[1:]) for name, a in fields.items()])
    for name, values in fields.items():
        found[name] = values
    return found


def are_placed(draws: np.ndarray) -> bool:
    """Whether these draws are of pieces, and so have the fields that `placed` adds."""
    return "first" in (draws.dtype.names or ())
