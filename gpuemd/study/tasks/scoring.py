"""From features to predictions and their scores. Everything is fitted inside each split."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from gpuemd._checks import check_fits_memory
from gpuemd.store.folder import Store
from gpuemd.store.names import Unit
from gpuemd.store.reading import read_unit
from gpuemd.store.writing import write_unit
from gpuemd.study import datasets
from gpuemd.study.pipeline import Pipeline
from gpuemd.study.stages.scoring import Evaluate
from gpuemd.study.tasks.base import Context, Task

if TYPE_CHECKING:
    from gpuemd.decoding.evaluation import Folds, Split


@dataclass
class ScoreTask(Task):
    """Scores one subject on its own trials."""

    pipeline: Pipeline
    evaluate: Evaluate
    unit: Unit
    groups: np.ndarray  # for each trial; a group stays on one side of every split
    sessions: np.ndarray | None = None  # for each trial, if sessions are left out in turn

    def makes(self) -> Iterator[Unit]:
        yield self.unit

    def run(self, context: Context) -> None:
        measured = _joined([read_unit(context.store, unit) for unit in self.needs])
        classes, y = np.unique(measured["label"].data.astype(object), return_inverse=True)
        epochs, runs = measured["epoch"].data, measured["file"].data.astype(object)
        if self.sessions is not None:
            runs, measured = self.sessions, self._recentred(measured, self.sessions)
        y = self.evaluate.labels(y, epochs, self.groups)
        splits = self.evaluate.splits(y, self.groups, runs, len(set(epochs)))
        self._write(context.store, measured, classes, y, splits, self._predict(measured, y, splits))

    def _recentred(self, measured: xr.Dataset, groups: np.ndarray) -> xr.Dataset:
        from gpuemd.decoding.covariance import recentre

        arrays = measured.items() if self.evaluate.recenter else ()
        found = {name: array for name, array in arrays if "other_source" in array.dims}
        return measured.assign({k: a.copy(data=recentre(a.data, groups)) for k, a in found.items()})

    def _predict(self, measured: xr.Dataset, y: np.ndarray, splits: list[Split]) -> Folds:
        from gpuemd.decoding.evaluation import cross_predict

        pipeline, select, seed = self.pipeline, self.pipeline.select, self.evaluate.seed
        assert pipeline.features
        x, steps = pipeline.features.prepare(measured, seed)
        if select and select.searches and (csp := pipeline.features.lone_csp):
            search = select.searcher(csp.n_pairs, splits)
            if select.kind == "optimistic_search":  # the one step that sees the test trials
                x = search.fit_transform(x, y)
            else:
                steps = [search, *steps]
        classifier = pipeline.classifier and pipeline.classifier.make(seed)
        return cross_predict(steps, classifier, x, y, splits)

    def _write(
        self,
        store: Store,
        measured: xr.Dataset,
        classes: np.ndarray,
        y: np.ndarray,
        splits: list[Split],
        folds: Folds,
    ) -> None:
        scores = datasets.of_scores(measured, classes, y, self.groups, splits, folds)
        kept = datasets.brief("scores", scores) if self.pipeline.scores_only else scores
        write_unit(store, self.unit, kept)


class Member(NamedTuple):
    """One of the subjects that are left out in turn."""

    features: list[Unit]
    groups: np.ndarray


@dataclass(kw_only=True)
class CrossSubjectTask(ScoreTask):
    """Scores one subject with what was learned from all the others.

    It holds the features of all subjects, but never their trials or IMFs.
    """

    members: list[Member]
    tested: int  # the place of the subject among the members

    def run(self, context: Context) -> None:
        subjects = list(self._read(context.store))
        classes = np.unique(np.concatenate([s["label"].data.astype(object) for s in subjects]))
        labels = [
            self.evaluate.labels(
                np.searchsorted(classes, s["label"].data.astype(object)),
                s["epoch"].data,
                m.groups,
                i,
            )
            for i, (s, m) in enumerate(zip(subjects, self.members, strict=True))
        ]
        own, everyone = subjects[self.tested].coords.to_dataset(), _joined(subjects)
        del subjects
        is_test = np.repeat(np.arange(len(labels)), list(map(len, labels))) == self.tested
        split = np.flatnonzero(~is_test), np.flatnonzero(is_test)
        folds = self._predict(everyone, np.concatenate(labels), [split])
        folds = type(folds)(folds.features[:, is_test], folds.predicted[:, is_test])
        whole = [(np.arange(0), np.arange(is_test.sum()))]
        self._write(context.store, own, classes, labels[self.tested], whole, folds)

    def _read(self, store: Store) -> Iterator[xr.Dataset]:
        spelling: dict[str, xr.Variable] = {}
        for i, member in enumerate(self.members):
            measured = _joined([read_unit(store, unit) for unit in member.features])
            if not i:
                n_trials = sum(len(other.groups) for other in self.members)
                n_values = sum(math.prod(array.shape[1:]) for array in measured.values())
                # They are held as read, as joined, and in up to three steps of the fitting.
                remedy = "Choose features with fewer values, or fewer channels."
                check_fits_memory("The features of all subjects", 40 * n_trials * n_values, remedy)
                texts = (str(dim) for dim in measured.dims if measured[dim].dtype.kind in "OT")
                spelling = {dim: measured[dim].variable for dim in texts}
            # The plan has checked that the channels agree, but files may spell them differently.
            yield self._recentred(measured.assign_coords(spelling), np.zeros(len(member.groups)))


def _joined(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """An IMF that a part lacks is zero there."""
    return xr.concat(parts, "trial", join="outer", fill_value=0, data_vars="minimal")
