"""Results in the formats of other programs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from gpuemd._checks import UserError, check_option
from gpuemd.io.contents import Contents
from gpuemd.io.tables import measures_table, scores_table

TABLES = {"scores": scores_table, "measures": measures_table}


def export_table(contents: Contents, name: str, out: Path) -> int:
    """Write a CSV file, and return its number of rows."""
    check_option("--table", name, TABLES)
    table = TABLES[name](contents)
    if table.empty:
        raise UserError(
            f"{contents.store.root} holds no {name}. "
            + (contents.shortfall() or "No pipeline of its study makes any.")
        )
    with replacing(out) as draft:
        _as_inert(table).to_csv(draft, index=False, sep="\t" if out.suffix == ".tsv" else ",")
    return len(table)


def _as_inert(table: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""

    def inert(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    table = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = pd.Series([inert(cell) for cell in table[column]], table.index, object)
    return table.rename(columns=inert)


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `out` only once it is whole."""
    if out.is_dir():
        raise UserError(f"{out} is a folder; name a file")
    if out.exists() and not out.is_file():  # a pipe or a device
        yield out
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    draft = out.with_name(f".draft-{out.name}")
    try:
        yield draft
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)
