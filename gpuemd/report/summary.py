"""The few tables that sum a store up, as text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gpuemd.io.contents import Contents
from gpuemd.io.tables import measures_table, scores_table


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def summarise(contents: Contents) -> Iterator[TextTable]:
    scores, measures = scores_table(contents), measures_table(contents)
    if not measures.empty and (unsettled := measures[measures["converged"] < 1]).size:
        rows = unsettled.groupby(["subject", "pipeline"], sort=False)["converged"].mean()
        yield TextTable(
            "Warning: sifting stopped at its bound in some signals; `converged` says which",
            ["subject", "pipeline", "signals, %"],
            [[*key, _percent(1 - share)] for key, share in rows.items()],
        )
    for where, table in by_dataset(scores):
        yield _accuracy(table, where)


def by_dataset(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each data set's rows, with words to end a title with."""
    if "dataset" in table:
        yield from ((f", {name}", rows) for name, rows in table.groupby("dataset", sort=False))
    elif not table.empty:
        yield "", table


def _accuracy(scores: pd.DataFrame, where: str) -> TextTable:
    grid = scores.pivot_table("accuracy", "subject", "pipeline", sort=False)
    grid["chance limit"] = scores.groupby("subject")["chance_limit"].first()
    rows = [[subject, *map(_percent, row)] for subject, row in grid.iterrows()]
    rows.append(["mean", *map(_percent, grid.mean().iloc[:-1]), ""])
    return TextTable(f"Accuracy in %{where}", ["subject", *grid.columns], rows)


def _percent(share: float) -> str:
    return "-" if np.isnan(share) else f"{100 * share:.1f}"
