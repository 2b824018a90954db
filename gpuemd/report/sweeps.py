"""What a sweep found."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpuemd.report.scores import SCORES
from gpuemd.store.contents import Contents
from gpuemd.store.tables import KEYS


def sweeps_of(contents: Contents) -> dict[str, list[str]]:
    """The swept arguments of each pipeline that has any."""
    return {entry.pipeline: list(entry.point) for entry in contents.entries if entry.point}


def points_table(
    measures: pd.DataFrame, scores: pd.DataFrame, pipeline: str, swept: list[str]
) -> pd.DataFrame:
    """One pipeline's measures, and its accuracy where that is known."""
    measures, scores = (t if t.empty else t[t["pipeline"] == pipeline] for t in (measures, scores))
    if measures.empty or scores.empty:
        return measures
    keys = [key for key in (*KEYS, *swept) if key in measures]
    return measures.merge(scores.filter([*keys, *SCORES, "class_ratio"]), "left", keys)


class BestPoint(NamedTuple):
    point: dict[str, Any]
    accuracy: float  # of the subjects that chose it, so too high
    held_out: float  # NaN for one subject
    n_subjects: int


def best_point(scores: pd.DataFrame, swept: list[str], value: str = "accuracy") -> BestPoint | None:
    """Among the subjects that have been scored at every point, if there are any.

    For the held-out estimate, each subject is scored at the point that is best for the others.
    """
    grid = scores.pivot_table(value, "subject", swept, sort=False).dropna()
    if grid.empty:
        return None
    accuracy = grid.to_numpy()
    best, of_others = accuracy.mean(axis=0).argmax(), accuracy.sum(axis=0) - accuracy
    held_out = accuracy[np.arange(len(grid)), of_others.argmax(axis=1)].mean()
    values = grid.columns[best] if len(swept) > 1 else [grid.columns[best]]
    return BestPoint(
        dict(zip(swept, values, strict=True)),
        float(accuracy[:, best].mean()),
        float(held_out) if len(grid) > 1 else np.nan,
        len(grid),
    )
