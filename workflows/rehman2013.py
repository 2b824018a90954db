"""Rehman et al. (2013): NA-MEMD's impulse response, filter bank, mode mixing, noise and SSVEP."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from _reproduction import both_channels, compare, draw, save, start

import gpuemd
from gpuemd import features, report

TIME = np.arange(1000) / 100
TONE = np.sin(2 * np.pi * 2 * TIME)
INTERRUPTED = TONE + 0.2 * np.sin(2 * np.pi * 15 * TIME) * (np.abs(TIME - 5) < 1)


def impulse_response(n_members: int) -> np.ndarray:
    return gpuemd.na_memd(np.eye(1, 256, 128)[0], n_ensembles=n_members, max_imfs=5).imfs


def filter_bank(n_draws: int) -> tuple[np.ndarray, np.ndarray]:
    """IMFs of white noise, and each one's mean frequency over the next one's."""
    white = np.random.default_rng(0).standard_normal((n_draws, 8, 1000))
    imfs = gpuemd.memd(white, max_imfs=6).imfs
    power, hz = features.power_spectrum(imfs, 1)
    centres = power.mean(axis=(0, 1)) @ hz / power.mean(axis=(0, 1)).sum(axis=-1)
    return imfs, centres[:-1] / centres[1:]


def alignment(n_draws: int) -> dict[str, float]:
    pairs = both_channels(np.random.default_rng(0).standard_normal((n_draws, 2, 1000)))
    return {
        k: features.alignment(np.stack(pair, axis=1)[:, :, :6]).mean() for k, pair in pairs.items()
    }


def mode_mixing(n_members: int) -> dict[str, tuple[gpuemd.Decomposition, float]]:
    """With the relative squared error of the IMF that is nearest to the tone."""
    results = {
        "EMD": gpuemd.emd(INTERRUPTED),
        "EEMD": gpuemd.eemd(INTERRUPTED),
        "NA-MEMD": gpuemd.na_memd(
            INTERRUPTED, 2, 10 ** (-17 / 20), n_members, directions="hammersley"
        ),
    }
    return {
        k: (r, np.min(np.mean((r.imfs - TONE) ** 2, -1)) / np.mean(TONE**2))
        for k, r in results.items()
    }


def residual_noise(method: Callable[..., gpuemd.Decomposition], **options: float) -> float:
    result = method(INTERRUPTED, **options)
    return np.mean((result.imfs.sum(axis=0) + result.residue - INTERRUPTED) ** 2)


def ssvep(data: Path, code: str, hz: float) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The IMFs of one flicker's trials, and each one's mean response at its frequency."""
    x = gpuemd.read(next((data / "ssvep_exoskeleton").glob("*.gdf"))).trials([code], (1, 5)).data
    results = {
        "EMD": gpuemd.emd(x, max_imfs=7),
        "NA-MEMD": gpuemd.na_memd(x, noise_std=0.22, standardize=True, max_imfs=7),
    }
    return {
        k: (r.imfs, features.ssvep_response(r.imfs, 256, [hz]).mean(axis=(0, 1))[:, 0])
        for k, r in results.items()
    }


def show_filter_bank(out: Path, n_draws: int) -> None:
    save(report.plot_imfs(impulse_response(5 * n_draws), 1), out / "rehman2013-impulse.png")
    imfs, ratios = filter_bank(n_draws)
    title = "Ratios of neighbouring IMFs' frequencies"
    compare(title, range(1, 6), {"MEMD": ratios}, {"MEMD": [2] * 5})
    save(report.plot_imf_spectra(imfs, 1), out / "rehman2013-filter-bank.png")
    rows = {name: [value] for name, value in alignment(n_draws).items()}
    compare("Alignment; the paper finds BEMD's better", ["alignment"], rows)


def show_mode_mixing(out: Path, n_members: int) -> None:
    mixing = mode_mixing(n_members)
    rows = {name: [error] for name, (_, error) in mixing.items()}
    compare("Mode mixing; the paper finds it in EMD alone", ["error"], rows)
    for name, (result, _) in mixing.items():
        figure = report.plot_imfs(result.imfs, 100, result.residue)
        save(figure, out / f"rehman2013-mixing-{name}.png")


def show_residual_noise(out: Path) -> None:
    powers, counts = [0.01, 0.1, 0.3, 1], [1, 2, 4, 8]
    eemd, na_memd = partial(gpuemd.eemd, n_ensembles=1000), gpuemd.na_memd
    rows = {
        "EEMD, 1000 members": [residual_noise(eemd, noise_std=p**0.5) for p in powers],
        "NA-MEMD": [residual_noise(na_memd, noise_std=p**0.5) for p in powers],
    }
    compare("Residual noise by noise power; the paper finds EEMD's alone to grow", powers, rows)
    labels = {"xlabel": "Noise power", "ylabel": "Error power", "yscale": "log"}
    draw(out / "rehman2013-residual.png", powers, rows, **labels)
    rows = {"NA-MEMD": [residual_noise(na_memd, n_noise_channels=count) for count in counts]}
    compare("Residual noise by noise channels; the paper finds it negligible", counts, rows)


def show_ssvep(out: Path, data: Path) -> None:
    for code, hz in {"33025": 13, "33027": 17, "33026": 21}.items():
        found = ssvep(data, code, hz)
        title = f"SSVEP at {hz} Hz in each IMF; the paper finds one IMF for NA-MEMD"
        compare(title, range(1, 8), {name: response for name, (_, response) in found.items()})
        save(report.plot_imf_spectra(found["NA-MEMD"][0], 256), out / f"rehman2013-ssvep-{hz}.png")


def main() -> None:
    options = start(__doc__)
    show_filter_bank(options.out, options.draws)
    show_mode_mixing(options.out, options.draws)
    show_residual_noise(options.out)
    if options.data:
        show_ssvep(options.out, options.data)


if __name__ == "__main__":
    main()
