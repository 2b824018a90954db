"""How often `significance` rejects pure noise at the 5 % level, in %, and what `denoise` gains."""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

import gpuemd
from benchmarks.common import show

N_SIGNALS, N_TIMES = 500, 640


def null_data() -> dict[str, tuple[str, np.ndarray]]:
    """Each is cut from a series eight times as long."""
    white = np.random.default_rng(1).standard_normal((N_SIGNALS, 8 * N_TIMES))
    spectrum = np.fft.rfft(white)
    bins = np.maximum(np.arange(spectrum.shape[-1]), 1)
    return {
        "white": ("white", white),
        "1/f": ("1/f", np.fft.irfft(spectrum / np.sqrt(bins))),
        "1/f^2": ("1/f", np.fft.irfft(spectrum / bins)),
        "AR(1), 0.5": ("ar", lfilter([1], [1, -0.5], white)),
        "AR(1), 0.95": ("ar", lfilter([1], [1, -0.95], white)),
    }


def main() -> None:
    for name, (noise, x) in null_data().items():
        test = gpuemd.significance(x[:, -N_TIMES:], noise=noise, n_surrogates=99, max_imfs=6)
        rates = 100 * np.mean(test.p_values <= 0.05, axis=0)
        show(f"{name}, IMFs 1 to 6", rates.mean(), " ".join(f"{r:.1f}" for r in rates), 3, 7)

    t = np.arange(1, 2049) / 2048
    clean = np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + 0.05))
    noise = clean.std() / 10**0.25 * np.random.default_rng(1).standard_normal((20, 2048))
    for n in (1, 20):
        left = gpuemd.denoise(clean + noise, n_ensembles=n) - clean
        gain = 10 * np.log10(np.mean(noise**2) / np.mean(left**2))
        show(f"Doppler signal at 5 dB, n_ensembles={n}: gain in dB", gain, at_least=10)
