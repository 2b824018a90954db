"""What a sweep found."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpuemd.store.scores import SCORES
from gpuemd.store.tables import KEYS, chosen_by_the_others


def points_table(
    measures: pd.DataFrame, scores: pd.DataFrame, pipeline: str, swept: list[str]
) -> pd.DataFrame:
    """One pipeline's measures, and its accuracy where that is known."""
    measures, scores = (t if t.empty else t[t["pipeline"] == pipeline] for t in (measures, scores))
    if measures.empty or scores.empty:
        return scores if measures.empty else measures
    keys = [key for key in (*KEYS, *swept) if key in measures]
    both = measures.merge(scores.filter([*keys, *SCORES, "class_ratio"]), "left", keys)
    # A point at which the pipeline does not decompose has scores and no measures.
    is_measured = scores.set_index(keys).index.isin(measures.set_index(keys).index)
    return both if is_measured.all() else pd.concat([both, scores[~is_measured]], ignore_index=True)


class BestPoint(NamedTuple):
    point: dict[str, Any]
    accuracy: float  # scored on the subjects that chose the point, so it is too high
    held_out: float  # NaN for one subject
    n_subjects: int


def best_point(scores: pd.DataFrame, swept: list[str], value: str = "accuracy") -> BestPoint | None:
    """The best point, among the subjects that have been scored at every point, if there are any.

    For the held-out estimate, each subject is scored at the point that is best for the others.
    """
    grid = scores.pivot_table(value, "subject", swept, sort=False).dropna()
    if grid.empty:
        return None
    accuracy = grid.to_numpy()
    best = accuracy.mean(axis=0).argmax()
    held_out = accuracy[np.arange(len(grid)), chosen_by_the_others(accuracy)].mean()
    values = grid.columns[best] if len(swept) > 1 else [grid.columns[best]]
    return BestPoint(
        dict(zip(swept, values, strict=True)),
        float(accuracy[:, best].mean()),
        float(held_out) if len(grid) > 1 else np.nan,
        len(grid),
    )
