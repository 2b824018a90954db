"""What a trial is, and where it and its context lie in a recording."""

from __future__ import annotations

import math
from bisect import bisect_right
from fractions import Fraction
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from gpuemd._checks import UserError
from gpuemd._table import Table
from gpuemd.io.source import Source


class TrialSpec(Table):
    """How to cut. Without events, each unbroken stretch of the recording is one trial."""

    events: dict[str, str] | None = Field(None, min_length=1)
    window: tuple[float, float] | None = None
    segment: float | None = Field(None, gt=0)
    overlap: float = Field(0, ge=0)
    context: float = Field(0, ge=0)
    resample: float | None = Field(None, gt=0)
    notch: float | None = Field(None, gt=0)
    reject: float | None = Field(None, gt=0)
    reject_by_annotation: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.window and not self.events:
            raise ValueError("window needs events")
        if self.window and self.window[0] >= self.window[1]:
            raise ValueError(f"window must end after it starts, got {list(self.window)}")
        if self.overlap and self.overlap >= (self.segment or 0):
            raise ValueError("overlap needs a segment that is longer than it")
        if self.window and (self.segment or 0) > self.window[1] - self.window[0]:
            raise ValueError("segment must not be longer than the window")
        return self


class Cut(NamedTuple):
    start: int  # a sample of the recording
    n_times: int  # samples of the trial, after any resampling
    label: str
    epoch: int  # the event or stretch that it is cut from, which segments share


def cut_end(cut: Cut, sfreq: float, spec: TrialSpec) -> int:
    """The first sample after `cut`, in a recording whose own rate is `sfreq`."""
    return cut.start + round(cut.n_times * sfreq / (spec.resample or sfreq))


def stretch_around(recording: Source, sample: int) -> tuple[int, int]:
    edges = (0, *recording.breaks, recording.n_times)
    i = bisect_right(recording.breaks, sample)
    return edges[i], edges[i + 1]


def rate_ratio(sfreq: float, spec: TrialSpec) -> Fraction:
    wanted = (spec.resample or sfreq) / sfreq
    ratio = Fraction(wanted).limit_denominator(5000)
    if abs(ratio / wanted - 1) > 1e-4 or ratio > 100:
        raise UserError(f"cannot resample from {sfreq:g} Hz to {spec.resample:g} Hz")
    return ratio


def with_context(recording: Source, cut: Cut, spec: TrialSpec) -> tuple[Cut, int]:
    """`cut` with its context on both sides, and how many of those samples come before it.

    What the recording lacks on one side is taken on the other, so that trials keep one length.
    """
    ratio = rate_ratio(recording.sfreq, spec)
    first, end = stretch_around(recording, cut.start)
    # The context starts on a sample of both rates.
    step = ratio.numerator
    wanted = step * math.ceil(round(spec.context * (spec.resample or recording.sfreq)) / step)
    room_before = (cut.start - first) // ratio.denominator * step
    room_after = max(0, int((end - cut.start) * ratio) - cut.n_times)
    before = min(room_before, step * math.ceil(max(wanted, 2 * wanted - room_after) / step))
    after = min(room_after, 2 * wanted - before)
    start = cut.start - int(before / ratio)
    return cut._replace(start=start, n_times=before + cut.n_times + after), before
