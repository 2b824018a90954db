"""The few tables that sum a store up, as text."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gpuemd._checks import counted, list_some
from gpuemd.report.sweeps import best_point, points_table
from gpuemd.store.contents import Contents
from gpuemd.store.scores import BALANCED, SCORES, Score, scores_to_show
from gpuemd.store.tables import at_chosen_points, measures_table, scores_table, sweeps_of

_MAX_POINTS_SHOWN = 30


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def summarise(contents: Contents) -> Iterator[TextTable]:
    scores, measures = scores_table(contents), measures_table(contents)
    sweeps = sweeps_of(contents)
    if not measures.empty and (not_converged := measures[measures["converged"] < 1]).size:
        rows = not_converged.groupby(["subject", "pipeline"], sort=False)["converged"].mean()
        yield TextTable(
            "Warning: some signals reached the iteration limit; `converged` says which",
            ["subject", "pipeline", "signals, %"],
            [[*key, _percent(1 - share)] for key, share in rows.items()],
        )
    if "seam_error" in measures:
        for where, table in by_dataset(measures.dropna(subset="seam_error")):
            yield _seams(table, where)
    for where, table in by_dataset(to_compare(scores, sweeps)):
        yield from (_accuracy(table, score, where) for score in scores_to_show(table))
        yield from _comparisons(table, scores_to_show(table)[-1], where)
    for name, swept in sweeps.items():
        both = points_table(measures, scores, name, swept)
        for where, table in by_dataset(both):
            yield from _sweep(table, swept, f"{name}{where}")


def _seams(measures: pd.DataFrame, where: str) -> TextTable:
    worst = measures.groupby("pipeline", sort=False)
    rows = [
        [
            str(name),
            f"{table['seam_error'].max():.1e}",
            list_some(table["subject"][table["seamless"] < 1].unique()) or "none",
        ]
        for name, table in worst
    ]
    title = f"Seams between pieces, in standard deviations of the channel{where}"
    return TextTable(
        title, ["pipeline", "largest disagreement", "subjects with inexact seams"], rows
    )


def to_compare(scores: pd.DataFrame, sweeps: dict[str, list[str]]) -> pd.DataFrame:
    """A row for each subject and pipeline. A swept one's name says how its point was chosen."""
    table = at_chosen_points(scores, sweeps)
    if table.empty:
        return pd.DataFrame()
    names = {name: f"{name} (tuned on other subjects)" for name in sweeps}
    table = table.drop(columns=[key for keys in sweeps.values() for key in keys], errors="ignore")
    return table.assign(pipeline=table["pipeline"].replace(names))


def progress(contents: Contents) -> TextTable:
    done = {entry.path for entry, _ in contents.finished()}
    failed = {cache_key for failure in contents.failures for cache_key in failure.cache_keys}
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for entry in contents.entries:
        state = (
            "done" if entry.path in done else "failed" if entry.cache_key in failed else "pending"
        )
        counts[f"{entry.dataset} {entry.pipeline or 'trials'}".strip()][state] += 1
    counts["all"] = sum(counts.values(), Counter())
    states = ["done", "pending", "failed"]
    rows = [[name, *(str(count[state]) for state in states)] for name, count in counts.items()]
    return TextTable("Results", ["", *states], rows)


def _sweep(table: pd.DataFrame, swept: list[str], name: str) -> Iterator[TextTable]:
    shown = ["orthogonality_index", "spectral_overlap", "alignment", "seconds_per_trial"]
    shown = [column for column in shown if column in table]
    is_scored = "accuracy" in table and table["accuracy"].notna().any()
    scores = [score.column for score in scores_to_show(table) if is_scored]
    means = table.groupby(swept, sort=False)[shown + scores].mean()
    title = f"Sweep of {name}, means over subjects"
    if len(means) > _MAX_POINTS_SHOWN:
        ranked = means.sort_values(scores[-1], ascending=False) if is_scored else means
        means = ranked.head(_MAX_POINTS_SHOWN)
        title += f" ({_MAX_POINTS_SHOWN} points; `gpuemd export` has all)"
    rows = [
        [*map(str, point if len(swept) > 1 else [point])]
        + [_percent(value) if key in SCORES else f"{value:.3f}" for key, value in row.items()]
        for point, row in means.iterrows()
    ]
    yield TextTable(title, [*swept, *means.columns], rows)
    if is_scored and (best := best_point(table, swept, scores[-1])):
        point = ", ".join(f"{key}={value}" for key, value in best.point.items())
        held_out = _percent(best.held_out) if best.n_subjects > 1 else "needs two subjects"
        choosers = f"the {counted(best.n_subjects, 'subject')} that chose it"
        rows = [
            [f"of {choosers} (optimistic)", _percent(best.accuracy)],
            ["of each subject, at the point that the others chose", held_out],
        ]
        yield TextTable(f"Best point of {name}: {point}", [scores[-1].replace("_", " "), "%"], rows)


def by_dataset(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each data set's rows, with words to end a title with."""
    if "dataset" in table:
        yield from ((f", {name}", rows) for name, rows in table.groupby("dataset", sort=False))
    elif not table.empty:
        yield "", table


def _accuracy(scores: pd.DataFrame, score: Score, where: str) -> TextTable:
    grid = scores.pivot_table(score.column, "subject", "pipeline", sort=False)
    grid["chance limit"] = scores.groupby("subject")[score.limit].first()
    rows = [[subject, *map(_percent, row)] for subject, row in grid.iterrows()]
    rows.append(["mean", *map(_percent, grid.mean().iloc[:-1]), ""])
    return TextTable(f"{score.title} in %{where}", ["subject", *grid.columns], rows)


def _comparisons(scores: pd.DataFrame, score: Score, where: str) -> Iterator[TextTable]:
    grid = scores.pivot_table(score.column, "subject", "pipeline", sort=False).dropna()
    if len(grid) < 3 or grid.shape[1] < 2:
        return
    from gpuemd.decoding import paired_test

    first, *others = grid
    tests = {name: paired_test(grid[name], grid[first]) for name in others}
    rows = [
        [name, f"{100 * t.difference:+.1f}", f"{t.t_test:.3f}", f"{t.wilcoxon:.3f}"]
        for name, t in tests.items()
    ]
    title = f"Against {first}, paired over {len(grid)} subjects{where}"
    title += ", in balanced accuracy" * (score is BALANCED)
    yield TextTable(title, ["pipeline", "points", "p, t-test", "p, Wilcoxon"], rows)


def _percent(share: float) -> str:
    return "-" if np.isnan(share) else f"{100 * share:.1f}"
