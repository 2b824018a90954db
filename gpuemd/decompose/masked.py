"""Masked EMD: a tone that is added while sifting decides which band an IMF takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpuemd._arrays import Array, namespace, row_mean, to_numpy
from gpuemd._checks import check_integer, check_number, check_option
from gpuemd._types import BackendName, Picks, Signal
from gpuemd.backends.base import Modes
from gpuemd.backends.stop import FixedSifts, StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import call
from gpuemd.decompose.catalogue import declare
from gpuemd.decompose.ensemble import Tally, member_steps, sift_members
from gpuemd.decompose.method import Batch, SiftingMethod, join
from gpuemd.decompose.pieces import are_placed
from gpuemd.decompose.quadrature import analytic_signal, cycles_per_sample, normalised
from gpuemd.decompose.tuned import MaskedModes

# The settings of iterated masks (Fabus et al., 2021): the number of masks, the relative change
# below which they have converged, and the iteration limit.
_N_ITERATED, _TOLERANCE, _MAX_ROUNDS = 6, 0.1, 15


@fill_doc
def masked_emd(
    x: Signal,
    masks: str | ArrayLike = "dyadic",
    n_phases: int = 4,
    mask_amplitude: float = 1.0,
    *,
    stop: StopRule = FixedSifts(),
    plateau: str = "down",
    envelope: str = "spline",
    ends: str = "mirror",
    oversample: int = 1,
    max_imfs: int | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    backend: BackendName = "auto",
    dtype: DTypeLike = "float64",
    n_threads: int | None = None,
    progress: bool = False,
) -> MaskedModes:
    """Masked EMD (Deering and Kaiser, 2005) of each series on its own.

    For each IMF a tone, the mask, is added to what is left of the signal. Sifting then takes out
    the mask together with all that is faster than about two thirds of its frequency. This is done
    with the mask at several phases, so that it cancels in the mean. No noise is used.

    Parameters
    ----------
    x : array, shape (..., time)
        Real signals.
        {input}
    masks : list of float, "dyadic" or "iterated"
        A frequency for each IMF, the fastest first. They are in Hz if the rate is known, and
        otherwise in cycles per sample. Given masks keep IMF k in one band in every signal.
        "dyadic" starts at the frequency of the signal's own first IMF, and halves it each time.
        "iterated" (Fabus et al., 2021) starts with six such masks, and moves each to the mean
        frequency of its IMF until none moves by a tenth. Its IMFs need not stay in order.
    n_phases : int
        How many evenly spaced phases each mask is tried at.
    mask_amplitude : float
        The masks' amplitude over the signal's standard deviation. With "iterated", that of the
        IMF before takes the place of the signal's.
    {stop}
    {envelope}
    {common}

    Returns
    -------
    MaskedModes

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> t = np.arange(1000) / 100
    >>> burst = 0.5 * np.sin(2 * np.pi * 15 * t) * (np.abs(t - 5) < 1)
    >>> result = gpuemd.masked_emd(np.sin(2 * np.pi * 2 * t) + burst, [15, 2], sfreq=100)
    >>> result.summary()["mean_frequency"].round().tolist()[:2]
    [15.0, 2.0]
    """
    return cast(MaskedModes, call(MaskedEmd, locals()))


@dataclass(frozen=True, kw_only=True)
class MaskedEmd(SiftingMethod):
    masks: Any
    n_phases: int
    mask_amplitude: float
    rate: float | None = None

    result_type = MaskedModes
    needs_rate = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_phases", self.n_phases, at_least=2, at_most=1024)
        check_number("mask_amplitude", self.mask_amplitude, above=0, at_most=1000)
        if isinstance(self.masks, str):
            check_option("masks", self.masks, ("dyadic", "iterated"))
            return
        given = np.array(self.masks, object, ndmin=1).tolist()
        for mask in given or [None]:
            check_number("each of masks", mask, above=0)
        if any(np.diff(given) >= 0):
            raise ValueError(f"masks must fall from the fastest to the slowest, got {given}")
        object.__setattr__(self, "masks", tuple(map(float, given)))

    def at_rate(self, sfreq: float | None) -> Self:
        if not isinstance(self.masks, str) and self.masks[0] >= (sfreq or 1) / 2:
            raise ValueError(
                f"masks must be below {sfreq / 2:g} Hz, half the rate; got {self.masks[0]:g}"
                if sfreq
                else "masks in Hz need the sampling rate. Pass sfreq="
            )
        return replace(self, rate=sfreq)

    def imf_capacity(self, n_times: int) -> int:
        if not isinstance(self.masks, str):
            return int(self.max_imfs or len(self.masks))
        dyadic = max(n_times.bit_length() - 2, 0)
        return int(
            self.max_imfs or (dyadic if self.masks == "dyadic" else min(dyadic, _N_ITERATED))
        )

    @property
    def is_open_ended(self) -> bool:
        return False

    @property
    def global_step(self) -> str:
        is_fitted = isinstance(self.masks, str)
        return "its masks are fitted to the whole signal, unless you give them" * is_fitted

    @property
    def iteration_limit(self) -> str:
        of_masks = f"{_MAX_ROUNDS} rounds for the masks, or " * (self.masks == "iterated")
        return of_masks + super().iteration_limit

    def core_seconds(self, n_channels: int, n_times: int) -> float:
        n_rounds = 5 if self.masks == "iterated" else 1
        return n_rounds * self.n_phases * super().core_seconds(n_channels, n_times)

    def decompose(self, batch: Batch) -> Sequence[Modes]:
        imf_capacity = self.imf_capacity(batch.x.shape[-1])
        if not isinstance(self.masks, str):
            given = np.array([*self.masks, *[np.nan] * imf_capacity][:imf_capacity]) / (
                self.rate or 1
            )
            return [self._sift(batch, np.tile(given, (len(batch.x), 1)))]
        one_imf = replace(self.sifting(*batch.x.shape[1:]), imf_capacity=1)
        signs = batch.recorded(batch.sift(batch.x, batch.floor, one_imf).imfs)[0, :, 0] > 0
        n_crossings = to_numpy((signs[:, 1:] != signs[:, :-1]).sum(axis=1))
        first = np.where(n_crossings, n_crossings / (2 * signs.shape[1]), np.nan)
        masks = first[:, None] / 2.0 ** np.arange(imf_capacity)
        return [
            self._iterate(batch, masks)
            if self.masks == "iterated" and imf_capacity
            else self._sift(batch, masks)
        ]

    def _sift(self, batch: Batch, masks: np.ndarray) -> Modes:
        """Sift with `masks` (signal, imf) in cycles per sample.

        A signal ends at its first NaN mask.
        """
        backend, xp = batch.backend, batch.backend.xp
        one_imf = replace(self.sifting(*batch.x.shape[1:]), imf_capacity=1)
        probe, factors = (
            replace(one_imf, stop=FixedSifts(1)),
            np.full(len(masks), self.mask_amplitude),
        )
        remainder, level, extracted = batch.x, batch.spread(batch.x, factors), []
        tally, n_imfs = Tally(len(masks)), np.zeros(len(masks), np.int64)
        for mask in masks.T:
            oscillates = ~np.isnan(mask)
            if oscillates.any():
                oscillates &= batch.sift(remainder, batch.floor, probe).n_imfs > 0
            if not oscillates.any():
                break
            floor, total = (
                np.where(oscillates, batch.floor, np.inf),
                backend.member_sum(remainder, 0),
            )
            for phases in member_steps(batch, 0, self.n_phases):
                members = remainder + level * self._tones(batch, np.nan_to_num(mask), phases)
                modes = sift_members(batch, members, one_imf, floor)
                total.add(modes.imfs, modes.residue)
                tally.add(modes)
            goes_on = backend.asarray(oscillates)[:, None, None]
            local_mean = xp.where(goes_on, total.mean(int(self.n_phases))[1], remainder)
            extracted.append(remainder - local_mean)
            remainder, n_imfs = local_mean, n_imfs + oscillates
            if self.masks == "iterated":
                level = batch.spread(extracted[-1], factors)

        unused = xp.zeros((masks.shape[1] - len(extracted), *remainder.shape), remainder.dtype)
        imfs = xp.concatenate([*(imf[None] for imf in extracted), unused])
        return Modes(imfs, remainder.copy(), n_imfs, *tally.counts[1:], frequencies=masks)

    def _tones(self, batch: Batch, masks: np.ndarray, phases: np.ndarray) -> Array:
        """The masks' tones (phase, signal, 1, time).

        Phase zero peaks at the whole signal's start.
        """
        backend, xp = batch.backend, batch.backend.xp
        firsts = batch.draws["first"] if are_placed(batch.draws) else np.zeros(len(masks))
        if np.ptp(masks) == np.ptp(firsts) == 0:  # one tone serves the whole batch
            masks, firsts = masks[:1], firsts[:1]
        samples = xp.arange(batch.x.shape[-1]) + backend.asarray(firsts[:, None] - batch.extension)
        turns = backend.asarray(masks[:, None].copy()) * samples % 1
        turns = turns + backend.asarray(phases[:, None, None] / self.n_phases)
        return xp.cos(2 * math.pi * turns).astype(batch.x.dtype)[:, :, None]

    def _iterate(self, batch: Batch, masks: np.ndarray) -> Modes:
        """Iterate the masks.

        Each signal stops on its own, and keeps the results of its last round.
        """
        active, n_sifts = np.arange(len(masks)), np.zeros(len(masks), np.int64)
        parts, places = [], []
        for n_rounds in range(1, _MAX_ROUNDS + 1):
            x = batch.x[batch.backend.asarray(active)]
            modes = self._sift(
                replace(batch, x=x, floor=batch.floor[active], draws=batch.draws[active]), masks
            )
            n_sifts[active] += modes.n_sifts
            moved = _mean_frequencies(batch.recorded(modes.imfs)[:, :, 0], masks)
            has_converged = ~np.any(np.abs(moved - masks) >= _TOLERANCE * masks, axis=1)
            is_done = has_converged | (n_rounds == _MAX_ROUNDS)
            modes = modes._replace(
                n_sifts=n_sifts[active], converged=modes.converged & has_converged
            )
            if is_done.any():
                parts.append(_take(batch, modes, np.flatnonzero(is_done)))
                places.append(active[is_done])
            active, masks = active[~is_done], moved[~is_done]
            if not len(active):
                break
        return _take(batch, join(parts), np.argsort(np.concatenate(places)))


def _mean_frequencies(imfs: Array, masks: np.ndarray) -> np.ndarray:
    """The mean frequency of `imfs` (imf, signal, time), weighted by power.

    An empty IMF keeps the frequency of its mask.
    """
    if imfs.shape[-1] < 5:
        return masks
    amplitude, carrier = normalised(imfs.astype(np.float64))
    xp, power = namespace(imfs), amplitude * amplitude
    frequency = cycles_per_sample(xp.angle(analytic_signal(carrier)))
    moment, total = (to_numpy(row_mean(a)).T for a in (power * frequency, power))
    moved = np.clip(moment / np.where(total > 0, total, 1), 0.5 / imfs.shape[-1], 0.499)
    return np.where(total > 0, moved, masks)


def _take(batch: Batch, modes: Modes, signals: np.ndarray) -> Modes:
    assert modes.frequencies is not None
    there, counts = batch.backend.asarray(signals), (count[signals] for count in modes.counts)
    taken = Modes(modes.imfs[:, there], modes.residue[there], *counts)
    return taken._replace(frequencies=modes.frequencies[signals])


declare(masked_emd, MaskedEmd)
