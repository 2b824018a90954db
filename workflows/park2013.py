"""Park et al. (2013): common modes, tones in noise, and mu and beta rhythms in motor imagery."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from _reproduction import compare, draw, noisy, save, start, tone, weighted_snr

import gpuemd
from gpuemd import features, report

CHANNELS = ["C3", "C4", "FC3", "FC4", "Cz", "C5", "C6", "T7", "T8", "CP3", "CP4"]
TABLE_I = {
    (5, 5): [11.6, 13.7, 15.2, 15.9, 16.2, 16.3, 16.1],
    (5, 0): [7.9, 9.9, 11.4, 12.0, 12.2, 12.3, 12.2],
    (5, -5): [4.8, 7.4, 7.8, 8.3, 8.2, 8.3, 8.6],
    (11, 5): [9.1, 10.9, 11.5, 11.9, 11.8, 12.0, 12.1],
    (11, 0): [5.8, 7.5, 9.0, 9.4, 9.4, 9.5, 9.8],
    (11, -5): [3.3, 4.9, 5.5, 5.9, 6.2, 5.9, 6.1],
    (23, 5): [6.8, 8.2, 9.7, 10.0, 10.2, 10.3, 10.4],
    (23, 0): [4.1, 5.5, 6.0, 6.1, 6.4, 6.5, 6.7],
    (23, -5): [2.1, 2.9, 2.9, 3.0, 3.2, 3.3, 3.2],
}
TABLE_II = {
    "butterworth": [0.102, 0.340, 0.110, 0.396],
    "morlet": [0.047, 0.085, 0.047, 0.100],
    "synchrosqueezed": [0.045, 0.100, 0.050, 0.133],
    "na_memd": [0.039, 0.081, 0.042, 0.090],
}


def common_modes() -> dict[str, tuple[gpuemd.Decomposition, list[float]]]:
    """Figures 1 and 2, with the share of each tone of the second channel in its best IMF."""
    slow, middle, fast = (tone(hz, 2, 2048) for hz in (5, 11, 23))
    x = noisy(np.stack([np.r_[slow[:2048], middle[2048:]], slow + middle, middle + fast]), 30, 3)
    results = {"MEMD": gpuemd.memd(x), "NA-MEMD": gpuemd.na_memd(x, n_noise_channels=1)}
    return {
        k: (r, [np.max(r.imfs[1] @ s) / (s @ s) for s in (slow, middle)])
        for k, r in results.items()
    }


def tone_in_noise(hz: float, snr: float, n_draws: int, counts: tuple[int, ...]) -> list[float]:
    """Output SNR of EMD, EEMD, and MEMD at each count of channels."""
    target = tone(hz, 5)
    x = noisy(target, snr, n_draws, max(counts))
    results = [gpuemd.emd(x[:, :1]), gpuemd.eemd(x[:, :1], noise_std=0.4)]
    results += [gpuemd.memd(x[:, :n], "hammersley") for n in counts]
    return [weighted_snr(r.imfs[:, 0], r.residue[:, 0], target) for r in results]


def left_hand_trials(data: Path) -> tuple[np.ndarray, np.ndarray]:
    """Subject 7's, of the seven the clearest, in place of the competition's subject g."""
    files = sorted((data / "eegmmidb/S007").glob("*.edf"))
    runs = [gpuemd.read(file).pick(CHANNELS).trials(["T1"], (-2, 4)) for file in files]
    return np.concatenate([run.data for run in runs]), runs[0].times


def rhythms(x: np.ndarray) -> dict[str, np.ndarray]:
    """(..., C3 and C4, mu and beta, time) by each method."""
    bands, pair = [(8, 13), (14, 30)], x[..., :2, :]
    found = {"butterworth": [features.butterworth(pair, 160, band) for band in bands]}
    for kind in ("morlet", "synchrosqueezed"):
        found[kind] = [features.spectral_bandpass(pair, 160, band, kind) for band in bands]
    imfs = gpuemd.na_memd(x, noise_std=0.1, max_imfs=4).imfs[..., :2, :, :]
    return {k: np.stack(v, axis=-2) for k, v in found.items()} | {"na_memd": imfs[..., [3, 2], :]}


def rhythm_errors(trial: np.ndarray, n_draws: int) -> dict[str, np.ndarray]:
    """Table II. The paper gives no unit; here a channel has unit variance before its noise."""
    truth = sum(rhythms(trial).values())
    truth /= truth.sum(axis=1).std(axis=-1)[:, None, None]
    found = rhythms(noisy(truth.sum(axis=1), 0, n_draws, 2))
    return {name: np.mean((r - truth) ** 2, axis=(0, -1)).ravel() for name, r in found.items()}


def perturbations(x: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Mean power (C3 and C4, frequency, time) by each transform, and its frequencies."""
    found = {
        k: features.spectrogram(x[:, :2], 160, k, 0.3)
        for k in ("stft", "morlet", "synchrosqueezed")
    }
    imfs = gpuemd.na_memd(x, noise_std=0.1).imfs[:, :2]
    hilbert = features.hilbert_spectrum(imfs, 160, 2, average=0)
    return {k: (v.mean(axis=0), hz) for k, (v, hz) in found.items()} | {"na_memd": hilbert[:2]}


def show_common_modes(out: Path) -> None:
    modes = common_modes()
    shares = {name: share for name, (_, share) in modes.items()}
    compare("Figures 1 and 2: a tone's share in its best IMF", ["5 Hz", "11 Hz"], shares)
    for name, (result, _) in modes.items():
        figure = report.plot_imfs(result.imfs[0], 2048, result.residue[0])
        save(figure, out / f"park2013-{name}.png")


def show_table_1(out: Path, n_draws: int) -> None:
    counts, rows, paper = (4, 6, 8, 10, 12), {}, {}
    for (hz, snr), printed in TABLE_I.items():
        name = f"{hz} Hz, {snr} dB"
        rows[name], paper[name] = tone_in_noise(hz, snr, n_draws, counts), printed
    columns = ["EMD", "EEMD", *(f"MEMD({n})" for n in counts)]
    compare("Table I, output SNR in dB", columns, rows, paper)
    draw(out / "park2013-table1.png", columns, rows, ylabel="dB")


def show_motor_imagery(out: Path, n_draws: int, data: Path) -> None:
    x, times = left_hand_trials(data)
    columns = ["C3 mu", "C3 beta", "C4 mu", "C4 beta"]
    compare("Table II, squared error", columns, rhythm_errors(x[0], n_draws), TABLE_II)
    baseline, imagining, rows = (-1.5, 0), (times > 0.5) & (times < 3.5), {}
    for name, (power, hz) in perturbations(x).items():
        bands = [power[:, (hz >= a) & (hz < b)].sum(axis=1) for a, b in ((8, 13), (13, 30))]
        change = features.ersp(np.stack(bands, axis=1), times, baseline)
        rows[name] = change[..., imagining].mean(axis=-1).ravel()
        shown = (hz >= 4) & (hz <= 40)
        at_c4 = features.ersp(power[1, shown], times, baseline)
        save(report.plot_erd(at_c4, hz[shown], times, "dB"), out / f"park2013-ersp-{name}.png")
    title = "ERSP in dB for the left hand; the paper finds a fall at C4, a rise at C3"
    compare(title, columns, rows)


def main() -> None:
    options = start(__doc__)
    show_common_modes(options.out)
    show_table_1(options.out, options.draws)
    if options.data:
        show_motor_imagery(options.out, options.draws, options.data)


if __name__ == "__main__":
    main()
