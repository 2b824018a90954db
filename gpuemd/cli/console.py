"""Printing. Names come from users' files, so nothing printed is read as markup or as a control."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box, progress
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
    """The first column is aligned left and the others right. No cell is ever cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, name in enumerate(header):
        table.add_column(plain(name), justify="right" if i else "left")
    for row in rows:
        table.add_row(*map(plain, row))
    say(f"\n{title}")
    _console(width=10_000).print(table)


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
