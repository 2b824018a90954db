"""Threefry-2x32 with 20 rounds (Salmon et al., 2011) in NumPy: random bits from a counter."""

from __future__ import annotations

from typing import Any

import numpy as np

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def threefry(key: tuple[Any, Any], counter: tuple[Any, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Two words for each counter. All four inputs broadcast."""
    k0, k1, low, high = np.broadcast_arrays(
        *(np.array(word, dtype=np.uint32, ndmin=1) for word in (*key, *counter))
    )
    keys = (k0, k1, k0 ^ k1 ^ 0x1BD11BDA)
    low, high = low + k0, high + k1
    for block in range(1, 6):
        for rotation in _ROTATIONS[(block - 1) % 2]:
            low = low + high
            high = (high << rotation | high >> (32 - rotation)) ^ low
        low, high = low + keys[block % 3], high + keys[(block + 1) % 3] + block
    return low, high


def uniform(bits: np.ndarray) -> np.ndarray:
    """Uniform values in (0, 1). They have 23 bits, so float32 and float64 get the same noise."""
    return ((bits >> 9) + 0.5) / 2**23
