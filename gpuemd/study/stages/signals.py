"""The stages before the features, and what they hand on."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from gpuemd._channels import find_channels
from gpuemd._table import Table
from gpuemd.features import butterworth, spectral_bandpass
from gpuemd.features.bandpass import check_band
from gpuemd.features.event_related import warn_if_cut_short
from gpuemd.features.time_frequency import wavelet_library


class Signals(NamedTuple):
    """The IMFs or signals that features are taken from."""

    imfs: np.ndarray  # (trial, channel, imf, time); without a decomposition, the signal as one IMF
    imf_numbers: list[int]  # the IMFs' numbers, from 1
    sfreq: float
    times: np.ndarray
    channels: list[str]
    edge: float = 0.0  # the seconds at each end of a trial that a band-pass has distorted
    context: float = 0.0  # the seconds on each side of a trial that were filtered with it

    def summed(self, imf_numbers: list[int] | None = None) -> np.ndarray:
        """The sum of all IMFs, or of those with these numbers."""
        return (
            self.imfs
            if imf_numbers is None
            else self.imfs[:, :, np.isin(self.imf_numbers, imf_numbers)]
        ).sum(axis=2)

    def span(self, window: tuple[float, float] | None, at_least: int) -> slice:
        """The samples in a window of seconds, by default all."""
        start, stop = np.searchsorted(self.times, window) if window else (0, len(self.times))
        if stop - start < at_least:
            raise ValueError(f"features: the window holds fewer than {at_least} samples of a trial")
        if window:
            warn_if_cut_short("window", window, self.times)
        return slice(start, stop)

    def find(self, names: list[str]) -> list[int]:
        return find_channels(names, self.channels, "the pipeline")


class Bandpass(Table):
    kind: Literal["butterworth", "stft", "morlet", "synchrosqueezed"] = "butterworth"
    band: tuple[float, float]
    order: int = Field(5, ge=1, le=30)

    @model_validator(mode="before")
    @classmethod
    def _from_band(cls, value: Any) -> Any:
        return {"band": value} if isinstance(value, list | tuple) else value

    def unused_keys(self) -> set[str]:
        return set() if self.kind == "butterworth" else {"order"} & self.model_fields_set

    @property
    def edge(self) -> float:
        """For how many seconds the filter rings at the ends of a trial, roughly.

        Past that, the power of filtered white noise is within about 10 % of its true level. This
        was checked for Butterworth filters of order 2 to 12, and not for the other kinds.
        """
        low, width = self.band[0], self.band[1] - self.band[0]
        # The low cut-off rings for half of its period in a wide band, and longer in a narrow one.
        of_cut_off = min(0.5 / low + 2 / width, 1.2 / low)
        return max(of_cut_off, 1 / width)

    def check(self, sfreq: float) -> None:
        check_band(self.band, sfreq)
        if self.kind in ("morlet", "synchrosqueezed"):
            wavelet_library()

    def apply(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        if self.kind == "butterworth":
            return butterworth(x, sfreq, self.band, self.order)
        return spectral_bandpass(x, sfreq, self.band, self.kind)


class Select(Table):
    kind: Literal["fixed", "band_power", "search", "optimistic_search"] = "fixed"
    imfs: list[PositiveInt] | None = Field(None, min_length=1)
    channels: list[str] | None = Field(None, min_length=1)
    band: tuple[float, float] = (8, 13)
    share: float = Field(0.05, ge=0, le=1)
    max_size: int = Field(5, ge=1, le=8)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.imfs and len(set(self.imfs)) < len(self.imfs):
            raise ValueError(f"imfs names an IMF twice: {self.imfs}")
        given = self.model_dump(exclude_defaults=True)
        if self.kind != "band_power" and {"band", "share"} & set(given):
            raise ValueError("band and share go with kind 'band_power'")
        if not self.searches and "max_size" in given:
            raise ValueError("max_size goes with a search")
        return self

    @property
    def searches(self) -> bool:
        return self.kind.endswith("search")

    def searcher(self, n_pairs: int, splits: list[Any]) -> Any:
        """The estimator of a search. It takes the covariances between IMFs."""
        from gpuemd.decoding import OptimisticSubsetSearch, SubsetSearch

        if self.kind == "optimistic_search":
            return OptimisticSubsetSearch(splits, self.max_size, n_pairs, precomputed=True)
        return SubsetSearch(self.max_size, n_pairs, precomputed=True)

    def apply(self, signals: Signals) -> Signals:
        """Select the IMFs, except by a search, which needs labels. A missing IMF counts as zero."""
        if self.channels:
            rows = signals.find(self.channels)
            signals = signals._replace(imfs=signals.imfs[:, rows], channels=self.channels)
        if self.imfs:
            missing = max(0, max(self.imfs) - len(signals.imf_numbers))
            padded = np.pad(signals.imfs, [(0, 0), (0, 0), (0, missing), (0, 0)])
            signals = signals._replace(
                imfs=padded[:, :, np.subtract(self.imfs, 1)], imf_numbers=self.imfs
            )
        if self.kind == "band_power":
            from gpuemd.decoding.selection import has_band_power

            kept = has_band_power(signals.imfs, signals.sfreq, self.band, self.share)
            signals = signals._replace(imfs=signals.imfs * kept)
        return signals
