"""The stages of a pipeline. Each is a table of the study file that can also do its job.

Whatever needs no labels is done trial by trial, beside the decomposition. Whatever learns is an
estimator, made anew for each split.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveInt, field_validator, model_validator

from gpuemd._table import Table
from gpuemd.features.bandpass import butterworth, check_band

if TYPE_CHECKING:
    import xarray as xr


class Signals(NamedTuple):
    """What features are taken from."""

    x: np.ndarray  # (trial, channel, time): after the band-pass
    imfs: np.ndarray | None  # (trial, channel, imf, time): the selected rows
    rows: list[int]  # their numbers, from 1
    sfreq: float
    times: np.ndarray
    channels: list[str]

    def summed(self) -> np.ndarray:
        return self.x if self.imfs is None else self.imfs.sum(axis=-2)


class Bandpass(Table):
    kind: Literal["butterworth"] = "butterworth"
    band: tuple[float, float]
    order: int = Field(5, ge=1, le=30)

    @model_validator(mode="before")
    @classmethod
    def _from_band(cls, value: Any) -> Any:
        return {"band": value} if isinstance(value, list | tuple) else value

    def check(self, sfreq: float) -> None:
        check_band(self.band, sfreq)

    def apply(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        return butterworth(x, sfreq, self.band, self.order)


class Select(Table):
    imfs: list[PositiveInt] = Field(min_length=1)

    @field_validator("imfs")
    @classmethod
    def _check(cls, imfs: list[int]) -> list[int]:
        if len(set(imfs)) < len(imfs):
            raise ValueError(f"names an IMF twice: {imfs}")
        return sorted(imfs)


class Csp(Table):
    kind: Literal["csp"]
    n_pairs: PositiveInt = 2
    shrinkage: float = Field(0, ge=0, le=1)

    def extraction(self) -> dict[str, Any]:
        """What `extract` depends on."""
        return {"kind": "covariance"}

    def extract(self, signals: Signals) -> xr.Dataset:
        import xarray as xr

        from gpuemd.decoding.covariance import covariances

        matrices = (("trial", "channel", "other_channel"), covariances(signals.summed()))
        names = np.array(signals.channels, object)
        return xr.Dataset({"covariance": matrices}, {"channel": names, "other_channel": names})

    def inputs(self, extracted: xr.Dataset) -> np.ndarray:
        return extracted["covariance"].to_numpy()

    def transformers(self) -> list[Any]:
        from gpuemd.decoding import CSP

        return [CSP(self.n_pairs, self.shrinkage, precomputed=True)]


class Svm(Table):
    kind: Literal["svm"]
    kernel: Literal["rbf", "linear"] = "rbf"
    C: Annotated[float, Field(gt=0)] = 1.0

    def make(self) -> Any:
        from sklearn.svm import SVC

        return SVC(kernel=self.kernel, C=self.C)


class Evaluate(Table):
    n_splits: int = Field(100, ge=1, le=100_000)
    test_size: PositiveInt | Annotated[float, Field(gt=0, lt=1)] = 0.3
    seed: int = Field(0, ge=0, lt=2**32)
    shuffle_labels: bool = False

    def splits(self, y: np.ndarray, epochs: np.ndarray, runs: np.ndarray) -> list[Any]:
        from sklearn.model_selection import StratifiedShuffleSplit

        from gpuemd.decoding.evaluation import split_by_epoch

        splitter = StratifiedShuffleSplit(
            self.n_splits, test_size=self.test_size, random_state=self.seed
        )
        return split_by_epoch(splitter, y, epochs)

    def check(self, counts: dict[str, int], n_runs: int) -> None:
        """`counts` has the number of epochs of each label."""
        n = sum(counts.values())
        n_test = self.test_size if self.test_size >= 1 else np.ceil(self.test_size * n)
        if len(counts) < 2 or min(counts.values()) < 2:
            raise ValueError(f"a classifier needs two trials of each of two labels, got {counts}")
        if min(n_test, n - n_test) < len(counts):
            raise ValueError(
                f"evaluate.test_size = {self.test_size} leaves too few of the {n} trials on one "
                "side to hold every label"
            )
