"""Ensembles: members are drawn, sifted and added a few at a time, so memory does not grow."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gpuemd._arrays import Array
from gpuemd._checks import check_integer, check_number, format_duration
from gpuemd.backends.base import Modes, Sifting, no_counts
from gpuemd.decompose.method import Batch, SiftingMethod
from gpuemd.decompose.pieces import are_placed

MOST_MEMBERS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class NoiseAssisted(SiftingMethod):
    """A method that averages over draws of noise."""

    n_ensembles: int
    noise_std: float
    seed: int

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_ensembles", self.n_ensembles, at_least=1, at_most=2**63)
        check_number("noise_std", self.noise_std, at_least=0, at_most=1000)
        check_integer("seed", self.seed, at_least=0, at_most=2**64 - 1)

    def imf_capacity(self, n_times: int) -> int:
        """The count is fixed at floor(log2 T) - 1, so that all members have as many IMFs."""
        return int(self.max_imfs or max(n_times.bit_length() - 2, 0))

    @property
    def is_open_ended(self) -> bool:
        return False

    def draws(self, index: np.ndarray) -> np.ndarray:
        draws = super().draws(index)
        draws["seed"], draws["noise_std"] = int(self.seed), self.noise_std
        return draws

    def core_seconds(self, n_channels: int, n_times: int) -> float:
        return self.n_ensembles * super().core_seconds(n_channels, n_times)

    def check_effort(self, n_signals: int, n_channels: int, n_times: int) -> None:
        super().check_effort(n_signals, n_channels, n_times)
        if self.n_ensembles > MOST_MEMBERS:
            seconds = n_signals * self.core_seconds(n_channels, n_times)
            raise ValueError(
                f"n_ensembles is {self.n_ensembles:,}, and the limit is {MOST_MEMBERS:,}. It would "
                f"take about {format_duration(seconds)} on one core. A few hundred are usual."
            )

    def noise(self, batch: Batch, members: np.ndarray, n_channels: int = 1) -> Array:
        """Unit noise (member, signal, channel, time)."""
        shape, seeds = (n_channels, batch.x.shape[-1]), batch.draws["seed"]
        firsts = batch.draws["first"] if are_placed(batch.draws) else np.zeros(len(seeds), int)

        def of_alike(start: int, stop: int) -> Array:
            index, seed, first = batch.draws["index"][start:stop], seeds[start], firsts[start]
            numbers = np.tile(index, len(members)), np.repeat(members, len(index))
            noise = batch.backend.noise(int(seed), *numbers, shape, batch.x.dtype, int(first))
            return noise.reshape(len(members), len(index), *shape)

        changes = np.flatnonzero((seeds[1:] != seeds[:-1]) | (firsts[1:] != firsts[:-1])) + 1
        if not len(changes):
            return of_alike(0, len(seeds))
        parts = [of_alike(*span) for span in pairwise([0, *changes, len(seeds)])]
        return batch.backend.xp.concatenate(parts, axis=1)


@dataclass(frozen=True, kw_only=True)
class IndependentMembers(NoiseAssisted):
    """An ensemble whose members are decomposed whole, each on its own."""

    # The sizes of smaller ensembles to return too, ascending. They reuse the first members, so they
    # cost no sifting.
    nested: tuple[int, ...] = ()

    @abstractmethod
    def draw(self, batch: Batch, level: Array, members: np.ndarray) -> Array:
        """What to sift (member, signal, channel, time), with the data channels first."""

    def decompose(self, batch: Batch) -> Sequence[Modes]:
        backend, (_, n_channels, n_times) = batch.backend, batch.x.shape
        # A monotonic signal gets no noise: it has no oscillation, and noise must not lend it one.
        level = batch.spread(batch.x, batch.draws["noise_std"], needs_turn=True)
        sifting = self.sifting(n_channels, n_times)
        total, tally = backend.member_sum(batch.x, sifting.imf_capacity), Tally(len(batch.x))
        means, done = [], 0
        for size in map(int, (*self.nested, self.n_ensembles)):
            for members in member_steps(batch, done, size):
                modes = sift_members(batch, self.draw(batch, level, members), sifting)
                total.add(modes.imfs, modes.residue)
                tally.add(modes)
                del modes  # otherwise the members of two steps would be in memory at once
            means.append(Modes(*total.mean(size), *tally.counts))
            done = size
        return means


class Tally:
    """Per-signal counts over members."""

    def __init__(self, n_signals: int) -> None:
        self.counts = no_counts(n_signals)

    def add(self, members: Modes) -> None:
        n_imfs, n_sifts, converged = self.counts
        self.counts = (
            np.maximum(n_imfs, members.n_imfs.max(axis=0)),
            n_sifts + members.n_sifts.sum(axis=0),
            converged & members.converged.all(axis=0),
        )


def member_steps(batch: Batch, start: int, stop: int) -> Iterator[np.ndarray]:
    """Members `start` to `stop`, as many at a time as the backend holds."""
    step = max(1, batch.capacity // len(batch.x))
    for first in range(start, stop, step):
        yield np.arange(first, min(first + step, stop))


def sift_members(batch: Batch, x: Array, sifting: Sifting, floor: Array | None = None) -> Modes:
    """Sift `x` (member, signal, channel, time); the result has both leading axes too."""
    floor = np.repeat([batch.floor if floor is None else floor], len(x), axis=0).ravel()
    modes = batch.sift(x.reshape(-1, *x.shape[2:]), floor, sifting)
    imfs, residue = (
        modes.imfs.reshape(sifting.imf_capacity, *x.shape),
        modes.residue.reshape(x.shape),
    )
    return Modes(imfs, residue, *(count.reshape(x.shape[:2]) for count in modes.counts))
