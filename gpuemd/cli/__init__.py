"""The command line: thin commands that import their libraries only when they are called."""

from __future__ import annotations

import atexit
import gc
import signal
import sys
from typing import Annotated

import typer

import gpuemd
from gpuemd.cli import doctor, info, init, results, running
from gpuemd.cli.console import complain

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(running.demo, info.info, running.decompose, running.run, running.submit),
    *(results.status, results.verify, results.export, results.report, init.init, doctor.doctor),
):
    # The list of commands would otherwise cut each description off at the end of the line.
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Empirical mode decomposition in batch, for EEG."""
    if version:
        print(f"gpuemd {gpuemd.__version__}")
        raise typer.Exit


def main() -> None:
    """Exit status: 0 all done, 1 some work failed, 2 a mistake stopped it, 130 interrupted."""
    interrupts = []

    def interrupt(number: int, frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    # A job scheduler ends a job with SIGTERM, and workers should then be stopped as on Ctrl-C.
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, interrupt)
    # Garbage collection would waste time on the libraries' objects, as they load and at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        _run_app()
    except BaseException:
        # A library that is interrupted, above all while it loads, can raise anything.
        if not interrupts:
            raise
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        complain("Interrupted. Finished work is kept: run the same command again to go on.")
        sys.exit(130)


def _run_app() -> None:
    try:
        app()
    except ValueError as error:
        complain(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        complain(f"error: {where}{error.strerror or error}")
        sys.exit(2)
