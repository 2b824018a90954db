"""Cutting a recording into trials. Headers alone say where, unless trials are to be rejected."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from gpuemd._checks import UserError, list_some
from gpuemd._table import Table
from gpuemd.io.source import Source
from gpuemd.io.trial_set import Trials

# Filters see this much of the recording on either side of a trial, so its ends are not theirs.
_MARGIN_SECONDS = 2.0
_NOTCH_WIDTH = 2.0  # Hz


class TrialSpec(Table):
    """How to cut. Without events, each unbroken stretch of the recording is one trial."""

    events: dict[str, str] | None = Field(None, min_length=1)
    window: tuple[float, float] | None = None
    segment: float | None = Field(None, gt=0)
    overlap: float = Field(0, ge=0)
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


class Cuts(NamedTuple):
    cuts: list[Cut]
    left_out: list[str]  # why, for each event that gave no trial
    n_rejected: int  # by amplitude
    about_bad_spans: str = ""  # what was done about annotations that mark data as bad


class _Span(NamedTuple):
    """An epoch, before it is cut into segments."""

    start: int
    length: float  # in samples, not yet rounded
    label: str


def find_cuts(recording: Source, spec: TrialSpec, strict: bool = False) -> Cuts:
    """With `strict`, an event that is absent or gives no whole trial is an error."""
    name, nyquist = recording.files[0], recording.sfreq / 2
    if spec.events:
        _check_events(recording, spec.events, need_all=strict)
    if spec.notch and spec.notch >= nyquist:
        raise UserError(f"{name}: notch must be below {nyquist:g} Hz, half the sampling rate")
    left_out: list[str] = []
    if spec.events and spec.window:
        spans = _around_events(recording, spec.events, spec.window, left_out)
    else:
        spans = _whole_stretches(recording, spec.events)
    cuts = list(_segments(recording, spans, spec, left_out))
    if left_out and (strict or not cuts):
        raise UserError(f"{left_out[0]}; shorten the {'window' if spec.window else 'segment'}")
    cuts, about_bad_spans = _outside_bad_spans(recording, cuts, spec)
    kept = _within_amplitude(recording, cuts, spec, spec.reject) if spec.reject else cuts
    return Cuts(kept, left_out, len(cuts) - len(kept), about_bad_spans)


def _around_events(
    recording: Source, events: dict[str, str], window: tuple[float, float], left_out: list[str]
) -> Iterator[_Span]:
    sfreq = recording.sfreq
    lead, length = round(window[0] * sfreq), (window[1] - window[0]) * sfreq
    for sample, label in (event for event in recording.events if event.label in events):
        first, end = _stretch_around(recording, sample)
        if first <= sample + lead and sample + lead + round(length) <= end:
            yield _Span(sample + lead, length, events[label])
        else:
            left_out.append(
                f"{recording.files[0]}: the trial of event {label!r} at {sample / sfreq:g} s runs "
                f"past the data, which there spans {first / sfreq:g} to {end / sfreq:g} s"
            )


def _whole_stretches(recording: Source, events: dict[str, str] | None) -> Iterator[_Span]:
    if events and not recording.is_epoched:
        raise UserError(f"{recording.files[0]} is continuous, so events need a window")
    labels = {_stretch_around(recording, sample): label for sample, label in recording.events}
    for first, end in pairwise((0, *recording.breaks, recording.n_times)):
        label = labels.get((first, end), "") if recording.is_epoched else ""
        if not events or label in events:
            yield _Span(first, end - first, events[label] if events else label)


def _segments(
    recording: Source, spans: Iterable[_Span], spec: TrialSpec, left_out: list[str]
) -> Iterator[Cut]:
    sfreq, name = recording.sfreq, recording.files[0]
    ratio = float(_rate_ratio(sfreq, spec))
    for epoch, (first, length, label) in enumerate(spans):
        size = spec.segment * sfreq if spec.segment else length
        step, last = size - spec.overlap * sfreq, round(length) - round(size)
        if round(size * ratio) < 1 or step < 1:
            raise UserError(f"{name}: at {sfreq:g} Hz, the trials or their steps hold no sample")
        if last < 0:
            what = f"the {length / sfreq:g} s at {first / sfreq:g} s"
            left_out.append(f"{name}: {what} are no segment")
            continue
        # The last segment ends with the data, so that none is left out.
        for start in (*range(0, last, round(step)), last):
            yield Cut(first + start, round(size * ratio), label, epoch)


def _outside_bad_spans(
    recording: Source, cuts: list[Cut], spec: TrialSpec
) -> tuple[list[Cut], str]:
    """The cuts to keep, and a sentence about the others."""
    # Someone who cuts trials around BAD_blink wants the blinks.
    spans = [span[:2] for span in recording.bad_spans if span.label not in (spec.events or ())]
    if not spans or not spec.reject_by_annotation:
        return cuts, ""
    starts, stops = np.transpose(spans)
    ends = [cut_end(cut, recording.sfreq, spec) for cut in cuts]
    pairs = zip(cuts, ends, strict=True)
    kept = [cut for cut, end in pairs if not np.any((starts < end) & (stops > cut.start))]
    if len(kept) == len(cuts):
        return cuts, ""
    if not (spec.events or spec.segment):
        return cuts, (
            "the recording is taken whole, with the stretches that are annotated as bad. Set "
            "segment to cut it up and leave those out."
        )
    remedy = "Set reject_by_annotation to false to keep them."
    if not kept:
        raise UserError(f"{recording.files[0]}: every trial touches a BAD annotation. {remedy}")
    n_dropped = len(cuts) - len(kept)
    return (
        kept,
        f"{n_dropped} of {len(cuts)} trials dropped for touching a BAD annotation. {remedy}",
    )


def cut_end(cut: Cut, sfreq: float, spec: TrialSpec) -> int:
    """The first sample after `cut`, in a recording whose own rate is `sfreq`."""
    return cut.start + round(cut.n_times * sfreq / (spec.resample or sfreq))


def _within_amplitude(
    recording: Source, cuts: list[Cut], spec: TrialSpec, limit: float
) -> list[Cut]:
    spreads = [np.ptp(_load_cut(recording, cut, spec), axis=-1).max() for cut in cuts]
    if min(spreads) > limit:
        raise UserError(
            f"{recording.files[0]}: reject = {limit:g} leaves no trial; the best spans "
            f"{min(spreads):.3g}"
        )
    return [cut for cut, spread in zip(cuts, spreads, strict=True) if spread <= limit]


def _check_events(recording: Source, wanted: dict[str, str], need_all: bool) -> None:
    held = Counter(label for _, label in recording.events)
    if not (all if need_all else any)(label in held for label in wanted):
        raise UserError(
            f"{recording.files[0]} has no event "
            f"{list_some(repr(label) for label in wanted if label not in held)}; it holds "
            f"{list_some((f'{label!r} ({n})' for label, n in held.items()), 30) or 'no events'}"
        )


def _stretch_around(recording: Source, sample: int) -> tuple[int, int]:
    edges = (0, *recording.breaks, recording.n_times)
    i = bisect_right(recording.breaks, sample)
    return edges[i], edges[i + 1]


def _rate_ratio(sfreq: float, spec: TrialSpec) -> Fraction:
    wanted = (spec.resample or sfreq) / sfreq
    ratio = Fraction(wanted).limit_denominator(5000)
    if abs(ratio / wanted - 1) > 1e-4 or ratio > 100:
        raise UserError(f"cannot resample from {sfreq:g} Hz to {spec.resample:g} Hz")
    return ratio


def load_cuts(recording: Source, cuts: Sequence[Cut], spec: TrialSpec) -> Trials:
    """Read cuts of equal length."""
    data = np.stack([_load_cut(recording, cut, spec) for cut in cuts])
    sfreq = spec.resample or recording.sfreq
    labels = np.array([cut.label for cut in cuts])
    trials = Trials(data, labels, trial_times(spec, sfreq, data.shape[-1]), sfreq)
    starts = ((recording.first_sample + cut.start) / recording.sfreq for cut in cuts)
    events = [round((start - trials.times[0]) * sfreq) for start in starts]
    trials._about = recording._described, recording._sensors, events
    return trials


def trial_times(spec: TrialSpec, sfreq: float, n_times: int) -> np.ndarray:
    lead = round(spec.window[0] * sfreq) if spec.window and not spec.segment else 0
    return (lead + np.arange(n_times)) / sfreq


def _load_cut(recording: Source, cut: Cut, spec: TrialSpec) -> np.ndarray:
    ratio = _rate_ratio(recording.sfreq, spec)
    if ratio == 1 and not spec.notch:
        return _finite_samples(recording, cut.start, cut.start + cut.n_times)
    from scipy.signal import filtfilt, iirnotch, resample_poly

    # The margin before is whole periods of both rates, so that the trial starts on a sample.
    first, end = _stretch_around(recording, cut.start)
    margin = round(_MARGIN_SECONDS * recording.sfreq)
    before = min(margin, cut.start - first) // ratio.denominator * ratio.denominator
    stop = min(end, cut.start + int(cut.n_times / ratio) + margin)
    x = _finite_samples(recording, cut.start - before, stop)
    if spec.notch:
        notch = iirnotch(spec.notch, spec.notch / _NOTCH_WIDTH, recording.sfreq)
        x = filtfilt(*notch, x, padlen=min(9, x.shape[-1] - 1))
    # An offset would come out rippled, as the filter's phases differ slightly in gain.
    offset = x.mean(axis=-1, keepdims=True)
    x = np.pad(x - offset, [(0, 0), (0, 2)], mode="edge")  # against rounding of the length
    x = resample_poly(x, ratio.numerator, ratio.denominator, axis=-1, padtype="edge") + offset
    return x[:, int(before * ratio) :][:, : cut.n_times]


def _finite_samples(recording: Source, start: int, stop: int) -> np.ndarray:
    x = recording.samples(start, stop)
    for row, t in np.argwhere(~np.isfinite(x))[:1]:
        raise UserError(
            f"{recording.files[0]}: channel {recording.channels[row]!r} holds {x[row, t]} at "
            f"sample {start + t} ({(start + t) / recording.sfreq:g} s)"
        )
    return x
