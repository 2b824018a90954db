"""Spatial covariance, and whitening that allows for a lowered rank."""

from __future__ import annotations

import numpy as np

from gpuemd._arrays import centred

# Eigenvalues this far below the largest are rounding error, even of data that were once float32.
_RANK_TOLERANCE = 1e-11


def covariances(x: np.ndarray) -> np.ndarray:
    """(..., channel, channel) of `x` (..., channel, time), about each channel's mean."""
    x = centred(x.astype(np.result_type(x, float), copy=False))
    return x @ adjoint(x) / x.shape[-1]


def adjoint(a: np.ndarray) -> np.ndarray:
    return a.conj().swapaxes(-1, -2)


def traces(matrices: np.ndarray) -> np.ndarray:
    """The traces, shaped to divide the matrices by. A flat trial gets one, and so stays zero."""
    trace = np.trace(matrices, axis1=-2, axis2=-1).real[..., None, None]
    return np.where(trace > 0, trace, 1)


def shrink(matrices: np.ndarray, shrinkage: float) -> np.ndarray:
    """Shrink each matrix toward the multiple of the identity that has the same trace."""
    n = matrices.shape[-1]
    return (1 - shrinkage) * matrices + shrinkage * traces(matrices) * np.eye(n) / n


def whitener(covariance: np.ndarray) -> np.ndarray:
    """P (rank, channel) with P C P^H = I. An average reference or dead channel lowers the rank."""
    values, vectors = np.linalg.eigh(covariance)
    keep = values > _RANK_TOLERANCE * values[-1]
    return adjoint(vectors[:, keep] / np.sqrt(values[keep]))


def recentre(matrices: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Covariances (trial, ..., channel, channel), transformed so that each group's mean is white.

    Each becomes M^(-1/2) C M^(-1/2), where M is the mean of its group. This is called Euclidean
    alignment. It uses no labels, and keeps each axis as near to its own channel as it can.
    """
    found = np.empty_like(matrices)
    for group in np.unique(groups):
        values, vectors = np.linalg.eigh(matrices[groups == group].mean(axis=0))
        is_kept = values > _RANK_TOLERANCE * values[..., -1:]
        gains = is_kept / np.sqrt(np.where(is_kept, values, 1))
        root = vectors * gains[..., None, :] @ adjoint(vectors)
        found[groups == group] = root @ matrices[groups == group] @ root
    return found
