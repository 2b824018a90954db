"""Results in the formats of other programs."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from gpuemd._checks import UserError, check_fits_memory, check_option, list_some
from gpuemd.io.files import replacing
from gpuemd.store.contents import Contents
from gpuemd.store.tables import (
    comparison_table,
    confusion_table,
    features_table,
    measures_table,
    scores_table,
)

TABLES = {
    "scores": scores_table,
    "comparison": comparison_table,
    "confusion": confusion_table,
    "measures": measures_table,
    "features": features_table,
}

# A name with no ending, such as /dev/stdout, implies no format.
_SEPARATORS = {".csv": ",", ".txt": ",", "": ",", ".tsv": "\t", ".tab": "\t"}
_COMPRESSED = (".gz", ".bz2", ".xz", ".zip")
_IMF_ENDINGS = (".mat", ".fif", ".fif.gz")

# By MNE's conventions this ending is for averaged data.
_AVERAGE = re.compile(r"(^|[-_])ave\.fif(\.gz)?$")


def names_recording(out: Path) -> bool:
    return bool(re.search(r"\.edf$|(^|[-_])(raw|eeg|meg|ieeg)\.fif(\.gz)?$", out.name.lower()))


def names_imf_file(out: Path) -> bool:
    return out.name.lower().endswith(_IMF_ENDINGS)


def _wrong_ending(out: Path, what: str) -> UserError:
    return UserError(
        f"cannot write {what} to {out.name}. Tables are written to .csv or .tsv files, which "
        "spreadsheets open, IMFs to .mat or -epo.fif files, and the sum of chosen IMFs to .edf or "
        "_raw.fif files. Give --out one of these endings."
    )


def export_table(contents: Contents, name: str, out: Path) -> int:
    """Write a table as text, and return its number of rows."""
    check_option("--table", name, [*TABLES, "imfs"])
    plain = out.with_suffix("") if out.suffix.lower() in _COMPRESSED else out
    if (separator := _SEPARATORS.get(plain.suffix.lower())) is None:
        raise _wrong_ending(out, f"the table {name!r}")
    table = TABLES[name](contents)
    if table.empty:
        raise UserError(
            f"{contents.store.root} holds no {name}. "
            + (contents.shortfall() or contents.caveat() or "No pipeline of its study makes any.")
        )
    with replacing(out) as draft:
        _as_inert(table).to_csv(draft, index=False, sep=separator)
    return len(table)


def export_imfs(contents: Contents, out: Path) -> list[str]:
    """Write the IMFs of one subject, pipeline and point. Returns notes on what was assumed."""
    # xarray and Dask take seconds to import, and most tables need neither.
    from gpuemd.io.imf_files import write_fif, write_matlab
    from gpuemd.store.results import open_node

    if not names_imf_file(out) or names_recording(out) or _AVERAGE.search(out.name.lower()):
        raise _wrong_ending(out, "IMFs")
    entries = [
        entry._replace(point={}) for entry in contents.entries if entry.kind == "decomposition"
    ]
    places = dict.fromkeys(entry.path.rpartition("/")[0] for entry in entries)
    if len(places) != 1:
        held = list_some(places) or "none"
        raise UserError(
            f"choose one set of IMFs with --subject, --pipeline and --point; these match: {held}"
        )
    node = open_node(contents, entries)
    if sum(1 for _ in contents.finished("decomposition")) < len(entries):
        raise UserError(contents.shortfall())
    if node is None or "imfs" not in node:
        raise UserError("that pipeline has no decompose stage")
    check_fits_memory("These IMFs", 3 * node.nbytes, "Read them with gpuemd.open_results.")
    with replacing(out) as draft:
        if out.suffix.lower() == ".mat":
            write_matlab(node.load(), draft)
            return []
        recordings = (contents.store.read_note("recordings") or {}).get(entries[0].dataset, {})
        return write_fif(node.load(), recordings.get(entries[0].subject), draft)


def _as_inert(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""

    def inert(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    table = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = pd.Series([inert(cell) for cell in table[column]], table.index, object)
    return table.rename(columns=inert)
