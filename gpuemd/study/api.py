"""Running a study from Python. The command line calls the same functions."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gpuemd._checks import list_some, warn
from gpuemd._table import read_text
from gpuemd._types import BackendName
from gpuemd.store import tables
from gpuemd.store.contents import Contents
from gpuemd.store.folder import Store
from gpuemd.study.clusters.choice import Machines

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from gpuemd.study.plan import Plan
    from gpuemd.study.spec import Study

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class StudyResults:
    """What `run_study` returns. The tables are read from the store when you first ask for them.

    Each table has columns for the subject, the pipeline and every swept key, and for the data set
    if the study names its data sets.

    Attributes
    ----------
    store : pathlib.Path
        The folder that holds the results.
    n_computed, n_reused : int
        How many stored results this run computed, and how many it found finished.
    n_set_aside : int
        How many finished results no longer matched the study, and were moved out of view.

    Examples
    --------
    This uses the files that ``gpuemd demo`` writes.

    >>> import gpuemd
    >>> plain = {"bandpass": [8, 30], "features": {"kind": "csp"}, "classifier": {"kind": "lda"}}
    >>> study = {
    ...     "data": {"files": "S001/*R04.edf", "events": ["T1", "T2"], "window": [0, 4]},
    ...     "pipelines": {"plain": plain},
    ... }
    >>> results = gpuemd.run_study(study, "gpuemd-demo/simulated-eeg", "plain.zarr")
    >>> results.scores[["pipeline", "n_trials"]]
      pipeline  n_trials
    0    plain        15
    """

    store: Path
    n_computed: int
    n_reused: int
    n_set_aside: int
    _contents: Contents = field(kw_only=True)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each subject, pipeline and point, with its accuracy and its chance limit."""
        return tables.scores_table(self._contents)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """Like `scores`, with a swept pipeline only at the point that the other subjects chose."""
        return tables.comparison_table(self._contents)

    @cached_property
    def measures(self) -> pd.DataFrame:
        """A row for each subject, pipeline and point, with the mean quality of its IMFs."""
        return tables.measures_table(self._contents)

    @cached_property
    def confusion(self) -> pd.DataFrame:
        """A row for each cell of each confusion matrix. Counts are summed over the splits."""
        return tables.confusion_table(self._contents)

    @cached_property
    def features(self) -> pd.DataFrame:
        """A row for each trial and each value of the features that need no labels."""
        return tables.features_table(self._contents)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """A row for each subject or task that failed: `what` it was, and the `reason`."""
        rows = [failure[:2] for failure in self._contents.failures]
        return pd.DataFrame(rows, columns=["what", "reason"])

    @cached_property
    def tree(self) -> xr.DataTree:
        """Every stored array, as `open_results` gives them."""
        from gpuemd.store.results import open_results

        return open_results(self.store)

    def __repr__(self) -> str:
        return (
            f"<StudyResults {self.store}: {self.n_computed} computed, {self.n_reused} reused, "
            f"{len(self._contents.failures)} failed>"
        )


def run_study(
    study: PathLike | Mapping[str, Any],
    data: PathLike,
    out: PathLike,
    *,
    backend: BackendName = "auto",
    workers: int | None = None,
    cluster: PathLike | None = None,
    client: Client | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
    progress: bool = True,
) -> StudyResults:
    """Run a study, as ``gpuemd run`` does, and return its results as tables.

    A second call with the same `out` computes only what is missing or has changed. It works in a
    notebook, and in a script that has no ``if __name__ == "__main__"``.

    Parameters
    ----------
    study : path or dict
        A study file, or a dict with the same keys. In a dict, a pipeline's ``classifier`` may be a
        scikit-learn estimator, and its ``features`` a function or a transformer.
    data : path
        The folder under which the study's ``files`` lie.
    out : path
        The store to make, or to go on with.
    backend : "auto", "cpu", "cupy", "jax" or "numpy"
        "auto" uses a GPU where that is faster than the cores.
    workers : int, optional
        How many local processes to start. By default there is one for each core.
    cluster : path or str, optional
        A cluster profile, or the name of a shipped one, such as "slurm".
    client : dask.distributed.Client, optional
        A cluster of your own, which is left running. Its workers must see `data` and `out`.
    scheduler : str, optional
        The address of such a cluster, in place of `client`.
    wait : float, optional
        How many seconds to wait for a worker: 60 by default, and 6 hours in a queue.
    progress : bool
        Show a bar that counts the tasks.

    Returns
    -------
    StudyResults
        With the DataFrames ``scores`` and ``measures``, and all arrays in ``tree``. If some of the
        work failed, a warning says so, and the rest is there.

    Examples
    --------
    This uses the files that ``gpuemd demo`` writes.

    >>> import gpuemd
    >>> study = {
    ...     "data": {"files": "S001/*R04.edf", "events": ["T1", "T2"], "window": [0, 4]},
    ...     "pipelines": {"emd": {"decompose": {"method": "emd"}}},
    ...     "sweep": {"emd": {"max_imfs": [3, 5]}},
    ... }
    >>> results = gpuemd.run_study(study, data="gpuemd-demo/simulated-eeg", out="sweep.zarr")
    >>> results.measures["max_imfs"].tolist()
    [3, 5]
    """
    machines = Machines(_say, backend, workers, cluster, scheduler, wait, client)
    with _progress_bar(progress) as update:
        results = execute(study, Path(data).expanduser(), Path(out).expanduser(), machines, update)
    if failures := results._contents.failures:
        reasons = list_some((f"{failure.what}: {failure.reason}" for failure in failures), 3)
        warn(f"Some of the work failed, and the next run will try it again. {reasons}")
    return results


def execute(
    study: PathLike | Mapping[str, Any] | Study,
    data: Path,
    out: Path,
    machines: Machines,
    on_progress: Callable[[int, int], None],
    notes: Sequence[str] = (),
) -> StudyResults:
    """Run a study. The `notes` are kept in the store, for its report."""
    if not Store.is_vacant(out):
        Store.open(out)
    machines.get_ready()
    # Imported late, while the workers load their libraries.
    from gpuemd.study.runner import run_plan

    plan = announce_plan(study, data, machines.say)
    plan.notes += notes
    check = partial(machines.check, out=out)
    report = run_plan(
        plan, out, machines.connect, machines.backend, check, on_progress, machines.say
    )
    store = Store.open(out)
    counts = report.n_computed, report.n_reused, report.n_set_aside
    results = StudyResults(store.root, *counts, _contents=Contents.of(store))
    if any(data.continuous for data in plan.study.data.values()):
        _warn_of_seams(plan, results.measures, machines.say)
    return results


def _warn_of_seams(plan: Plan, measures: pd.DataFrame, say: Callable[[str], None]) -> None:
    from gpuemd.study.continuous.defaults import why_inexact

    if "seamless" not in measures:
        return
    told = {point.name for point in plan.points if point.arguments and why_inexact(point.arguments)}
    open_seams = measures[(measures["seamless"] < 1) & ~measures["pipeline"].isin(told)]
    if len(open_seams):
        where = list_some((open_seams["pipeline"] + " of " + open_seams["subject"]).unique())
        say(
            f"warning: some pieces do not join exactly even with the widest margin, in {where}. "
            "A channel there is flat or very slow for a long time. The array seamless says which; "
            "leave that channel out, or lower max_imfs."
        )


_MOST_ACCOUNTS = 5


def announce_plan(
    study: PathLike | Mapping[str, Any] | Study, data: Path, say: Callable[[str], None]
) -> Plan:
    from gpuemd.study.plan import make_plan
    from gpuemd.study.spec import as_study

    plan = make_plan(as_study(study), data)
    if isinstance(study, str | os.PathLike) and (file := Path(study).expanduser()).is_file():
        plan.study_file = {"name": file.stem, "text": read_text(file)}
    for account in plan.accounts[:_MOST_ACCOUNTS]:
        say(f"read {account}")
    if len(plan.accounts) > _MOST_ACCOUNTS:
        say("The other files differ from these. `gpuemd info FILE` says what is read from one.")
    for warning in plan.warnings:
        say(f"warning: {warning}")
    for note in plan.notes:
        say(f"note: {note}")
    return plan


def _say(text: str) -> None:
    if text.startswith("warning: "):
        warn(text.removeprefix("warning: "))
    else:
        print(text, file=sys.stderr)


@contextmanager
def _progress_bar(is_shown: bool) -> Iterator[Callable[[int, int], None]]:
    from tqdm import tqdm

    bars: list[tqdm] = []  # a bar is made only once there is work

    def update(done: int, total: int) -> None:
        if not bars:
            bars.append(tqdm(total=total, unit="task", disable=not is_shown))
        bars[0].total = total
        bars[0].update(done - bars[0].n)

    try:
        yield update
    finally:
        for bar in bars:
            bar.close()
