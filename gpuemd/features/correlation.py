"""Second-order relations between channels, IMFs, or the parts of a complex signal."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from gpuemd._arrays import Array, namespace
from gpuemd.features._common import Band, centred, feature, ratio
from gpuemd.features.bandpass import butterworth


@feature(2)
def channel_correlation(x: Any) -> Array:
    """Pearson's r (..., channel, channel) of `x` (..., channel, time); zero for a flat channel."""
    xp = namespace(x)
    unit = ratio(centred(x), xp.linalg.norm(centred(x), axis=-1, keepdims=True))
    return unit @ xp.swapaxes(unit, -1, -2)


@feature(2)
def band_correlation(x: Any, sfreq: float, band: Band) -> Array:
    """`channel_correlation` after a Butterworth band-pass."""
    return channel_correlation(butterworth(x, sfreq, band))


@feature(3)
def intrinsic_correlation(imfs: Any) -> Array:
    """Pearson's r (..., channel, imf, channel, imf) of IMFs (..., channel, imf, time)."""
    *batch, n_channels, n_rows, n_times = imfs.shape
    flat = channel_correlation(imfs.reshape(*batch, n_channels * n_rows, n_times))
    return flat.reshape(*batch, n_channels, n_rows, n_channels, n_rows)


@feature(2)
def s_estimator(matrix: Any) -> Array:
    """How synchronous a group is, from its correlation or synchrony matrix (..., n, n).

    One minus the entropy of the eigenvalues over log n: 0 if independent, 1 if all the same.
    """
    xp = namespace(matrix)
    values = xp.maximum(xp.linalg.eigvalsh(matrix), 0)
    share = ratio(values, values.sum(axis=-1, keepdims=True))
    entropy = -(share * xp.log(xp.where(share > 0, share, 1))).sum(axis=-1)
    return xp.where(share.any(axis=-1), 1 - entropy / math.log(matrix.shape[-1]), 0)


@feature(1, takes_complex=True)
def noncircularity(z: Any) -> Array:
    """|E z^2| / E |z|^2 of `z` (..., time): 0 if circular, 1 if it lies on a line."""
    xp, z = namespace(z), centred(z)
    return ratio(xp.abs((z * z).sum(axis=-1)), (xp.abs(z) ** 2).sum(axis=-1))


@feature(1, takes_complex=True)
def power_difference(z: Any) -> Array:
    """The mean of |Re^2 - Im^2| / |z|^2 over time; 2 / pi for circular noise."""
    xp = namespace(z)
    return ratio(xp.abs(z.real**2 - z.imag**2), xp.abs(z) ** 2).mean(axis=-1)


class Weighting(NamedTuple):
    weights: Array  # (..., imf + 1): the last is the residue's
    estimate: Array  # (..., time)


@feature(2, 1, 1)
def least_squares_weights(imfs: Any, residue: Any, target: Any) -> Weighting:
    """The weighted sum of IMFs (..., imf, time) and residue that comes nearest to `target`."""
    xp = namespace(imfs)
    parts = xp.concatenate([imfs, residue[..., None, :]], axis=-2)
    weights = target[..., None, :] @ xp.linalg.pinv(parts, 1e-12)
    return Weighting(weights[..., 0, :], (weights @ parts)[..., 0, :])
