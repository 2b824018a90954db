"""Tables in Excel and Parquet files."""

from __future__ import annotations

import csv
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from gpuemd._checks import check_option
from gpuemd.io.formats.columns import Column, Rows
from gpuemd.io.formats.compressed import check_archive, check_expansion
from gpuemd.io.formats.options import ReadOptions, library_for
from gpuemd.io.formats.table import Table, parse_table
from gpuemd.io.formats.text import from_table
from gpuemd.io.recording import Recording


def read_excel(path: Path, options: ReadOptions) -> Recording:
    """A sheet has titles and rows of units as a text table has, so it is read as one."""
    openpyxl = library_for(path, "openpyxl")
    check_archive(path)
    text = io.StringIO()
    # Openpyxl warns about cell styles.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        filled = (
            s.title
            for s in book.worksheets
            if any(map(any, s.iter_rows(max_row=50, values_only=True)))
        )
        chosen = options.variable or next(filled, names[0])
        check_option(f"variable, which names a sheet of {path},", chosen, names)
        book[chosen].reset_dimensions()  # some programs state a wrong size
        csv.writer(text, delimiter="\t").writerows(book[chosen].iter_rows(values_only=True))
    content, plain = text.getvalue().encode(), options.model_copy(update={"encoding": "utf-8"})
    table = parse_table(path, lambda: io.BytesIO(content), plain)
    if len(names) > 1 and not options.variable:
        table.notes.append(
            f"Of the sheets {', '.join(names)}, {chosen} was read. variable overrides this."
        )
    return from_table(table, options)


def read_parquet(path: Path, options: ReadOptions) -> Recording:
    parquet = library_for(path, "pyarrow.parquet")
    with parquet.ParquetFile(path) as file:
        about = file.metadata
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_expansion(path, max(stored, 8 * about.num_rows * about.num_columns))
        frame = file.read(use_pandas_metadata=True).to_pandas()
    if frame.index.name or frame.index.dtype.kind in "mMf":
        frame = frame.reset_index(names=frame.index.name or "time")
    rows, columns = Rows(path, np.arange(1, len(frame) + 1)), []
    for name, series in frame.items():
        is_duration = series.dtype.kind == "m"
        values = series / pd.Timedelta(seconds=1) if is_duration else series
        columns.append(Column.of(str(name), values, rows, "s" * is_duration))
    return from_table(Table(path, columns), options)
