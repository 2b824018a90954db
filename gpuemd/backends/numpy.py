"""The reference: the algorithm stated plainly, on SciPy's peaks and splines. Slow on purpose."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from gpuemd.backends.base import (
    Backend,
    Demodulation,
    Gains,
    Modes,
    Separation,
    Sifting,
    empty_modes,
    seed_words,
)
from gpuemd.backends.stop import MAX_SIFTS, Cauchy, FixedSifts, Rilling, SNumber
from gpuemd.backends.threefry import threefry, uniform

# Knots, as rows of (position, the sample whose value the knot carries).
Knots = np.ndarray


class NumpyBackend(Backend):
    name = "numpy"

    def sift(self, x: np.ndarray, floor: np.ndarray, sifting: Sifting) -> Modes:
        imfs, residue, n_imfs, n_sifts, converged, *_ = empty_modes(x, sifting.imf_capacity)
        for i, remainder in enumerate(residue):
            for imf in imfs[:, i]:
                if np.ptp(remainder, axis=-1).max() <= floor[i]:
                    break
                if not usable_projections(remainder, sifting.directions):
                    break
                imf[:], count = sift_imf(remainder, sifting)
                remainder -= imf
                n_imfs[i] += 1
                n_sifts[i] += count
                converged[i] &= count < MAX_SIFTS or isinstance(sifting.stop, FixedSifts)
        return Modes(imfs, residue, n_imfs, n_sifts, converged)

    def demodulate(self, x: np.ndarray, floor: np.ndarray, how: Demodulation) -> Modes:
        modes = empty_modes(x, how.imf_capacity, with_envelopes=True)
        assert modes.envelopes is not None
        for i, remainder in enumerate(modes.residue):
            for function, envelope in zip(modes.imfs[:, i], modes.envelopes[:, i], strict=True):
                used = [len(clear_extrema(channel, floor[i])) >= 3 for channel in remainder]
                if not any(used):
                    break
                found = product_function(remainder[used], floor[i], how)
                fm, envelope[used], count, converged = found
                function[used] = envelope[used] * fm
                remainder -= function
                modes.n_imfs[i] += 1
                modes.n_sifts[i] += count
                modes.converged[i] &= converged
        return modes

    def find_gains(self, power: np.ndarray, how: Separation) -> Gains:
        gains, *others = map(
            np.array, zip(*(variational_gains(row, how) for row in power), strict=True)
        )
        return Gains(gains.swapaxes(0, 1).astype(power.dtype), *others)

    def noise(
        self,
        seed: int,
        signal: np.ndarray,
        member: np.ndarray,
        shape: tuple[int, int],
        dtype: Any,
        first: int = 0,
    ) -> np.ndarray:
        n_channels, n_times = shape
        key = threefry(seed_words(seed), (signal[:, None, None], member[:, None, None]))
        counters = first // 2 + np.arange((n_times + 1) // 2)
        low, high = threefry(key, (np.arange(n_channels)[:, None], counters))
        radius, angle = np.sqrt(-2 * np.log(uniform(low))), 2 * np.pi * uniform(high)
        pairs = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)
        return pairs.reshape(len(signal), n_channels, -1)[..., :n_times].astype(dtype)


def sift_imf(x: np.ndarray, sifting: Sifting) -> tuple[np.ndarray, int]:
    """The fastest IMF of `x` (channel, time), and the sifts that it took."""
    rule = sifting.stop
    limit = rule.n if isinstance(rule, FixedSifts) else MAX_SIFTS
    history = []
    for count in range(limit):
        projections = usable_projections(x, sifting.directions)
        if not projections:
            return x, count
        if isinstance(rule, SNumber):
            history.append({k: count_extrema_and_crossings(p) for k, p in projections.items()})
            if has_converged(history, rule):
                return x, count
        mean, amplitude = mean_and_amplitude(x, list(projections.values()), sifting)
        if isinstance(rule, Rilling) and is_small(mean, amplitude, rule):
            counts = map(count_extrema_and_crossings, projections.values())
            if not rule.crossings or any(map(is_balanced, counts)):
                return x, count
        is_last = isinstance(rule, Cauchy) and np.sum(mean**2) < rule.threshold * np.sum(x**2)
        x = x - mean.astype(x.dtype)
        if is_last:
            return x, count + 1
    return x, limit


def usable_projections(x: np.ndarray, directions: np.ndarray) -> dict[int, np.ndarray]:
    # Not a matrix product, whose rounding can differ between equal samples and break a flat top.
    projections = (sum(w * channel for w, channel in zip(d, x, strict=True)) for d in directions)
    return {k: p for k, p in enumerate(map(np.asarray, projections)) if count_extrema(p) >= 3}


def extrema(p: np.ndarray, round_up: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Maxima and minima. A flat top counts once, at its middle."""
    if round_up:  # SciPy rounds down, so let it look from the other end
        maxima, minima = extrema(p[::-1])
        return len(p) - 1 - maxima[::-1], len(p) - 1 - minima[::-1]
    return find_peaks(p)[0], find_peaks(-p)[0]


def count_extrema(p: np.ndarray) -> int:
    return sum(map(len, extrema(p)))


def mirror_left(p: np.ndarray, maxima: np.ndarray, minima: np.ndarray) -> tuple[Knots, Knots]:
    """The knots that extend the upper and the lower envelope past the first sample."""
    if minima[0] < maxima[0]:
        lower, upper = mirror_left(-p, minima, maxima)
        return upper, lower

    def images(samples: np.ndarray, axis: int) -> Knots:
        return np.column_stack([2 * axis - samples, samples])[::-1]

    if p[0] <= p[minima[0]]:
        return images(maxima[:2], 0), images(np.array([0, minima[0]]), 0)
    upper, lower = images(maxima[1:3], maxima[0]), images(minima[:2], maxima[0])
    if upper[0, 0] <= 0 and lower[0, 0] <= 0:
        return upper, lower
    return images(maxima[:2], 0), images(minima[:2], 0)


def envelopes(x: np.ndarray, p: np.ndarray, sifting: Sifting) -> list[np.ndarray]:
    """Splines through `x` at the maxima of its projection `p`, and at the minima."""
    last = len(p) - 1
    maxima, minima = extrema(p, sifting.round_up)
    left = mirror_left(p, maxima, minima)
    right = mirror_left(p[::-1], last - maxima[::-1], last - minima[::-1])
    curves = []
    for before, inner, after in zip(left, (maxima, minima), right, strict=True):
        position, source = np.vstack(
            [before, np.column_stack([inner, inner]), last - after[::-1]]
        ).T
        kind = PchipInterpolator if sifting.is_pchip else CubicSpline  # which is not-a-knot
        with np.errstate(over="ignore"):  # PCHIP divides by slopes, which may be nearly zero
            spline = kind(position, x[:, source], axis=1)
        curves.append(spline(np.arange(len(p))))
    return curves


def mean_and_amplitude(
    x: np.ndarray, projections: list[np.ndarray], sifting: Sifting
) -> tuple[np.ndarray, np.ndarray]:
    mean, amplitude = np.zeros(x.shape), np.zeros(x.shape[-1])
    for p in projections:
        upper, lower = envelopes(x, p, sifting)
        mean += (upper + lower) / 2
        amplitude += np.linalg.norm(upper - lower, axis=0) / 2
    return mean / len(projections), amplitude / len(projections)


def is_small(mean: np.ndarray, amplitude: np.ndarray, rule: Rilling) -> bool:
    size = np.linalg.norm(mean, axis=0)
    return bool(
        np.mean(size > rule.threshold * amplitude) <= rule.tolerance
        and not np.any(size > rule.peak_threshold * amplitude)
    )


def count_extrema_and_crossings(p: np.ndarray) -> tuple[int, int]:
    return count_extrema(p), int(np.count_nonzero(np.diff(p > 0)))


def is_balanced(counts: tuple[int, int]) -> bool:
    return abs(counts[0] - counts[1]) <= 1


def has_converged(history: list[dict[int, tuple[int, int]]], rule: SNumber) -> bool:
    """Whether the S-number rule is met.

    In some projection, the counts of extrema and zero crossings must differ by one at most, and
    must not have changed in the last `rule.n` sifts.
    """
    recent = history[-rule.n - 1 :]
    return len(recent) > rule.n and any(
        is_balanced(counts) and all(earlier.get(k) == counts for earlier in recent)
        for k, counts in recent[-1].items()
    )


def product_function(
    x: np.ndarray, floor: float, how: Demodulation
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """The FM part and envelope of `x` (channel, time), the iterations, and if they converged."""
    fm, envelope = x.astype(float), np.ones(x.shape)
    for count in range(1, how.max_iterations + 1):
        mean, magnitude = np.swapaxes(list(map(mean_and_magnitude, fm, floor / envelope)), 0, 1)
        fm, envelope = (fm - mean) / magnitude, envelope * magnitude
        # The first magnitude is in the signal's unit, so its being one would mean nothing.
        if count > 1 and np.abs(magnitude - 1).mean(axis=-1).max() <= how.tolerance:
            return fm, envelope, count, True
    return fm, envelope, how.max_iterations, False


def clear_extrema(x: np.ndarray, floor: Any) -> np.ndarray:
    """Find extrema, taking steps within `floor` as flat.

    LMD leaves level stretches, in which rounding would otherwise make false extrema.
    """
    steps = np.diff(x, prepend=x[0])
    return np.sort(np.concatenate(extrema(np.cumsum(np.sign(steps) * (np.abs(steps) > floor)))))


def mean_and_magnitude(x: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Half the sum and half the difference of successive extrema, as steps, then smoothed."""
    at = clear_extrema(x, floor)
    if len(at) < 3:
        return np.stack([np.zeros(len(x)), np.ones(len(x))])
    step = np.clip(np.searchsorted(at, np.arange(len(x)), "right") - 1, 0, len(at) - 2)
    curves = np.stack([x[at[1:]] + x[at[:-1]], np.abs(np.diff(x[at]))])[:, step] / 2
    least = curves[1].min()
    # Three passes of a third of the longest step leave no step flat.
    for _ in range(3):
        curves = uniform_filter1d(curves, 2 * (np.diff(at).max() // 6) + 3, mode="nearest")
    return np.stack([curves[0], np.maximum(curves[1], least)])


def variational_gains(
    power: np.ndarray, how: Separation
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """The filters of VMD, found with each frequency weighted by its `power`."""
    frequency, centres = (
        np.arange(len(power)) / (2 * len(power)),
        np.arange(how.n_modes) / (2 * how.n_modes),
    )
    gains, multiplier = np.zeros((how.n_modes, len(power))), np.zeros(len(power))
    for count in range(1, how.max_iterations + 1):
        change = 0.0
        for k, before in enumerate(gains.copy()):
            others = gains.sum(axis=0) - before
            gains[k] = (1 - others + multiplier / 2) / (
                1 + how.alpha * (frequency - centres[k]) ** 2
            )
            if (energy := np.sum(power * gains[k] ** 2)) > 0:
                centres[k] = np.sum(frequency * power * gains[k] ** 2) / energy
                change += np.sum(power * (gains[k] - before) ** 2) / energy
        multiplier += how.tau * (1 - gains.sum(axis=0))
        if change < how.tolerance:
            return gains, centres, count, True
    return gains, centres, how.max_iterations, False
