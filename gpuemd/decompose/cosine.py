"""The cosine transform (DCT-II) over the last axis, and its inverse."""

from __future__ import annotations

import numpy as np

from gpuemd._arrays import Array, move_beside, namespace


def cosine_transform(x: Array, n_threads: int = 1) -> Array:
    xp, n = namespace(x), x.shape[-1]
    if xp is np:
        from scipy.fft import dct

        return dct(x, workers=n_threads)
    # It is the Fourier transform of the mirrored signal, turned by half a sample.
    spectrum = xp.fft.rfft(xp.concatenate([x, x[..., ::-1]], axis=-1))[..., :n]
    return (spectrum * _half_sample(x, -1)).real


def inverse_cosine_transform(coefficients: Array, n_threads: int = 1) -> Array:
    """Undo `cosine_transform`. This may overwrite `coefficients`."""
    xp, n = namespace(coefficients), coefficients.shape[-1]
    if xp is np:
        from scipy.fft import idct

        return idct(coefficients, overwrite_x=True, workers=n_threads)
    return xp.fft.irfft(coefficients * _half_sample(coefficients, 1), 2 * n)[..., :n].copy()


def _half_sample(like: Array, sign: int) -> Array:
    turns = np.exp(sign * 0.5j * np.pi * np.arange(like.shape[-1]) / like.shape[-1])
    return move_beside(turns.astype(np.result_type(like.dtype, np.complex64)), like)
