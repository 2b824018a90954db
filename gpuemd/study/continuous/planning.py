"""The units and tasks of one subject in continuous mode."""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpuemd._channels import find_channels
from gpuemd.decompose.ceemdan import Ceemdan
from gpuemd.io.cuts import Cut
from gpuemd.io.formats.options import ReadOptions
from gpuemd.store.names import Kind, Unit, cache_key_of
from gpuemd.store.pieces import Span, overlapping
from gpuemd.study import revisions
from gpuemd.study.arguments import at_rate
from gpuemd.study.continuous import defaults
from gpuemd.study.continuous.piece import Piece, Statistics
from gpuemd.study.continuous.seams import SeamTask
from gpuemd.study.continuous.sifting import NoiseTask, SiftTask
from gpuemd.study.continuous.signal import FilterTask, MomentsTask, ReadPieceTask, ringing
from gpuemd.study.continuous.windows import Windows, WindowTask
from gpuemd.study.points import Point
from gpuemd.study.spec import Data
from gpuemd.study.survey import Part, Source, Subject
from gpuemd.study.tasks import Outputs, Task

# The keys of [data] that change the signal. The others only place the windows.
_OF_THE_SIGNAL = {*ReadOptions.model_fields, "channels", "reference", "resample", "notch"} - {
    "events_file"
}


class _Track(NamedTuple):
    """The pieces of one stretch, as read, as filtered or as decomposed."""

    trial: int  # the number of the stretch
    key: str
    spans: list[Span]
    rows: list[int]  # where the units have the pipeline's channels


class PiecePlanner:
    def __init__(
        self,
        dataset: str,
        subject: Subject,
        data: Data,
        tasks: list[Task],
        place: Callable[[Kind, list[Any], Point | None, int, int], Unit],
        hide: Callable[[str, list[Any]], Unit],
        describe: Callable[[str, Point | None], str],
    ) -> None:
        """It adds to `tasks`. The three functions are those of the subject's own planner."""
        self._dataset, self._subject, self._data = dataset, subject, data
        self._tasks, self._place, self._hide, self._describe = tasks, place, hide, describe
        self._length = defaults.piece_length(subject.sfreq, len(subject.channels))
        counts = (-(-stretch.cut.n_times // self._length) for stretch in subject.stretches)
        *self._firsts, self._n_pieces = itertools.accumulate(counts, initial=0)
        self._waiting: dict[str, Task] = {}  # by the key of a unit that they make
        self._planned: set[str] = set()
        self._seams: dict[str, SeamTask] = {}  # by the key of their draft
        self._read = [self._add_reading(trial) for trial in range(len(subject.stretches))]
        self._release(list(self._waiting))
        self._stretches_of: dict[Source, list[int]] = defaultdict(list)
        for trial, stretch in enumerate(subject.stretches):
            self._stretches_of[stretch.source].append(trial)

    def add_point(self, point: Point, kind: Kind) -> list[Unit]:
        """Returns the units of the features, if the pipeline has any."""
        channels = self._subject.channels
        rows = find_channels(point.pipeline.channels or channels, channels, "the data")
        tracks = [track._replace(rows=rows) for track in self._read]
        if point.pipeline.bandpass:
            tracks = [self._add_filter(track, point) for track in tracks]
        n_imfs = 0
        if point.method:
            n_imfs = defaults.max_imfs_of(point.method, self._subject.sfreq)
            tracks = [self._add_decomposition(track, point, n_imfs) for track in tracks]
        parts = enumerate(self._subject.parts if point.pipeline.features else ())
        names = [channels[row] for row in rows]
        features = [
            self._add_windows(i, part, tracks, names, n_imfs, point, kind) for i, part in parts
        ]
        self._release([unit.cache_key for unit in features])
        self._release(
            [key for key, task in self._waiting.items() if not isinstance(task, SiftTask)]
        )
        return features

    def _add(self, unit: Unit, task: Task) -> None:
        """Plan a task, unless another pipeline has planned that unit already."""
        if unit.cache_key not in self._planned:
            self._planned.add(unit.cache_key)
            self._waiting[unit.cache_key] = task

    def _release(self, keys: Iterable[str]) -> None:
        """Order each task right after those that it needs, so that few drafts exist at a time."""
        for key in keys:
            if task := self._waiting.pop(key, None):
                self._release(unit.cache_key for unit in task.needs)
                self._tasks.append(task)

    def _title(self, step: str, point: Point | None, track: _Track, i: int) -> str:
        return self._describe(f"{step} of piece {self._firsts[track.trial] + i}", point)

    def _placed(
        self, kind: Kind, key: list[Any], point: Point | None, track: _Track, i: int
    ) -> Unit:
        return self._place(kind, key, point, self._firsts[track.trial] + i, self._n_pieces)

    def _add_reading(self, trial: int) -> _Track:
        stretch, channels = self._subject.stretches[trial], self._subject.channels
        (source, cut, sfreq), data = stretch, self._data
        options = data.model_dump(include=_OF_THE_SIGNAL, exclude_defaults=True)
        where = self._dataset, trial, source.name, source.subject, source.digest, cut
        key = cache_key_of(revisions.OF_TRIALS, where, channels, options, self._length)
        track = _Track(trial, key, [], list(range(len(channels))))
        for i, start in enumerate(range(0, cut.n_times, self._length)):
            stop = min(start + self._length, cut.n_times)
            unit = self._placed("trials", [key, i], None, track, i)
            about = Cut(cut.start + int(start * sfreq / self._subject.sfreq), stop - start, "", 0)
            title, part = self._title("reading", None, track, i), Part(trial, [(source, about)])
            self._add(unit, ReadPieceTask(title, [], part, data, channels, unit, stretch, start))
            track.spans.append(Span(unit, start, stop))
        return track

    def _add_filter(self, track: _Track, point: Point) -> _Track:
        pipeline, spans = point.pipeline, []
        assert pipeline.bandpass
        key = cache_key_of(track.key, track.rows, revisions.bandpass_key(pipeline))
        margin = ringing(pipeline.bandpass, self._subject.sfreq)
        for i, own in enumerate(track.spans):
            if pipeline.decompose or pipeline.features:
                unit = self._hide("decomposition", [key, i])
            else:
                unit = self._placed("decomposition", [key, i], point, track, i)
            near = _near(track, own, margin)
            title, needs = self._title("band-pass", point, track, i), [span.unit for span in near]
            self._add(
                unit, FilterTask(title, needs, near, own, track.rows, pipeline.bandpass, unit)
            )
            spans.append(own._replace(unit=unit))
        return _Track(track.trial, key, spans, list(range(len(track.rows))))

    def _add_decomposition(self, track: _Track, point: Point, n_imfs: int) -> _Track:
        statistics = Statistics(self._add_moments([span.unit for span in track.spans], point))
        if isinstance(point.method, Ceemdan):
            # CEEMDAN scales the noise of each IMF by what the earlier ones leave of the whole
            # stretch.
            statistics = statistics._replace(noise=self._add_noise(track, point, statistics))
            for n in range(1, n_imfs):
                earlier = self._add_sifting(track, point, n, statistics, is_last=False)
                left = self._add_moments([span.unit for span in earlier.spans], point)
                statistics = statistics._replace(remainders=(*statistics.remainders, left))
        return self._add_sifting(track, point, n_imfs, statistics, is_last=True)

    def _add_moments(self, pieces: list[Unit], point: Point) -> Unit:
        unit = self._hide("moments", [piece.cache_key for piece in pieces])
        self._add(unit, MomentsTask(self._describe("statistics", point), pieces, unit))
        return unit

    def _add_noise(self, track: _Track, point: Point, statistics: Statistics) -> Unit:
        units = []
        for i, piece in enumerate(self._pieces(track, point, 1, statistics)):
            units.append(unit := self._hide("noise", [track.key, point.family, i]))
            title = self._title("noise", point, track, i)
            self._add(unit, NoiseTask(title, statistics.units(), piece, unit))
        return self._add_moments(units, point)

    def _pieces(
        self, track: _Track, point: Point, n_imfs: int, statistics: Statistics
    ) -> list[Piece]:
        arguments = at_rate(point.arguments, self._subject.sfreq)
        assert arguments
        spacing, bandpass = self._subject.excerpt.spacing, point.pipeline.bandpass
        n_steps = n_imfs
        # The slowest mask in use decides the spacing of the extrema.
        if masks := arguments.get("masks"):
            slowest = min(np.ravel(masks)[:n_imfs]) / self._subject.sfreq
            spacing, n_steps = 0.7 / slowest, 1
        elif arguments.get("noise_std"):
            spacing = min(spacing, 2.0)
        elif bandpass:
            spacing = max(spacing, 0.7 * self._subject.sfreq / bandpass.band[1])
        margin = defaults.first_margin(spacing, n_steps, self._length)
        arguments, n_times = arguments | {"max_imfs": n_imfs}, track.spans[-1].stop
        rest = n_times, track.trial, track.rows, arguments, statistics, margin
        return [Piece(_near(track, own, margin), own, *rest) for own in track.spans]

    def _add_sifting(
        self, track: _Track, point: Point, n_imfs: int, statistics: Statistics, is_last: bool
    ) -> _Track:
        pieces, pipeline = self._pieces(track, point, n_imfs, statistics), point.pipeline
        key = cache_key_of(track.key, point.family, point.size, n_imfs)
        drafts = [self._add_draft(track, point, piece, key, i) for i, piece in enumerate(pieces)]
        neighbours, spans = [None, *drafts, None], []
        for i, piece in enumerate(pieces):
            if not (seam := self._seams.get(drafts[i].cache_key)):
                seam = self._seam(track, point, piece, i, *neighbours[i : i + 3])
            if is_last:
                measures = self._placed("measures", [key, i], point, track, i)
                setattr(seam.outputs, "summary" if pipeline.scores_only else "measures", measures)
            if is_last and pipeline.keep_imfs and not pipeline.scores_only:
                seam.outputs.decomposition = self._placed(
                    "decomposition", [key, i], point, track, i
                )
            elif pipeline.features or not is_last:
                seam.outputs.decomposition = self._hide("decomposition", [key, i])
            if unit := seam.outputs.decomposition:
                spans.append(piece.own._replace(unit=unit))
            if drafts[i].cache_key not in self._seams:
                self._seams[drafts[i].cache_key] = self._waiting[
                    cache_key_of("decomposition", [key, i])
                ] = seam
        return _Track(track.trial, key, spans, list(range(len(track.rows))))

    def _add_draft(self, track: _Track, point: Point, piece: Piece, key: str, i: int) -> Unit:
        unit, (first, end) = self._hide("draft", [key, i]), piece.window(piece.margin)
        # The piece as it was read comes first, since the estimates time the method on that.
        read = self._read[track.trial].spans[i].unit
        needs = [read, *(span.unit for span in piece.spans), *piece.statistics.units()]
        title, shape = self._title("sifting", point, track, i), (1, len(track.rows), end - first)
        outputs = {point.size: Outputs(decomposition=unit)}
        channels = point.pipeline.channels
        self._add(
            unit, SiftTask(title, needs, shape, channels, None, piece.arguments, outputs, piece)
        )
        return unit

    def _seam(
        self, track: _Track, point: Point, piece: Piece, i: int, *drafts: Unit | None
    ) -> SeamTask:
        before, own, after = drafts
        assert own
        widest = defaults.widest_margin(piece.margin, piece.channels_per_signal)
        piece = replace(piece, spans=_near(track, piece.own, widest))
        needs = [
            *filter(None, drafts),
            *(span.unit for span in piece.spans),
            *piece.statistics.units(),
        ]
        title, number = self._title("seams", point, track, i), self._firsts[track.trial] + i
        return SeamTask(title, needs, piece, number, own, (before, after), widest, Outputs())

    def _add_windows(
        self,
        i: int,
        part: Part,
        tracks: list[_Track],
        channels: list[str],
        n_imfs: int,
        point: Point,
        kind: Kind,
    ) -> Unit:
        windows, keys, sfreq = [], [], self._subject.sfreq
        for trial, pairs in itertools.groupby(part.cuts, key=self._stretch_of):
            (_, whole, rate), cuts = self._subject.stretches[trial], [cut for _, cut in pairs]
            last = whole.n_times - part.n_times
            starts = [min(round((cut.start - whole.start) * sfreq / rate), last) for cut in cuts]
            spans = overlapping(tracks[trial].spans, min(starts), max(starts) + part.n_times)
            windows.append(Windows(spans, starts, [cut.start / rate for cut in cuts]))
            keys.append([tracks[trial].key, cuts])
        rows, times = tracks[0].rows, [self._data.window, self._data.segment]
        unit = self._place(kind, [keys, rows, part.first_trial, times, point.features], point, i, 0)
        needs = [span.unit for some in windows for span in some.spans]
        what = rows, channels, sfreq, n_imfs, self._data, point.pipeline, unit
        self._add(unit, WindowTask(self._describe("features", point), needs, part, windows, *what))
        return unit

    def _stretch_of(self, pair: tuple[Source, Cut]) -> int:
        trials, stretches = self._stretches_of[pair[0]], self._subject.stretches
        return trials[bisect_right(trials, pair[1].start, key=lambda i: stretches[i].cut.start) - 1]


def _near(track: _Track, own: Span, margin: int) -> list[Span]:
    return overlapping(track.spans, own.start - margin, own.stop + margin)
