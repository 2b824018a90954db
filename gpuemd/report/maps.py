"""Maps over frequency and time, and the holospectrum."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.figure import Figure

from gpuemd.report.arrays import on_host, times_of
from gpuemd.report.figure import new_axes, styled
from gpuemd.report.of_results import (
    for_erd,
    for_hilbert_spectrum,
    for_holospectrum,
    for_synchrony,
    or_result,
)

Smoothing = tuple[float, float] | None

_SMOOTH = (0.1, 1.0)  # in seconds and in Hz


def _fading_to_white(name: str) -> ListedColormap:
    """A colour map that fades to white, so that empty cells look like the paper."""
    share = np.linspace(0, 1, 256)
    colours, weight = colormaps[name](share), np.minimum(6 * share, 1)[:, None]
    return ListedColormap(weight * colours + 1 - weight)


_FADING = _fading_to_white("magma_r")


def _smoothed(values: np.ndarray, frequencies: Any, times: Any, smooth: Smoothing) -> np.ndarray:
    """Smooth a map. Cells that hold NaN stay empty, and do not affect their neighbours."""
    if not smooth:
        return values
    if np.shape(smooth) != (2,) or not all(0 <= width < np.inf for width in smooth):
        raise ValueError(f"smooth must be (seconds, Hz) or None, got {smooth!r}")
    from scipy.ndimage import gaussian_filter1d

    seconds, hertz = smooth
    # Frequencies are smoothed by a matrix, because those of wavelets are not evenly spaced.
    apart = np.subtract.outer(frequencies, frequencies)
    across = np.exp(-0.5 * (apart / hertz) ** 2) if hertz else np.eye(len(apart))
    n_samples = seconds * (len(times) - 1) / (np.ptp(np.asarray(times)) or 1)
    is_known = np.isfinite(values)
    sums = across @ np.stack([np.where(is_known, values, 0.0), is_known])
    total, weight = gaussian_filter1d(sums, min(n_samples, len(times))) if n_samples else sums
    return np.divide(total, weight, out=np.full(values.shape, np.nan), where=is_known)


def _map(
    values: np.ndarray,
    frequencies: Any,
    times: Any,
    label: str,
    is_log: bool,
    ax: Any,
    extend: str = "neither",
    **colours: Any,
) -> Figure:
    figure, panel = new_axes(4, ax)
    mesh = panel.pcolormesh(times, frequencies, values, rasterized=True, **colours)
    figure.colorbar(mesh, ax=panel, label=label, extend=extend)
    panel.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    if is_log:
        panel.set_ylim(min(f for f in np.asarray(frequencies) if f > 0), np.max(frequencies))
        panel.set_yscale("log", base=2)
        panel.yaxis.set_major_formatter("{x:g}")
    return figure


def _over_time(spectrum: Any, sfreq: float, start: float) -> tuple[np.ndarray, Any, np.ndarray]:
    """The values, frequencies and times of a feature's result, or of an array from a store."""
    is_stored = hasattr(spectrum, "dims")
    values = on_host(spectrum if is_stored else spectrum.values, "frequency, time")
    frequencies = spectrum["frequency"].to_numpy() if is_stored else spectrum.frequencies
    return values, frequencies, times_of(spectrum, values.shape[1], sfreq, start)


@or_result(for_hilbert_spectrum)
@styled
def plot_hilbert_spectrum(
    spectrum: Any,
    sfreq: float,
    *,
    start: float = 0.0,
    smooth: Smoothing = _SMOOTH,
    log_frequency: bool = False,
    ax: Any = None,
) -> Figure:
    """Draw a Hilbert spectrum as a map of frequency against time.

    Parameters
    ----------
    spectrum : result of `features.hilbert_spectrum`, xarray.DataArray or Decomposition
        The spectrum of one channel, or an average. An array (frequency, time) from a store has its
        own times. For a Decomposition, the mean over all its signals is drawn.
    sfreq : float
        The sampling rate in Hz. A Decomposition has its own.
    start : float
        The time of the first sample in seconds, such as ``trials.times[0]``.
    smooth : (float, float) or None
        The standard deviations of a Gaussian blur, in seconds and in Hz. None draws the raw cells.
    log_frequency : bool
        Whether the frequency axis is logarithmic, which gives slow rhythms more room.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> result = gpuemd.memd(np.random.default_rng(0).standard_normal((2, 300)), sfreq=100)
    >>> figure = plot_hilbert_spectrum(result, log_frequency=True)
    """
    values, frequencies, times = _over_time(spectrum, sfreq, start)
    values = _smoothed(values, frequencies, times, smooth)
    decibels = 10 * np.log10(np.maximum(values / (values.max() or 1), 1e-4))
    label = "dB below the peak"
    return _map(
        decibels, frequencies, times, label, log_frequency, ax, cmap=_FADING, vmin=-30, vmax=0
    )


@or_result(for_holospectrum)
@styled
def plot_holospectrum(spectrum: Any, *, ax: Any = None) -> Figure:
    """Draw a holospectrum as a map of the modulation's frequency against the carrier's.

    Parameters
    ----------
    spectrum : result of `features.holospectrum`, xarray.DataArray or Decomposition
        The spectrum of one channel, or an average. An array (carrier, modulation) from a store has
        its own frequencies. For a Decomposition, the mean over all its signals is drawn, and
        further arguments go to `features.holospectrum`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> result = gpuemd.memd(np.random.default_rng(0).standard_normal((2, 300)), sfreq=100)
    >>> figure = plot_holospectrum(result)
    """
    is_stored = hasattr(spectrum, "dims")
    values = on_host(spectrum if is_stored else spectrum.values, "carrier, modulation")
    hertz = spectrum[spectrum.dims[0]].to_numpy() if is_stored else spectrum.frequencies
    edges = np.append(hertz, hertz[-1] ** 2 / hertz[-2]) * np.sqrt(hertz[0] / hertz[1])
    decibels = 10 * np.log10(np.maximum(values / (values.max() or 1), 1e-30))
    figure, panel = new_axes(5, ax)
    shown = np.ma.masked_less(decibels.T, -30)
    mesh = panel.pcolormesh(edges, edges, shown, cmap=_FADING, vmin=-30, vmax=0, rasterized=True)
    figure.colorbar(mesh, ax=panel, label="dB below the peak")
    panel.plot(edges, edges, color="0.6", linewidth=0.8)  # a modulation is slower than its carrier
    for axis, name in ((panel.xaxis, "Carrier"), (panel.yaxis, "Modulation")):
        getattr(panel, f"set_{axis.axis_name}scale")("log", base=2)
        axis.set(major_formatter="{x:g}", label_text=f"{name} frequency (Hz)")
    return figure


@or_result(for_erd)
@styled
def plot_erd(
    change: Any,
    frequencies: Any,
    times: Any,
    unit: str = "%",
    *,
    smooth: Smoothing = _SMOOTH,
    log_frequency: bool = False,
    ax: Any = None,
) -> Figure:
    """Draw the change of power from a baseline as a map of frequency against time.

    The colours span all but the 2 % of the cells with the largest changes.

    Parameters
    ----------
    change : array, shape (frequency, time), or Decomposition
        From `features.erd` or `features.ersp`. A Decomposition needs ``baseline=(start, end)`` in
        place of the next two arguments, and the spectrogram of the sum of its IMFs is drawn.
    frequencies, times : array
        In Hz and in seconds.
    unit : "%" or "dB"
        The first goes with `features.erd`, and the second with `features.ersp`.
    smooth : (float, float) or None
        The standard deviations of a Gaussian blur, in seconds and in Hz. None draws the raw cells.
    log_frequency : bool
        Whether the frequency axis is logarithmic, which gives slow rhythms more room.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> result = gpuemd.memd(np.random.default_rng(0).standard_normal((2, 300)), sfreq=100)
    >>> figure = plot_erd(result, baseline=(0, 1))
    """
    change = _smoothed(on_host(change, "frequency, time"), np.asarray(frequencies), times, smooth)
    limit = np.quantile(np.abs(np.nan_to_num(change)), 0.98) or 1
    # Power cannot fall by more than 100 %.
    norm = TwoSlopeNorm(0, -min(limit, 100) if unit == "%" else -limit, limit)
    label = f"ERD / ERS ({unit})"
    return _map(
        change, frequencies, times, label, log_frequency, ax, "both", cmap="RdBu_r", norm=norm
    )


@or_result(for_synchrony)
@styled
def plot_synchrony(
    spectrogram: Any,
    sfreq: float,
    *,
    start: float = 0.0,
    smooth: Smoothing = _SMOOTH,
    log_frequency: bool = False,
    ax: Any = None,
) -> Figure:
    """Draw the synchrony of one pair of channels as a map of frequency against time.

    Smoothing spreads each value over the empty cells around it, and so lowers it. Compare maps only
    if they have the same smoothing.

    Parameters
    ----------
    spectrogram : result of `features.synchrony_spectrogram`, xarray.DataArray or Decomposition
        An array (frequency, time) from a store has its own times. A Decomposition must be of two
        channels, and the mean over its trials is drawn.
    sfreq : float
        The sampling rate in Hz. A Decomposition has its own.
    start : float
        The time of the first sample in seconds, such as ``trials.times[0]``.
    smooth : (float, float) or None
        The standard deviations of a Gaussian blur, in seconds and in Hz. None draws the raw cells.
    log_frequency : bool
        Whether the frequency axis is logarithmic, which gives slow rhythms more room.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> result = gpuemd.memd(np.random.default_rng(0).standard_normal((2, 300)), sfreq=100)
    >>> figure = plot_synchrony(result)
    """
    values, frequencies, times = _over_time(spectrogram, sfreq, start)
    values = _smoothed(values, frequencies, times, smooth)
    label, top = "Phase coherence" + ", smoothed" * bool(smooth), (smooth and values.max()) or 1
    return _map(
        values, frequencies, times, label, log_frequency, ax, cmap=_FADING, vmin=0, vmax=top
    )
