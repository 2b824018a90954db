"""Complete ensemble EMD with adaptive noise, in its improved form."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from gpuemd._arrays import Array, to_numpy
from gpuemd._types import BackendName, Picks, Signal
from gpuemd.backends.base import Backend, Modes, Sifting
from gpuemd.backends.stop import FixedSifts, StopRule
from gpuemd.decompose._doc import fill_doc
from gpuemd.decompose.calling import call
from gpuemd.decompose.catalogue import declare
from gpuemd.decompose.ensemble import NoiseAssisted, Tally, member_steps, sift_members
from gpuemd.decompose.method import Batch, join
from gpuemd.decompose.pieces import Moments, are_placed
from gpuemd.decompose.result import Decomposition


@fill_doc
def ceemdan(
    x: Signal,
    n_ensembles: int = 100,
    noise_std: float = 0.2,
    seed: int = 0,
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
) -> Decomposition:
    """Improved CEEMDAN, or ICEEMDAN (Colominas, Schlotthauer and Torres, 2014).

    Stage k adds the k-th IMF of white noise to the remainder, and averages the local means of
    these members into the next remainder. The IMF is the difference, so the sum is exact.

    Parameters
    ----------
    x : array, shape (..., time)
        Real signals.
        {input}
    n_ensembles : int
        The number of draws of noise to average over.
    {noise}
    {stop}
    {envelope}
    {common}

    Returns
    -------
    Decomposition

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal(500)
    >>> np.allclose(gpuemd.ceemdan(x, n_ensembles=20).reconstruct(), x)
    True
    """
    return call(Ceemdan, locals())


@dataclass(frozen=True, kw_only=True)
class Ceemdan(NoiseAssisted):
    def decompose(self, batch: Batch) -> Sequence[Modes]:
        # Every member's noise is kept through all stages, so only a few signals fit at a time.
        size = max(1, batch.capacity // int(self.n_ensembles))
        slices = (slice(start, start + size) for start in range(0, len(batch.x), size))
        return [join([self._stages(batch.select(part)) for part in slices])]

    def noise_moments(
        self, backend: Backend, draws: np.ndarray, n_times: int, dtype: np.dtype, core: slice
    ) -> Moments:
        """The statistics for `Whole.noise`, within the `core` of one piece of a long signal."""
        found = []
        with backend.active():
            x, capacity = (
                np.zeros((1, 1, n_times), dtype),
                self.capacity(backend, 1, n_times, dtype),
            )
            for i in range(len(draws)):
                batch = self.batch(backend, x, np.zeros(1), draws[i : i + 1], capacity)
                noise = _NoiseModes(self, batch, self.sifting(1, n_times))
                for members in member_steps(batch, 0, self.n_ensembles):
                    imfs = to_numpy(batch.recorded(noise.first_imfs(members)))
                    found.append(Moments.of(imfs[:, 0, 0, core]))
        return Moments(*np.concatenate(found, axis=1))

    def _stages(self, batch: Batch) -> Modes:
        backend, xp = batch.backend, batch.backend.xp
        sifting = self.sifting(*batch.x.shape[1:])
        one_imf, probe = (
            replace(sifting, imf_capacity=1),
            replace(sifting, imf_capacity=1, stop=FixedSifts(1)),
        )
        noise, tally = _NoiseModes(self, batch, sifting), Tally(len(batch.x))
        remainder, extracted, n_imfs = batch.x, [], np.zeros(len(batch.x), np.int64)
        for stage in range(sifting.imf_capacity):
            oscillates = batch.sift(remainder, batch.floor, probe).n_imfs > 0
            if not oscillates.any():
                break
            goes_on = backend.asarray(oscillates)[:, None, None]
            # A finished signal gets no noise, so its members have nothing to sift.
            level = batch.spread(remainder, batch.draws["noise_std"] * oscillates, stage)
            total = backend.member_sum(remainder, imf_capacity=0)
            for mode in noise.at(stage):
                modes = sift_members(batch, backend.perturb(remainder, mode, level), one_imf)
                total.add(modes.imfs, modes.residue)
                tally.add(modes)
            local_mean = xp.where(goes_on, total.mean(int(self.n_ensembles))[1], remainder)
            extracted.append(remainder - local_mean)
            remainder, n_imfs = local_mean, n_imfs + oscillates

        unused = xp.zeros(
            (sifting.imf_capacity - len(extracted), *remainder.shape), remainder.dtype
        )
        imfs = xp.concatenate([*(imf[None] for imf in extracted), unused])
        return Modes(imfs, remainder.copy(), n_imfs, *tally.counts[1:])


class _NoiseModes:
    """The IMFs of the members' noise, stage by stage.

    If the ensemble is sifted in one step, its noise is decomposed at once. Otherwise the remainder
    of the noise is kept between stages, for as many members as fit into the memory of two steps.
    The noise of further members is decomposed anew at each stage, which is slower but gives the
    same result.
    """

    def __init__(self, method: Ceemdan, batch: Batch, sifting: Sifting) -> None:
        self._method, self._batch, self._sifting = method, batch, sifting
        self._left: dict[int, Array] = {}

    def at(self, stage: int) -> Iterator[Array]:
        xp = self._batch.backend.xp
        for step, members in enumerate(member_steps(self._batch, 0, self._method.n_ensembles)):
            is_whole = len(members) == self._method.n_ensembles
            mode = self._all[stage] if is_whole else self._next(stage, step, members)
            if stage == 0:
                spread = self._spread_of(mode, members)
                mode /= xp.where(spread > 0, spread, 1)
            yield mode

    def first_imfs(self, members: np.ndarray) -> Array:
        """The first IMFs (member, signal, 1, time), before they are scaled to unit variance."""
        return self._sift(self._method.noise(self._batch, members), 1).imfs[0]

    def _spread_of(self, mode: Array, members: np.ndarray) -> Array:
        batch, backend = self._batch, self._batch.backend
        if are_placed(batch.draws):
            spread = backend.asarray(batch.draws["noise_spread"].T[members].astype(mode.dtype))
        else:
            signals = batch.recorded(mode.reshape(-1, *mode.shape[2:]))
            spread = backend.spread(signals, np.ones(len(signals)))
        return spread.reshape(*mode.shape[:2], 1, 1)

    @cached_property
    def _all(self) -> Array:
        noise = self._method.noise(self._batch, np.arange(self._method.n_ensembles))
        return self._sift(noise, self._sifting.imf_capacity).imfs

    def _next(self, stage: int, step: int, members: np.ndarray) -> Array:
        if step in self._left:
            modes = self._sift(self._left.pop(step), 1)
        else:
            modes = self._sift(self._method.noise(self._batch, members), stage + 1)
        if step < 2 * self._sifting.imf_capacity:
            self._left[step] = modes.residue
        return modes.imfs[-1]

    def _sift(self, noise: Array, imf_capacity: int) -> Modes:
        no_floor = np.zeros(len(self._batch.x))
        return sift_members(
            self._batch, noise, replace(self._sifting, imf_capacity=imf_capacity), no_floor
        )


declare(ceemdan, Ceemdan)
