"""The tables that only the HTML report has."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gpuemd._channels import channel_key
from gpuemd._origin import UNITS
from gpuemd.decompose.summary import summarise
from gpuemd.io.sensors import unit_codes
from gpuemd.report.summary import TextTable, by_dataset
from gpuemd.store.contents import Contents
from gpuemd.store.names import Entry
from gpuemd.store.tables import KEYS, comparison_table, confusion_table, sweeps_of


def trial_counts(contents: Contents) -> Iterator[TextTable]:
    for dataset, everyone in (contents.store.read_note("recordings") or {}).items():
        subjects = {name: about for name, about in everyone.items() if "labels" in about}
        labels = sorted({label for about in subjects.values() for label in about["labels"]})
        rows = [
            [
                name,
                *(str(about["labels"].get(label, 0)) for label in labels),
                str(about["n_dropped"]),
            ]
            for name, about in subjects.items()
        ]
        if rows:
            header = ["subject", *(label or "used" for label in labels), "dropped"]
            yield TextTable("Trials" + f", {dataset}" * bool(dataset), header, rows)


def confusion_matrices(contents: Contents) -> Iterator[TextTable]:
    """A matrix for each pipeline, summed over all subjects and splits.

    A swept pipeline counts at the points that its accuracy is shown at.
    """
    table, compared = confusion_table(contents), comparison_table(contents)
    if table.empty or compared.empty:
        return
    swept = (key for keys in sweeps_of(contents).values() for key in keys)
    keys = [key for key in dict.fromkeys([*KEYS, *swept]) if key in table and key in compared]
    cell_keys, shown = (pd.MultiIndex.from_frame(t[keys].map(str)) for t in (table, compared))
    for where, of_dataset in by_dataset(table[cell_keys.isin(shown)]):
        for name, cells in of_dataset.groupby("pipeline", sort=False):
            counts = cells.pivot_table(
                "count", "true_class", "predicted_class", aggfunc="sum", fill_value=0
            )
            shares = 100 * counts.div(counts.sum(axis=1).clip(lower=1), axis=0)
            yield TextTable(
                f"{name}{where}: how each class was classified, in %",
                ["true class", *(f"as {label}" for label in shares.columns)],
                [
                    [str(label), *(f"{share:.1f}" for share in row)]
                    for label, row in shares.iterrows()
                ],
            )


def imf_table(title: str, imfs: np.ndarray, residue: np.ndarray, sfreq: float) -> TextTable:
    rows = [
        [
            str(name),
            *(
                "-" if np.isnan(v) else f"{v:.1f}"
                for v in (row.mean_frequency, row.bandwidth, 100 * row.energy_share)
            ),
        ]
        for name, row in summarise(imfs, residue, sfreq).iterrows()
    ]
    return TextTable(title, ["IMF", "mean frequency, Hz", "bandwidth, Hz", "energy, %"], rows)


def unit_of(contents: Contents, entry: Entry, channel: str) -> str:
    """The unit of the samples, or an empty string if the file does not state it."""
    about = (
        (contents.store.read_note("recordings") or {}).get(entry.dataset, {}).get(entry.subject, {})
    )
    codes = zip(about.get("channels", ()), unit_codes(about.get("sensors", {})), strict=False)
    return next(
        (UNITS.get(code, "") for name, code in codes if channel_key(name) == channel_key(channel)),
        "",
    )
