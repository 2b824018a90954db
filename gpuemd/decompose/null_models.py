"""Coloured Gaussian noise that is fitted to signals, for the test of significance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# A rhythm must not pull the fit toward itself, so a bin with more than this many times the model's
# power is discounted. Noise alone exceeds that in one bin of 3,000.
_CEILING = 8.0
_N_ROUNDS = 6

# This share of the samples at each end fades, so that a steep spectrum does not leak.
_FADE = 0.1


class Fit(NamedTuple):
    level: np.ndarray  # (...,): a power, which scales with the signal's
    shape: np.ndarray  # (..., parameter)


@dataclass(frozen=True)
class NullModel:
    kind: str  # "white", "1/f" or "ar"
    order: int  # the order of the autoregressive model

    def fit(self, x: np.ndarray) -> Fit:
        """Whittle's estimate for each series of `x` (..., time), none of which is flat."""
        n_times = x.shape[-1]
        power = np.abs(_tapered_spectrum(x)) ** 2
        power = np.maximum(power, 1e-30 * power.mean(axis=-1, keepdims=True))
        frequencies = np.arange(1, power.shape[-1] + 1) / n_times
        if self.kind == "ar":
            return self._fit_autoregression(power, frequencies)
        basis = np.stack([np.ones(len(frequencies)), -np.log(4 * frequencies)])
        basis = basis[: 1 if self.kind == "white" else 2]
        solve = np.linalg.pinv(basis)
        # The mean logarithm of a periodogram is too low by Euler's constant.
        parameters = (np.log(power) + np.euler_gamma) @ solve
        for _ in range(_N_ROUNDS):
            ratio = power / np.exp(parameters @ basis)
            parameters += np.where(ratio < _CEILING, ratio - 1, 0) @ solve
        return Fit(np.exp(parameters[..., 0]), parameters[..., 1:])

    def _fit_autoregression(self, power: np.ndarray, frequencies: np.ndarray) -> Fit:
        lags = np.arange(self.order + 1)
        cosines = np.cos(2 * np.pi * frequencies[:, None] * lags) / len(frequencies)
        apart, limited = np.abs(lags[1:, None] - lags[1:]), power
        for _ in range(_N_ROUNDS):
            covariance = limited @ cosines
            covariance[..., 0] *= 1 + 1e-12  # otherwise a pure tone would make the system singular
            weights = np.linalg.solve(covariance[..., apart], covariance[..., 1:, None])[..., 0]
            level = covariance[..., 0] - np.sum(weights * covariance[..., 1:], axis=-1)
            limited = np.minimum(
                power, _CEILING * level[..., None] * self._gain(weights, frequencies)
            )
        return Fit(level, weights)

    def _gain(self, shape: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """The model's power (..., frequency) at a level of one."""
        if self.kind != "ar":
            return np.exp(-shape.sum(axis=-1, keepdims=True) * np.log(4 * frequencies))
        delays = np.exp(-2j * np.pi * np.arange(1, self.order + 1)[:, None] * frequencies)
        return 1 / np.abs(1 - shape @ delays) ** 2

    def mixing(self, x: np.ndarray, fit: Fit) -> np.ndarray:
        """The matrix that gives white channels the correlations of `x` once it is whitened."""
        spectra = _tapered_spectrum(x)
        white = spectra / np.sqrt(
            self._gain(fit.shape, np.arange(1, spectra.shape[-1] + 1) / x.shape[-1])
        )
        white /= np.linalg.norm(white, axis=-1, keepdims=True)
        values, vectors = np.linalg.eigh((white @ white.conj().T).real)
        return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T

    def colour(self, white: np.ndarray, fit: Fit) -> np.ndarray:
        """Colour `white` (..., channel, 2 x time), and keep half so that it is not periodic."""
        n_times = white.shape[-1] // 2
        gain = self._gain(fit.shape, np.arange(1, n_times + 1) / (2 * n_times))
        amplitude = np.pad(np.sqrt(fit.level[:, None] * gain), [(0, 0), (1, 0)])
        return np.fft.irfft(np.fft.rfft(white) * amplitude)[..., :n_times]


def _tapered_spectrum(x: np.ndarray) -> np.ndarray:
    """The spectrum without its bins at zero and at the Nyquist frequency.

    The taper is scaled so that white noise keeps its variance.
    """
    n_times = x.shape[-1]
    from_end = np.minimum(np.arange(n_times), np.arange(n_times)[::-1]) + 0.5
    window = np.sin(np.pi / 2 * np.minimum(from_end / (_FADE * n_times), 1)) ** 2
    x = x - (x @ window / window.sum())[..., None]
    return np.fft.rfft(x * (window / np.linalg.norm(window)))[..., 1 : (n_times + 1) // 2]
