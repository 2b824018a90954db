"""The pieces of the signal that is to be decomposed, and its statistics."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from gpuemd._checks import UserError
from gpuemd.decompose.pieces import Moments
from gpuemd.io.loading import load_piece
from gpuemd.io.recording import Recording
from gpuemd.store.folder import Store
from gpuemd.store.names import Unit
from gpuemd.store.pieces import Span, read_windows
from gpuemd.store.reading import read_unit, require_unit
from gpuemd.store.writing import write_unit
from gpuemd.study.datasets import text
from gpuemd.study.spec import Data
from gpuemd.study.stages.signals import Bandpass
from gpuemd.study.survey import Source, Stretch, open_recording, stamp
from gpuemd.study.tasks import Context, ReadTask, Task

_SIGNAL = ("trial", "channel", "time")


@dataclass
class ReadPieceTask(ReadTask):
    """Reads one piece.

    Its `part` says roughly where the piece lies in the file, for the estimates.
    """

    stretch: Stretch
    start: int

    def run(self, context: Context) -> None:
        (source, cut, _), stop = self.stretch, self.start + self.part.n_times
        recording = _opened(source, self.data.model_dump_json(exclude_defaults=True))
        x = load_piece(recording, cut, self.start, stop, self.data)
        if stamp(recording) != source.stamp:
            raise UserError(f"{source.path} changed during the run")
        sfreq = self.data.resample or recording.sfreq
        coordinates = {
            "trial": [self.part.first_trial],
            "label": ("trial", text([cut.label])),
            "file": ("trial", text([source.name])),
            "onset": ("trial", [cut.start / recording.sfreq], {"units": "s"}),
            "channel": text(self.channels),
            "time": ("time", np.arange(self.start, stop) / sfreq, {"units": "s"}),
        }
        labels = xr.Dataset(coords=coordinates, attrs={"sfreq": sfreq})
        write_unit(context.store, self.unit, _with_signal(labels, x, self.start))


@lru_cache(1)
def _opened(source: Source, data: str) -> Recording:
    """Open a file once for all its pieces, since opening takes longer the larger the file is."""
    return open_recording(source, Data.model_validate_json(data))


def _with_signal(labels: xr.Dataset, x: np.ndarray, start: int) -> xr.Dataset:
    piece = {"start": start, "moments": Moments.of(x).as_lists()}
    return labels.assign(signal=(_SIGNAL, x[None])).assign_attrs(piece=piece)


def labels_of(store: Store, span: Span, rows: list[int]) -> xr.Dataset:
    """The coordinates of a piece of the signal, for these channels."""
    return read_unit(store, span.unit, skip=["signal"]).isel(channel=rows)


@dataclass
class FilterTask(Task):
    """Band-passes one piece, with enough on each side for the filter's ringing to die away."""

    spans: list[Span]  # those within `ringing` of the piece
    own: Span
    rows: list[int]
    bandpass: Bandpass
    unit: Unit

    @property
    def stored_bytes(self) -> int:
        return 0 if self.unit.is_interim else 8 * len(self.rows) * (self.own.stop - self.own.start)

    def makes(self) -> Iterator[Unit]:
        yield self.unit

    def run(self, context: Context) -> None:
        labels, (_, start, stop) = labels_of(context.store, self.own, self.rows), self.own
        margin = ringing(self.bandpass, labels.sfreq)
        first, end = (
            max(start - margin, self.spans[0].start),
            min(stop + margin, self.spans[-1].stop),
        )
        [x] = read_windows(context.store, self.spans, "signal", self.rows, [first], end - first)
        x = self.bandpass.apply(x, labels.sfreq)[:, start - first : stop - first]
        write_unit(context.store, self.unit, _with_signal(labels, x, start))


@lru_cache
def ringing(bandpass: Bandpass, sfreq: float) -> int:
    """After how many samples the filter's response to a cut is rounding error."""
    from scipy.signal import butter

    poles = butter(bandpass.order, bandpass.band, "bandpass", fs=sfreq, output="zpk")[1]
    return math.ceil(math.log(1e-16) / math.log(np.abs(poles).max())) + 8 * bandpass.order


@dataclass
class MomentsTask(Task):
    """Joins the statistics of successive pieces."""

    unit: Unit

    def makes(self) -> Iterator[Unit]:
        yield self.unit

    def run(self, context: Context) -> None:
        joined = Moments.joined([moments_of(context.store, unit) for unit in self.needs])
        write_moments(context.store, self.unit, joined)


def moments_of(store: Store, unit: Unit) -> Moments:
    return Moments.from_lists(require_unit(store, unit).attributes["piece"]["moments"])


def write_moments(store: Store, unit: Unit, moments: Moments) -> None:
    write_unit(store, unit, xr.Dataset(attrs={"piece": {"moments": moments.as_lists()}}))
