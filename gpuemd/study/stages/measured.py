"""Features that need no labels: `gpuemd.features`, by name, with labelled results."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ConfigDict, PositiveInt, RootModel, model_validator

from gpuemd import features as f
from gpuemd._checks import check_option, suggest
from gpuemd._table import Table
from gpuemd.features._common import Band, Bands, bin_centres
from gpuemd.study.stages.signals import Select, Signals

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
    return _array(
        s, getattr(f.instantaneous(s.imfs, s.sfreq, method), quantity), "channel imf time"
    )


@_kind
def hilbert_spectrum(s: Signals, **options: Any) -> xr.DataArray:
    return _by_frequency(
        s, f.hilbert_spectrum(s.imfs, s.sfreq, **options), "channel frequency time"
    )


@_kind
def marginal_spectrum(s: Signals, **options: Any) -> xr.DataArray:
    return _by_frequency(s, f.marginal_spectrum(s.imfs, s.sfreq, **options), "channel frequency")


@_kind
def spectrum_kurtosis(s: Signals, **options: Any) -> xr.DataArray:
    return _array(
        s, f.spectrum_kurtosis(f.marginal_spectrum(s.imfs, s.sfreq, **options).values), "channel"
    )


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
    return _by_frequency(
        s, f.normalized_log_spectrum(s.summed(), s.sfreq, band, resolution), "channel frequency"
    )


@_kind
def ssvep_response(s: Signals, frequencies: list[float], width: float = 2.0) -> xr.DataArray:
    """The mean over channels, in the logarithm of one plus the ratio."""
    response = f.ssvep_response(s.imfs, s.sfreq, frequencies, width).mean(axis=1)
    return _array(s, np.log1p(response), "imf frequency", frequency=frequencies)


@_kind
def spectrogram(s: Signals, transform: str = "stft", window: float = 0.5) -> xr.DataArray:
    return _by_frequency(
        s, f.spectrogram(s.summed(), s.sfreq, transform, window), "channel frequency time"
    )


@_kind
def erd(s: Signals, baseline: Band) -> xr.DataArray:
    power = f.instantaneous(s.summed(), s.sfreq).amplitude ** 2
    return _array(s, f.erd(power, s.times, baseline), "channel time")


@_kind
def ersp(s: Signals, baseline: Band, transform: str = "hilbert") -> xr.DataArray:
    power = hilbert_spectrum(s) if transform == "hilbert" else spectrogram(s, transform)
    return power.copy(data=f.ersp(power.data, s.times, baseline))


@_kind
def synchrony(s: Signals, bands: Bands, pairs: Pairs = None, **options: Any) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    return _array(
        s, f.band_synchrony(a, b, s.sfreq, bands, **options), "pair band", pair=names, band=bands
    )


@_kind
def synchrony_spectrogram(s: Signals, pairs: Pairs = None, **options: Any) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    return _by_frequency(
        s, f.synchrony_spectrogram(a, b, s.sfreq, **options), "pair frequency time", pair=names
    )


@_kind
def asymmetry(
    s: Signals, bands: Bands | None = None, pairs: Pairs = None, **options: Any
) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    values = f.asymmetry(a, b, s.sfreq, bands, **options)
    if bands:
        return _array(s, values, "pair band", pair=names, band=bands)
    return _array(
        s,
        values,
        "pair frequency",
        pair=names,
        frequency=bin_centres(s.sfreq, options.get("resolution", 1.0)),
    )


@_kind
def periodogram_asymmetry(s: Signals, bands: Bands, pairs: Pairs = None) -> xr.DataArray:
    a, b, names = _paired(s, pairs)
    return _array(
        s,
        f.periodogram_asymmetry(a.sum(axis=2), b.sum(axis=2), s.sfreq, bands),
        "pair band",
        pair=names,
        band=bands,
    )


@_kind
def synchrony_matrix(s: Signals, bands: Bands, **options: Any) -> xr.DataArray:
    return _array(
        s,
        f.synchrony_matrix(s.imfs, s.sfreq, bands, **options),
        "band channel other_channel",
        band=bands,
    )


@_kind
def asymmetry_matrix(s: Signals, bands: Bands, **options: Any) -> xr.DataArray:
    return _array(
        s,
        f.asymmetry_matrix(s.imfs, s.sfreq, bands, **options),
        "band channel other_channel",
        band=bands,
    )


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
    values = np.stack(
        [f.band_correlation(both, s.sfreq, band)[..., 0, 1] for band in bands], axis=-1
    )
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


class Measured(Table):
    """One feature. The keys beside these are the arguments of its kind."""

    model_config = ConfigDict(extra="allow")

    kind: str
    n_components: PositiveInt | None = None  # principal components, fitted within each split

    @model_validator(mode="after")
    def _check(self) -> Measured:
        check_option(
            "kind", self.kind, ["csp", "ccsp", "acsp", "accsp", "sut_ccsp", "tangent_space", *KINDS]
        )
        if self.kind not in KINDS:
            raise ValueError(f"{self.kind} cannot be listed with other features")
        parameters = inspect.signature(KINDS[self.kind]).parameters
        for key in self.model_extra or {}:
            if key not in parameters and "options" not in parameters:
                raise ValueError(f"{self.kind} has no argument {key!r}{suggest(key, parameters)}")
        return self


class MeasuredList(RootModel[list[Measured]]):
    def extraction(self) -> Any:
        return [feature.model_dump(exclude={"n_components"}) for feature in self.root]

    def extract(self, signals: Signals, select: Select | None) -> xr.Dataset:
        found = xr.Dataset()
        for name, feature in zip(self._names(), self.root, strict=True):
            try:
                array = KINDS[feature.kind](signals, **(feature.model_extra or {}))
            except TypeError as error:
                raise ValueError(f"features: {error}") from None
            # Two features may have bands of their own, and the decomposition has all channels.
            own = [axis for axis in array.dims if axis not in ("trial", "time")]
            found[name] = array.rename({axis: f"{name}_{axis}" for axis in own})
        return found

    def inputs(self, extracted: xr.Dataset) -> np.ndarray:
        return np.hstack(
            [extracted[name].data.reshape(extracted.sizes["trial"], -1) for name in self._names()]
        )

    def transformers(self, extracted: xr.Dataset) -> list[Any]:
        from sklearn.compose import make_column_transformer
        from sklearn.decomposition import PCA
        from sklearn.impute import SimpleImputer
        from sklearn.preprocessing import StandardScaler

        edges = np.cumsum([0, *(extracted[name][0].size for name in self._names())])
        steps = [
            (
                PCA(feature.n_components, svd_solver="full")
                if feature.n_components
                else "passthrough",
                slice(*edges[i : i + 2]),
            )
            for i, feature in enumerate(self.root)
        ]
        return [
            SimpleImputer(keep_empty_features=True),
            make_column_transformer(*steps),
            StandardScaler(),
        ]

    def _names(self) -> list[str]:
        kinds = [feature.kind for feature in self.root]
        return [
            f"{kind}_{n + 1}" if (n := kinds[:i].count(kind)) else kind
            for i, kind in enumerate(kinds)
        ]
