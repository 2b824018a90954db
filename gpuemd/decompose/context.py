"""Cuts off the samples around trials that were decomposed with them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np


def without_context(trials: Iterable[np.ndarray], leads: Iterable[int], n_times: int) -> np.ndarray:
    """Cut each trial (..., time) down to the `n_times` samples that follow its leading context."""
    pairs = zip(trials, leads, strict=True)
    return np.stack([trial[..., lead : lead + n_times] for trial, lead in pairs])
