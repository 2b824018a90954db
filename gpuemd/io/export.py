"""Results in the formats of other programs."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gpuemd._checks import UserError, check_fits_memory, check_option, list_some
from gpuemd.io.contents import Contents
from gpuemd.io.files import replacing
from gpuemd.io.results import open_node
from gpuemd.io.tables import features_table, measures_table, scores_table

TABLES = {"scores": scores_table, "measures": measures_table, "features": features_table}


def export_table(contents: Contents, name: str, out: Path) -> int:
    """Write a CSV file, and return its number of rows."""
    check_option("--table", name, [*TABLES, "imfs"])
    table = TABLES[name](contents)
    if table.empty:
        raise UserError(
            f"{contents.store.root} holds no {name}. "
            + (contents.shortfall() or "No pipeline of its study makes any.")
        )
    with replacing(out) as draft:
        _as_inert(table).to_csv(draft, index=False, sep="\t" if out.suffix == ".tsv" else ",")
    return len(table)


def export_imfs(contents: Contents, out: Path) -> None:
    """Those of one subject, pipeline and point, as a MATLAB file or as MNE's epochs."""
    check_option("the ending of --out", out.suffix.lower(), (".mat", ".fif"))
    entries = [
        entry._replace(point={}) for entry in contents.entries if entry.kind == "decomposition"
    ]
    places = dict.fromkeys(entry.path.rpartition("/")[0] for entry in entries)
    if len(places) != 1:
        held = list_some(places) or "none"
        raise UserError(
            f"choose one set of IMFs with --subject, --pipeline and --point; these match: {held}"
        )
    if not all(contents.store.holds(entry.path, entry.identity) for entry in entries):
        raise UserError(contents.shortfall())
    node = open_node(contents.store, entries)
    if node is None or "imfs" not in node:
        raise UserError("that pipeline has no decompose stage")
    check_fits_memory("These IMFs", 3 * node.nbytes, "Read them with gpuemd.open_results.")
    with replacing(out) as draft:
        (_write_matlab if out.suffix.lower() == ".mat" else _write_fif)(node.load(), draft)


def _write_matlab(node: xr.Dataset, out: Path) -> None:
    from scipy.io import savemat

    if node["imfs"].nbytes >= 2**32:
        raise UserError(
            "a .mat file holds no array of over 4 GB; read the store with a Zarr reader"
        )
    arrays = {str(name): array.to_numpy() for name, array in node.variables.items()}
    texts = {name: np.array(list(a), object) for name, a in arrays.items() if a.dtype.kind in "OUT"}
    savemat(
        out,
        arrays | texts | {"sfreq": node.sfreq, "dimensions": "trial, channel, imf, time"},
        appendmat=False,
    )


def _write_fif(node: xr.Dataset, out: Path) -> None:
    """A channel for each IMF of each channel, and for its residue."""
    import mne

    data = np.concatenate([node["imfs"], node["residue"].to_numpy()[:, :, None]], axis=2)
    if data.nbytes > 2e9 or np.isnan(data).any():
        raise UserError("FIF takes trials of one length, and up to 2 GB; export a .mat file")
    rows = [*(f"IMF{number}" for number in node["imf"].to_numpy()), "residue"]
    names = [f"{channel} {row}" for channel in node["channel"].to_numpy() for row in rows]
    labels, codes = np.unique(
        [label or "trial" for label in node["label"].to_numpy()], return_inverse=True
    )
    epochs = mne.EpochsArray(
        data.reshape(len(data), len(names), -1),
        mne.create_info(names, node.sfreq, "eeg"),
        np.column_stack([np.arange(len(data)) * data.shape[-1], 0 * codes, codes + 1]),
        float(node["time"][0]),
        {str(label): code for code, label in enumerate(labels, start=1)},
        verbose="error",
    )
    epochs.save(out, fmt="double", overwrite=True, verbose="error")


def _as_inert(table: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""

    def inert(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    table = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = pd.Series([inert(cell) for cell in table[column]], table.index, object)
    return table.rename(columns=inert)
