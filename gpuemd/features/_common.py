"""Helpers of the features."""

from __future__ import annotations

from gpuemd._arrays import Array, namespace


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, or zero where the denominator is: unused rows and dead channels stay finite."""
    xp = namespace(numerator)
    is_zero = denominator == 0
    return xp.where(is_zero, 0, numerator / xp.where(is_zero, 1, denominator))
