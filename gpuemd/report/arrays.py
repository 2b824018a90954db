"""Copies the input of a plot from a device to the host."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpuemd._arrays import as_array, to_numpy
from gpuemd._inputs import as_time_series, time_coordinate


def on_host(x: Any, axes: str) -> np.ndarray:
    x = to_numpy(as_time_series(x) if axes.endswith("time") else as_array(x))
    if x.ndim != len(axes.split(",")):
        raise ValueError(f"the plot takes an array ({axes}), got shape {x.shape}; index one out")
    return x


def times_of(x: Any, n_times: int, sfreq: float, start: float) -> np.ndarray:
    """The times that an xarray object gives its samples, or else those that follow `start`."""
    own = time_coordinate(x)
    return start + np.arange(n_times) / sfreq if own is None or start else own
