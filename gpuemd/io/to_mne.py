"""Recordings and trials as objects of MNE."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuemd._channels import Channels
from gpuemd._checks import warn
from gpuemd.decompose.converting import epochs_of
from gpuemd.io.sensors import make_info


def info_of(channels: Channels, sensors: dict[str, Any], sfreq: float) -> Any:
    if not sensors:
        warn("The file states no channel types, so MNE is told that all are EEG, in volts.")
    info = make_info(list(channels.names), sfreq, sensors)
    info["bads"] = list(channels.bads)
    return info


def raw_of(
    data: np.ndarray, info: Any, first: int, spans: Sequence[tuple[float, float, str]]
) -> Any:
    """`spans` become annotations. Each is a start and a stop in samples, and a label.

    `data` is not copied.
    """
    import mne

    raw = mne.io.RawArray(data, info, first, copy=None, verbose="error")
    starts, stops = np.reshape([span[:2] for span in spans], (-1, 2)).T / info["sfreq"]
    notes = mne.Annotations(starts, stops - starts, [span[2] for span in spans])
    # MNE would warn of a span that is rounded past the last sample.
    return raw.set_annotations(notes, emit_warning=False)


def trials_as_epochs(data: np.ndarray, info: Any, labels: Any, start: float, samples: Any) -> Any:
    return epochs_of(data.copy(), info, labels, start, made_distinct(np.asarray(samples, int)))


def made_distinct(samples: np.ndarray) -> np.ndarray:
    """MNE allows one event at each sample, so the later of two moves to the next free one."""
    order, rank = np.argsort(samples, kind="stable"), np.arange(len(samples))
    distinct = np.empty_like(samples)
    distinct[order] = np.maximum.accumulate(samples[order] - rank) + rank
    return distinct
