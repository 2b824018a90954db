"""The features of windows that are cut from continuous IMFs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpuemd.io.loading import trial_times
from gpuemd.store.names import Unit
from gpuemd.store.pieces import Span, read_windows
from gpuemd.store.writing import write_unit
from gpuemd.study import datasets
from gpuemd.study.pipeline import Pipeline
from gpuemd.study.spec import Data
from gpuemd.study.stages.signals import Signals
from gpuemd.study.survey import Part
from gpuemd.study.tasks import Context, Task


class Windows(NamedTuple):
    """Successive windows in one stretch."""

    spans: list[Span]
    starts: list[int]  # samples of the stretch
    onsets: list[float]  # seconds of the file


@dataclass
class WindowTask(Task):
    part: Part
    windows: list[Windows]
    rows: list[int]
    channels: list[str]  # the names of those rows
    sfreq: float
    n_imfs: int  # zero without a decomposition
    data: Data
    pipeline: Pipeline
    unit: Unit

    @property
    def n_bytes(self) -> int:
        return 8 * len(self.part.cuts) * len(self.rows) * self.part.n_times * max(1, self.n_imfs)

    def makes(self) -> Iterator[Unit]:
        yield self.unit

    def run(self, context: Context) -> None:
        name, n_times, cuts = "imfs" if self.n_imfs else "signal", self.part.n_times, self.part.cuts
        blocks = [
            read_windows(context.store, w.spans, name, self.rows, w.starts, n_times)
            for w in self.windows
        ]
        imfs = (blocks.pop() if len(blocks) == 1 else np.concatenate(blocks)).astype(
            float, copy=False
        )
        imfs = imfs.reshape(len(cuts), len(self.rows), -1, n_times)
        numbers, times = (
            list(range(1, imfs.shape[2] + 1)),
            trial_times(self.data, self.sfreq, n_times),
        )
        signals = Signals(imfs, numbers, self.sfreq, times, self.channels, context=math.inf)
        labels = xr.Dataset(
            coords=datasets.labels_of(self.part, [t for w in self.windows for t in w.onsets])
        )
        measured = self.pipeline.measure(signals).assign_coords(onset=labels["onset"].variable)
        write_unit(context.store, self.unit, datasets.of_features(labels, measured))
