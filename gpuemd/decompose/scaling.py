"""Takes the offset and the unit out of signals, so that no backend has to care about either."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuemd._arrays import Array, library_of, move_beside, row_variance, to_numpy
from gpuemd.backends.base import Modes

# Sifting leaves errors of some tens of units in the last place. An offset leaves about one.
_SIFTING_ULPS, _OFFSET_ULPS = 256, 4


@dataclass(frozen=True)
class Scaling:
    """x = offset + scale * (what is sifted). The arrays are on the host, or None if not needed."""

    offset: np.ndarray | None  # (signal, channel, 1)
    scale: np.ndarray | None  # (signal, channel, 1)
    floor: np.ndarray  # (signal,), in sifted units

    def undo(self, modes: Modes) -> Modes:
        """Convert back to the input's units, in place where the arrays allow it."""
        residue = modes.residue
        if self.scale is not None:
            scale = move_beside(self.scale.astype(residue.dtype), residue)
            modes = modes.map(lambda array: operator.imul(array, scale))
        if self.offset is not None:
            offset = move_beside(self.offset.astype(residue.dtype), residue)
            modes = modes._replace(residue=operator.iadd(modes.residue, offset))
        return modes


def normalise(
    x: Array,
    dtype: np.dtype,
    standardize: bool,
    whole: np.ndarray | None = None,
    keeps_offset: bool = False,
) -> tuple[Array, Scaling]:
    """`x` (signal, channel, time) as `dtype`, near zero and of moderate size.

    Pieces of longer signals are scaled as those would be. `whole` is then their placed draws.
    With `keeps_offset`, only a flat channel loses its offset.
    """
    # Use one memory order, because that decides the order of NumPy's sums.
    order: dict[str, Any] = {} if library_of(x) == "jax" else {"order": "C"}
    x = x.astype(dtype if x.dtype == np.float32 else np.float64, copy=False, **order)
    if whole is None:
        low, high = to_numpy(x.min(-1, keepdims=True)), to_numpy(x.max(-1, keepdims=True))
    else:
        low, high = whole["low"][..., None], whole["high"][..., None]
    if not standardize and (floor := _floor_if_ordinary(low, high, dtype)):
        return x.astype(dtype, copy=False), Scaling(None, None, np.array([floor]))
    low, high = low.astype(float), high.astype(float)
    _check_range(np.maximum(-low, high).max(axis=(1, 2)), dtype)

    # An offset is removed only if it would cost precision, so that most channels stay exactly as
    # they are.
    offset = np.clip(0, low, high)
    offset[high > low if keeps_offset else np.abs(offset) <= high - low] = 0
    extent = np.maximum(high - offset, offset - low)
    if np.any(offset):
        x = x - move_beside(offset.astype(x.dtype), x)

    if standardize:
        scale = _power_of_two(extent)
        if whole is None:
            unit = x / move_beside(scale.astype(x.dtype), x)
            spread = np.sqrt(to_numpy(row_variance(unit)))[..., None]
        else:  # the spread of a flat channel is the rounding error of its mean
            spread = whole["spread"][:, 0, :, None] * (high > low) / scale
        scale = scale * np.where(spread > 0, spread, 1)
    else:
        # Scaling by a power of two changes no bit of the result, so it is done only where squares
        # might overflow or underflow.
        scale = _power_of_two(extent.max(axis=1, keepdims=True))
        is_moderate = np.abs(np.log2(scale)) <= np.finfo(dtype).maxexp // 6
        scale = np.broadcast_to(np.where(is_moderate, 1, scale), offset.shape)
    if np.any(scale != 1):
        x = x / move_beside(scale.astype(x.dtype), x)

    rounding = np.maximum(
        _SIFTING_ULPS * float(np.finfo(dtype).eps) * extent,
        _OFFSET_ULPS * np.finfo(float).eps * np.abs(offset) * (extent > 0),
    )
    floor = (rounding / scale).max(axis=(1, 2))
    needed = offset if np.any(offset) else None, scale if np.any(scale != 1) else None
    return x.astype(dtype, copy=False), Scaling(*needed, floor)


def _floor_if_ordinary(low: np.ndarray, high: np.ndarray, dtype: np.dtype) -> float | None:
    """The rounding floor of a single series that needs no scaling, found in a few cheap steps.

    The general steps would take longer than sifting the series does.
    """
    if low.size != 1:
        return None
    bottom, top = low.item(), high.item()
    extent = max(-bottom, top)
    eps = 2.0**-23 if dtype.itemsize == 4 else 2.0**-52
    has_offset = 2 * bottom > top or 2 * top < bottom
    return _SIFTING_ULPS * eps * extent if 2.0**-20 < extent < 2.0**20 and not has_offset else None


def _power_of_two(size: np.ndarray) -> np.ndarray:
    return np.ldexp(1.0, np.frexp(size)[1] - 1)


def _check_range(size: np.ndarray, dtype: np.dtype) -> None:
    limits = np.finfo(dtype)
    # Envelopes overshoot, so the largest values need some room.
    outside = (size > float(limits.max) / 1024) | ((size > 0) & (size < float(limits.tiny)))
    if outside.any():
        raise ValueError(
            f"x has a signal of magnitude {size[outside][0]:.3g}, which {dtype} cannot "
            "decompose; rescale it"
        )
