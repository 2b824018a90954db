"""The functions of `gpuemd.features` by name, with labelled results."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gpuemd import features as f
from gpuemd._checks import check_option
from gpuemd.features._common import Band, Bands, bin_centres
from gpuemd.study.stages import event_related
from gpuemd.study.stages.signals import Signals

Pairs = list[tuple[str, str]] | None

# For each kind, a function of the signals and the table's other keys.
KINDS: dict[str, Callable[..., xr.DataArray]] = {}


def _kind(function: Callable[..., xr.DataArray]) -> Callable[..., xr.DataArray]:
    KINDS[function.__name__] = function
    return function


def _array(s: Signals, values: np.ndarray, axes: str, **labels: Any) -> xr.DataArray:
    known = {"channel": s.channels, "imf": s.rows, "time": s.times}
    if "band" in labels:
        labels["band"] = [f"{low:g}-{high:g}" for low, high in labels["band"]]
    found = {axis: np.array((known | labels)[axis.removeprefix("other_")]) for axis in axes.split()}
    found = {axis: a.astype(object) if a.dtype.kind == "U" else a for axis, a in found.items()}
    return xr.DataArray(values, found, ["trial", *axes.split()])


def _paired(s: Signals, pairs: Pairs) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """By default the channels pair up in order, as they do for BEMD."""
    if pairs is None and len(s.channels) % 2:
        raise ValueError(f"name the pairs: {len(s.channels)} channels do not pair up")
    names = pairs or list(zip(s.channels[::2], s.channels[1::2], strict=True))
    left, right = np.transpose([s.find(list(pair)) for pair in names])
    return s.imfs[:, left], s.imfs[:, right], [f"{a}/{b}" for a, b in names]


def _by_frequency(s: Signals, spectrum: Any, axes: str, **labels: Any) -> xr.DataArray:
    return _array(s, spectrum.values, axes, frequency=spectrum.frequencies, **labels)


@_kind
def instantaneous(s: Signals, quantity: str = "frequency", method: str = "hilbert") -> xr.DataArray:
    check_option("quantity", quantity, ("amplitude", "phase", "frequency"))
    values = getattr(f.instantaneous(s.imfs, s.sfreq, method), quantity)
    return _array(s, values, "channel imf time")


@_kind
def hilbert_spectrum(s: Signals, **options: Any) -> xr.DataArray:
    spectrum = f.hilbert_spectrum(s.imfs, s.sfreq, **options)
    return _by_frequency(s, spectrum, "channel frequency time")


@_kind
def marginal_spectrum(s: Signals, **options: Any) -> xr.DataArray:
    return _by_frequency(s, f.marginal_spectrum(s.imfs, s.sfreq, **options), "channel frequency")


@_kind
def spectrum_kurtosis(s: Signals, **options: Any) -> xr.DataArray:
    values = f.spectrum_kurtosis(f.marginal_spectrum(s.imfs, s.sfreq, **options).values)
    return _array(s, values, "channel")


@_kind
def power_spectrum(s: Signals, window: str = "hann") -> xr.DataArray:
    return _by_frequency(s, f.power_spectrum(s.imfs, s.sfreq, window), "channel imf frequency")


@_kind
def band_power(
    s: Signals, bands: Bands, relative: bool = False, per_imf: bool = False
) -> xr.DataArray:
    x, axes = (s.imfs, "channel imf band") if per_imf else (s.summed(), "channel band")
    return _array(s, f.band_power(x, s.sfreq, bands, relative), axes, band=bands)


@_kind
def normalized_log_spectrum(s: Signals, band: Band, resolution: float = 1.0) -> xr.DataArray:
    spectrum = f.normalized_log_spectrum(s.summed(), s.sfreq, band, resolution)
    return _by_frequency(s, spectrum, "channel frequency")


@_kind
def ssvep_response(s: Signals, frequencies: list[float], width: float = 2.0) -> xr.DataArray:
    """The mean over channels, in the logarithm of one plus the ratio."""
    response = f.ssvep_response(s.imfs, s.sfreq, frequencies, width).mean(axis=1)
    return _array(s, np.log1p(response), "imf frequency", frequency=frequencies)


@_kind
def spectrogram(s: Signals, transform: str = "stft", window: float = 0.5) -> xr.DataArray:
    spectrum = f.spectrogram(s.summed(), s.sfreq, transform, window)
    return _by_frequency(s, spectrum, "channel frequency time")


@_kind
def erd(s: Signals, baseline: Band) -> xr.DataArray:
    values, divisor = event_related.percent_change(s, baseline)
    return _array(s, values, "channel time").assign_attrs({event_related.DIVISOR: divisor.tolist()})


@_kind
def ersp(s: Signals, baseline: Band, transform: str = "hilbert") -> xr.DataArray:
    values, frequencies = event_related.decibel_change(s, baseline, transform)
    return _array(s, values, "channel frequency time", frequency=frequencies)


@_kind
def phase_locking_value(s: Signals, pairs: Pairs = None) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    return _array(s, f.phase_locking_value(a, b), "pair imf", pair=names)


@_kind
def synchrony(s: Signals, bands: Bands, pairs: Pairs = None, **options: Any) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    values = f.band_synchrony(a, b, s.sfreq, bands, **options)
    return _array(s, values, "pair band", pair=names, band=bands)


@_kind
def synchrony_spectrogram(s: Signals, pairs: Pairs = None, **options: Any) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    spectrum = f.synchrony_spectrogram(a, b, s.sfreq, **options)
    return _by_frequency(s, spectrum, "pair frequency time", pair=names)


@_kind
def asymmetry(
    s: Signals, bands: Bands | None = None, pairs: Pairs = None, **options: Any
) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    values = f.asymmetry(a, b, s.sfreq, bands, **options)
    if bands:
        return _array(s, values, "pair band", pair=names, band=bands)
    centres = bin_centres(s.sfreq, options.get("resolution", 1.0))
    return _array(s, values, "pair frequency", pair=names, frequency=centres)


@_kind
def periodogram_asymmetry(s: Signals, bands: Bands, pairs: Pairs = None) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    values = f.periodogram_asymmetry(a.sum(axis=2), b.sum(axis=2), s.sfreq, bands)
    return _array(s, values, "pair band", pair=names, band=bands)


@_kind
def synchrony_matrix(s: Signals, bands: Bands, **options: Any) -> xr.DataArray:
    values = f.synchrony_matrix(s.imfs, s.sfreq, bands, **options)
    return _array(s, values, "band channel other_channel", band=bands)


@_kind
def asymmetry_matrix(s: Signals, bands: Bands, **options: Any) -> xr.DataArray:
    values = f.asymmetry_matrix(s.imfs, s.sfreq, bands, **options)
    return _array(s, values, "band channel other_channel", band=bands)


@_kind
def s_estimator(s: Signals, bands: Bands, **options: Any) -> xr.DataArray:
    return _array(s, f.s_estimator(synchrony_matrix(s, bands, **options).data), "band", band=bands)


@_kind
def channel_correlation(s: Signals) -> xr.DataArray:
    return _array(s, f.channel_correlation(s.summed()), "channel other_channel")


@_kind
def band_correlation(s: Signals, bands: Bands, pairs: Pairs = None) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    both = np.stack([a.sum(axis=2), b.sum(axis=2)], axis=-2)
    values = np.stack([f.band_correlation(both, s.sfreq, band)[..., 0, 1] for band in bands], -1)
    return _array(s, values, "pair band", pair=names, band=bands)


@_kind
def intrinsic_correlation(s: Signals) -> xr.DataArray:
    return _array(s, f.intrinsic_correlation(s.imfs), "channel imf other_channel other_imf")


@_kind
def multiscale_entropy(s: Signals, order: int = 2, tolerance: float = 0.15) -> xr.DataArray:
    return _array(s, f.multiscale_entropy(s.imfs, order, tolerance), "imf")


@_kind
def least_squares_weights(s: Signals, target: str) -> xr.DataArray:
    """Of each channel's IMFs, toward the sum of those of the channel `target`."""
    wanted = s.summed()[:, s.find([target])]
    weights = f.least_squares_weights(s.imfs, np.zeros_like(s.summed()), wanted).weights
    return _array(s, weights[..., :-1], "channel imf")


@_kind
def noncircularity(s: Signals, pairs: Pairs = None) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    return _array(s, f.noncircularity((a + 1j * b).sum(axis=2)), "pair", pair=names)


@_kind
def power_difference(s: Signals, pairs: Pairs = None) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    return _array(s, f.power_difference((a + 1j * b).sum(axis=2)), "pair", pair=names)
