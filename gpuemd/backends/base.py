"""The interface between the methods and the code that does their arithmetic."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpuemd._arrays import Array, row_mean, row_variance, to_numpy, turns
from gpuemd._checks import UserError, format_bytes
from gpuemd.backends.stop import StopRule

# The bytes of ensemble members that a processor backend may hold at once, for each thread.
MEMBER_BYTES_PER_THREAD = 16 * 2**20


@dataclass(frozen=True)
class Sifting:
    """The settings of sifting. With one direction and one channel, they give plain EMD."""

    directions: np.ndarray  # (direction, channel), unit length
    stop: StopRule
    imf_capacity: int
    round_up: bool = False  # whether the later of a flat top's two middle samples is its extremum
    is_pchip: bool = False  # whether the envelopes are pchip curves, which needs one channel


@dataclass(frozen=True)
class Demodulation:
    """The settings of LMD, which takes product functions out of a signal."""

    tolerance: float
    max_iterations: int
    imf_capacity: int


class Separation(NamedTuple):
    """How to find variational modes: `VariationalSettings` of kernels/common/variational.hpp."""

    alpha: float
    tau: float
    tolerance: float
    n_modes: int
    max_iterations: int


class Gains(NamedTuple):
    """The filters of VMD. A mode is the signal's cosine transform times that mode's gains."""

    gains: Array  # (mode, signal, frequency)
    centres: np.ndarray  # (signal, mode) in cycles per sample, on the host like the next two
    n_iterations: np.ndarray
    converged: np.ndarray


class Modes(NamedTuple):
    """A decomposed batch. The IMF axis is first, so unused IMFs are dropped without a copy."""

    imfs: Array  # (imf, signal, channel, time); unused IMFs are zero
    residue: Array  # (signal, channel, time)
    n_imfs: np.ndarray  # (signal,), on the host like the next two
    n_sifts: np.ndarray
    converged: np.ndarray
    envelopes: Array | None = None  # of LMD, shaped as `imfs`
    # (signal, imf) on the host: the masks' or the modes' centre frequencies.
    frequencies: np.ndarray | None = None

    @property
    def counts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.n_imfs, self.n_sifts, self.converged

    def map(self, function: Callable[[Array], Array], residue: bool = True) -> Modes:
        """A copy in which `function` has been applied to each array of samples."""
        return Modes(
            function(self.imfs),
            function(self.residue) if residue else self.residue,
            *self.counts,
            None if self.envelopes is None else function(self.envelopes),
            self.frequencies,
        )

    def without_unused_imfs(self) -> Modes:
        return self.map(lambda imfs: imfs[: int(self.n_imfs.max())], residue=False)


class Backend(ABC):
    """Sifts batches and draws noise. Arrays are of `xp` and live on the backend's device."""

    name: str
    xp: Any = np
    device = "this processor"
    on_host = True  # whether its arrays are NumPy's
    is_accelerator = False

    def __init__(self, n_threads: int = 1) -> None:
        self.n_threads = n_threads

    @abstractmethod
    def sift(self, x: Array, floor: np.ndarray, sifting: Sifting) -> Modes:
        """Decompose `x` (signal, channel, time), which is finite and of moderate scale.

        A remainder in which no channel spans more than the signal's `floor` is rounding error.
        """

    @abstractmethod
    def noise(
        self,
        seed: int,
        signal: np.ndarray,
        member: np.ndarray,
        shape: tuple[int, int],
        dtype: Any,
        first: int = 0,
    ) -> Array:
        """Unit Gaussian noise (draw, channel, time), a draw for each `signal[i]`, `member[i]`.

        It starts at sample `first` of each draw, which is even because samples are drawn in pairs.
        """

    @abstractmethod
    def demodulate(self, x: Array, floor: np.ndarray, how: Demodulation) -> Modes:
        """The product functions of `x`, as `sift` gives IMFs, with their envelopes."""

    @abstractmethod
    def find_gains(self, power: Array, how: Separation) -> Gains:
        """Find the filters of VMD.

        `power` (signal, frequency) is the squared cosine transform, summed over the channels.
        """

    def spread(self, x: Array, factors: np.ndarray, needs_turn: bool = False) -> Array:
        """For each signal of `x`, its factor times the root mean variance of its channels.

        The result is shaped (signal, 1, 1), and does not depend on the rest of the batch. With
        `needs_turn` it is zero for a signal in which no channel both rises and falls.
        """
        xp = self.xp
        spread = self.asarray(factors.astype(x.dtype)) * xp.sqrt(row_mean(row_variance(x)))
        if needs_turn:
            spread = xp.where(xp.any(turns(x), axis=-1), spread, 0)
        return spread[:, None, None]

    def member_sum(self, x: Array, imf_capacity: int) -> MemberSum:
        """An empty sum over the members of an ensemble of `x`."""
        return MemberSum(self, x, imf_capacity)

    def perturb(self, x: Array, noise: Array, level: Array) -> Array:
        """`x` plus `level` (..., signal, 1, 1) times `noise` (member, *x.shape).

        This may overwrite `noise`.
        """
        noise *= level
        noise += x
        return noise

    def add_members(self, total: Array, members: Array) -> Array:
        """Add `members` (..., member, signal, channel, time) to `total`, which may be overwritten.

        Channels past those of `total` are left out. Members are added one by one, so the sum does
        not depend on how an ensemble was divided into steps.
        """
        for member in range(members.shape[-4]):
            total += members[..., member, :, : total.shape[-2], :]
        return total

    def capacity(self, sifting: Sifting, n_times: int, dtype: Any) -> int:
        """How many signals or members to sift in one call."""
        fit = self.n_threads * MEMBER_BYTES_PER_THREAD // array_bytes(sifting, n_times, dtype)
        # Threads can share one signal only if it is long.
        least = max(1, self.n_threads // max(1, n_times // 2**16))
        return max(least, fit - fit % self.n_threads)

    def asarray(self, x: Array) -> Array:
        return to_numpy(x)

    def active(self) -> AbstractContextManager[Any]:
        """The context in which this backend's arrays are made and used."""
        return nullcontext()

    def is_out_of_memory(self, error: Exception) -> bool:
        """Whether `error` says that a smaller batch might fit."""
        return False

    def is_broken(self) -> bool:
        """Whether an error has left the device unusable until this process ends."""
        return False

    def release(self) -> None:  # noqa: B027 (most backends hold nothing)
        """Give back the memory that a call has left cached on the device."""

    def transfers(self) -> Transfers:
        """An object that copies arrays to and from the device, for one thread."""
        return Transfers(self)

    def float32_speed_up(self) -> float:
        """How many times faster than in float64 the device says that it computes in float32."""
        return 1.0


class MemberSum:
    """The sums of members' IMFs and residues. Channels past those of the signals are left out."""

    def __init__(self, backend: Backend, x: Array, imf_capacity: int) -> None:
        self._backend = backend
        self._imfs = backend.xp.zeros((imf_capacity, *x.shape), x.dtype)
        self._residue = backend.xp.zeros_like(x)

    def add(self, imfs: Array, residue: Array) -> None:
        """`residue` is (member, signal, channel, time), and `imfs` has an IMF axis before those."""
        if len(self._imfs):
            self._imfs = self._backend.add_members(self._imfs, imfs)
        self._residue = self._backend.add_members(self._residue, residue)

    def mean(self, n_members: int) -> tuple[Array, Array]:
        return self._imfs / n_members, self._residue / n_members


class Transfers:
    """Moves a batch to a device and its results back. Use it while the backend is active."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def host_array(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """Allocate host memory of the kind from which `upload` is fastest."""
        return np.empty(shape, dtype)

    def upload(self, x: np.ndarray) -> Array:
        return self._backend.asarray(x)

    def ready(self, arrays: list[Array]) -> list[Array]:
        """Marks the point in the device's work after which these arrays can be downloaded."""
        return arrays

    def download(self, arrays: list[Array]) -> list[np.ndarray]:
        return [to_numpy(array) for array in arrays]


def no_counts(n_signals: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The value of `Modes.counts` before any sifting."""
    return np.zeros(n_signals, np.int64), np.zeros(n_signals, np.int64), ~np.zeros(n_signals, bool)


def empty_modes(x: np.ndarray, imf_capacity: int, with_envelopes: bool = False) -> Modes:
    """A result on the host that has no IMF yet, and all of `x` as its residue."""
    shape = (imf_capacity, *x.shape)
    envelopes = np.zeros(shape, x.dtype) if with_envelopes else None
    return Modes(np.zeros(shape, x.dtype), x.copy(), *no_counts(len(x)), envelopes)


def array_bytes(sifting: Sifting, n_times: int, dtype: Any) -> int:
    """The bytes that one signal takes outside the kernels: its IMFs, residue, input and noise."""
    return (
        (sifting.imf_capacity + 3)
        * sifting.directions.shape[1]
        * n_times
        * np.dtype(dtype).itemsize
    )


def fit_on_device(
    backend: Backend, sifting: Sifting, n_times: int, dtype: Any, scratch: int, free: int
) -> int:
    """How many signals fit in `free` bytes, each with `scratch` bytes for its kernels."""
    # An ensemble holds its members, their sum and their mean. CEEMDAN also holds its noise.
    needed, usable = 3 * array_bytes(sifting, n_times, dtype) + scratch, int(0.9 * free)
    if needed > usable:
        raise UserError(
            f"one signal of {sifting.directions.shape[1]} channels and {n_times:,} samples needs "
            f"{format_bytes(needed)} on {backend.device}, which has {format_bytes(usable)} to "
            "spare. Use float32, a lower max_imfs, shorter segments, or backend 'cpu'."
        )
    return usable // needed


def seed_words(seed: int) -> tuple[int, int]:
    return int(seed) & 0xFFFFFFFF, int(seed) >> 32
