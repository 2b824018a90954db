"""A store's summaries as tables."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from gpuemd._checks import check_fits_memory
from gpuemd.store.contents import Contents
from gpuemd.store.names import Entry
from gpuemd.store.scores import scores_to_show

KEYS = ["dataset", "subject", "pipeline"]


def keys_of(entry: Entry) -> dict[str, object]:
    dataset = {"dataset": entry.dataset} if entry.dataset else {}
    return {**dataset, "subject": entry.subject, "pipeline": entry.pipeline, **entry.point}


def swept_names(contents: Contents) -> list[str]:
    return list(dict.fromkeys(name for entry in contents.entries for name in entry.point))


def _keys_first(rows: list[dict[str, object]], contents: Contents) -> pd.DataFrame:
    """Put the key columns first.

    Swept values keep their own types, though other pipelines leave their columns empty.
    """
    table = pd.DataFrame(rows)
    swept = [name for name in swept_names(contents) if name in table]
    for name in swept:
        table[name] = pd.Series([row.get(name) for row in rows], dtype=object)
    keys = [key for key in KEYS if key in table] + swept
    return table[keys + [column for column in table if column not in keys]]


def scores_table(contents: Contents) -> pd.DataFrame:
    """A row for each subject, pipeline and sweep point that has been scored."""
    rows = [
        keys_of(entry) | attributes["summary"]
        for entry, attributes in contents.finished("scores", checks_arrays=False)
        if attributes["summary"]
    ]
    return _keys_first(rows, contents)


def comparison_table(contents: Contents) -> pd.DataFrame:
    return at_chosen_points(scores_table(contents), sweeps_of(contents))


def sweeps_of(contents: Contents) -> dict[str, list[str]]:
    """The swept keys of each pipeline that has any."""
    return {entry.pipeline: list(entry.point) for entry in contents.entries if entry.point}


def at_chosen_points(scores: pd.DataFrame, sweeps: dict[str, list[str]]) -> pd.DataFrame:
    """One row of `scores` for each subject and pipeline, so that pipelines can be compared.

    Of a swept pipeline it is the row at the point with the best mean score of the other subjects.
    A subject's own best point would flatter the pipeline. That needs two finished subjects.
    """
    if scores.empty or not sweeps:
        return scores
    is_kept = ~scores["pipeline"].isin(list(sweeps))
    for _, table in scores.groupby("dataset") if "dataset" in scores else [("", scores)]:
        column = scores_to_show(table)[-1].column
        for name, rows in table[~is_kept[table.index]].groupby("pipeline"):
            grid = (
                rows.assign(_row=rows.index)
                .pivot_table([column, "_row"], "subject", sweeps[name], sort=False)
                .dropna()
            )
            if len(grid) > 1:
                chosen = chosen_by_the_others(grid[column].to_numpy())
                is_kept[grid["_row"].to_numpy(int)[np.arange(len(grid)), chosen]] = True
    return scores[is_kept].reset_index(drop=True)


def chosen_by_the_others(scores: np.ndarray) -> np.ndarray:
    """For each subject of `scores` (subject, point), the best point of all other subjects."""
    # Subtracting the subject's own row from the total would be quicker, but its rounding would let
    # that row decide ties.
    others = (np.delete(scores, i, axis=0) for i in range(len(scores)))
    return np.array([rows.sum(axis=0).argmax() for rows in others])


def confusion_table(contents: Contents) -> pd.DataFrame:
    """A row for each cell of each confusion matrix. Counts are summed over the splits."""
    rows = [
        keys_of(entry) | {"true_class": true, "predicted_class": predicted, "count": count}
        for entry, attributes in contents.finished("scores", checks_arrays=False)
        for true, counts in zip(
            attributes["classes"], attributes.get("confusion", ()), strict=False
        )
        for predicted, count in zip(attributes["classes"], counts, strict=True)
    ]
    return _keys_first(rows, contents)


def measures_table(contents: Contents) -> pd.DataFrame:
    """Means over a subject's trials, for each pipeline and point whose parts are all done."""
    done = {
        entry.path: attributes["summary"]
        for entry, attributes in contents.finished("measures", checks_arrays=False)
    }
    points: dict[str, list[Entry]] = {}
    for entry in contents.entries:
        if entry.kind == "measures":
            points.setdefault(entry.path.rpartition("/")[0], []).append(entry)
    rows = []
    for entries in points.values():
        if all(entry.path in done for entry in entries):
            parts = [done[entry.path] for entry in entries]
            n_trials = sum(part["n_trials"] for part in parts)
            means = {k: sum(p[k] * p["n_trials"] for p in parts) / n_trials for k in parts[0]}
            if "seam_error" in means:
                means["seam_error"] = max(part["seam_error"] for part in parts)
            rows.append(keys_of(entries[0]) | means | {"n_trials": n_trials})
    return _keys_first(rows, contents)


def features_table(contents: Contents) -> pd.DataFrame:
    """A row for each value that needs no labels; for CSP that is the trial's covariance."""
    from gpuemd.store.reading import load

    frames, n_values = [], 0
    for entry in contents.entries:
        unit = contents.open(entry) if entry.kind == "features" else None
        for name, array in load(unit).items() if unit else ():
            n_values += array.size
            check_fits_memory("The table", 300 * n_values, "Choose with --subject and --pipeline.")
            axes = [array[axis].to_numpy() for axis in array.dims[1:]]
            names = [" ".join(map(str, (name, *labels))) for labels in itertools.product(*axes)]
            per_trial = {k: np.repeat(array[k].to_numpy(), len(names)) for k in ("trial", "label")}
            values = {"feature": names * len(array), "value": array.to_numpy().ravel()}
            frames.append(pd.DataFrame(keys_of(entry) | per_trial | values))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
