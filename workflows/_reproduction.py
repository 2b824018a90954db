"""What the scripts beside this file share. Each prints our figures beside a paper's, and plots."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import gpuemd
from gpuemd import features

SFREQ = 256


def start(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--draws", type=int, default=20, help="of noise, to average over")
    parser.add_argument("--data", type=Path, help="the folder with eegmmidb and ssvep_exoskeleton")
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where plots go")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    # Among thousands of noisy signals a few reach the iteration limit, and count as they are.
    warnings.simplefilter("ignore", gpuemd.ConvergenceWarning)
    return options


def noisy(signal: np.ndarray, snr: float, *shape: int, seed: int = 0) -> np.ndarray:
    """Copies of `signal` in white noise, at `snr` dB."""
    noise = np.random.default_rng(seed).standard_normal((*shape, signal.shape[-1]))
    return signal + signal.std() * 10 ** (-snr / 20) * noise


def tone(hz: float, seconds: float, sfreq: float = SFREQ) -> np.ndarray:
    return np.sin(2 * np.pi * hz * np.arange(1, seconds * sfreq + 1) / sfreq)


def weighted_snr(imfs: np.ndarray, residue: np.ndarray, target: np.ndarray) -> float:
    """In dB, of the least-squares weighting of each draw's IMFs."""
    estimate = features.least_squares_weights(imfs, residue, target).estimate
    return float(np.mean(10 * np.log10(np.sum(target**2) / np.sum((estimate - target) ** 2, -1))))


def both_channels(x: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The IMFs of each channel of `x` (draw, 2, time), by two EMDs and by one BEMD."""
    apart, together = gpuemd.emd(x).imfs, gpuemd.bemd(x[:, 0] + 1j * x[:, 1]).imfs
    return {"EMD": (apart[:, 0], apart[:, 1]), "BEMD": (together.real, together.imag)}


def eeg(data: Path, channel: str, seconds: float, sfreq: float) -> np.ndarray:
    """Real EEG at rest, in place of the papers' own."""
    recording = gpuemd.read(data / "eegmmidb/S001/S001R01.edf").pick([channel])
    return recording.trials(["T0"], (5, 5 + seconds), resample=sfreq).data[0, 0]


def published(rows: Iterable[str], text: str) -> dict[str, np.ndarray]:
    """A paper's table of five columns, under the names of our rows."""
    return dict(zip(rows, np.array(text.split(), float).reshape(-1, 5), strict=True))


def compare(
    title: str,
    columns: Sequence[Any],
    ours: Mapping[str, Any],
    paper: Mapping[str, Any] | None = None,
) -> None:
    print(f"\n{title}" + ": ours (the paper's)" * bool(paper))
    print(f"{'':24}" + "".join(f"{column!s:>17}" for column in columns))
    for name, values in ours.items():
        printed = [f" ({v:g})" for v in (paper or {}).get(name, [])] or [""] * len(values)
        cells = (f"{value:.3g}{theirs}" for value, theirs in zip(values, printed, strict=True))
        print(f"{name:24}" + "".join(f"{cell:>17}" for cell in cells))


def draw(path: Path, x: Any, curves: Mapping[str, Any], **labels: str) -> None:
    figure = Figure((8, 4), layout="constrained")
    panel = figure.subplots()
    for name, y in curves.items():
        panel.plot(x, y, label=name, marker="o" if len(x) < 20 else "")
    panel.set(**labels)
    figure.legend(loc="outside right upper", frameon=False)
    save(figure, path)


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=110)
    print(f"Plot: {path}")
