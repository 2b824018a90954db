"""Which score to show, and beside which chance limit."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

# Classes count as unequal if the largest has more than this many times the trials of the smallest.
_EQUAL_ENOUGH = 1.2


class Score(NamedTuple):
    column: str
    limit: str  # the column of its chance limit
    title: str


ACCURACY = Score("accuracy", "chance_limit", "Accuracy")
BALANCED = Score("balanced_accuracy", "balanced_chance_limit", "Balanced accuracy")
SCORES = {score.column: score for score in (ACCURACY, BALANCED)}


def scores_to_show(table: pd.DataFrame) -> list[Score]:
    """The scores to show. The last of them is the one to compare pipelines by."""
    is_unequal = "class_ratio" in table and (table["class_ratio"] > _EQUAL_ENOUGH).any()
    return [ACCURACY, BALANCED] if is_unequal else [ACCURACY]
