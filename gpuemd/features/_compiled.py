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
    """Hilbert energy or amplitude by frequency (..., bin + 1).

    The last bin holds what is outside.
    """
    from scipy.fft import irfft, rfft

    *batch, _, n_times = imfs.shape
    sums = np.zeros((math.prod(batch), n_bins + 1))
    for (signals, _), used in _used_imfs(imfs):
        transform = rfft(used)
        # The first and the last term then have no real part, which is all that irfft takes of them.
        transform *= -1j
        quadratures = irfft(transform, n_times, overwrite_x=True)
        best_kernels().add_to_bins(used, quadratures, signals, bins_per_cycle, is_energy, sums)
    return sums.reshape(*batch, n_bins + 1)


def spectral_shapes(imfs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The compiled form of `quality.spectral_shapes`."""
    from scipy.fft import rfft

    *batch, n_imfs, _ = imfs.shape
    shapes = np.zeros((math.prod(batch), n_imfs, 3))
    for where, used in _used_imfs(imfs):
        found = np.empty((len(used), 3))
        best_kernels().describe_spectra(rfft(used).view(float), found)
        shapes[where] = found
    total, centroid, shared = np.moveaxis(shapes.reshape(*batch, n_imfs, 3), -1, 0)
    used = total > 0
    # The kernel compares each IMF with the one before it in its list, whatever that was.
    return used, centroid, shared[..., 1:] * used[..., :-1]


def products_and_squares(
    x: np.ndarray, imfs: np.ndarray, residue: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sums that the struct `Trial` of spectra.hpp describes, for (trial, channel, ...)."""
    products, squares = np.zeros((len(x), imfs.shape[2], imfs.shape[2])), np.zeros((len(x), 2))
    arrays = (np.require(a, float, ["C", "A"]) for a in (x, imfs, residue))
    best_kernels().add_products(*arrays, products, squares)
    return products + np.triu(products, 1).swapaxes(1, 2), squares


def _used_imfs(imfs: np.ndarray) -> Iterator[tuple[tuple[np.ndarray, np.ndarray], np.ndarray]]:
    """The IMFs that are not all zero, for a few signals at a time, with their signal and number."""
    imfs = imfs.reshape(math.prod(imfs.shape[:-2]), *imfs.shape[-2:])
    _, n_imfs, n_times = imfs.shape
    step = max(1, _VALUES_AT_ONCE // max(1, n_imfs * n_times))
    used, where = np.empty((step * n_imfs, n_times)), np.empty((2, step * n_imfs), np.int64)
    for first in range(0, len(imfs) if n_imfs else 0, step):
        some = imfs[first : first + step]
        if some.strides[-1] != some.itemsize or not some.flags.aligned:
            some = some.copy()
        if n := best_kernels().gather_used(some, used, where):
            yield (first + where[0, :n], where[1, :n]), used[:n]
