"""Events from a column of markers, or from a trigger channel."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from gpuemd.io.formats import cells
from gpuemd.io.source import Event

if TYPE_CHECKING:
    from gpuemd.io.formats.columns import Column

# A column with such a name gives every sample a class, and zero is then a class like the others.
CLASS_NAME = r"label|class|stage|condition|target|^(y|state)$"


def is_analogue(values: np.ndarray) -> bool:
    """Whether it changes at most samples, as a measured signal does and a trigger does not."""
    values = np.nan_to_num(values)
    changes = np.count_nonzero(values[1:] != values[:-1])
    return bool(2 * changes > len(values) and len(np.unique(values[:4096])) >= 10)


def code_events(codes: np.ndarray) -> list[Event]:
    """An event wherever whole numbers change to something other than zero."""
    onsets = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
    return [Event(int(sample), str(codes[sample])) for sample in onsets]


def marker_events(column: Column) -> list[Event]:
    """An event wherever the column changes to something other than zero or nothing."""
    values = column.values if column.is_text else np.nan_to_num(column.values, nan=np.inf)
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    labels = [label_of(column, i) for i in starts]
    lengths = np.diff(starts, append=len(values))[[label not in ("", "0") for label in labels]]
    # Single samples among zeros are markers, whatever the column is called.
    is_class = re.search(CLASS_NAME, column.words) and not (len(lengths) and np.median(lengths) < 3)
    pairs = zip(starts.tolist(), labels, ["", *labels], strict=False)
    return [
        Event(i, new) for i, new, old in pairs if new not in ("", old) and (new != "0" or is_class)
    ]


def label_of(column: Column, i: int | np.integer) -> str:
    value = column.values[i]
    if not column.is_text:
        return "" if np.isnan(value) else f"{value + 0:.15g}"
    if cells.is_number(value) and not np.isnan(number := column.numbers[i]):
        return f"{number + 0:.15g}"
    return " ".join(value.splitlines())
