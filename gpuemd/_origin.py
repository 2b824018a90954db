"""What a result remembers of its input: the names of the axes, their labels, and the rate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpuemd._checks import check_number

# The symbols of units, by MNE's code for each.
UNITS = {107: "V", 112: "T", 201: "T/m", 6: "M", 110: "S", 114: "°C", 211: "V/m²"}

_SECONDS_IN = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "milliseconds": 1e-3}


@dataclass(frozen=True)
class Origin:
    dims: tuple[str, ...]  # the axes before time
    # Each coordinate has an axis and values. Names that start with "_" hold indices into the
    # source.
    coords: Mapping[str, tuple[str, np.ndarray]] = field(default_factory=dict)
    sfreq: float | None = None
    times: np.ndarray | None = None
    source: Any = None  # an MNE object, or an object whose `_to_mne` makes one
    channel_dim: str = "channel"
    time_dim: str = "time"
    is_rate_stated: bool = True  # false if the rate was only inferred from the times

    @classmethod
    def of_array(cls, n_axes: int) -> Origin:
        """The origin of a plain array, whose last axes are taken to be trial, channel and time."""
        names = (*(f"dim_{i}" for i in range(n_axes - 3)), "trial", "channel")
        return cls(names[len(names) - (n_axes - 1) :] if n_axes > 1 else ())

    @classmethod
    def of_channels(
        cls,
        source: Any,
        rows: Sequence[int],
        names: Sequence[str],
        unit_codes: Sequence[int],
        sfreq: float,
        times: np.ndarray | None = None,
        labels: Sequence[str] | None = None,
    ) -> Origin:
        """The origin of some channels (`rows`) of a source. With `labels`, it has trials too."""
        coords = {"_row": ("channel", np.array(rows, int))}
        if len(names):
            coords["channel"] = "channel", np.array([names[i] for i in rows], object)
        if len(unit_codes):
            coords["unit"] = (
                "channel",
                np.array([UNITS.get(unit_codes[i], "") for i in rows], object),
            )
        if labels is None:
            return cls(("channel",), coords, float(sfreq), times, source)
        coords["label"] = "trial", np.array(list(map(str, labels)), object)
        coords["trial"] = coords["_trial"] = "trial", np.arange(len(labels))
        return cls(("trial", "channel"), coords, float(sfreq), times, source)

    def values(self, name: str) -> np.ndarray | None:
        return self.coords[name][1] if name in self.coords else None

    def index(self, dim: str, key: Any) -> Origin:
        """Index an axis as NumPy does.

        An integer removes the axis, and its labels stay as scalars.
        """
        coords = {
            name: (own, values[key, ...] if own == dim else values)
            for name, (own, values) in self.coords.items()
        }
        dims = tuple(d for d in self.dims if d != dim or not isinstance(key, int))
        return replace(self, dims=dims, coords=coords)

    def with_rate(self, sfreq: float) -> Origin:
        check_number("sfreq", sfreq, above=0)
        if self.sfreq and abs(sfreq / self.sfreq - 1) < 1e-6:
            return self
        if self.sfreq and self.is_rate_stated:
            raise ValueError(f"sfreq is {sfreq:g}, but the input is sampled at {self.sfreq:g} Hz")
        return replace(self, sfreq=float(sfreq), times=None)

    def with_clock(self, clock: np.ndarray, unit: str = "s") -> Origin:
        """Add the rate and the times of a clock, if its steps are even and its unit is known."""
        if clock.dtype.kind in "mM":
            start = clock[:1] if clock.dtype.kind == "M" else np.timedelta64(0, "s")
            times = (clock - start) / np.timedelta64(1, "s")
        elif clock.dtype.kind == "f" and unit in _SECONDS_IN:
            times = clock * _SECONDS_IN[unit]
        else:
            return self
        steps = np.diff(times)
        if not len(steps) or not np.all(np.abs(steps - steps.mean()) < 0.25 * steps.mean()):
            return self
        sfreq = float(f"{1 / steps.mean():.7g}")
        return replace(self, sfreq=sfreq, times=times, is_rate_stated=False)

    def paired(self) -> Origin:
        """The origin of the complex signals that are made by pairing the channels in order."""
        coords = {}
        for name, (dim, values) in self.coords.items():
            if dim == self.channel_dim and name == "_row":
                values = values.reshape(-1, 2)
            elif dim == self.channel_dim == name:
                values = np.array([f"{a}/{b}" for a, b in values.reshape(-1, 2)], object)
            elif dim == self.channel_dim:
                values = values[::2]
            coords[name] = dim, values
        return replace(self, coords=coords)
