"""Second-order relations between channels, IMFs, or the parts of a complex signal."""

from __future__ import annotations

from typing import NamedTuple

from gpuemd._arrays import Array, centred, namespace, ratio
from gpuemd.features._common import Band, feature
from gpuemd.features._results import channels_of_each_imf
from gpuemd.features.bandpass import butterworth


@feature(2, axes="channel other_channel", of_result=channels_of_each_imf)
def channel_correlation(x: Array) -> Array:
    """Pearson's r (..., channel, channel) of `x` (..., channel, time); zero for a flat channel."""
    xp, x = namespace(x), centred(x)
    unit = ratio(x, xp.linalg.norm(x, axis=-1, keepdims=True))
    return unit @ xp.swapaxes(unit, -1, -2)


@feature(2, of_result=channels_of_each_imf)
def band_correlation(x: Array, sfreq: float, band: Band) -> Array:
    """`channel_correlation` after a Butterworth band-pass."""
    return channel_correlation(butterworth(x, sfreq, band))


@feature(3, axes="channel imf other_channel other_imf")
def intrinsic_correlation(imfs: Array) -> Array:
    """Pearson's r (..., channel, imf, channel, imf) of IMFs (..., channel, imf, time)."""
    *batch, n_channels, n_rows, n_times = imfs.shape
    flat = channel_correlation(imfs.reshape(*batch, n_channels * n_rows, n_times))
    return flat.reshape(*batch, n_channels, n_rows, n_channels, n_rows)


@feature(2, over_time=False, of_result=channel_correlation)
def s_estimator(matrix: Array) -> Array:
    """Measure how synchronous a group of signals is, from the eigenvalues of their matrix.

    With the eigenvalues scaled to shares p that sum to one, S = 1 + sum(p ln p) / ln n (equation
    10.2 of Park's thesis). Rows of zeros, from flat channels or unused IMFs, are not counted in n.

    Parameters
    ----------
    matrix : array, shape (..., n, n)
        From `channel_correlation` or `synchrony_matrix`. An asymmetry matrix is refused, because
        it measures how much channels differ, and its eigenvalues sum to zero.

    Returns
    -------
    array, shape (...)
        0 if the matrix is the identity, and 1 if all the signals are the same.

    Examples
    --------
    >>> import numpy as np
    >>> from gpuemd import features
    >>> features.s_estimator([np.eye(4), np.ones((4, 4))]).round(6).tolist()
    [0.0, 1.0]
    """
    xp = namespace(matrix)
    _check_similarities(matrix)
    values = xp.maximum(xp.linalg.eigvalsh(matrix), 0)
    share = ratio(values, values.sum(axis=-1, keepdims=True))
    entropy = -(share * xp.log(xp.where(share > 0, share, 1))).sum(axis=-1)
    n_used = (matrix != 0).any(axis=-1).sum(axis=-1)
    return xp.where(n_used > 1, 1 - entropy / xp.log(1.0 * xp.maximum(n_used, 2)), 0)


def _check_similarities(matrix: Array) -> None:
    xp = namespace(matrix)
    size = xp.abs(matrix).max(axis=(-2, -1), keepdims=True)
    is_square = matrix.shape[-1] == matrix.shape[-2]
    if not is_square or bool((xp.abs(matrix - xp.swapaxes(matrix, -1, -2)) > 1e-5 * size).any()):
        raise ValueError(f"matrix must be square and symmetric; it has shape {matrix.shape}")
    diagonal = xp.diagonal(matrix, axis1=-2, axis2=-1)
    if bool(((diagonal <= 0) & (matrix != 0).any(axis=-1)).any()):
        raise ValueError(
            "s_estimator needs a correlation or synchrony matrix, whose diagonal is positive. This "
            "one has zeros or less there, as an asymmetry matrix does. To sum up an asymmetry "
            "matrix, take its largest eigenvalue or the mean of its entries off the diagonal."
        )


@feature(1, takes_complex=True, axes="pair")
def noncircularity(z: Array) -> Array:
    """|E z^2| / E |z|^2 of `z` (..., time): 0 if circular, 1 if it lies on a line."""
    xp, z = namespace(z), centred(z)
    return ratio(xp.abs((z * z).sum(axis=-1)), (xp.abs(z) ** 2).sum(axis=-1))


@feature(1, takes_complex=True, axes="pair")
def power_difference(z: Array) -> Array:
    """The mean of |Re^2 - Im^2| / |z|^2 about the mean of `z`; 2 / pi for circular noise."""
    xp, z = namespace(z), centred(z)
    return ratio(xp.abs(z.real**2 - z.imag**2), xp.abs(z) ** 2).mean(axis=-1)


class Weighting(NamedTuple):
    weights: Array  # (..., imf + 1): the last is the residue's
    estimate: Array  # (..., time)


@feature(2, 1, 1)
def least_squares_weights(imfs: Array, residue: Array, target: Array) -> Weighting:
    """The weighted sum of IMFs (..., imf, time) and residue that comes nearest to `target`."""
    xp = namespace(imfs)
    parts = xp.concatenate([imfs, residue[..., None, :]], axis=-2)
    weights = target[..., None, :] @ xp.linalg.pinv(parts, 1e-12)
    return Weighting(weights[..., 0, :], (weights @ parts)[..., 0, :])
