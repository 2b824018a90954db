"""How good a decomposition is, judged without labels.

`imfs` is (..., channel, imf, time) throughout, and each measure is one number for each (...).
"""

from __future__ import annotations

from gpuemd._arrays import Array, namespace
from gpuemd.features._common import feature, ratio


@feature(2, 3, 2)
def reconstruction_error(x: Array, imfs: Array, residue: Array) -> Array:
    """The RMS of what IMFs and residue miss of `x` (..., channel, time), over its spread."""
    xp = namespace(x)
    missed = xp.mean(xp.abs(x - xp.sum(imfs, axis=-2) - residue) ** 2, axis=(-2, -1))
    return xp.sqrt(ratio(missed, xp.mean(xp.var(x, axis=-1), axis=-1)))


@feature(3)
def orthogonality_index(imfs: Array) -> Array:
    """The inner products of unlike IMFs, in absolute value, over the energy of their sum.

    Zero for orthogonal IMFs. The residue is left out, so that an offset does not count.
    """
    xp = namespace(imfs)
    products = xp.sum(imfs @ xp.swapaxes(imfs, -1, -2), axis=-3)
    unlike = xp.sum(xp.abs(xp.triu(products, 1)), axis=(-2, -1))
    return ratio(2 * unlike, xp.sum(products, axis=(-2, -1)))


@feature(3)
def spectral_overlap(imfs: Array) -> Array:
    """The area that the unit-area spectra of neighbouring IMFs share: 0 apart, 1 the same."""
    xp = namespace(imfs)
    spectra, used = _unit_spectra(imfs)
    shared = xp.sum(xp.minimum(spectra[..., 1:, :], spectra[..., :-1, :]), axis=(-3, -2, -1))
    return ratio(shared, xp.sum(used[..., 1:] & used[..., :-1], axis=(-2, -1)))


@feature(3)
def alignment(imfs: Array) -> Array:
    """How alike IMF k is across channels: 1 if it has the same mean frequency in all.

    It is the mean ratio, lesser over greater, of a channel's mean frequency and that of them all.
    """
    xp = namespace(imfs)
    spectra, used = _unit_spectra(imfs)
    own = xp.sum(spectra * xp.arange(spectra.shape[-1]), axis=-1)
    typical = ratio(xp.sum(own, axis=-2), xp.sum(used, axis=-2))[..., None, :]
    alike = ratio(xp.minimum(own, typical), xp.maximum(own, typical))
    return ratio(xp.sum(alike, axis=(-2, -1)), xp.sum(used, axis=(-2, -1)))


def _unit_spectra(imfs: Array) -> tuple[Array, Array]:
    xp = namespace(imfs)
    power = xp.abs(xp.fft.rfft(imfs)) ** 2
    total = xp.sum(power, axis=-1, keepdims=True)
    return ratio(power, total), total[..., 0] > 0
