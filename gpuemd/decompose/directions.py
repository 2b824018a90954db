"""The directions along which a multichannel signal is projected."""

from __future__ import annotations

import itertools
import math
from functools import lru_cache
from typing import Any

import numpy as np

from gpuemd._arrays import as_array, to_numpy
from gpuemd._checks import check_integer, check_option
from gpuemd.backends.threefry import threefry, uniform

MAX_DIRECTIONS = 2**15
SINGLE = np.ones((1, 1))


def check_directions(directions: Any, n_directions: int | None) -> None:
    if n_directions is not None:
        check_integer("n_directions", n_directions, at_least=1, at_most=MAX_DIRECTIONS)
    if isinstance(directions, str):
        check_option("directions", directions, ("uniform", "hammersley"))
    elif n_directions is not None:
        raise ValueError("give n_directions or an array of directions, not both")
    else:
        _unit_rows(directions)


def make_directions(directions: Any, n_directions: int | None, n_channels: int) -> np.ndarray:
    """Unit vectors (direction, channel), from the name of a set or from the caller's array."""
    if not isinstance(directions, str):
        rows = _unit_rows(directions)
        if rows.shape[1] != n_channels:
            raise ValueError(
                f"directions must have a column for each of the {n_channels} channels, noise "
                f"channels included, got shape {rows.shape}"
            )
        return rows if n_channels > 1 else SINGLE
    if n_channels == 1:
        return SINGLE
    default = max(64, 2 * n_channels)
    if directions == "hammersley":
        return hammersley(n_directions or default, n_channels)
    return orthonormal_bases(n_directions or -(-default // n_channels) * n_channels, n_channels)


def _unit_rows(directions: Any) -> np.ndarray:
    rows = to_numpy(as_array(directions, "directions"))
    if rows.ndim != 2 or not rows.size or len(rows) > MAX_DIRECTIONS or np.iscomplexobj(rows):
        raise ValueError(
            f"directions must be 'uniform', 'hammersley' or a real array (direction, channel) of "
            f"1 to {MAX_DIRECTIONS} rows, got {rows.dtype} of shape {rows.shape}"
        )
    lengths = np.linalg.norm(rows.astype(float), axis=1, keepdims=True)
    if not np.all(np.isfinite(lengths) & (lengths > 0)):
        raise ValueError("every row of directions must be finite and not zero")
    return rows / lengths


@lru_cache(maxsize=16)
def orthonormal_bases(n_directions: int, n_channels: int) -> np.ndarray:
    """A union of bases, which weighs all channels alike however many there are.

    Each basis is the identity after many fixed, random plane rotations. They need only the four
    basic operations, so unlike a QR factorisation they give the same bits on every platform.
    """
    n_bases, half = -(-n_directions // n_channels), n_channels // 2
    bases = np.tile(np.eye(n_channels), (n_bases, 1, 1))
    basis = np.arange(n_bases)[:, None]
    for step in range(8 + 4 * n_channels.bit_length()):
        order, turn = threefry((n_channels, step), (basis, np.arange(n_channels)))
        pairs = np.argsort(order, axis=1, kind="stable")
        first, second = pairs[:, :half], pairs[:, half : 2 * half]
        tangent = 2 * uniform(turn[:, :half, None]) - 1  # the tangent of half the angle
        square = tangent * tangent
        cos, sin = (1 - square) / (1 + square), 2 * tangent / (1 + square)
        a, b = bases[basis, first], bases[basis, second]
        bases[basis, first], bases[basis, second] = cos * a - sin * b, sin * a + cos * b
    return bases.reshape(-1, n_channels)[:n_directions]


@lru_cache(maxsize=16)
def hammersley(n_directions: int, n_channels: int) -> np.ndarray:
    """The set of Rehman and Mandic's toolbox. It covers less of the sphere as channels grow."""
    n = np.arange(1, n_directions + 1)
    ramp = 2 * (n + 0.5) / n_directions - 1
    if n_channels == 3:
        height, azimuth = np.minimum(ramp, 1), 2 * np.pi * _radical_inverse(n, 2)
        radius = np.sqrt(1 - height**2)
        return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), height])
    primes = (p for p in itertools.count(2) if all(p % d for d in range(2, math.isqrt(p) + 1)))
    columns = [2 * _radical_inverse(n, p) - 1 for p in itertools.islice(primes, n_channels - 1)]
    return np.array([_through_angles(point) for point in np.column_stack([ramp, *columns])])


def _through_angles(point: np.ndarray) -> list[float]:
    """Scale `point` to unit length, with its last coordinate positive.

    Projections of quantised samples on these rational points often tie, and the last bit then
    decides where an extremum lies. Going through spherical angles, as the toolbox does, gives the
    same last bits as the toolbox.
    """
    tails = np.sqrt(np.cumsum(point[:0:-1] ** 2))[::-1]
    unit, sines = [], 1.0
    for angle in map(math.atan2, tails, point):
        unit.append(sines * math.cos(angle))
        sines *= math.sin(angle)
    return [*unit, sines]


def _radical_inverse(n: np.ndarray, base: int) -> np.ndarray:
    """The digits of `n`, mirrored about the radix point: 123 gives 0.321."""
    value, weight = np.zeros(len(n)), 1.0
    while n.any():
        n, digit = np.divmod(n, base)
        weight /= base
        value += digit * weight
    return value


def around_circle(n_directions: int) -> np.ndarray:
    """Evenly spaced angles. One projection gives both envelopes, so opposites are left out."""
    n_distinct = n_directions if n_directions % 2 else n_directions // 2
    angle = 2 * np.pi * np.arange(n_distinct) / n_directions
    points = np.column_stack([np.cos(angle), np.sin(angle)])
    # An axis must be exact, or the other channel's rounding would break flat tops.
    return np.where(np.abs(points) < 1e-12, 0.0, points)
