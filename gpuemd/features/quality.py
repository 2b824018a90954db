"""How good a decomposition is, judged without labels.

`imfs` is (..., channel, imf, time) throughout, and each measure is one number for each (...).
"""

from __future__ import annotations

import numpy as np

from gpuemd._arrays import Array, namespace, ratio
from gpuemd.features import _compiled
from gpuemd.features._common import feature


def _refuse(result: object) -> Array:
    raise TypeError("a result does not keep its input, so call reconstruction_error(x, result)")


@feature(2, 3, 2, of_result=_refuse)
def reconstruction_error(x: Array, imfs: Array, residue: Array) -> Array:
    """Measure how far the sum of the IMFs and the residue is from the input.

    Parameters
    ----------
    x : array, shape (..., channel, time)
        The input that was decomposed.
    imfs : array, shape (..., channel, imf, time), or Decomposition
    residue : array, shape (..., channel, time)
        Leave it out if `imfs` is a Decomposition.

    Returns
    -------
    array, shape (...)
        The RMS of the difference, over the standard deviation of `x`.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal((2, 200))
    >>> result = gpuemd.memd(x)
    >>> bool(reconstruction_error(x, result.imfs, result.residue) < 1e-12)
    True
    """
    xp = namespace(x)
    missed = xp.mean((x - xp.sum(imfs, axis=-2) - residue) ** 2, axis=(-2, -1))
    return xp.sqrt(ratio(missed, xp.mean(xp.var(x, axis=-1), axis=-1)))


@feature(3)
def orthogonality_index(imfs: Array) -> Array:
    """Measure how much different IMFs have in common.

    It adds up the sizes of the inner products of different IMFs, and divides by the energy of the
    sum of all IMFs. The residue is left out, so that an offset does not count.

    Parameters
    ----------
    imfs : array, shape (..., channel, imf, time), or Decomposition

    Returns
    -------
    array, shape (...)
        It is zero for orthogonal IMFs.

    Examples
    --------
    >>> import numpy as np
    >>> tones = np.cos(2 * np.pi * np.outer([20, 5], np.arange(400) / 100))
    >>> round(orthogonality_index(tones[None]).item(), 6)
    0.0
    """
    xp = namespace(imfs)
    return _orthogonality_index(xp.sum(imfs @ xp.swapaxes(imfs, -1, -2), axis=-3))


@feature(3)
def spectral_overlap(imfs: Array) -> Array:
    """Measure how much the spectra of neighbouring IMFs overlap, which is a sign of mode mixing.

    Each spectrum is scaled to an area of one, and the overlap is the area that two of them share.

    Parameters
    ----------
    imfs : array, shape (..., channel, imf, time), or Decomposition

    Returns
    -------
    array, shape (...)
        It is 0 for IMFs in separate bands, and 1 for IMFs with the same spectrum.

    Examples
    --------
    >>> import numpy as np
    >>> tones = np.cos(2 * np.pi * np.outer([20, 5], np.arange(400) / 100))
    >>> round(spectral_overlap(tones[None]).item(), 2)
    0.0
    """
    used, _, shared = spectral_shapes(imfs)
    return _spectral_overlap(used, shared)


@feature(3)
def alignment(imfs: Array) -> Array:
    """Measure whether IMF k is the same rhythm in all channels.

    A channel's mean frequency of IMF k is compared with that of all channels, as the lesser over
    the greater. The result is the mean of those ratios.

    Parameters
    ----------
    imfs : array, shape (..., channel, imf, time), or Decomposition

    Returns
    -------
    array, shape (...)
        It is 1 if each IMF has the same mean frequency in all channels.

    Examples
    --------
    >>> import numpy as np
    >>> tones = np.cos(2 * np.pi * np.outer([20, 5], np.arange(400) / 100))
    >>> round(alignment(np.stack([tones, 2 * tones])).item(), 6)
    1.0
    """
    return _alignment(*spectral_shapes(imfs)[:2])


def all_measures(x: np.ndarray, imfs: np.ndarray, residue: np.ndarray) -> dict[str, np.ndarray]:
    """The four measures of finite trials (trial, channel, ...), with one Fourier transform."""
    imfs = imfs.astype(float, copy=False)
    products, squares = _compiled.products_and_squares(x, imfs, residue)
    used, centroid, shared = spectral_shapes(imfs)
    return {
        "reconstruction_error": np.sqrt(ratio(*squares.T)),
        "orthogonality_index": _orthogonality_index(products),
        "spectral_overlap": _spectral_overlap(used, shared),
        "alignment": _alignment(used, centroid),
    }


def spectral_shapes(imfs: Array) -> tuple[Array, Array, Array]:
    """For each IMF: whether it is used, its mean frequency in bins, its overlap with the next."""
    xp = namespace(imfs)
    if xp is np:
        return _compiled.spectral_shapes(imfs)
    power = xp.abs(xp.fft.rfft(imfs)) ** 2
    total = xp.sum(power, axis=-1, keepdims=True)
    spectra = ratio(power, total)
    shared = xp.sum(xp.minimum(spectra[..., 1:, :], spectra[..., :-1, :]), axis=-1)
    return total[..., 0] > 0, xp.sum(spectra * xp.arange(spectra.shape[-1]), axis=-1), shared


def _orthogonality_index(products: Array) -> Array:
    xp = namespace(products)
    unlike = xp.sum(xp.abs(xp.triu(products, 1)), axis=(-2, -1))
    return ratio(2 * unlike, xp.sum(products, axis=(-2, -1)))


def _spectral_overlap(used: Array, shared: Array) -> Array:
    n_pairs = (used[..., 1:] & used[..., :-1]).sum(axis=(-2, -1))
    return ratio(shared.sum(axis=(-2, -1)), n_pairs)


def _alignment(used: Array, own: Array) -> Array:
    xp = namespace(own)
    typical = ratio(xp.sum(own, axis=-2), xp.sum(used, axis=-2))[..., None, :]
    alike = ratio(xp.minimum(own, typical), xp.maximum(own, typical))
    return ratio(xp.sum(alike, axis=(-2, -1)), xp.sum(used, axis=(-2, -1)))
