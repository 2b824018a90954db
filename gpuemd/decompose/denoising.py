"""Denoising by interval thresholding of IMFs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gpuemd._arrays import Array, namespace
from gpuemd._checks import check_number, check_option
from gpuemd._rebuilding import rebuilt
from gpuemd._types import BackendName, Picks
from gpuemd.backends.base import Modes, Sifting
from gpuemd.backends.stop import FixedSifts, StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import COMMON, call
from gpuemd.decompose.ensemble import NoiseAssisted, Tally, member_steps, sift_members
from gpuemd.decompose.method import Batch

_T = TypeVar("_T")

# The median of |x| for Gaussian noise of unit variance.
_MEDIAN_SIZE = 0.6745

# IMF k of white noise, from the second on, has the variance of the first over _BETA x _RHO^k.
_BETA, _RHO = 0.719, 2.01

# This many of the slowest IMFs are never thresholded.
_N_SPARED = 2


@fill_doc
def denoise(
    x: _T,
    threshold: float = 0.7,
    mode: str = "hard",
    n_ensembles: int = 20,
    seed: int = 0,
    *,
    stop: StopRule = FixedSifts(),
    plateau: str = "down",
    envelope: str = "spline",
    ends: str = "mirror",
    oversample: int = 1,
    picks: Picks = None,
    backend: BackendName = "auto",
    dtype: DTypeLike = "float64",
    n_threads: int | None = None,
    progress: bool = False,
) -> _T:
    """Remove white noise by interval thresholding of IMFs (Kopsinis and McLaughlin, 2009).

    The first IMF is taken for noise, and tells how much noise the others hold. Each IMF is cut at
    its zero crossings, and an interval whose peak is no higher than noise would be is set to zero.
    So this suits a signal that is sampled well above its own rhythms. In EEG it removes the noise
    of the sensors along with weak fast activity, and it leaves blinks and the slow background.

    Parameters
    ----------
    x : array, shape (..., time)
        Real signals, each of which is denoised on its own. It may also be an MNE object, a
        Recording, Trials, a DataFrame, a Series, a DataArray, or a list of signals.
    threshold : float
        In units of sqrt(2 ln N) times the standard deviation of an IMF's noise, for N samples.
        Values from 0.4 to 1.4 are usual.
    mode : "hard" or "soft"
        "hard" keeps an interval whole or not at all. "soft" also lowers the peaks of those that it
        keeps by the threshold, which leaves fewer spikes and makes the signal smaller.
    n_ensembles : int
        How many estimates to average. For each but the first, the samples of the first IMF are
        shuffled, which gives another draw of the noise. With 1 this is plain thresholding.
    seed : int
        The shuffles depend only on this and on the signal's index in the batch.
    {stop}
    {envelope}
    picks : str, list of str or list of int, optional
        The channels to denoise. The others are returned as they are.
    backend, dtype, n_threads, progress
        As for `emd`.

    Returns
    -------
    The same kind of object as `x`, which itself is not changed.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> clean = np.sin(np.linspace(0, 30, 2000))
    >>> noisy = clean + 0.3 * np.random.default_rng(0).standard_normal(2000)
    >>> bool(np.std(gpuemd.denoise(noisy) - clean) < 0.1)
    True
    """
    fixed = {"max_imfs": 1, "noise_std": 1.0, **dict.fromkeys(COMMON)}
    result: Any = call(Denoising, fixed | {k: v for k, v in locals().items() if k != "fixed"})
    if not isinstance(result, list):
        return rebuilt(x, result, picks)
    pairs = zip(x, result, strict=True)  # type: ignore[call-overload]
    return type(x)(rebuilt(item, own, picks) for item, own in pairs)  # type: ignore[call-arg]


@dataclass(frozen=True, kw_only=True)
class Denoising(NoiseAssisted):
    """Denoising as a method.

    The residue is the denoised signal, and the one IMF is what was removed.
    """

    threshold: float
    mode: str

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("threshold", self.threshold, at_least=0)
        check_option("mode", self.mode, ("hard", "soft"))

    def imf_capacity(self, n_times: int) -> int:
        return 1

    def sifting(self, n_channels: int, n_times: int) -> Sifting:
        return replace(super().sifting(n_channels, n_times), imf_capacity=n_times.bit_length() + 2)

    def decompose(self, batch: Batch) -> Sequence[Modes]:
        backend, xp = batch.backend, batch.backend.xp
        sifting = self.sifting(*batch.x.shape[1:])
        total, tally = backend.member_sum(batch.x, imf_capacity=0), Tally(len(batch.x))
        plain = sift_members(batch, batch.x[None], sifting)
        first = plain.imfs[0]
        level = xp.median(xp.abs(batch.recorded(first)), axis=-1, keepdims=True) / _MEDIAN_SIZE
        level = level * math.sqrt(2 * math.log(batch.recorded(first).shape[-1])) * self.threshold

        def add(modes: Modes) -> None:
            total.add(modes.imfs[:0], self._estimate(batch, modes, level))
            tally.add(modes)

        add(plain)
        for members in member_steps(batch, 1, self.n_ensembles):
            order = xp.argsort(self.noise(batch, members), axis=-1)
            shuffled = xp.take_along_axis(xp.broadcast_to(first, order.shape), order, axis=-1)
            # A first IMF that is spared is no noise, and must stay in its place.
            is_noise = backend.asarray(plain.n_imfs > _N_SPARED)[..., None, None]
            add(sift_members(batch, batch.x + xp.where(is_noise, shuffled - first, 0), sifting))
        estimate = total.mean(int(self.n_ensembles))[1]
        return [Modes((batch.x - estimate)[None], estimate, *tally.counts)]

    def _estimate(self, batch: Batch, modes: Modes, level: Array) -> Array:
        """The denoised members (member, signal, 1, time). `level` is the first IMF's threshold."""
        xp, estimate = batch.backend.xp, modes.residue
        for k in range(int(modes.n_imfs.max())):
            imf, is_cut = modes.imfs[k], k < modes.n_imfs - _N_SPARED
            if is_cut.any():
                limit = level * (math.sqrt(_RHO ** -(k + 1) / _BETA) if k else 1.0)
                limit = xp.where(batch.backend.asarray(is_cut)[..., None, None], limit, 0)
                peaks = interval_peaks(imf)
                share = 1 - limit / xp.where(peaks > 0, peaks, 1) if self.mode == "soft" else 1
                imf = xp.where(peaks > limit, imf * share, 0)
            estimate = estimate + imf
        return estimate


def interval_peaks(x: Array) -> Array:
    """For each sample of `x` (..., time), the largest size between the zero crossings around it."""
    xp, n_times = namespace(x), x.shape[-1]
    size, is_positive = xp.abs(x), x > 0
    changes = is_positive[..., 1:] != is_positive[..., :-1]
    starts = xp.concatenate([xp.ones_like(is_positive[..., :1]), changes], axis=-1)
    if xp is np:
        at = np.flatnonzero(starts)
        peaks = np.maximum.reduceat(size.ravel(), at)
        return np.repeat(peaks, np.diff(at, append=x.size)).reshape(x.shape)
    # Devices lack a maximum over intervals, so each peak is spread along its interval in steps that
    # double.
    interval = xp.cumsum(starts, axis=-1)
    for step in (sign << i for i in range((n_times - 1).bit_length()) for sign in (1, -1)):
        is_near = xp.roll(interval, step, axis=-1) == interval
        size = xp.where(is_near, xp.maximum(size, xp.roll(size, step, axis=-1)), size)
    return size
