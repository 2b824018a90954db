"""Plots of IMFs, their spectra, asymmetry and scalp patterns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator

from gpuemd import features
from gpuemd._arrays import to_numpy
from gpuemd._channels import channel_key
from gpuemd.report.arrays import on_host, times_of
from gpuemd.report.figure import given_axes, new_axes, new_figure, styled
from gpuemd.report.of_results import (
    for_asymmetry,
    for_imf_spectra,
    for_imfs,
    or_result,
)


class _WithUnit(EngFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        # Zero has no prefix, and "0 V" would look odd between ticks in µV.
        return super().__call__(x, pos) if x else "0"


@or_result(for_imfs)
@styled
def plot_imfs(
    imfs: Any,
    sfreq: float,
    residue: Any = None,
    *,
    start: float = 0.0,
    unit: str = "",
    axes: Any = None,
) -> Figure:
    """Draw the IMFs of one signal under their sum, each on its own scale.

    Parameters
    ----------
    imfs : array, shape (imf, time), or Decomposition
        For a Decomposition, its first signal is drawn. IMFs that are all zero are left out.
    sfreq : float
        The sampling rate in Hz. A Decomposition has its own.
    start : float
        The time of the first sample in seconds, such as ``trials.times[0]``.
    residue : array, shape (time,), optional
        It is drawn last, and is part of the sum. A Decomposition has its own.
    unit : str
        The SI unit of the values, such as "V", which the ticks then show as µV. A Decomposition
        has that of its input.
    axes : list of matplotlib.axes.Axes, optional
        One for the sum, one for each IMF, and one for any residue. By default a figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> result = gpuemd.memd(np.random.default_rng(0).standard_normal((2, 300)), sfreq=100)
    >>> figure = plot_imfs(result)
    """
    given, imfs = imfs, on_host(imfs, "imf, time")
    times = times_of(given, imfs.shape[1], sfreq, start)
    rows = {f"IMF {i}": imf for i, imf in enumerate(imfs, start=1) if imf.any()}
    rows |= {} if residue is None else {"residue": on_host(residue, "time")}
    rows = {"sum": sum(rows.values(), np.zeros(imfs.shape[1])), **rows}
    if axes is None:
        axes = new_figure(8, 0.6 + 0.65 * len(rows)).subplots(len(rows), sharex=True)
    figure, panels = given_axes(axes, len(rows))
    for panel, (name, row) in zip(panels, rows.items(), strict=True):
        for part in (row.real, row.imag) if np.iscomplexobj(row) else [row]:
            panel.plot(times, part, linewidth=0.8)
        panel.set_ylabel(name, rotation=0, ha="right", va="center")
        panel.set(xmargin=0)
        panel.locator_params("y", nbins=3, min_n_ticks=2)
        panel.tick_params("y", labelsize=7)
        panel.yaxis.set_major_formatter(_WithUnit(unit) if unit else "{x:.4g}")
    panels[-1].set_xlabel("Time (s)")
    figure.align_ylabels(panels)
    return figure


@or_result(for_imf_spectra)
@styled
def plot_imf_spectra(imfs: Any, sfreq: float, *, ax: Any = None) -> Figure:
    """Draw the power spectrum of each IMF, to show which band it holds.

    Parameters
    ----------
    imfs : array, shape (..., imf, time), or Decomposition
        The spectra are averaged over the leading axes.
    sfreq : float
        The sampling rate in Hz. A Decomposition has its own.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> result = gpuemd.memd(np.random.default_rng(0).standard_normal((2, 300)), sfreq=100)
    >>> figure = plot_imf_spectra(result)
    """
    power, frequencies = features.power_spectrum(imfs, sfreq)
    power = to_numpy(power).reshape(-1, *power.shape[-2:]).mean(axis=0)[:, 1:]
    figure, panel = new_axes(4, ax)
    for number, row in enumerate(power, start=1):
        if row.any():
            decibels = 10 * np.log10(np.maximum(row / power.max(), 1e-6))
            panel.plot(frequencies[1:], decibels, label=number)
    panel.set(xlabel="Frequency (Hz)", xscale="log", xmargin=0)
    panel.set(ylabel="Power (dB below the peak)", ylim=(-50, 2))
    steps = (1, 2, 5) if len(frequencies) <= 1000 else (1,)  # up to three decades have room
    panel.xaxis.set(major_locator=LogLocator(subs=steps), major_formatter="{x:g}")
    panel.xaxis.set_minor_formatter("")
    if panel.lines:
        panel.legend(title="IMF", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


@or_result(for_asymmetry)
@styled
def plot_asymmetry(ratios: Any, resolution: float = 1.0, *, ax: Any = None) -> Figure:
    """Draw the asymmetry of two channels as a bar at each frequency.

    Parameters
    ----------
    ratios : array, shape (frequency,), or Decomposition
        As `features.asymmetry` returns them without bands. A Decomposition must be of two channels.
    resolution : float
        The width of a frequency bin in Hz.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> result = gpuemd.memd(np.random.default_rng(0).standard_normal((2, 300)), sfreq=100)
    >>> figure = plot_asymmetry(result)
    """
    ratios = on_host(ratios, "frequency")
    figure, panel = new_axes(3, ax)
    panel.bar(resolution * np.arange(len(ratios)), ratios, 0.8 * resolution)
    panel.set(xlabel="Frequency (Hz)", ylabel="Asymmetry ratio", ylim=(0, 1), xmargin=0.01)
    return figure


@styled
def plot_patterns(patterns: Any, channels: Sequence[str], *, axes: Any = None) -> Figure:
    """Draw spatial patterns on the scalp. Each is scaled by its largest weight.

    The dots are the electrodes. The colours fade to zero at the edge of the head, and say little
    about places that are far from any electrode.

    Parameters
    ----------
    patterns : array, shape (pattern, channel)
        Such as the ``patterns_`` of a fitted CSP.
    channels : list of str
        Their names in the 10-05 system.
    axes : list of matplotlib.axes.Axes, optional
        One for each pattern. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = plot_patterns([[1, 0, -1, 0]], ["C3", "Fz", "C4", "Pz"])
    """
    import mne

    patterns = on_host(patterns, "pattern, channel")
    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage(_montage_name())
        known = {channel_key(name): name for name in montage.ch_names}
        if unknown := [name for name in channels if channel_key(name) not in known]:
            raise ValueError(f"the 10-05 system has no place for {', '.join(unknown)}")
        info = mne.create_info([known[channel_key(name)] for name in channels], 1, "eeg")
        info.set_montage(montage)
        if axes is None:
            axes = new_figure(2.2 * len(patterns) + 0.8, 2.4).subplots(1, len(patterns))
        figure, panels = given_axes(axes, len(patterns))
        for i, panel in enumerate(panels):
            scaled = patterns[i].real / (np.abs(patterns[i]).max() or 1)
            image, _ = mne.viz.plot_topomap(
                scaled, info, axes=panel, show=False, cmap="RdBu_r", vlim=(-1, 1), border=0
            )
            panel.set_title(f"Pattern {i + 1}")
    figure.colorbar(image, ax=panels, label="Weight over the largest", shrink=0.8)
    return figure


def _montage_name() -> str:
    import mne

    return next(
        n for n in ("colin27_1005", "standard_1005") if n in mne.channels.get_builtin_montages()
    )
