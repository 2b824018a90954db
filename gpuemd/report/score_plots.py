"""Plots of exported tables."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from gpuemd._checks import check_option
from gpuemd.decompose.catalogue import METHODS
from gpuemd.report.figure import new_axes, styled
from gpuemd.store.scores import SCORES
from gpuemd.study.pipeline import Pipeline


def _swept(table: pd.DataFrame) -> list[str]:
    """The columns that hold swept keys: arguments of a method, stages, or keys in a stage."""
    known = {
        name for function, _ in METHODS.values() for name in inspect.signature(function).parameters
    }
    known |= {"method", *Pipeline.model_fields}
    return [column for column in table if str(column).partition(".")[0] in known]


@styled
def plot_sweep(
    table: pd.DataFrame, x: str, y: str | None = None, value: str = "accuracy", *, ax: Any = None
) -> Figure:
    """Draw a heat map of a table over one or two swept keys, averaged over all else.

    The title names the columns that were averaged over.

    Parameters
    ----------
    table : pandas.DataFrame
        A table of scores or of measures, as ``gpuemd export`` writes it.
    x, y : str
        The swept keys for the two axes. `y` is optional.
    value : str
        The column to draw. Accuracies are labelled in per cent.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"noise_std": [0.1, 0.2], "accuracy": [0.7, 0.75]})
    >>> figure = plot_sweep(table, "noise_std")
    """
    rows = table.assign(_one="").pivot_table(value, y or "_one", x, sort=False)
    figure, panel = new_axes(min(8, 1.4 + 0.6 * len(rows)), ax)
    image = panel.imshow(rows.to_numpy(), aspect="auto", origin="lower")
    form = "{x:.1%}" if value in SCORES else "{x:.3f}"
    ticks = form if value in SCORES else "{x:.5g}"  # three decimals may not tell close ticks apart
    figure.colorbar(image, ax=panel, label=value.replace("_", " "), format=ticks)
    panel.set_xticks(range(rows.shape[1]), map(str, rows.columns))
    panel.set_yticks(range(len(rows)), map(str, rows.index))
    others = [
        key for key in ("dataset", "subject", "pipeline", *_swept(table)) if key not in (x, y)
    ]
    used = table.dropna(subset=[value, x, y or x]).filter(others)
    if averaged := [key for key in used if used[key].nunique() > 1]:
        panel.set_title(f"Mean over {', '.join(averaged)}", loc="left", size="medium")
    panel.set(xlabel=x, ylabel=y or "")
    for (i, j), cell in np.ndenumerate(rows.to_numpy() if rows.size <= 120 else np.zeros((0, 0))):
        colour = "black" if np.isnan(cell) or image.norm(cell) > 0.55 else "white"
        panel.text(j, i, form.format(x=cell), ha="center", va="center", color=colour)
    return figure


@styled
def plot_accuracy(scores: pd.DataFrame, *, value: str = "accuracy", ax: Any = None) -> Figure:
    """Draw a bar for each row of a table of scores, with each subject's chance limit.

    Nothing is averaged: each data set, and each point of a sweep, has bars of its own. A line
    on a bar of accuracy shows its standard deviation over the splits.

    Parameters
    ----------
    scores : pandas.DataFrame
        The table that ``gpuemd export --table scores`` writes, or some of its rows.
    value : "accuracy" or "balanced_accuracy"
        Use the second if the classes are unequal.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pandas as pd
    >>> row = {"subject": "S1", "pipeline": "emd", "accuracy": 0.8, "chance_limit": 0.65}
    >>> figure = plot_accuracy(pd.DataFrame([row]))
    """
    check_option("value", value, [column for column in SCORES if column in scores] or SCORES)
    score, swept = SCORES[value], _swept(scores)
    rows = scores.to_dict("records")
    scores = scores.assign(
        _subject=[f"{row.get('dataset', '')} {row['subject']}".strip() for row in rows],
        _series=[
            ", ".join(
                [
                    str(row["pipeline"]),
                    *(f"{k}={str(row[k]).removesuffix('.0')}" for k in swept if pd.notna(row[k])),
                ]
            )
            for row in rows
        ],
    )
    if len(twice := scores[scores.duplicated(["_subject", "_series"])]):
        raise ValueError(
            f"scores has several rows for {', '.join(twice.iloc[0][['_subject', '_series']])}, and "
            "no column tells them apart. Choose some of the rows, or rename their pipelines."
        )
    grid = 100 * scores.pivot_table(score.column, "_subject", "_series", sort=False)
    limits = 100 * scores.groupby("_subject")[score.limit].max()[grid.index]
    n_columns = max(1, min(4, 80 // (max(map(len, grid)) + 6)))
    figure, panel = new_axes(3.8 + 0.22 * (grid.shape[1] // n_columns + 1), ax)
    at, width = np.arange(len(grid)), 0.8 / grid.shape[1]
    # Ten colours would repeat, and two points of a sweep would look like one.
    n_series = grid.shape[1]
    palette = colormaps["tab10"] if n_series <= 10 else colormaps["viridis"].resampled(n_series)
    marks = [
        panel.bar(at - 0.4 + (i + 0.5) * width, grid[name], width, color=palette(i))
        for i, name in enumerate(grid)
    ]
    if value == "accuracy" and "accuracy_std" in scores:
        spreads = 100 * scores.pivot_table("accuracy_std", "_subject", "_series").reindex_like(grid)
        for i, name in enumerate(grid):
            ends = grid[name] - spreads[name], grid[name] + spreads[name]
            panel.vlines(at - 0.4 + (i + 0.5) * width, *ends, "0.25", linewidth=0.7)
    marks.append(panel.hlines(limits, at - 0.48, at + 0.48, "black", linewidth=1.2))
    step = len(grid) // 40 + 1
    panel.set_xticks(at[::step], grid.index[::step], rotation=90 if len(grid) > 12 else 0)
    panel.set(ylabel=f"{score.title} (%)", ylim=(0, 100), xmargin=0.01)
    names = [*grid, "chance limit"]
    if ax is None:
        figure.legend(marks, names, loc="outside upper center", ncols=n_columns, frameon=False)
    else:
        panel.legend(marks, names, loc="lower center", ncols=n_columns)
    return figure
