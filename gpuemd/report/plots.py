"""Plots of IMFs, spectra and scalp patterns.

All but the last also take a `Decomposition` as their first argument, and then need no `sfreq`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from gpuemd import features
from gpuemd._arrays import as_array, to_numpy
from gpuemd._channels import channel_key
from gpuemd._inputs import as_time_series, time_coordinate
from gpuemd.report.figure import new_axes, new_figure, styled
from gpuemd.report.of_results import (
    for_asymmetry,
    for_erd,
    for_hilbert_spectrum,
    for_holospectrum,
    for_imf_spectra,
    for_imfs,
    for_synchrony,
    or_result,
)


def _host(x: Any, axes: str) -> np.ndarray:
    x = to_numpy(as_time_series(x) if axes.endswith("time") else as_array(x))
    if x.ndim != len(axes.split(",")):
        raise ValueError(f"the plot takes an array ({axes}), got shape {x.shape}; index one out")
    return x


def _times(x: Any, n_times: int, sfreq: float, start: float) -> np.ndarray:
    """The times that an xarray object gives its samples, or else those that follow `start`."""
    own = time_coordinate(x)
    return start + np.arange(n_times) / sfreq if own is None or start else own


@or_result(for_imfs)
@styled
def plot_imfs(imfs: Any, sfreq: float, residue: Any = None, *, start: float = 0.0) -> Figure:
    """One channel's IMFs (imf, time), stacked under their sum, each on its own scale."""
    given, imfs = imfs, _host(imfs, "imf, time")
    times = _times(given, imfs.shape[1], sfreq, start)
    rows = {f"IMF {i}": imf for i, imf in enumerate(imfs, start=1) if imf.any()}
    rows |= {} if residue is None else {"residue": _host(residue, "time")}
    rows = {"sum": sum(rows.values(), np.zeros(imfs.shape[1])), **rows}
    figure = new_figure(8, 0.6 + 0.6 * len(rows))
    panels = figure.subplots(len(rows), sharex=True, squeeze=False)[:, 0]
    for panel, (name, row) in zip(panels, rows.items(), strict=True):
        for part in (row.real, row.imag) if np.iscomplexobj(row) else [row]:
            panel.plot(times, part, linewidth=0.8)
        panel.set_ylabel(name, rotation=0, ha="right", va="center")
        panel.set(yticks=[], xmargin=0)
        span = f"{np.ptp(row.real):.2g}\np-p"
        panel.text(1.01, 0.5, span, transform=panel.transAxes, va="center", size=7)
    panels[-1].set_xlabel("Time (s)")
    return figure


@or_result(for_imf_spectra)
@styled
def plot_imf_spectra(imfs: Any, sfreq: float) -> Figure:
    """The power spectrum of each IMF of `imfs` (..., imf, time), averaged over the leading axes."""
    power, frequencies = features.power_spectrum(imfs, sfreq)
    power = to_numpy(power).reshape(-1, *power.shape[-2:]).mean(axis=0)[:, 1:]
    figure, panel = new_axes()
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
    figure, panel = new_axes()
    mesh = panel.pcolormesh(times, frequencies, values, rasterized=True, **colours)
    figure.colorbar(mesh, label=label)
    panel.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    return figure


def _over_time(spectrum: Any, sfreq: float, start: float) -> tuple[np.ndarray, Any, np.ndarray]:
    """The values, frequencies and times of a feature's result, or of an array from a store."""
    is_stored = hasattr(spectrum, "dims")
    values = _host(spectrum if is_stored else spectrum.values, "frequency, time")
    frequencies = spectrum["frequency"].to_numpy() if is_stored else spectrum.frequencies
    return values, frequencies, _times(spectrum, values.shape[1], sfreq, start)


@or_result(for_hilbert_spectrum)
@styled
def plot_hilbert_spectrum(spectrum: Any, sfreq: float, *, start: float = 0.0) -> Figure:
    """Draw a Hilbert spectrum as a map of frequency against time.

    Parameters
    ----------
    spectrum : result of `features.hilbert_spectrum`, or xarray.DataArray
        Of one channel, or an average. An array (frequency, time) from a store has its own times.
    sfreq : float
        The sampling rate in Hz.
    start : float
        The time of the first sample in seconds, such as ``trials.times[0]``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    values, frequencies, times = _over_time(spectrum, sfreq, start)
    decibels = 10 * np.log10(np.maximum(values / (values.max() or 1), 1e-4))
    return _map(decibels, frequencies, times, "dB below the peak", cmap="magma_r")


@or_result(for_holospectrum)
@styled
def plot_holospectrum(spectrum: Any) -> Figure:
    """Draw a holospectrum as a map of the modulation's frequency against the carrier's.

    Parameters
    ----------
    spectrum : result of `features.holospectrum`, xarray.DataArray or Decomposition
        Of one channel, or an average. An array (carrier, modulation) from a store has its own
        frequencies. Of a Decomposition the mean over all signals is drawn, and further arguments
        go to `features.holospectrum`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    is_stored = hasattr(spectrum, "dims")
    values = _host(spectrum if is_stored else spectrum.values, "carrier, modulation")
    hertz = spectrum[spectrum.dims[0]].to_numpy() if is_stored else spectrum.frequencies
    edges = np.append(hertz, hertz[-1] ** 2 / hertz[-2]) * np.sqrt(hertz[0] / hertz[1])
    decibels = 10 * np.log10(np.maximum(values / (values.max() or 1), 1e-30))
    figure, panel = new_axes(5)
    shown = np.ma.masked_less(decibels.T, -30)
    mesh = panel.pcolormesh(edges, edges, shown, cmap="magma_r", vmin=-30, vmax=0, rasterized=True)
    figure.colorbar(mesh, label="dB below the peak")
    panel.plot(edges, edges, color="0.6", linewidth=0.8)  # a modulation is slower than its carrier
    for axis, name in ((panel.xaxis, "Carrier"), (panel.yaxis, "Modulation")):
        getattr(panel, f"set_{axis.axis_name}scale")("log", base=2)
        axis.set(major_formatter="{x:g}", label_text=f"{name} frequency (Hz)")
    return figure


@or_result(for_erd)
@styled
def plot_erd(change: Any, frequencies: Any, times: Any, unit: str = "%") -> Figure:
    """A map (frequency, time) from `features.erd`, or with `unit="dB"` from `features.ersp`."""
    change = _host(change, "frequency, time")
    limit = np.quantile(np.abs(np.nan_to_num(change)), 0.98) or 1
    # Power cannot fall by more than all of it.
    norm = TwoSlopeNorm(0, -min(limit, 100) if unit == "%" else -limit, limit)
    return _map(change, frequencies, times, f"ERD / ERS ({unit})", cmap="RdBu_r", norm=norm)


@or_result(for_synchrony)
@styled
def plot_synchrony(spectrogram: Any, sfreq: float, *, start: float = 0.0) -> Figure:
    """Draw the synchrony of one pair of channels as a map of frequency against time.

    Parameters
    ----------
    spectrogram : result of `features.synchrony_spectrogram`, or xarray.DataArray
        An array (frequency, time) from a store has its own times.
    sfreq : float
        The sampling rate in Hz.
    start : float
        The time of the first sample in seconds, such as ``trials.times[0]``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    found = _over_time(spectrogram, sfreq, start)
    return _map(*found, "Phase coherence", cmap="magma_r", vmin=0, vmax=1)


@or_result(for_asymmetry)
@styled
def plot_asymmetry(ratios: Any, resolution: float = 1.0) -> Figure:
    """The ratio at each frequency, as `features.asymmetry` returns it without bands."""
    ratios = _host(ratios, "frequency")
    figure, panel = new_axes(3)
    panel.bar(resolution * np.arange(len(ratios)), ratios, 0.8 * resolution)
    panel.set(xlabel="Frequency (Hz)", ylabel="Asymmetry ratio", ylim=(0, 1), xmargin=0.01)
    return figure


@styled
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
        figure = new_figure(2.2 * len(patterns), 2.4)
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
