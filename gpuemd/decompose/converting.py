"""A result's arrays as objects of MNE and of xarray, and as a table in a notebook."""

from __future__ import annotations

import html
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuemd._checks import warn
from gpuemd._origin import Origin

if TYPE_CHECKING:
    import xarray as xr


def to_mne(data: np.ndarray, origin: Origin) -> Any:
    """A copy of the input as an MNE object, with `data` in place of the decomposed channels."""
    import mne

    if origin.source is None:
        return _new_mne(data, origin)
    with mne.use_log_level("error"):
        source, trials = origin.source, origin.values("_trial")
        copy = source._to_mne() if hasattr(source, "_to_mne") else source.copy()
        if trials is not None and not np.array_equal(trials, np.arange(len(copy.events))):
            copy = copy[trials.ravel()]
        rows = origin.coords["_row"][1].ravel()
        if np.iscomplexobj(data) and len(rows) > origin.coords["channel"][1].size:
            data = np.stack([data.real, data.imag], axis=-2)  # each signal was a pair of channels
        shape = (len(rows), data.shape[-1]) if trials is None else (-1, len(rows), data.shape[-1])
        values = data.reshape(shape).astype(np.result_type(data, float), copy=False)
        copy = copy.load_data() if hasattr(copy, "load_data") else copy

        def with_values(samples: np.ndarray) -> np.ndarray:
            samples[..., rows, :] = values
            return samples

        # All channels are picked, because the Epochs of MNE 1.10 ignore `picks` in this call.
        return copy.apply_function(with_values, picks="all", channel_wise=False)


def _new_mne(data: np.ndarray, origin: Origin) -> Any:
    import mne

    if not origin.sfreq:
        raise ValueError("MNE needs the sampling rate. Pass sfreq= when you decompose.")
    if data.ndim > 3 or np.iscomplexobj(data):
        raise ValueError(
            "MNE takes real arrays (channel, time) or (trial, channel, time), and this result is "
            f"{data.dtype} of shape {data.shape}"
        )
    if origin.channel_dim in origin.dims:
        data = np.moveaxis(data, origin.dims.index(origin.channel_dim), -2)
    else:
        data = data[..., None, :]
    names = origin.values(origin.channel_dim)
    warn("The input states no channel types, so MNE is told that all are EEG, in volts.")
    channels = data.shape[-2] if names is None else list(map(str, names.ravel()))
    info = mne.create_info(channels, origin.sfreq, "eeg")
    if data.ndim == 2:
        return mne.io.RawArray(data, info, verbose="error")
    labels = origin.values("label")
    labels = np.full(len(data), "trial") if labels is None else labels.astype(str)
    start = 0.0 if origin.times is None else float(origin.times[0])
    return epochs_of(data, info, labels, start, data.shape[-1] * np.arange(len(data)))


def epochs_of(data: np.ndarray, info: Any, labels: Any, start: float, samples: Any) -> Any:
    """MNE's Epochs, with an event code for each label. `samples` are the events' places."""
    import mne

    names, codes = np.unique([str(label) or "trial" for label in labels], return_inverse=True)
    events = np.column_stack([samples, 0 * codes, codes + 1])
    event_id = {str(name): code for code, name in enumerate(names, start=1)}
    return mne.EpochsArray(data, info, events, start, event_id, verbose="error")


def to_xarray(
    arrays: Mapping[str, np.ndarray], tuning: Mapping[str, np.ndarray], origin: Origin, backend: str
) -> xr.Dataset:
    import xarray as xr

    n_imfs, n_times = arrays["imfs"].shape[-2:]
    dims = {
        "imfs": (*origin.dims, "imf", origin.time_dim),
        "residue": (*origin.dims, origin.time_dim),
    }
    dims["envelopes"] = dims["imfs"]
    coords: dict[str, Any] = {
        name: ((dim,) if dim in origin.dims else (), values)
        for name, (dim, values) in origin.coords.items()
        if not name.startswith("_")
    }
    coords["imf"] = np.arange(1, n_imfs + 1)
    if (times := times_of(origin, n_times)) is not None:
        coords[origin.time_dim] = (origin.time_dim, times, {"units": "s"})
    variables = {name: (dims.get(name, origin.dims[: a.ndim]), a) for name, a in arrays.items()}
    variables |= {name: ((*origin.dims[: a.ndim - 1], "imf"), a) for name, a in tuning.items()}
    rate = {"sfreq": origin.sfreq} if origin.sfreq else {}
    return xr.Dataset(variables, coords, {"backend": backend, **rate})


def times_of(origin: Origin, n_times: int) -> np.ndarray | None:
    if origin.times is None and origin.sfreq:
        return np.arange(n_times) / origin.sfreq
    return origin.times


def to_html(title: str, facts: Mapping[str, object]) -> str:
    row = "<tr><th>{}</th><td style='text-align: left'>{}</td></tr>"
    rows = "".join(row.format(name, html.escape(str(fact))) for name, fact in facts.items())
    return f"<b>{html.escape(title)}</b><table>{rows}</table>"
