"""Park et al. (2011): BEMD against EMD for tones in noise, spectra and asymmetry."""

from __future__ import annotations

from collections.abc import Callable, Iterable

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
    weighted_snr,
)

import gpuemd
from gpuemd import features, report

HZ, SNRS = (2, 6, 12, 25, 44), (5, 0, -5, -10)
BANDS = {"delta": (1, 3), "theta": (4, 7), "alpha": (8, 13), "beta": (14, 30), "gamma": (36, 44)}

# Tables I to III, by the rate of amplitude modulation. A line for each of SNRS: EMD, then BEMD.
TONES = {
    0: """
        17.2 13.3 11.1 9.0 6.5  18.8 13.8 11.7 9.5 7.4
        12.6 9.7 7.5 5.5 4.1  14.2 10.9 9.0 6.8 5.6
        9.2 6.0 4.3 3.0 2.2  10.7 7.7 5.9 4.4 3.0
        6.3 3.5 2.3 1.3 0.9  7.6 4.2 3.0 2.1 1.3
    """,
    1: """
        17.1 12.6 10.6 8.8 6.5  18.1 13.8 11.6 9.5 6.9
        12.7 9.5 7.5 5.4 3.8  14.1 10.3 8.1 6.1 5.1
        9.0 5.8 4.2 2.8 2.1  10.0 7.5 5.9 4.3 3.0
        5.8 3.3 2.2 1.3 0.9  7.0 4.3 3.0 2.1 1.3
    """,
    2: """
        16.8 13.0 11.0 8.7 6.5  18.0 13.9 11.7 9.5 6.9
        12.3 9.6 7.4 5.4 3.8  13.9 10.4 8.4 6.2 5.1
        9.0 6.0 4.4 2.8 2.1  10.4 7.5 5.9 4.2 3.0
        5.9 3.3 2.2 1.3 0.9  7.0 4.1 3.0 2.1 1.3
    """,
}
# Table IV. Rows: the periodogram, EMD and BEMD at each of SNRS.
ASYMMETRY = """1.4 0.5 1.4 5.1 1.4  2.7 1.4 2.0 7.5 3.7  1.3 0.4 1.0 3.4 1.6
               1.4 0.8 2.1 7.5 2.4  2.2 1.6 1.9 7.8 3.9  1.3 0.6 1.1 5.1 2.6
               1.9 1.7 2.4 9.9 4.0  2.0 1.7 1.8 8.0 4.3  1.3 1.1 1.6 5.2 3.4
               1.6 2.2 2.5 11.8 5.3  2.0 1.6 2.2 8.1 4.5  1.7 1.7 2.1 7.9 4.4"""


def tone_in_noise(hz: float, snr: float, n_draws: int, modulation: float = 0) -> dict[str, float]:
    """The paper gives no depth of modulation; this is a half."""
    target = tone(hz, 10) * (1 + 0.5 * tone(modulation, 10))
    x = noisy(target, snr, n_draws, 2)
    plain, paired = gpuemd.emd(x[:, 0]), gpuemd.bemd(x[:, 0] + 1j * x[:, 1])
    return {
        "EMD": weighted_snr(plain.imfs, plain.residue, target),
        "BEMD": weighted_snr(paired.imfs.real, paired.residue.real, target),
    }


def kurtosis(hz: float, snr: float, n_draws: int) -> dict[str, float]:
    pairs = both_channels(noisy(tone(hz, 10), snr, n_draws, 2)).items()
    spectra = {k: features.marginal_spectrum(a, SFREQ, quantity="amplitude") for k, (a, _) in pairs}
    return {name: features.spectrum_kurtosis(s.values).mean() for name, s in spectra.items()}


def false_asymmetry(
    x: np.ndarray, band: tuple[int, int], snr: float, n_draws: int
) -> dict[str, float]:
    """The % of all asymmetry that lies in the one band in which two channels are the same."""
    pair = noisy(features.butterworth(x, 250, band), snr, n_draws, 2)
    ratios = {"periodogram": features.periodogram_asymmetry(pair[:, 0], pair[:, 1], 250)}
    for name, (a, b) in both_channels(pair).items():
        ratios[name] = features.asymmetry(a, b, 250, resolution=0.125, aligned=name == "BEMD")
    hz = np.linspace(0, 125, 1001)
    inside = (hz >= band[0]) & (hz <= band[1])
    return {name: np.mean(100 * r[:, inside].sum(1) / r.sum(1)) for name, r in ratios.items()}


def two_tones() -> np.ndarray:
    slow, fast = np.cos(2 * np.pi * np.outer([13, 47], np.arange(1, 20_001) / 10_000))
    imfs = gpuemd.bemd(slow + fast + 1j * (1.7 * slow + 1.3 * fast)).imfs
    return features.asymmetry(imfs.real, imfs.imag, 10_000)[:61]


def table(
    cell: Callable[..., dict[str, float]], columns: Iterable[object]
) -> dict[str, list[float]]:
    rows: dict[str, list[float]] = {}
    for snr in SNRS:
        for column in columns:
            for name, value in cell(column, snr).items():
                rows.setdefault(f"{name}, {snr} dB", []).append(value)
    return rows


def main() -> None:
    options = start(__doc__)
    for rate, paper in TONES.items():
        rows = table(lambda hz, snr, rate=rate: tone_in_noise(hz, snr, options.draws, rate), HZ)
        title = f"Table {'I' * (rate + 1)}, output SNR in dB, by Hz"
        compare(title, HZ, rows, published(rows, paper))
        draw(options.out / f"park2011-table{rate + 1}.png", HZ, rows, xlabel="Hz", ylabel="dB")

    rows = table(lambda hz, snr: kurtosis(hz, snr, options.draws), HZ)
    compare("Kurtosis of the marginal spectrum; the paper finds BEMD's higher", HZ, rows)
    draw(options.out / "park2011-kurtosis.png", HZ, rows, xlabel="Hz", ylabel="Kurtosis")

    ratios, exact = two_tones(), [round((a**2 - 1) / (a**2 + 1), 3) for a in (1.7, 1.3)]
    compare("Two-tone asymmetry", [13, 47], {"BEMD": ratios[[13, 47]]}, {"BEMD": exact})
    save(report.plot_asymmetry(ratios), options.out / "park2011-two-tones.png")

    if options.data:
        x = eeg(options.data, "P3", 8, 250)
        rows = table(lambda band, snr: false_asymmetry(x, band, snr, options.draws), BANDS.values())
        compare("Table IV, false asymmetry in %", list(BANDS), rows, published(rows, ASYMMETRY))
        draw(options.out / "park2011-table4.png", list(BANDS), rows, ylabel="%")


if __name__ == "__main__":
    main()
