"""Park's thesis: phase synchrony (chapter 4), complex CSP (8) and complex LMD (9)."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from _reproduction import (
    SFREQ,
    both_channels,
    compare,
    draw,
    eeg,
    noisy,
    published,
    save,
    start,
    tone,
)
from scipy.stats import multivariate_normal
from sklearn.model_selection import StratifiedShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import gpuemd
from gpuemd import decoding, features, report

BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (36, 44)}
HZ = (3, 5, 10, 20, 40)

# Rows: EMD and BEMD at 0, 2 and 4 dB.
TABLE_4_1 = """.40 .22 .12 .07 .04  .78 .64 .35 .17 .08  .63 .35 .15 .08 .05
               .87 .79 .48 .25 .12  .83 .60 .25 .10 .06  .90 .87 .56 .28 .14"""
TABLE_4_2 = """.41 .26 .17 .22 .05  .49 .49 .35 .31 .09  .38 .36 .25 .34 .09
               .55 .62 .55 .50 .20  .47 .46 .35 .44 .13  .69 .71 .71 .62 .31"""
TABLE_8_1 = {
    "CSP": [74.9, 84.5, 79.1],
    "ACSP": [71.7, 78.4, 67.5],
    "ACCSP": [74.5, 84.7, 78.8],
    "CCSP": [83.1, 52.9, 74.3],
    "SUTCCSP": [85.7, 63.1, 86.7],
}
# The amplitudes (class, channel, part), and the correlation of the noise's parts.
COMPLEX_SETS = {
    "CD+UN": ([[[1, 1], [4, 4]], [[3, 3], [8, 8]]], 0),
    "ND+CN": ([[[2, 1], [3, 4]], [[1, 3], [5, 2]]], 0.9),
    "ND+UN": ([[[5, 1], [1, 2]], [[1, 2], [4, 2]]], 0),
}


def synchrony_in_band(
    x: np.ndarray, band: tuple[float, float], snr: float, n_draws: int
) -> dict[str, float]:
    """The share of all synchrony that lies in `band`. The thesis gives no gate; this is a half."""
    shares = {}
    for name, (a, b) in both_channels(noisy(x, snr, n_draws, 2)).items():
        inside, whole = features.band_synchrony(a, b, SFREQ, [band, (0, SFREQ / 2)], gate=0.5).T
        shares[name] = np.mean(inside / whole)
    return shares


def chirp() -> tuple[object, float]:
    """The spectrogram, and the median distance in Hz of its ridge from the chirp."""
    t = np.arange(1, 10 * SFREQ + 1) / SFREQ
    a, b = both_channels(noisy(np.sin(2 * np.pi * (4 + 2.5 * t) * t), 20, 1, 2))["BEMD"]
    found = features.synchrony_spectrogram(a[0], b[0], SFREQ, gate=0.5)
    return found, np.median(np.abs(found.frequencies[found.values.argmax(axis=0)] - (4 + 5 * t)))


def complex_csp(name: str, seed: int = 0, n_splits: int = 50, snr: float = -26) -> dict[str, float]:
    """Accuracy in %. The thesis gives no length, nor what its -26 dB is relative to.

    Here a trial lasts 4 s, and the level is relative to unit power: were it relative to each
    signal, the noise alone would tell the classes apart. The "ceiling" is the likelihood ratio of
    the true covariances, which no method that learns from covariances can expect to beat.
    """
    amplitudes, correlation = COMPLEX_SETS[name]
    y = np.repeat([0, 1], 50)
    parts = np.array(amplitudes)[..., None] * np.stack([tone(10, 4), tone(13, 4)])
    clean = parts.reshape(2, 4, -1)  # (class, channel and part, time)
    of_noise = np.kron(np.eye(2), [[1, correlation], [correlation, 1]]) * 10 ** (-snr / 10) / 2
    white = np.random.default_rng(seed).standard_normal(clean[y].shape)
    x = clean[y] + np.linalg.cholesky(of_noise) @ white

    splits, scores = StratifiedShuffleSplit(n_splits, test_size=0.3, random_state=0), {}
    for method in TABLE_8_1:
        pairs = {} if method in ("CSP", "ACSP") else {"pairs": [(0, 1), (2, 3)]}
        model = make_pipeline(getattr(decoding, method)(n_pairs=1, **pairs), SVC())
        scores[method] = 100 * cross_val_score(model, x, y, cv=splits).mean()
    truths = [multivariate_normal(cov=np.cov(signal) + of_noise) for signal in clean]
    likelihoods = [truth.logpdf(x.swapaxes(1, 2)).sum(axis=1) for truth in truths]
    return scores | {"ceiling": 100 * np.mean(np.argmax(likelihoods, axis=0) == y)}


def duffing() -> dict[str, np.ndarray]:
    """The true frequency in cycles per sample, and each method's from its first mode."""
    t = np.arange(1024)
    u = np.pi / 64 * (t**2 / 512 + 32)
    phase, trend = u + 0.3 * np.sin(2 * u), np.exp(2 * t / 1024)
    z = np.exp(-t / 256) * np.cos(phase) + 0.06 * trend
    z = z + 1j * (np.exp(-t / 512) * np.cos(phase + np.pi / 8) + 0.03 * trend)
    return {
        "true": t / 32768 * (1 + 0.6 * np.cos(2 * u)),
        "complex LMD": gpuemd.complex_lmd(z).frequency[0].real,
        "BEMD": features.instantaneous(gpuemd.bemd(z).imfs[0].real, 1).frequency,
    }


def spikes() -> dict[str, float]:
    """The share of all modes' squared envelopes within 5 ms of a spike. The trains are our own."""
    rng, t = np.random.default_rng(0), np.arange(10_000)
    offsets = t - rng.uniform(300, 9700, (2, 8, 1))
    x = np.sum(offsets * np.exp(-((offsets / 6) ** 2)), axis=1) + rng.normal(0, 0.02, (2, len(t)))
    z, near = x[0] + 1j * x[1], np.abs(offsets[0]).min(axis=0) <= 50
    envelopes = {
        "complex LMD": gpuemd.complex_lmd(z, max_imfs=4).envelopes.real,
        "BEMD": features.instantaneous(gpuemd.bemd(z, max_imfs=4).imfs.real, 1).amplitude,
    }
    return {name: np.sum(a[:, near] ** 2) / np.sum(a**2) for name, a in envelopes.items()}


def show_synchrony(out: Path, n_draws: int, data: Path | None) -> None:
    tables = {"4.1": ({hz: (tone(hz, 10), (hz - 1, hz + 1)) for hz in HZ}, TABLE_4_1)}
    if data:
        x = eeg(data, "Cz", 10, SFREQ)
        rhythms = {name: (features.butterworth(x, SFREQ, b), b) for name, b in BANDS.items()}
        tables["4.2"] = rhythms, TABLE_4_2
    for number, (cases, text) in tables.items():
        columns, rows = list(cases), {}
        for snr in (0, 2, 4):
            cells = [synchrony_in_band(*case, snr, n_draws) for case in cases.values()]
            rows |= {f"{name}, {snr} dB": [cell[name] for cell in cells] for name in cells[0]}
        title = f"Table {number}, share of synchrony in the band"
        compare(title, columns, rows, published(rows, text))
        draw(out / f"thesis-table{number}.png", columns, rows, ylabel="Share")

    spectrogram, miss = chirp()
    print(f"\nThe chirp's ridge of synchrony is a median {miss:.2f} Hz from its frequency.")
    save(report.plot_synchrony(spectrogram, SFREQ), out / "thesis-chirp.png")


def show_complex_csp() -> None:
    cases = {name: (name, -26) for name in COMPLEX_SETS} | {"ND+UN, -23 dB": ("ND+UN", -23)}
    cells = [[complex_csp(name, i, snr=snr) for i in range(5)] for name, snr in cases.values()]
    rows = {m: [np.mean([found[m] for found in cell]) for cell in cells] for m in cells[0][0]}
    paper = {method: [*row, row[-1]] for method, row in TABLE_8_1.items()}
    compare("Table 8.1, accuracy in %", list(cases), rows, paper)


def show_complex_lmd(out: Path) -> None:
    curves = duffing()
    errors = {k: [np.sqrt(np.mean((v - curves["true"])[150:-100] ** 2))] for k, v in curves.items()}
    compare("Duffing waves; the thesis finds complex LMD nearer", ["RMS error"], errors)
    draw(out / "thesis-duffing.png", np.arange(1024), curves, ylabel="Cycles per sample")
    shares = {name: [share] for name, share in spikes().items()}
    compare("Spike trains; the thesis finds complex LMD more concentrated", ["near spikes"], shares)


def main() -> None:
    options = start(__doc__)
    show_synchrony(options.out, options.draws, options.data)
    show_complex_csp()
    show_complex_lmd(options.out)


if __name__ == "__main__":
    main()
