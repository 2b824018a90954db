"""Reads the samples of trials and of pieces, through the notch filter and the resampling."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpuemd._checks import UserError
from gpuemd.decompose.context import without_context
from gpuemd.io.cuts import Cut, TrialSpec, rate_ratio, stretch_around, with_context
from gpuemd.io.source import Source
from gpuemd.io.trial_set import Trials

# Filters see this much of the recording on either side of a trial, so that their edge effects fall
# outside it.
_MARGIN_SECONDS = 2.0
# The notch filter rings for this long before it is down to rounding error.
_SEAMLESS_SECONDS = 6.0
_NOTCH_WIDTH = 2.0  # Hz


def load_cuts(recording: Source, cuts: Sequence[Cut], spec: TrialSpec) -> Trials:
    """Read cuts of equal length."""
    windows = [with_context(recording, cut, spec) if spec.context else (cut, 0) for cut in cuts]
    loaded = [load_cut(recording, window, spec) for window, _ in windows]
    leads = [lead for _, lead in windows]
    data = without_context(loaded, leads, cuts[0].n_times)
    sfreq = spec.resample or recording.sfreq
    labels = np.array([cut.label for cut in cuts])
    trials = Trials(data, labels, trial_times(spec, sfreq, data.shape[-1]), sfreq)
    starts = ((recording.first_sample + cut.start) / recording.sfreq for cut in cuts)
    events = [round((start - trials.times[0]) * sfreq) for start in starts]
    trials._about = recording._described, recording._sensors, events
    if spec.context:
        if len({x.shape for x in loaded}) > 1:
            raise UserError(
                f"{recording.files[0]}: some unbroken stretches are too short for a trial with "
                f"context = {spec.context:g} s on each side. Lower it"
            )
        trials._context = np.stack(loaded), leads
    return trials


def trial_times(spec: TrialSpec, sfreq: float, n_times: int) -> np.ndarray:
    lead = round(spec.window[0] * sfreq) if spec.window and not spec.segment else 0
    return (lead + np.arange(n_times)) / sfreq


def load_cut(recording: Source, cut: Cut, spec: TrialSpec) -> np.ndarray:
    ratio = rate_ratio(recording.sfreq, spec)
    if ratio == 1 and not spec.notch:
        return _finite_samples(recording, cut.start, cut.start + cut.n_times)
    from scipy.signal import resample_poly

    # The leading margin is a whole number of periods of both rates, so that the trial starts on a
    # sample.
    first, end = stretch_around(recording, cut.start)
    margin = round(_MARGIN_SECONDS * recording.sfreq)
    before = min(margin, cut.start - first) // ratio.denominator * ratio.denominator
    stop = min(end, cut.start + int(cut.n_times / ratio) + margin)
    x = _notched(recording, cut.start - before, stop, spec)
    # An offset would come out rippled, as the filter's phases differ slightly in gain.
    offset = x.mean(axis=-1, keepdims=True)
    # Padded, in case the resampled length is rounded down.
    x = np.pad(x - offset, [(0, 0), (0, 2)], mode="edge")
    x = resample_poly(x, ratio.numerator, ratio.denominator, axis=-1, padtype="edge") + offset
    return x[:, int(before * ratio) :][:, : cut.n_times]


def load_piece(
    recording: Source, stretch: Cut, start: int, stop: int, spec: TrialSpec
) -> np.ndarray:
    """Read part of an unbroken `stretch`. The values do not depend on where pieces are cut."""
    ratio = rate_ratio(recording.sfreq, spec)
    if ratio == 1 and not spec.notch:
        return _finite_samples(recording, stretch.start + start, stretch.start + stop)
    from scipy.signal import resample_poly

    # The resampling filter is ten samples of the lower rate long on each side.
    margin = round(_SEAMLESS_SECONDS * recording.sfreq + 12 / min(1, float(ratio)))
    first = max(0, int(start / ratio) - margin) // ratio.denominator * ratio.denominator
    end = min(
        stretch_around(recording, stretch.start)[1], stretch.start + int(stop / ratio) + margin
    )
    x = np.pad(_notched(recording, stretch.start + first, end, spec), [(0, 0), (0, 2)], mode="edge")
    # The filter's phases differ slightly in gain, which a row of ones measures.
    x = np.vstack([x, np.ones(x.shape[1])])
    x = resample_poly(x, ratio.numerator, ratio.denominator, axis=-1, padtype="edge")
    x = x[:, start - int(first * ratio) : stop - int(first * ratio)]
    return x[:-1] / x[-1]


def _notched(recording: Source, start: int, stop: int, spec: TrialSpec) -> np.ndarray:
    from scipy.signal import filtfilt, iirnotch

    x = _finite_samples(recording, start, stop)
    if not spec.notch:
        return x
    notch = iirnotch(spec.notch, spec.notch / _NOTCH_WIDTH, recording.sfreq)
    return filtfilt(*notch, x, padlen=min(9, x.shape[-1] - 1))


def _finite_samples(recording: Source, start: int, stop: int) -> np.ndarray:
    x = recording.samples(start, stop)
    for row, t in np.argwhere(~np.isfinite(x))[:1]:
        raise UserError(
            f"{recording.files[0]}: channel {recording.channels[row]!r} holds {x[row, t]} at "
            f"sample {start + t} ({(start + t) / recording.sfreq:g} s)"
        )
    return x
