"""Cutting a recording into trials. This needs only the headers, unless `reject` is set."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpuemd._checks import UserError, list_some
from gpuemd.io.cuts import Cut, TrialSpec, cut_end, rate_ratio, stretch_around
from gpuemd.io.loading import load_cut
from gpuemd.io.source import Source


class Cuts(NamedTuple):
    cuts: list[Cut]
    left_out: list[str]  # why, for each event that gave no trial
    n_rejected: int  # the trials that were rejected for their amplitude
    about_bad_spans: str = ""  # what was done about annotations that mark data as bad
    n_bad: int = 0  # the trials that were dropped for those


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
    elif (
        spec.events and spec.segment and not recording.is_epoched and _lasts(recording, spec.events)
    ):
        spans = _during_events(recording, spec.events, spec.segment, left_out)
    else:
        spans = _whole_stretches(recording, spec.events)
    cuts = list(_segments(recording, spans, spec, left_out))
    if left_out and (strict or not cuts):
        raise UserError(f"{left_out[0]}; shorten the {'window' if spec.window else 'segment'}")
    n_cut = len(cuts)
    cuts, about_bad_spans = _outside_bad_spans(recording, cuts, spec)
    kept = _within_amplitude(recording, cuts, spec, spec.reject) if spec.reject else cuts
    return Cuts(kept, left_out, len(cuts) - len(kept), about_bad_spans, n_cut - len(cuts))


def stretches_of(recording: Source, spec: TrialSpec) -> list[Cut]:
    """Every unbroken stretch of the recording, whatever trials `spec` asks for."""
    ratio, spans = rate_ratio(recording.sfreq, spec), _whole_stretches(recording, None)
    return [
        Cut(start, max(1, round(length * float(ratio))), label, epoch)
        for epoch, (start, length, label) in enumerate(spans)
    ]


def _around_events(
    recording: Source, events: dict[str, str], window: tuple[float, float], left_out: list[str]
) -> Iterator[_Span]:
    sfreq = recording.sfreq
    lead, length = round(window[0] * sfreq), (window[1] - window[0]) * sfreq
    for sample, label in (event for event in recording.events if event.label in events):
        first, end = stretch_around(recording, sample)
        if first <= sample + lead and sample + lead + round(length) <= end:
            yield _Span(sample + lead, length, events[label])
        else:
            left_out.append(
                f"{recording.files[0]}: the trial of event {label!r} at {sample / sfreq:g} s runs "
                f"past the data, which there spans {first / sfreq:g} to {end / sfreq:g} s"
            )


def _lasts(recording: Source, events: dict[str, str]) -> bool:
    return any(n > 1 for event, n in recording._durations.items() if event.label in events)


def _during_events(
    recording: Source, events: dict[str, str], segment: float, left_out: list[str]
) -> Iterator[_Span]:
    sfreq = recording.sfreq
    for event in (event for event in recording.events if event.label in events):
        length, (first, end) = (
            recording._durations.get(event, 0),
            stretch_around(recording, event.sample),
        )
        # The last stage of a hypnogram often outlasts the recording. Its whole segments are kept.
        if event.sample + length > end + 0.5:
            length = (end - event.sample + 0.5) // (segment * sfreq) * segment * sfreq
        if first <= event.sample and length > 0:
            yield _Span(event.sample, length, events[event.label])
        else:
            left_out.append(
                f"{recording.files[0]}: the event {event.label!r} at {event.sample / sfreq:g} s "
                "has "
                "no duration within the data"
            )


def _whole_stretches(recording: Source, events: dict[str, str] | None) -> Iterator[_Span]:
    if events and not recording.is_epoched:
        other = ", or a segment to cut their durations into" * _lasts(recording, events)
        raise UserError(f"{recording.files[0]} is continuous, so events need a window{other}")
    labels = {stretch_around(recording, sample): label for sample, label in recording.events}
    for first, end in pairwise((0, *recording.breaks, recording.n_times)):
        label = labels.get((first, end), "") if recording.is_epoched else ""
        if not events or label in events:
            yield _Span(first, end - first, events[label] if events else label)


def _segments(
    recording: Source, spans: Iterable[_Span], spec: TrialSpec, left_out: list[str]
) -> Iterator[Cut]:
    sfreq, name = recording.sfreq, recording.files[0]
    ratio = float(rate_ratio(sfreq, spec))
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
    # Someone who cuts trials around the event BAD_blink wants the blinks, so those are kept.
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


def _within_amplitude(
    recording: Source, cuts: list[Cut], spec: TrialSpec, limit: float
) -> list[Cut]:
    spreads = [np.ptp(load_cut(recording, cut, spec), axis=-1).max() for cut in cuts]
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
