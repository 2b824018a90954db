"""Commands that read a store."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from gpuemd._checks import UserError, list_some
from gpuemd.cli.console import complain, say, show_table

if TYPE_CHECKING:
    from gpuemd.store.contents import Contents, Failure
    from gpuemd.study.api import StudyResults

StorePath = Annotated[Path, Argument(help="A store that gpuemd wrote.")]

_MAX_FAILURES_SHOWN = 20


def export(
    store: StorePath,
    out: Annotated[Path, Option(metavar="FILE", help="The file to write.")],
    table: Annotated[
        str | None,
        Option(
            help="scores, comparison, confusion, measures, features or imfs. By default the ending "
            "of --out decides."
        ),
    ] = None,
    subject: Annotated[str | None, Option(help="Export only this subject.")] = None,
    pipeline: Annotated[str | None, Option(help="Export only this pipeline.")] = None,
    dataset: Annotated[str | None, Option(help="Export only this data set.")] = None,
    point: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Export only this point of a sweep.")
    ] = None,
    imfs: Annotated[
        str | None,
        Option(help="For an .edf or _raw.fif file, the IMFs to add up: 2,3,4 or 2-7,residue."),
    ] = None,
) -> None:
    """Write a table (.csv, .tsv), IMFs (.mat, -epo.fif) or cleaned recordings (.edf, _raw.fif).

    If several recordings match, each gets a file with its own name in front of that of --out.
    """
    from gpuemd.store.export import export_imfs, export_table, names_imf_file, names_recording

    wanted = {"dataset": dataset, "subject": subject, "pipeline": pipeline}
    wanted |= dict(setting.partition("=")[::2] for setting in point or [])
    contents = _open(store).only(**{key: value for key, value in wanted.items() if value})
    table = table or ("imfs" if names_imf_file(out) or names_recording(out) else "scores")
    if table == "imfs" and names_recording(out):
        from gpuemd.store.cleaning import export_recordings

        notes = []
        for path, own in export_recordings(contents, imfs, out):
            say(f"The sum of IMFs {imfs} was written to {path}")
            notes += [note for note in own if note not in notes]
    elif imfs:
        raise UserError(f"--imfs goes with an .edf or _raw.fif file, and --out is {out.name}")
    elif table == "imfs":
        notes = export_imfs(contents, out)
        say(f"IMFs written to {out}")
    else:
        notes = [contents.caveat()] if table != "measures" else []
        say(f"{export_table(contents, table, out)} rows written to {out}, from the table {table!r}")
    for note in filter(None, notes):
        complain(f"note: {note}")
    if shortfall := contents.shortfall():
        complain(shortfall)
        raise typer.Exit(1)


def report(
    store: StorePath, out: Annotated[Path, Option(metavar="FILE", help="The HTML file to write.")]
) -> None:
    """Write one self-contained HTML page about a store, finished or not."""
    from gpuemd.report.html import write_report

    write_report(contents := _open(store), out)
    say(f"Report: {out.absolute()}")
    if contents.damaged:
        complain(contents.shortfall())
        raise typer.Exit(1)


def status(store: StorePath) -> None:
    """Show what is done, pending and failed. It can be used while a run goes on."""
    from gpuemd.report.summary import progress

    contents = _open(store)
    say(f"{store}: {'a run is going on' if contents.store.is_in_use() else 'no run is going on'}")
    show_table(*progress(contents))
    if when := contents.store.read_note("submitted"):
        say(f"A job was submitted on {when}, and has not begun its run.")
    for note in contents.notes:
        say(f"note: {note}")
    for path, problem in (contents.store.damaged_records() | contents.damaged).items():
        say(f"damaged: {path}: {problem}")
    for failure in contents.failures:
        say(f"failed: {failure.what}: {failure.reason}")
    if contents.store.logs.is_dir():
        say(f"The jobs' logs are in {contents.store.logs}")


def verify(store: StorePath) -> None:
    """Read every file of a store and compare its checksum. The next run mends what is damaged."""
    from gpuemd.store.folder import Store
    from gpuemd.store.verifying import verify

    opened = Store.open(store)
    verdict = verify(opened)
    for path, problem in verdict.damaged.items():
        say(f"damaged: {path}: {problem}")
    for path, problem in verdict.foreign.items():
        say(f"note: {path} is no part of the results: {problem}")
    if verdict.missing:
        say(f"missing: {list_some(verdict.missing)}")
    if opened.format == 1:
        say(
            "note: this store has format 1, with no checksums, so a changed value may go unseen. "
            "The next run records them."
        )
    say(
        f"{store}: {verdict.n_intact} intact, {len(verdict.damaged)} damaged, "
        f"{len(verdict.missing)} missing."
    )
    if not verdict.is_recorded:
        say("The store is read-only. For a run to know of the damage, verify a writable copy.")
    elif verdict.damaged or verdict.missing:
        say("Run the study again to compute what is damaged or missing.")
    if verdict.damaged or verdict.missing:
        raise typer.Exit(1)


def _open(store: Path) -> Contents:
    from gpuemd.store.contents import Contents
    from gpuemd.store.folder import Store

    return Contents.of(Store.open(store))


def show_results(results: StudyResults, out: Path) -> None:
    from gpuemd.report.summary import summarise

    for table in summarise(results._contents):
        show_table(*table)
    say(f"\n{results.n_computed} results computed and {results.n_reused} reused, in {out}")
    if results.n_set_aside:
        folder = results._contents.store.set_aside
        say(f"{results.n_set_aside} were set aside. Delete {folder} to free the space.")
    fail_if_any(results._contents.failures)


def fail_if_any(failures: Sequence[Failure]) -> None:
    if not failures:
        return
    complain(f"\n{len(failures)} failed, and the next run will try again:")
    for failure in failures[:_MAX_FAILURES_SHOWN]:
        complain(f"  {failure.what}: {failure.reason}")
    if len(failures) > _MAX_FAILURES_SHOWN:
        complain(f"  and {len(failures) - _MAX_FAILURES_SHOWN} more; see `gpuemd status`")
    raise typer.Exit(1)
