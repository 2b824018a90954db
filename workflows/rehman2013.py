"""Rehman et al. (2013): NA-MEMD's impulse response, filter bank, mode mixing, noise and SSVEP."""

from __future__ import annotations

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
    imfs = gpuemd.memd(
        np.random.default_rng(0).standard_normal((n_draws, 8, 1000)), max_imfs=6
    ).imfs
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


def residual_noise(method, **options) -> float:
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


def main() -> None:
    options = start(__doc__)
    out, n = options.out, options.draws
    save(report.plot_imfs(impulse_response(5 * n), 1), out / "rehman2013-impulse.png")

    imfs, ratios = filter_bank(n)
    compare(
        "Ratios of neighbouring IMFs' frequencies", range(1, 6), {"MEMD": ratios}, {"MEMD": [2] * 5}
    )
    save(report.plot_imf_spectra(imfs, 1), out / "rehman2013-filter-bank.png")
    compare(
        "Alignment; the paper finds BEMD's better",
        ["alignment"],
        {k: [v] for k, v in alignment(n).items()},
    )

    mixing = mode_mixing(n)
    compare(
        "Mode mixing; the paper finds it in EMD alone",
        ["error"],
        {k: [v[1]] for k, v in mixing.items()},
    )
    for name, (result, _) in mixing.items():
        save(
            report.plot_imfs(result.imfs, 100, result.residue),
            out / f"rehman2013-mixing-{name}.png",
        )

    powers, counts = [0.01, 0.1, 0.3, 1], [1, 2, 4, 8]
    rows = {
        "EEMD, 1000 members": [
            residual_noise(gpuemd.eemd, n_ensembles=1000, noise_std=p**0.5) for p in powers
        ],
        "NA-MEMD": [residual_noise(gpuemd.na_memd, noise_std=p**0.5) for p in powers],
    }
    compare("Residual noise by noise power; the paper finds EEMD's alone to grow", powers, rows)
    draw(
        out / "rehman2013-residual.png",
        powers,
        rows,
        xlabel="Noise power",
        ylabel="Error power",
        yscale="log",
    )
    rows = {"NA-MEMD": [residual_noise(gpuemd.na_memd, n_noise_channels=count) for count in counts]}
    compare("Residual noise by noise channels; the paper finds it negligible", counts, rows)

    for code, hz in {"33025": 13, "33027": 17, "33026": 21}.items() if options.data else ():
        found = ssvep(options.data, code, hz)
        compare(
            f"SSVEP at {hz} Hz in each IMF; the paper finds one IMF for NA-MEMD",
            range(1, 8),
            {k: v[1] for k, v in found.items()},
        )
        save(report.plot_imf_spectra(found["NA-MEMD"][0], 256), out / f"rehman2013-ssvep-{hz}.png")


if __name__ == "__main__":
    main()
