"""Commands that compute."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gpuemd import backends
from gpuemd._checks import UserError, check_local_path
from gpuemd._shipped import shipped
from gpuemd.cli.console import complain, greet, progress_bar, say
from gpuemd.cli.results import fail_if_any, report, show_results
from gpuemd.cli.settings import Channels, Sfreq, as_list, parse_settings

if TYPE_CHECKING:
    from gpuemd.study.clusters.choice import Machines
    from gpuemd.study.spec import Study

Out = Annotated[Path, Option(metavar="STORE", help="The Zarr store to make, or to go on with.")]
StudyFile = Annotated[Path, Argument(help="The study file.")]
DataFolder = Annotated[
    Path, Option(metavar="DIR", help="The folder that data.files is under, or a BIDS folder.")
]
BackendName = Annotated[
    str, Option("--backend", help=f"What does the arithmetic: {', '.join(backends.NAMES)}.")
]
Workers = Annotated[
    int | None,
    Option(
        min=1, help="How many processes to use. By default, and at most, one for each core and GPU."
    ),
]
Wait = Annotated[
    float | None,
    Option(
        min=1,
        metavar="SECONDS",
        help="How long to wait for a worker. By default 60 seconds, or 6 hours in a queue.",
    ),
]
DryRun = Annotated[
    bool, Option("--dry-run", help="Check the study and estimate its cost, but write nothing.")
]
_PROFILE = Option(
    metavar="PROFILE", help="A cluster profile: a file, or gpu_node, slurm, slurm_gpu or pbs."
)


def run(
    study: StudyFile,
    data: DataFolder,
    out: Out,
    backend: BackendName = "auto",
    workers: Workers = None,
    cluster: Annotated[str | None, _PROFILE] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use the running Dask cluster at this address.")
    ] = None,
    wait: Wait = None,
    dry_run: DryRun = False,
) -> None:
    """Run a study. A second run computes only what is missing or changed."""
    greet(f"Checking {study} and the files in {data}")
    from gpuemd.study.clusters.choice import Machines

    machines = Machines(complain, backend, workers, cluster, scheduler, wait)
    (_dry_run if dry_run else _run)(study, data, out, machines)


def _dry_run(study: Path | Study, data: Path, out: Path, machines: Machines) -> None:
    from gpuemd.cli.dry_run import show_dry_run

    show_dry_run(study, data, out, machines)


def _run(study: Path | Study, data: Path, out: Path, machines: Machines, *notes: str) -> None:
    from gpuemd.study.api import execute

    with progress_bar() as update:
        results = execute(study, data, out, machines, update, notes)
    show_results(results, out)


def submit(
    study: StudyFile,
    data: DataFolder,
    out: Out,
    cluster: Annotated[str, _PROFILE],
    backend: BackendName = "auto",
    wait: Wait = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the job script, and do not submit it.")
    ] = False,
) -> None:
    """Queue a run as a job, so that you can log off."""
    from gpuemd.study.clusters.choice import Machines
    from gpuemd.study.submitting import Submission

    job = Submission.of(study, data, out, Machines(complain, backend, cluster=cluster, wait=wait))
    if dry_run:
        print(job.script, end="")
        return
    say(job.submit())
    say(f"`gpuemd status` shows how {out} is getting on. Logs go to {job.out}/bookkeeping/logs")
    fail_if_any(job.plan.failures)


def decompose(
    files: Annotated[list[Path], Argument(help="The recordings to decompose.")],
    method: Annotated[str, Option(help="The method, such as emd or na_memd.")],
    out: Out,
    channels: Channels = None,
    events: Annotated[
        str | None, Option(help="Cut trials at these events. Put commas between the labels.")
    ] = None,
    window: Annotated[
        tuple[float, float] | None,
        Option(help="A trial's start and end, in seconds from its event."),
    ] = None,
    segment: Annotated[
        float | None, Option(help="Cut the data into segments of this many seconds.")
    ] = None,
    overlap: Annotated[float | None, Option(help="The seconds by which segments overlap.")] = None,
    sfreq: Sfreq = None,
    resample: Annotated[float | None, Option(help="A new sampling rate in Hz.")] = None,
    max_imfs: Annotated[
        int | None, Option(help="How many IMFs to extract. Slower ones stay in the residue.")
    ] = None,
    noise_std: Annotated[
        float | None,
        Option(help="The size of the added noise, relative to the signal's standard deviation."),
    ] = None,
    n_ensembles: Annotated[int | None, Option(help="How many draws of noise to average.")] = None,
    seed: Annotated[int | None, Option(help="The seed of the noise.")] = None,
    stop: Annotated[str | None, Option(help="The stop rule, such as 'FixedSifts(10)'.")] = None,
    dtype: Annotated[str | None, Option(help="The precision: float64 or float32.")] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Any other argument of the method, or key of a study's data table.",
        ),
    ] = None,
    backend: BackendName = "auto",
    workers: Workers = None,
    continuous: Annotated[
        bool, Option("--continuous", help="Decompose whole recordings of any length, in pieces.")
    ] = False,
    context: Annotated[
        float | None, Option(help="Seconds on each side of a trial to decompose with it.")
    ] = None,
    notch: Annotated[
        float | None, Option(help="A frequency in Hz to filter out, such as mains.")
    ] = None,
    ends: Annotated[
        str | None, Option(help="How to continue the signal past its ends: mirror or predict.")
    ] = None,
    oversample: Annotated[int | None, Option(help="Sift at this many times the rate.")] = None,
    dry_run: DryRun = False,
) -> None:
    """Decompose recordings: whole, in segments or around events."""
    greet("Checking the files")
    from gpuemd._table import reporting
    from gpuemd.study.clusters.choice import Machines
    from gpuemd.study.spec import Data, Study

    for file in files:
        check_local_path(file)
        if not file.exists():
            raise UserError(f"{file} does not exist")
    paths = [os.path.abspath(file) for file in files]  # noqa: PTH100 (links keep their names)
    folder = Path(os.path.commonpath([Path(path).parent for path in paths]))
    given = {
        "files": [os.path.relpath(path, folder) for path in paths],
        "channels": as_list(channels),
        "events": as_list(events),
        "window": window,
        "segment": segment,
        "overlap": overlap,
        "sfreq": sfreq,
        "resample": resample,
        "continuous": continuous or None,
        "context": context,
        "notch": notch,
        "method": method,
        "ends": ends,
        "oversample": oversample,
        "max_imfs": max_imfs,
        "noise_std": noise_std,
        "n_ensembles": n_ensembles,
        "seed": seed,
        "stop": stop,
        "dtype": dtype,
    } | parse_settings(settings)
    given = {key: value for key, value in given.items() if value is not None}
    data = {key: given.pop(key) for key in list(given) if key in Data.model_fields}
    with reporting("options"):
        study = Study.model_validate({"data": data, "pipelines": {method: {"decompose": given}}})
    (_dry_run if dry_run else _run)(study, folder, out, Machines(complain, backend, workers))


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="For data and results.")] = Path("gpuemd-demo"),
    backend: BackendName = "auto",
    workers: Workers = None,
) -> None:
    """Simulate motor-imagery EEG and run the shipped study on it. Needs no network."""
    from gpuemd.io.simulate import write_motor_imagery
    from gpuemd.study.clusters.choice import Machines

    check_local_path(out)
    data = out / "simulated-eeg"
    note = data / "SIMULATED.txt"
    if data.exists() and any(data.iterdir()) and not note.exists():
        raise UserError(f"{data} holds files that the demo did not write; choose another --out")
    simulated = "This EEG is simulated, not recorded from people."
    say(f"Simulating four subjects into {data}. {simulated}")
    data.mkdir(parents=True, exist_ok=True)
    note.write_text("`gpuemd demo` simulated these recordings, and writes them anew each time.\n")
    write_motor_imagery(data)
    study = shipped("workflows") / "motor_imagery.toml"
    _run(study, data, out / "results.zarr", Machines(complain, backend, workers), simulated)
    report(out / "results.zarr", out / "report.html")
