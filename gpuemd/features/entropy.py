"""Multivariate multiscale entropy, with IMFs as the scales."""

from __future__ import annotations

from typing import Any

from gpuemd._arrays import Array, namespace
from gpuemd._checks import check_integer, check_number
from gpuemd.features._common import centred, feature, ratio

_VALUES_AT_ONCE = 2**22


@feature(3)
def multiscale_entropy(imfs: Any, order: int = 2, tolerance: float = 0.15) -> Array:
    """Sample entropy (..., scale) of IMFs (..., channel, imf, time). Time grows as the square.

    Scale k is the sum of IMF k and all slower ones. Two stretches of `order` samples match if
    they are within `tolerance` times the number of channels in every channel, in units of that
    channel's standard deviation over all scales. The entropy is minus the logarithm of the chance
    that a match goes on for one more sample of a channel; NaN if none does.
    """
    xp, (n_channels, _, n_times) = namespace(imfs), imfs.shape[-3:]
    check_integer("order", order, at_least=1, at_most=n_times - 2)
    check_number("tolerance", tolerance, above=0)
    scales = xp.cumsum(centred(imfs)[..., ::-1, :], axis=-2)[..., ::-1, :]
    scales = xp.swapaxes(ratio(scales, xp.std(scales[..., :1, :], axis=-1, keepdims=True)), -2, -3)

    # All pairs of stretches, a few distances apart at a time.
    n, n_matches, n_longer = n_times - order, 0, 0
    step = max(1, _VALUES_AT_ONCE // max(1, scales.size))
    for first in range(1, n, step):
        later = xp.arange(first, min(first + step, n))[:, None] + xp.arange(n_times)
        apart = scales[..., None, :] - scales[..., xp.minimum(later, n_times - 1)]
        close = xp.abs(apart) <= tolerance * n_channels  # (..., channel, distance, time)
        in_all, match = close.all(axis=-3), later[:, :n] < n
        for lag in range(order):
            match = match & in_all[..., lag : lag + n]
        n_matches = n_matches + match.sum(axis=(-2, -1))
        n_longer = n_longer + (match[..., None, :, :] & close[..., order:]).sum(axis=(-3, -2, -1))
    chance = ratio(n_longer / n_channels, n_matches)
    return -xp.log(xp.where(chance > 0, chance, xp.nan))
