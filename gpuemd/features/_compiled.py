"""Fast forms, for NumPy arrays, of the features that a study takes of every decomposition.

They skip unused IMFs, work on a few signals at a time so that those stay in the processor's cache,
and leave their inner loops to kernels/cpu/spectra.hpp. The plain forms serve other array libraries.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gpuemd.backends.cpu import best_kernels

_VALUES_AT_ONCE = 2**15


def marginal_sums(
    imfs: np.ndarray, bins_per_cycle: float, n_bins: int, is_energy: bool
) -> np.ndarray:
    """(..., bin + 1): Hilbert energy or amplitude by frequency. The last holds what is outside."""
    from scipy.fft import irfft, rfft

    *batch, _, n_times = imfs.shape
    sums = np.zeros((math.prod(batch), n_bins + 1))
    for (signals, _), rows in _used_rows(imfs):
        transform = rfft(rows)
        # The first and the last term then have no real part, which is all that irfft takes of them.
        transform *= -1j
        quadratures = irfft(transform, n_times, overwrite_x=True)
        best_kernels().add_to_bins(rows, quadratures, signals, bins_per_cycle, is_energy, sums)
    return sums.reshape(*batch, n_bins + 1)


def spectral_shapes(imfs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `quality.spectral_shapes`."""
    from scipy.fft import rfft

    *batch, n_rows, _ = imfs.shape
    shapes = np.zeros((math.prod(batch), n_rows, 3))
    for where, rows in _used_rows(imfs):
        found = np.empty((len(rows), 3))
        best_kernels().describe_spectra(rfft(rows).view(float), found)
        shapes[where] = found
    total, centroid, shared = np.moveaxis(shapes.reshape(*batch, n_rows, 3), -1, 0)
    used = total > 0
    # The kernel compares each row with the one before it in its list, whatever that was.
    return used, centroid, shared[..., 1:] * used[..., :-1]


def _used_rows(imfs: np.ndarray) -> Iterator[tuple[tuple[np.ndarray, np.ndarray], np.ndarray]]:
    """The IMFs that are not all zero, for a few signals at a time, with their signal and number."""
    imfs = imfs.reshape(math.prod(imfs.shape[:-2]), *imfs.shape[-2:])
    used = imfs[..., imfs.shape[-1] // 2] != 0
    step = max(1, _VALUES_AT_ONCE // max(1, math.prod(imfs.shape[1:])))
    for first in range(0, len(imfs), step):
        some, is_used = imfs[first : first + step], used[first : first + step]
        is_used[~is_used] = some[~is_used].any(axis=-1)
        signals, numbers = np.nonzero(is_used)
        if len(signals):
            yield (first + signals, numbers), np.ascontiguousarray(some[signals, numbers])
