"""Second-order relations between channels, IMFs, or the parts of a complex signal."""

from __future__ import annotations

from typing import NamedTuple

from gpuemd._arrays import Array, centred, namespace, ratio
from gpuemd.features._common import Band, feature
from gpuemd.features._results import channels_of_each_imf
from gpuemd.features.bandpass import butterworth


@feature(2, axes="channel other_channel", of_result=channels_of_each_imf)
def channel_correlation(x: Array) -> Array:
    """Find Pearson's correlation between all pairs of channels.

    Parameters
    ----------
    x : array, shape (..., channel, time)

    Returns
    -------
    array, shape (..., channel, channel)
        From -1 to 1. It is zero for a flat channel.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> channel_correlation(np.stack([tone, -2 * tone])).round(6).tolist()
    [[1.0, -1.0], [-1.0, 1.0]]
    """
    xp, x = namespace(x), centred(x)
    unit = ratio(x, xp.linalg.norm(x, axis=-1, keepdims=True))
    return unit @ xp.swapaxes(unit, -1, -2)


@feature(2, of_result=channels_of_each_imf)
def band_correlation(x: Array, sfreq: float, band: Band) -> Array:
    """Find the correlation between all pairs of channels, after a Butterworth band-pass.

    Parameters
    ----------
    x : array, shape (..., channel, time)
    sfreq : float
        The sampling rate in Hz.
    band : (float, float)
        The lower and the upper limit in Hz.

    Returns
    -------
    array, shape (..., channel, channel)
        Pearson's correlation.

    Examples
    --------
    >>> import numpy as np
    >>> tones = np.cos(2 * np.pi * np.outer([20, 5], np.arange(400) / 100))
    >>> x = np.stack([tones[0] + tones[1], tones[0] - tones[1]])  # they share only 20 Hz
    >>> round(band_correlation(x, 100, (15, 25))[0, 1].item(), 1)
    1.0
    """
    return channel_correlation(butterworth(x, sfreq, band))


@feature(3, axes="channel imf other_channel other_imf")
def intrinsic_correlation(imfs: Array) -> Array:
    """Find the correlation between every IMF of every channel and every other.

    Parameters
    ----------
    imfs : array, shape (..., channel, imf, time), or Decomposition

    Returns
    -------
    array, shape (..., channel, imf, channel, imf)
        Pearson's correlation.

    Examples
    --------
    >>> import numpy as np
    >>> tones = np.cos(2 * np.pi * np.outer([20, 5], np.arange(400) / 100))
    >>> round(intrinsic_correlation(np.stack([tones, -tones]))[0, 1, 1, 1].item(), 6)
    -1.0
    """
    *batch, n_channels, n_imfs, n_times = imfs.shape
    flat = channel_correlation(imfs.reshape(*batch, n_channels * n_imfs, n_times))
    return flat.reshape(*batch, n_channels, n_imfs, n_channels, n_imfs)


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
    """Measure how far a complex signal is from filling the plane evenly.

    It is the size of the mean of z^2, over the mean of the squared size of z. The mean of z is
    taken out first.

    Parameters
    ----------
    z : complex array, shape (..., time)
        Such as the IMFs of `bemd`.

    Returns
    -------
    array, shape (...)
        It is 0 for a circle, and 1 for a signal that lies on a line.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> round(noncircularity(tone + 2j * tone).item(), 6)
    1.0
    """
    xp, z = namespace(z), centred(z)
    return ratio(xp.abs((z * z).sum(axis=-1)), (xp.abs(z) ** 2).sum(axis=-1))


@feature(1, takes_complex=True, axes="pair")
def power_difference(z: Array) -> Array:
    """Measure how unequal the powers of the real and the imaginary part are.

    It is the mean over time of abs(Re^2 - Im^2) / (Re^2 + Im^2). The mean of z is taken out first.

    Parameters
    ----------
    z : complex array, shape (..., time)
        Such as the IMFs of `bemd`.

    Returns
    -------
    array, shape (...)
        From 0 to 1. Circular noise gives 2 / pi.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> round(power_difference(tone + 2j * tone).item(), 6)
    0.6
    """
    xp, z = namespace(z), centred(z)
    return ratio(xp.abs(z.real**2 - z.imag**2), xp.abs(z) ** 2).mean(axis=-1)


class Weighting(NamedTuple):
    weights: Array  # (..., imf + 1): the last is the residue's
    estimate: Array  # (..., time)


@feature(2, 1, 1)
def least_squares_weights(imfs: Array, residue: Array, target: Array) -> Weighting:
    """Find the weighted sum of the IMFs and the residue that comes nearest to a target.

    Parameters
    ----------
    imfs : array, shape (..., imf, time), or Decomposition
    residue : array, shape (..., time)
        Leave it out if `imfs` is a Decomposition.
    target : array, shape (..., time)
        The signal to come near to, such as a reference electrode.

    Returns
    -------
    Weighting
        The weights (..., imf + 1), of which the last is that of the residue, and the weighted sum
        (..., time).

    Examples
    --------
    >>> import numpy as np
    >>> tones = np.cos(2 * np.pi * np.outer([20, 5], np.arange(400) / 100))
    >>> target = 3 * tones[0] + 2 * tones[1] + 1
    >>> least_squares_weights(tones, np.ones(400), target).weights.round(6).tolist()
    [3.0, 2.0, 1.0]
    """
    xp = namespace(imfs)
    parts = xp.concatenate([imfs, residue[..., None, :]], axis=-2)
    weights = target[..., None, :] @ xp.linalg.pinv(parts, 1e-12)
    return Weighting(weights[..., 0, :], (weights @ parts)[..., 0, :])
