"""The plots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from gpuemd import features
from gpuemd._arrays import as_array, to_numpy
from gpuemd.io.recording import channel_key

# Names come from users' files, so a dollar sign in one is not mathematics.
_styled = matplotlib.rc_context(
    {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
)


def _host(x: Any, axes: str) -> np.ndarray:
    x = to_numpy(as_array(x))
    if x.ndim != len(axes.split(",")):
        raise ValueError(f"the plot takes an array ({axes}), got shape {x.shape}; index one out")
    return x


def _axes(height: float = 4) -> tuple[Figure, Any]:
    figure = Figure((8, height), layout="constrained")
    return figure, figure.subplots()


@_styled
def plot_imfs(imfs: Any, sfreq: float, residue: Any = None, *, start: float = 0.0) -> Figure:
    """One channel's IMFs (imf, time), stacked under their sum, each on its own scale."""
    imfs = _host(imfs, "imf, time")
    rows = {f"IMF {i}": imf for i, imf in enumerate(imfs, start=1) if imf.any()}
    rows |= {} if residue is None else {"residue": _host(residue, "time")}
    rows = {"sum": sum(rows.values(), np.zeros(imfs.shape[1])), **rows}
    figure = Figure((8, 0.6 + 0.6 * len(rows)), layout="constrained")
    panels = figure.subplots(len(rows), sharex=True, squeeze=False)[:, 0]
    for panel, (name, row) in zip(panels, rows.items(), strict=True):
        for part in (row.real, row.imag) if np.iscomplexobj(row) else [row]:
            panel.plot(start + np.arange(len(row)) / sfreq, part, linewidth=0.8)
        panel.set_ylabel(name, rotation=0, ha="right", va="center")
        panel.set(yticks=[], xmargin=0)
        span = f"{np.ptp(row.real):.2g}\np-p"
        panel.text(1.01, 0.5, span, transform=panel.transAxes, va="center", size=7)
    panels[-1].set_xlabel("Time (s)")
    return figure


@_styled
def plot_imf_spectra(imfs: Any, sfreq: float) -> Figure:
    """The power spectrum of each IMF of `imfs` (..., imf, time), averaged over the leading axes."""
    power, frequencies = features.power_spectrum(imfs, sfreq)
    power = to_numpy(power).reshape(-1, *power.shape[-2:]).mean(axis=0)[:, 1:]
    figure, panel = _axes()
    for number, row in enumerate(power, start=1):
        if row.any():
            decibels = 10 * np.log10(np.maximum(row / power.max(), 1e-6))
            panel.plot(frequencies[1:], decibels, label=number)
    panel.set(xlabel="Frequency (Hz)", xscale="log", xmargin=0)
    panel.set(ylabel="Power (dB below the peak)", ylim=(-50, 2))
    panel.xaxis.set_major_formatter("{x:g}")
    if panel.lines:
        figure.legend(title="IMF", loc="outside right upper", frameon=False)
    return figure


def _map(values: np.ndarray, frequencies: Any, times: Any, label: str, **colours: Any) -> Figure:
    figure, panel = _axes()
    mesh = panel.pcolormesh(times, frequencies, values, rasterized=True, **colours)
    figure.colorbar(mesh, label=label)
    panel.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    return figure


@_styled
def plot_hilbert_spectrum(spectrum: Any, sfreq: float) -> Figure:
    """What `features.hilbert_spectrum` returns for one channel, or for an average."""
    values = _host(spectrum.values, "frequency, time")
    decibels = 10 * np.log10(np.maximum(values / (values.max() or 1), 1e-4))
    times = np.arange(values.shape[1]) / sfreq
    return _map(decibels, spectrum.frequencies, times, "dB below the peak", cmap="magma_r")


@_styled
def plot_erd(change: Any, frequencies: Any, times: Any, unit: str = "%") -> Figure:
    """A map (frequency, time) from `features.erd`, or with `unit="dB"` from `features.ersp`."""
    change = _host(change, "frequency, time")
    limit = np.quantile(np.abs(np.nan_to_num(change)), 0.98) or 1
    # Power cannot fall by more than all of it.
    norm = TwoSlopeNorm(0, -min(limit, 100) if unit == "%" else -limit, limit)
    return _map(change, frequencies, times, f"ERD / ERS ({unit})", cmap="RdBu_r", norm=norm)


@_styled
def plot_synchrony(spectrogram: Any, sfreq: float) -> Figure:
    """What `features.synchrony_spectrogram` returns for one pair of channels."""
    values = _host(spectrogram.values, "frequency, time")
    times = np.arange(values.shape[1]) / sfreq
    return _map(
        values, spectrogram.frequencies, times, "Phase coherence", cmap="magma_r", vmin=0, vmax=1
    )


@_styled
def plot_asymmetry(ratios: Any, resolution: float = 1.0) -> Figure:
    """The ratio at each frequency, as `features.asymmetry` returns it without bands."""
    ratios = _host(ratios, "frequency")
    figure, panel = _axes(3)
    panel.bar(resolution * np.arange(len(ratios)), ratios, 0.8 * resolution)
    panel.set(xlabel="Frequency (Hz)", ylabel="Asymmetry ratio", ylim=(0, 1), xmargin=0.01)
    return figure


@_styled
def plot_patterns(patterns: Any, channels: Sequence[str]) -> Figure:
    """CSP's `patterns_` (pattern, channel) on the scalp. The names must be of the 10-05 system."""
    import mne

    patterns = _host(patterns, "pattern, channel")
    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage(_montage_name())
        known = {channel_key(name): name for name in montage.ch_names}
        if unknown := [name for name in channels if channel_key(name) not in known]:
            raise ValueError(f"the 10-05 system has no place for {', '.join(unknown)}")
        info = mne.create_info([known[channel_key(name)] for name in channels], 1, "eeg")
        info.set_montage(montage)
        figure = Figure((2.2 * len(patterns), 2.4), layout="constrained")
        for i, panel in enumerate(figure.subplots(1, len(patterns), squeeze=False)[0]):
            limit = np.abs(patterns[i]).max()
            mne.viz.plot_topomap(
                patterns[i].real, info, axes=panel, show=False, cmap="RdBu_r", vlim=(-limit, limit)
            )
            panel.set_title(f"Pattern {i + 1}")
    return figure


def _montage_name() -> str:
    import mne

    return next(
        n for n in ("colin27_1005", "standard_1005") if n in mne.channels.get_builtin_montages()
    )


@_styled
def plot_sweep(
    table: pd.DataFrame, x: str, y: str | None = None, value: str = "accuracy"
) -> Figure:
    """A heat map of an exported table over two swept arguments, averaged over all else."""
    rows = table.assign(_one="").pivot_table(value, y or "_one", x, sort=False)
    figure, panel = _axes(min(8, 1.4 + 0.6 * len(rows)))
    image = panel.imshow(rows.to_numpy(), aspect="auto", origin="lower")
    figure.colorbar(image, label=value)
    panel.set_xticks(range(rows.shape[1]), map(str, rows.columns))
    panel.set_yticks(range(len(rows)), map(str, rows.index))
    panel.set(xlabel=x, ylabel=y or "")
    for (i, j), cell in np.ndenumerate(rows.to_numpy() if rows.size <= 120 else np.zeros((0, 0))):
        colour = "black" if np.isnan(cell) or image.norm(cell) > 0.55 else "white"
        panel.text(j, i, f"{cell:.3f}", ha="center", va="center", color=colour)
    return figure


@_styled
def plot_accuracy(scores: pd.DataFrame) -> Figure:
    """Accuracy for each subject and pipeline of the table "scores", with the chance limit."""
    grid = 100 * scores.pivot_table("accuracy", "subject", "pipeline", sort=False)
    limits = 100 * scores.groupby("subject")["chance_limit"].first()[grid.index]
    figure, panel = _axes()
    at, width = np.arange(len(grid)), 0.8 / grid.shape[1]
    marks = [
        panel.bar(at - 0.4 + (i + 0.5) * width, grid[name], width) for i, name in enumerate(grid)
    ]
    marks.append(panel.hlines(limits, at - 0.48, at + 0.48, "black", linewidth=1.2))
    step = len(grid) // 40 + 1
    panel.set_xticks(at[::step], grid.index[::step], rotation=90 if len(grid) > 12 else 0)
    panel.set(ylabel="Accuracy (%)", ylim=(0, 100), xmargin=0.01)
    figure.legend(
        marks, [*grid, "chance limit"], loc="outside upper center", ncols=4, frameon=False
    )
    return figure
