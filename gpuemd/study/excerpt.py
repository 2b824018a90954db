"""What a few seconds of a recording show before any work: a mains line, and how fast it varies."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpuemd.io.cuts import Cut, TrialSpec
from gpuemd.io.loading import load_cut
from gpuemd.io.source import Source
from gpuemd.io.trials import stretches_of

_LENGTH, _SEGMENT = 2048, 128  # samples

# A line is strong if it has this share of a channel's power above a quarter of the rate, and it
# counts if it is strong in this share of the channels.
_SHARE_OF_POWER, _SHARE_OF_CHANNELS = 0.5, 0.25

# The samples between successive extrema of white noise.
WHITE_SPACING = 1.5


class Excerpt(NamedTuple):
    line: float | None = None  # the frequency of a strong line with under four samples in a cycle
    spacing: float = WHITE_SPACING  # the samples between successive extrema, in a typical channel

    @classmethod
    def of(cls, recording: Source, spec: TrialSpec) -> Excerpt:
        """Look at the middle of the longest stretch, after the notch filter and the resampling."""
        sfreq = spec.resample or recording.sfreq
        whole = max(stretches_of(recording, spec), key=lambda cut: cut.n_times)
        n_times = min(whole.n_times, _LENGTH)
        start = whole.start + int((whole.n_times - n_times) // 2 * recording.sfreq / sfreq)
        with suppress(ValueError, OSError):  # the task that reads these samples will say why
            x = load_cut(recording, Cut(start, n_times, "", 0), spec)
            if len(x := x[np.ptp(x, axis=1) > 0]):
                x = x / np.abs(x).max(axis=1, keepdims=True)
                return cls(_strong_line(x, sfreq), _spacing(x))
        return cls()


def _strong_line(x: np.ndarray, sfreq: float) -> float | None:
    if x.shape[1] < _SEGMENT:
        return None
    segments = x[:, : x.shape[1] // _SEGMENT * _SEGMENT].reshape(len(x), -1, _SEGMENT)
    window = np.hanning(_SEGMENT + 1)[:-1]
    power = np.sum(np.abs(np.fft.rfft(segments * window)) ** 2, axis=1)
    upper = power[:, _SEGMENT // 4 + 1 :]
    padded = np.pad(upper, [(0, 0), (1, 1)])
    in_line = padded[:, :-2] + upper + padded[:, 2:]  # the window spreads a line over three bins
    is_strong = in_line > _SHARE_OF_POWER * upper.sum(axis=1, keepdims=True)
    # The slope of a low-pass filter also crowds the power into a few bins, but has no peak.
    is_strong &= upper > 10 * power[:, _SEGMENT // 4 - 2 : -3]
    is_strong &= in_line > 1e-4 * power[:, 2:].sum(axis=1, keepdims=True)
    best = int(np.argmax(np.sum(is_strong * upper / np.maximum(in_line, 1e-300), axis=0)))
    if np.mean(is_strong[:, best]) < _SHARE_OF_CHANNELS:
        return None
    weights = padded[is_strong[:, best], best : best + 3].sum(axis=0)
    return float(
        np.average(_SEGMENT // 4 + best + np.arange(3), weights=weights) * sfreq / _SEGMENT
    )


def _spacing(x: np.ndarray) -> float:
    courses = (np.sign(steps[steps != 0]) for steps in np.diff(x))
    counts = [np.count_nonzero(np.diff(course)) for course in courses]
    return max(WHITE_SPACING, x.shape[1] / max(1.0, float(np.median(counts))))
