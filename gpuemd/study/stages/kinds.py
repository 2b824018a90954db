"""The kinds of features in a study file, with labelled results.

Most follow from the declaration of their function, through `_as_declared`. The rest are written out
here, since a study gives them other arguments or another meaning than the function has.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gpuemd import features as f
from gpuemd._checks import check_option
from gpuemd.features._common import DECLARED, Band, Bands, Declared, bin_centres
from gpuemd.study.stages import event_related
from gpuemd.study.stages.signals import Signals

Pairs = list[tuple[str, str]] | None

# For each kind, a function of the signals and the table's other keys.
KINDS: dict[str, Callable[..., xr.DataArray]] = {}


def _kind(function: Callable[..., xr.DataArray]) -> Callable[..., xr.DataArray]:
    KINDS[function.__name__] = function
    return function


def _array(s: Signals, values: np.ndarray, axes: str, **labels: Any) -> xr.DataArray:
    known = {"channel": s.channels, "imf": s.imf_numbers, "time": s.times}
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


def _as_declared(declared: Declared) -> Callable[..., xr.DataArray]:
    """A study's form of a feature. The names of the function's first parameters say what it gets.

    `imfs` gets the IMFs, and `x` their sum. `a` and `b` get pairs of channels, and `z` these pairs
    as complex signals. Those are summed too, unless the feature needs or keeps an axis of IMFs.
    """
    function, axes = declared.function, declared.axes
    parameters = inspect.signature(function).parameters
    first = next(iter(parameters))
    keeps_imfs = first == "imfs" or "imf" in axes.split() or (first != "x" and declared.n_axes > 1)

    def measure(s: Signals, pairs: Pairs = None, **options: Any) -> xr.DataArray:
        labels, arrays = dict[str, Any](), [s.imfs]
        if first in ("a", "z"):
            a, b, labels["pair"] = _paired(s, pairs)
            arrays = [a, b] if first == "a" else [a + 1j * b]
        if "band" in axes.split():
            if not options.get("bands"):
                raise ValueError("features: this kind needs bands")
            labels["band"] = options["bands"]
        rate = {"sfreq": s.sfreq} if "sfreq" in parameters else {}
        found = function(*(x if keeps_imfs else x.sum(axis=2) for x in arrays), **rate, **options)
        label = _by_frequency if hasattr(found, "frequencies") else _array
        return label(s, found, axes, **labels)

    own = inspect.signature(measure).parameters
    keys = [
        p.replace(kind=p.KEYWORD_ONLY, default=p.empty if name == "bands" else p.default)
        for name, p in (*parameters.items(), *([("pairs", own["pairs"])] * (first in ("a", "z"))))
        if name not in (first, "b", "sfreq", "axis")
    ]
    measure.__signature__ = inspect.Signature([own["s"], *keys])  # type: ignore[attr-defined]
    return measure


KINDS |= {name: _as_declared(declared) for name, declared in DECLARED.items()}


@_kind
def instantaneous(s: Signals, quantity: str = "frequency", method: str = "hilbert") -> xr.DataArray:
    check_option("quantity", quantity, ("amplitude", "phase", "frequency"))
    values = getattr(f.instantaneous(s.imfs, s.sfreq, method), quantity)
    return _array(s, values, "channel imf time")


@_kind
def spectrum_kurtosis(s: Signals, **options: Any) -> xr.DataArray:
    values = f.spectrum_kurtosis(f.marginal_spectrum(s.imfs, s.sfreq, **options).values)
    return _array(s, values, "channel")


@_kind
def band_power(
    s: Signals, bands: Bands, relative: bool = False, per_imf: bool = False
) -> xr.DataArray:
    x, axes = (s.imfs, "channel imf band") if per_imf else (s.summed(), "channel band")
    return _array(s, f.band_power(x, s.sfreq, bands, relative), axes, band=bands)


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
def s_estimator(s: Signals, bands: Bands, **options: Any) -> xr.DataArray:
    matrices = f.synchrony_matrix(s.imfs, s.sfreq, bands, **options)
    return _array(s, f.s_estimator(matrices), "band", band=bands)


@_kind
def band_correlation(s: Signals, bands: Bands, pairs: Pairs = None) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    both = np.stack([a.sum(axis=2), b.sum(axis=2)], axis=-2)
    values = np.stack([f.band_correlation(both, s.sfreq, band)[..., 0, 1] for band in bands], -1)
    return _array(s, values, "pair band", pair=names, band=bands)


@_kind
def least_squares_weights(s: Signals, target: str) -> xr.DataArray:
    """The weights of each channel's IMFs that best fit the sum of the IMFs of `target`."""
    wanted = s.summed()[:, s.find([target])]
    weights = f.least_squares_weights(s.imfs, np.zeros_like(s.summed()), wanted).weights
    return _array(s, weights[..., :-1], "channel imf")


@_kind
def holospectrum(
    s: Signals, bins_per_octave: int = 4, min_frequency: float = 0.25, method: str = "hilbert"
) -> xr.DataArray:
    values, hertz, _ = f.holospectrum(
        s.imfs, s.sfreq, bins_per_octave, min_frequency=min_frequency, method=method
    )
    return _array(s, values, "channel carrier modulation", carrier=hertz, modulation=hertz)


@_kind
def waveform_shape(
    s: Signals,
    n_bins: int = 48,
    quantity: str = "frequency",
    method: str = "normalized",
    min_amplitude: float = 0.0,
) -> xr.DataArray:
    values, phases, _ = f.waveform_shape(
        s.imfs, s.sfreq, n_bins, quantity=quantity, method=method, min_amplitude=min_amplitude
    )
    return _array(s, values, "channel imf phase", phase=phases)
