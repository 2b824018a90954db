"""Commands that compute."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from gpuemd import backends
from gpuemd._checks import UserError, check_option
from gpuemd._shipped import shipped
from gpuemd.cli.console import complain, progress_bar, say
from gpuemd.cli.results import show_failures, show_results

if TYPE_CHECKING:
    from gpuemd.study.spec import Study

Out = Annotated[Path, Option(metavar="STORE", help="The Zarr store to make, or to go on with.")]
BackendName = Annotated[str, Option("--backend", help=", ".join(backends.NAMES))]
Workers = Annotated[int | None, Option(min=1, help="Local processes. Default: one for each core.")]


def run(
    study: Annotated[Path, Argument(help="The study file.")],
    data: Annotated[Path, Option(metavar="DIR", help="The folder that data.files is under.")],
    out: Out,
    backend: BackendName = "auto",
    workers: Workers = None,
) -> None:
    """Run a study. A second run computes only what is missing or changed."""
    from gpuemd.study.spec import load_study

    _run(load_study(study), data, out, backend, workers)


def decompose(
    files: Annotated[list[Path], Argument(help="Recordings.")],
    method: Annotated[str, Option(help="emd, eemd, ceemdan, bemd, memd or na_memd.")],
    out: Out,
    channels: Annotated[str | None, Option(help="Names, with commas between.")] = None,
    events: Annotated[str | None, Option(help="Labels to cut at, with commas between.")] = None,
    window: Annotated[tuple[float, float] | None, Option(help="Seconds from each event.")] = None,
    segment: Annotated[float | None, Option(help="Cut into segments of these seconds.")] = None,
    overlap: Annotated[float | None, Option(help="Seconds that segments share.")] = None,
    sfreq: Annotated[float | None, Option(help="The rate, if the file states none.")] = None,
    resample: Annotated[float | None, Option(help="The rate to bring the data to.")] = None,
    max_imfs: int | None = None,
    noise_std: float | None = None,
    n_ensembles: int | None = None,
    seed: int | None = None,
    stop: Annotated[str | None, Option(help="Such as 'FixedSifts(10)'.")] = None,
    dtype: Annotated[str | None, Option(help="float64 or float32.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Any other argument of the method, or data key."),
    ] = None,
    backend: BackendName = "auto",
    workers: Workers = None,
) -> None:
    """Decompose recordings: whole, in segments or around events."""
    from gpuemd._table import reporting
    from gpuemd.study.spec import Data, Study

    for file in files:
        if not file.exists():
            raise UserError(f"{file} does not exist")
    paths = [os.path.abspath(file) for file in files]  # noqa: PTH100 (links keep their names)
    folder = Path(os.path.commonpath([Path(path).parent for path in paths]))
    given = {
        "files": [os.path.relpath(path, folder) for path in paths],
        "channels": channels and [name.strip() for name in channels.split(",")],
        "events": events and [label.strip() for label in events.split(",")],
        "window": window,
        "segment": segment,
        "overlap": overlap,
        "sfreq": sfreq,
        "resample": resample,
        "method": method,
        "max_imfs": max_imfs,
        "noise_std": noise_std,
        "n_ensembles": n_ensembles,
        "seed": seed,
        "stop": stop,
        "dtype": dtype,
    } | dict(map(_parse_setting, settings or []))
    given = {key: value for key, value in given.items() if value is not None}
    data = {key: given.pop(key) for key in list(given) if key in Data.model_fields}
    with reporting("options"):
        study = Study.model_validate({"data": data, "pipelines": {method: {"decompose": given}}})
    _run(study, folder, out, backend, workers)


def _parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = setting.partition("=")
    if not equals:
        raise UserError(f"--set takes KEY=VALUE, got {setting!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), text


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="For data and results.")] = Path("gpuemd-demo"),
    backend: BackendName = "auto",
    workers: Workers = None,
) -> None:
    """Simulate motor-imagery EEG and run the shipped study on it. Needs no network."""
    from gpuemd.io.simulate import write_motor_imagery
    from gpuemd.study.spec import load_study

    data = out / "simulated-eeg"
    note = data / "SIMULATED.txt"
    if data.exists() and any(data.iterdir()) and not note.exists():
        raise UserError(f"{data} holds files that the demo did not write; choose another --out")
    say(f"Simulating four subjects into {data}. This EEG is simulated, not recorded from people.")
    data.mkdir(parents=True, exist_ok=True)
    note.write_text("`gpuemd demo` simulated these recordings, and writes them anew each time.\n")
    write_motor_imagery(data)
    study = load_study(shipped("workflows") / "motor_imagery.toml")
    _run(study, data, out / "results.zarr", backend, workers)


def _run(study: Study, data: Path, out: Path, backend: str, workers: int | None) -> None:
    from gpuemd.io.contents import Contents
    from gpuemd.io.store import Store
    from gpuemd.study.local import local_cluster
    from gpuemd.study.plan import make_plan
    from gpuemd.study.runner import run_plan

    check_option("--backend", backend, backends.NAMES)
    backends.check_installed(backend)
    if not Store.is_vacant(out):
        Store.open(out)
    try:
        plan = make_plan(study, data)
        for note in plan.notes:
            complain(f"note: {note}")
        with progress_bar() as update:
            report = run_plan(
                plan, out, lambda n, _: local_cluster(workers, n), backend, on_progress=update
            )
    except KeyboardInterrupt:
        complain("Interrupted. Finished work is kept: run the same command again to go on.")
        raise typer.Exit(130) from None

    store = Store.open(out)
    show_results(Contents.of(store))
    say(f"\n{report.n_computed} results computed and {report.n_reused} reused, in {out}")
    if report.n_set_aside:
        say(
            f"{report.n_set_aside} results that this study no longer names were moved to "
            f"{store.set_aside}. A study that names them again reuses them; delete that folder to "
            "free their space."
        )
    if report.failures:
        show_failures(report.failures)
        raise typer.Exit(1)
