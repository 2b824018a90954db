"""Printing. Names come from users' files, so no text is read as markup or as a control code."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box, progress
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table


def _console(stderr: bool = False, width: int | None = None) -> Console:
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def plain(text: object) -> str:
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def say(text: str) -> None:
    _console().print(plain(text), soft_wrap=True)


def complain(text: str) -> None:
    _console(stderr=True).print(plain(text), soft_wrap=True)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table with no cell cut short. Columns that do not fit go into another table below."""
    lines = [list(map(plain, row)) for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    blocks, room = [[0]], _console().width
    for i in range(1, len(widths)):
        if len(blocks[-1]) > 1 and sum(widths[j] + 3 for j in blocks[-1]) + widths[i] > room:
            blocks.append([0])
        blocks[-1].append(i)
    for block in blocks:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for i in block:
            table.add_column(lines[0][i], justify="right" if i else "left")
        for line in lines[1:]:
            table.add_row(*(line[i] for i in block))
        say(f"\n{title}" if block is blocks[0] else "")
        _console(width=10_000).print(table)


def greet(text: str) -> None:
    """Show a person at a terminal that the command has started, before the libraries load."""
    if sys.stderr.isatty():
        complain(text)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and in a log file a line for each tenth."""
    console = _console(stderr=True)
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), "tasks")
    clocks = (progress.TimeElapsedColumn(), progress.TimeRemainingColumn())
    bar = progress.Progress(*columns, *clocks, console=console, disable=not console.is_terminal)
    row, tenths = bar.add_task(""), set()

    def update(done: int, total: int) -> None:
        bar.update(row, completed=done, total=total)
        if console.is_terminal:
            bar.start()
        elif 10 * done // total not in tenths:
            tenths.add(10 * done // total)
            complain(f"{done}/{total} tasks")

    try:
        yield update
    finally:
        if console.is_terminal:
            bar.stop()
