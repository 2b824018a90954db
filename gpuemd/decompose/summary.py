"""A few numbers for each IMF: where its power lies, and how much of it there is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuemd._arrays import centred

if TYPE_CHECKING:
    import pandas as pd

_VALUES_AT_ONCE = 2**22


def summarise(imfs: np.ndarray, residue: np.ndarray, sfreq: float | None) -> pd.DataFrame:
    """See `Decomposition.summary`."""
    import pandas as pd

    n_imfs, n_times = imfs.shape[-2:]
    n_signals = residue.size // n_times
    imfs, residue = imfs.reshape(n_signals, n_imfs, n_times), residue.reshape(n_signals, 1, n_times)
    step, found = max(1, _VALUES_AT_ONCE // ((n_imfs + 1) * n_times)), []
    for start in range(0, max(1, n_signals), step):
        rows = np.concatenate([imfs[start : start + step], residue[start : start + step]], axis=1)
        for part in (rows.real, rows.imag) if np.iscomplexobj(rows) else [rows]:
            found.append(_of_each_signal(part.astype(float), sfreq or 1.0))
    values = np.concatenate(found)
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    means = np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
    return pd.DataFrame(
        means,
        pd.Index([*range(1, n_imfs + 1), "residue"], name="imf"),
        pd.Index(
            ["mean_frequency", "bandwidth", "energy_share", "oscillating"],
            name="Hz" if sfreq else "cycles per sample",
        ),
    )


def _of_each_signal(rows: np.ndarray, sfreq: float) -> np.ndarray:
    """The summary (signal, imf, column) of `rows` (signal, imf, time). A flat IMF gives NaN."""
    n_times, scale = rows.shape[-1], np.abs(rows).max(axis=(1, 2), keepdims=True, initial=0)
    rows = centred(rows / np.where(scale > 0, scale, 1))
    energy = np.sum(rows * rows, axis=-1)
    window = np.hanning(n_times + 1)[:-1]
    # The mean under the window, which would otherwise count as power at 0 Hz.
    offset = rows @ window / (window.sum() or 1)
    power = np.abs(np.fft.rfft((rows - offset[..., None]) * window)) ** 2
    power[..., 1 : (n_times + 1) // 2] *= 2  # these stand for a negative frequency too
    bins = np.arange(power.shape[-1])
    with np.errstate(invalid="ignore", divide="ignore"):
        weights = power / power.sum(axis=-1, keepdims=True)
        share = energy / energy.sum(axis=-1, keepdims=True)
    mean = weights @ bins
    # The Hann window itself spreads a pure tone, with a variance of a third of a bin squared.
    width = np.sqrt(np.maximum(weights @ bins**2 - mean**2 - 1 / 3, 0))
    hertz = sfreq / n_times
    return np.stack([mean * hertz, width * hertz, share, _count_extrema(rows) >= 3], axis=-1)


def _count_extrema(rows: np.ndarray) -> np.ndarray:
    """Count each series' extrema. Steps as small as float32's rounding error count as flat."""
    steps = np.diff(rows)
    signs = np.sign(steps) * (np.abs(steps) > 1e-6)
    latest = np.maximum.accumulate(np.where(signs != 0, np.arange(signs.shape[-1]), 0), axis=-1)
    held = np.take_along_axis(signs, latest, axis=-1)
    return np.count_nonzero(held[..., 1:] * held[..., :-1] < 0, axis=-1)
