"""The base classes of the methods, which the code that runs them relies on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np

from gpuemd._arrays import Array, namespace, to_numpy, turns
from gpuemd._checks import check_fits_memory, check_integer, check_option
from gpuemd.backends.base import Backend, Modes, Sifting
from gpuemd.backends.stop import MAX_SIFTS, FixedSifts, StopRule
from gpuemd.decompose.directions import SINGLE
from gpuemd.decompose.oversampling import oversampled
from gpuemd.decompose.pieces import are_placed
from gpuemd.decompose.predicting import extend, extension_of
from gpuemd.decompose.result import Decomposition, ProductFunctions

# Without max_imfs, the room for IMFs is enlarged until it is enough, at most this many times.
_MAX_LOTS = 4

# Mirrored knots lie up to one length past the end, and positions are 32-bit integers.
MAX_TIMES = 2**29


# The three values that decide a signal's noise. `index` is its place in the whole input. The
# signals of one batch may differ in all three, so that several points of a sweep can be sifted
# together.
DRAW = np.dtype([("index", np.int64), ("seed", np.uint64), ("noise_std", np.float64)])


@dataclass(frozen=True)
class Batch:
    """Normalised signals on a backend's device."""

    backend: Backend
    x: Array  # (signal, channel, time)
    floor: np.ndarray  # (signal,)
    draws: np.ndarray  # (signal,) of DRAW, with more fields for pieces of longer signals
    capacity: int  # signals or members that one call may sift
    extension: int = 0  # predicted samples at each end of `x`
    oversample: int = 1

    def select(self, part: slice) -> Batch:
        return replace(self, x=self.x[part], floor=self.floor[part], draws=self.draws[part])

    def sift(self, x: Array, floor: np.ndarray, sifting: Sifting) -> Modes:
        """Like `Backend.sift`, but at the rate that `oversample` asks for."""
        if self.oversample == 1:
            return self.backend.sift(x, floor, sifting)
        # The interpolation rings at a corner, which must not give a monotonic signal IMFs.
        floor = np.where(to_numpy(turns(x)).any(axis=-1), floor, np.inf)
        modes = self.backend.sift(oversampled(x, self.oversample), floor, sifting)
        return modes.map(lambda array: array[..., :: self.oversample].copy())

    def recorded(self, x: Array) -> Array:
        """`x` (..., time) without the predicted samples."""
        return x[..., self.extension : -self.extension] if self.extension else x

    def spread(
        self, x: Array, factors: np.ndarray, stage: int = 0, needs_turn: bool = False
    ) -> Array:
        """Like `Backend.spread`, but of the whole signals.

        `x` is the remainder after `stage` IMFs.
        """
        if not are_placed(self.draws):
            return self.backend.spread(self.recorded(x), factors, needs_turn)
        spread = factors * np.sqrt(np.mean(self.draws["spread"][:, stage] ** 2, axis=-1))
        spread = spread * self.draws["turns"] if needs_turn else spread
        return self.backend.asarray(spread.astype(x.dtype)[:, None, None])


def join(parts: Sequence[Modes]) -> Modes:
    """The results of successive slices of a batch as one."""
    if len(parts) == 1:
        return parts[0]
    imfs, residues, n_imfs, n_sifts, converged, envelopes, frequencies = zip(*parts, strict=True)
    return Modes(
        _join_imfs(imfs),
        namespace(residues[0]).concatenate(residues),
        np.concatenate(n_imfs),
        np.concatenate(n_sifts),
        np.concatenate(converged),
        None if envelopes[0] is None else _join_imfs(envelopes),
        None if frequencies[0] is None else np.concatenate(frequencies),
    )


def _join_imfs(parts: Sequence[Array]) -> Array:
    xp, imf_capacity = namespace(parts[0]), max(map(len, parts))
    padded = [
        xp.pad(imfs, [(0, imf_capacity - len(imfs)), *[(0, 0)] * 3])
        if len(imfs) < imf_capacity
        else imfs
        for imfs in parts
    ]
    return xp.concatenate(padded, axis=1)


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A decomposition with checked arguments. The fields are those of its public function."""

    max_imfs: int | None

    # What one signal is: a real or a complex series (time), or an array (channel, time).
    takes: ClassVar[Literal["real", "complex", "channels"]] = "real"
    # True if a processor backend needs no memory for this method beyond the result.
    works_in_place: ClassVar[bool] = False
    # With fewer signals than this, backend "auto" does not go to a device.
    fewest_for_device: ClassVar[int] = 1
    result_type: ClassVar[type[Decomposition]] = Decomposition
    # Whether some argument is in Hz, so that `at_rate` must be called.
    needs_rate: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.max_imfs is not None:
            check_integer("max_imfs", self.max_imfs, at_least=1)

    @property
    def keeps_offset(self) -> bool:
        """Whether an offset is part of the signal, and does not simply go to the residue."""
        return False

    @property
    def has_envelopes(self) -> bool:
        return self.result_type is ProductFunctions

    def at_rate(self, sfreq: float | None) -> Self:
        """The method for signals with this sampling rate. None means that the rate is not known."""
        return self

    def directions_for(self, n_channels: int) -> np.ndarray:
        return SINGLE

    def draws(self, index: np.ndarray) -> np.ndarray:
        """The `DRAW` of the signals at these places in the input."""
        draws = np.zeros(len(index), DRAW)
        draws["index"] = index
        return draws

    def core_seconds(self, n_channels: int, n_times: int) -> float:
        """Roughly how long one signal takes on one core, from the figures in docs/speed.md."""
        n_directions, n_sifted = self.directions_for(n_channels).shape
        n_sifts = 10 * min(self.imf_capacity(n_times), n_times.bit_length())
        return 1e-9 * n_sifts * self.sifted_length(n_times) * n_directions * (2 + n_sifted / 4)

    def extension(self, n_times: int) -> int:
        """How many predicted samples each end of a signal gets."""
        return 0

    def sifted_length(self, n_times: int) -> int:
        """How many samples the backend works on, for a signal of `n_times`."""
        return n_times

    def batch(
        self, backend: Backend, x: Array, floor: np.ndarray, draws: np.ndarray, capacity: int
    ) -> Batch:
        """Build the input of `decompose` from normalised signals that are not yet on the device."""
        return Batch(backend, backend.asarray(x), floor, draws, capacity)

    def channels_per_signal(self, n_channels: int) -> int:
        """How many of the channels of a trial are sifted together."""
        return {"real": 1, "complex": 2, "channels": n_channels}[self.takes]

    def check_effort(self, n_signals: int, n_channels: int, n_times: int) -> None:  # noqa: B027
        """Refuse arguments with which the work would never end."""

    def imf_capacity(self, n_times: int) -> int:
        """How many IMFs to make room for. Each IMF halves the frequency, roughly."""
        return int(self.max_imfs or n_times.bit_length() + 4)

    def capacity(self, backend: Backend, n_channels: int, n_times: int, dtype: np.dtype) -> int:
        """How many signals or members fit into one call, if it needs only the result's memory."""
        imf_capacity = self.imf_capacity(n_times) * (1 + self.has_envelopes)
        return backend.capacity(
            Sifting(np.eye(1, n_channels), FixedSifts(), imf_capacity), n_times, dtype
        )

    @property
    def is_open_ended(self) -> bool:
        """Whether the data decide how many IMFs the result has."""
        return self.max_imfs is None

    @property
    def global_step(self) -> str:
        """The reason why the method cannot work on a long signal in pieces. Empty if it can."""
        return "each of its steps depends on the whole signal"

    @property
    def iteration_limit(self) -> str:
        """The limit that stops a signal that does not converge, in words for the warning."""
        return f"{MAX_SIFTS} sifts for each IMF; a looser stop rule or FixedSifts avoids that"

    @abstractmethod
    def decompose(self, batch: Batch) -> Sequence[Modes]:
        """One result, or one for each size of nested ensembles."""


@dataclass(frozen=True, kw_only=True)
class SiftingMethod(Method):
    stop: StopRule
    plateau: str = "down"
    envelope: str = "spline"
    ends: str = "mirror"
    oversample: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_option("plateau", self.plateau, ("down", "up"))
        check_option("envelope", self.envelope, ("spline", "pchip"))
        check_option("ends", self.ends, ("mirror", "predict"))
        check_integer("oversample", self.oversample, at_least=1, at_most=64)
        if not isinstance(self.stop, StopRule):
            raise TypeError(
                "stop must be gpuemd.Rilling(), gpuemd.SNumber(), gpuemd.FixedSifts() or "
                f"gpuemd.Cauchy(), got {self.stop!r}"
            )

    @property
    def global_step(self) -> str:
        return ""

    def sifting(self, n_channels: int, n_times: int) -> Sifting:
        directions, imf_capacity = self.directions_for(n_channels), self.imf_capacity(n_times)
        return Sifting(
            directions, self.stop, imf_capacity, self.plateau == "up", self.envelope == "pchip"
        )

    def capacity(self, backend: Backend, n_channels: int, n_times: int, dtype: np.dtype) -> int:
        sifting = self.sifting(n_channels, n_times)
        return backend.capacity(sifting, self.sifted_length(n_times), dtype)

    def extension(self, n_times: int) -> int:
        return extension_of(n_times) if self.ends == "predict" else 0

    def sifted_length(self, n_times: int) -> int:
        return (n_times + 2 * self.extension(n_times) - 1) * int(self.oversample) + 1

    def check_effort(self, n_signals: int, n_channels: int, n_times: int) -> None:
        if self.oversample == 1:
            return
        if (length := self.sifted_length(n_times)) > MAX_TIMES:
            raise ValueError(
                f"with oversample={self.oversample} a signal would have {length:,} samples, and "
                f"the limit is {MAX_TIMES:,}. Lower it, or use continuous mode."
            )
        n_bytes = 8 * n_channels * length * min(self.imf_capacity(n_times), n_times.bit_length())
        remedy = "Lower oversample or max_imfs, or use continuous mode."
        check_fits_memory("The oversampled IMFs of one signal", n_bytes, remedy)

    def batch(
        self, backend: Backend, x: Array, floor: np.ndarray, draws: np.ndarray, capacity: int
    ) -> Batch:
        extension = self.extension(x.shape[-1])
        x = backend.asarray(extend(x) if extension else x)
        return Batch(backend, x, floor, draws, capacity, extension, int(self.oversample))


@dataclass(frozen=True, kw_only=True)
class PlainSifting(SiftingMethod):
    """A method that sifts the signal as it is."""

    works_in_place: ClassVar[bool] = True

    def decompose(self, batch: Batch) -> Sequence[Modes]:
        return [self.sift_fully(batch, self.sifting(*batch.x.shape[1:]))]

    def sift_fully(self, batch: Batch, sifting: Sifting) -> Modes:
        backend = batch.backend
        modes = batch.sift(batch.x, batch.floor, sifting)
        if not self.is_open_ended:
            return modes
        for _ in range(_MAX_LOTS - 1):
            if (n_used := int(modes.n_imfs[modes.n_imfs.argmax()])) < len(modes.imfs):
                return Modes(modes.imfs[:n_used], *modes[1:])
            more = batch.sift(modes.residue, batch.floor, sifting)
            modes = Modes(
                backend.xp.concatenate([modes.imfs, more.imfs]),
                more.residue,
                modes.n_imfs + more.n_imfs,
                modes.n_sifts + more.n_sifts,
                modes.converged & more.converged,
            )
        converged = modes.converged & (modes.n_imfs < len(modes.imfs))
        return modes._replace(converged=converged).without_unused_imfs()
