"""Multivariate multiscale entropy, with IMFs as the scales."""

from __future__ import annotations

import math

from gpuemd._arrays import Array, centred, namespace, ratio
from gpuemd._checks import check_integer, check_number, warn
from gpuemd.features._common import feature

_VALUES_AT_ONCE = 2**22

# The radius is in standard deviations. At this radius, 84 % of all pairs of samples of white noise
# match.
_WIDEST_RADIUS = 2.0


@feature(3, axes="imf")
def multiscale_entropy(imfs: Array, order: int = 2, tolerance: float = 0.15) -> Array:
    """Measure how irregular a multichannel signal is at each of its time scales.

    The estimator is the multivariate sample entropy of Ahmed and Mandic, in the form that
    lengthens the pattern in one channel at a time and averages over the channels. Scale k is the
    sum of IMF k and all slower ones. Two stretches of `order` samples match if they are within a
    radius of each other in every channel. The entropy is minus the logarithm of the chance that a
    match goes on for one more sample. The time taken grows with the square of the length.

    Parameters
    ----------
    imfs : array, shape (..., channel, imf, time)
    order : int
        The number of samples in a stretch.
    tolerance : float
        The radius is `tolerance` times the number of channels, in standard deviations of each
        channel. So values are comparable only between equal numbers of channels. With a radius
        above 2 (by default, more than 13 channels) nearly everything matches, and there is a
        warning.

    Returns
    -------
    array, shape (..., scale)
        For white noise the first scale has -ln erf(radius / 2). The value is NaN where no
        stretches match, and zero for a scale whose IMFs are all unused.

    Examples
    --------
    >>> import numpy as np
    >>> from gpuemd import features
    >>> noise = np.random.default_rng(0).standard_normal((1, 1, 2000))
    >>> features.multiscale_entropy(noise).round(1).tolist()
    [2.5]
    """
    xp, (n_channels, _, n_times) = namespace(imfs), imfs.shape[-3:]
    check_integer("order", order, at_least=1, at_most=n_times - 2)
    check_number("tolerance", tolerance, above=0)
    if (radius := tolerance * n_channels) > _WIDEST_RADIUS:
        warn(
            f"With {n_channels} channels, multiscale_entropy counts samples as equal if they are "
            f"within {radius:.3g} standard deviations, so even white noise has an entropy of only "
            f"{abs(math.log(math.erf(radius / 2))):.2g}. Use fewer channels or a lower tolerance."
        )
    scales = xp.cumsum(centred(imfs)[..., ::-1, :], axis=-2)[..., ::-1, :]
    scales = xp.swapaxes(ratio(scales, xp.std(scales[..., :1, :], axis=-1, keepdims=True)), -2, -3)

    # Compare all pairs of stretches, taking a few of the distances between them at a time.
    n, n_matches, n_longer = n_times - order, 0, 0
    step = max(1, _VALUES_AT_ONCE // max(1, scales.size))
    for first in range(1, n, step):
        later = xp.arange(first, min(first + step, n))[:, None] + xp.arange(n_times)
        apart = scales[..., None, :] - scales[..., xp.minimum(later, n_times - 1)]
        close = xp.abs(apart) <= radius  # (..., channel, distance, time)
        in_all, match = close.all(axis=-3), later[:, :n] < n
        for lag in range(order):
            match = match & in_all[..., lag : lag + n]
        n_matches = n_matches + match.sum(axis=(-2, -1))
        n_longer = n_longer + (match[..., None, :, :] & close[..., order:]).sum(axis=(-3, -2, -1))
    chance = ratio(n_longer / n_channels, n_matches)
    return -xp.log(xp.where(chance > 0, chance, xp.nan))
