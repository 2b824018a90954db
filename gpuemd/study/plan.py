"""From a study and its files to units, and the tasks that make those not yet done."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd._checks import UserError
from gpuemd.store.contents import Failure
from gpuemd.store.names import INTERIM, Entry, Kind, Unit, cache_key_of, path_name
from gpuemd.study import revisions
from gpuemd.study.arguments import at_rate
from gpuemd.study.cautions import (
    notes_about,
    notes_about_continuous,
    warnings_about,
    warnings_about_continuous,
    warnings_about_data,
)
from gpuemd.study.checks import Checker
from gpuemd.study.continuous.planning import PiecePlanner
from gpuemd.study.datasets import BRIEF
from gpuemd.study.points import Point, points_of
from gpuemd.study.spec import Data, Study
from gpuemd.study.survey import Subject, Survey, by_text, survey
from gpuemd.study.tasks import (
    CrossSubjectTask,
    Member,
    Outputs,
    PoolTask,
    ReadTask,
    ScoreTask,
    Task,
    TransformTask,
)

MAX_UNITS = 5_000_000


@dataclass
class Plan:
    study: Study
    points: list[Point]
    subjects: list[tuple[str, Subject]] = field(default_factory=list)
    units: dict[str, Unit] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)
    tasks: list[Task] = field(default_factory=list)  # each after those that it needs
    failures: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    study_file: dict[str, str] = field(default_factory=dict)  # its name and text, for the report
    accounts: list[str] = field(default_factory=list)  # of what was taken from the files
    # For each unit of scores_only: the cache key of its full form, and the arrays that it keeps.
    briefs: dict[str, tuple[str, Collection[str]]] = field(default_factory=dict)

    def remaining(self, done: Collection[str]) -> list[Task]:
        """The tasks, cut down to the units that are not `done` and that something needs."""
        skipped = {*done, *(key for key, unit in self.units.items() if unit.is_interim)}
        found = []
        for task in reversed(self.tasks):
            if any(unit.cache_key not in skipped for unit in task.makes()):
                found.append(_trim(task, skipped) if isinstance(task, TransformTask) else task)
                skipped -= {unit.cache_key for unit in task.needs if unit.cache_key not in done}
        return found[::-1]


def _trim(task: TransformTask, done: Collection[str]) -> TransformTask:
    def pending(unit: Unit | None) -> Unit | None:
        return unit if unit and unit.cache_key not in done else None

    trimmed = {
        size: Outputs(
            stored=None if pending(o.decomposition) or not task.arguments else o.decomposition,
            decomposition=pending(o.decomposition),
            measures=pending(o.measures),
            summary=pending(o.summary),
            features={key: pair for key, pair in o.features.items() if pending(pair[1])},
        )
        for size, o in task.outputs.items()
    }
    return replace(task, outputs={size: o for size, o in trimmed.items() if any(o.units())})


def make_plan(study: Study, folder: Path) -> Plan:
    return plan_surveys(study, {name: survey(data, folder) for name, data in study.data.items()})


def plan_surveys(study: Study, surveys: dict[str, Survey]) -> Plan:
    points = list(points_of(study))
    plan = Plan(study, points)
    n_parts = sum(
        len(subject.parts) + len(subject.stretches)
        for s in surveys.values()
        for subject in s.subjects
    )
    if (n_units := 4 * n_parts * len(points)) > MAX_UNITS:
        raise UserError(
            f"this study has some {n_units:,} units of work, and the limit is {MAX_UNITS:,}; "
            "split its sweep or its subjects over several stores"
        )
    checker = Checker(study, [(point.pipeline, point.method) for point in points])
    for dataset, found in surveys.items():
        failures, planners = list(found.failures), []
        for subject in found.subjects:
            try:
                checker.check(subject, study.data[dataset])
            except ValueError as error:
                failures.append(Failure(subject.name, str(error), []))
            else:
                planners.append(_SubjectPlanner(plan, dataset, subject))
                planners[-1].add(study.data[dataset])
        if study.evaluate.by_subject and planners:
            _add_cross_subject_scoring(points, planners, failures)
        plan.failures += [f._replace(what=f"{dataset} {f.what}".strip()) for f in failures]
        plan.notes += found.notes
        plan.accounts += by_text(found.accounts)
        plan.warnings += by_text(found.doubts)
        plan.warnings += warnings_about_data(study, study.data[dataset], found.subjects)
        if study.data[dataset].continuous and planners:
            plan.notes += notes_about_continuous(study, found.subjects)
            plan.warnings += warnings_about_continuous(study)
    if not plan.subjects:
        first, *others = plan.failures
        more = f"\nNone of the other subjects ({len(others)}) can be used either." if others else ""
        raise UserError(f"{first.what}: {first.reason}{more}")
    plan.notes += notes_about(study)
    plan.warnings = list(dict.fromkeys([*warnings_about(study), *checker.warnings, *plan.warnings]))
    return plan


def _add_cross_subject_scoring(
    points: list[Point], planners: list[_SubjectPlanner], failures: list[Failure]
) -> None:
    for i, point in enumerate(points):
        if not point.pipeline.learns:
            continue
        if len(planners) < 2:
            others = f" {failures[0].what}: {failures[0].reason}" if failures else ""
            raise UserError(f"leave_one_subject_out needs two or more usable subjects.{others}")
        members = [planner.members[i] for planner in planners]
        needs = [unit for member in members for unit in member.features]
        everyone = cache_key_of(
            [[[u.cache_key for u in m.features], m.groups.tolist()] for m in members]
        )
        for tested, planner in enumerate(planners):
            planner.add_cross_subject_scoring(needs, point, everyone, members, tested)


def plan_subject(like: Plan, dataset: str, subject: Subject, data: Data) -> Plan:
    """A plan of one subject alone, with the study of another plan."""
    plan = Plan(like.study, like.points)
    _SubjectPlanner(plan, dataset, subject).add(data)
    return plan


class _SubjectPlanner:
    def __init__(self, plan: Plan, dataset: str, subject: Subject) -> None:
        self._plan, self._dataset, self._subject = plan, dataset, subject
        self._title = f"{dataset} {subject.name}".strip()
        self._folders: dict[str, str] = {}
        self._transforms: dict[tuple[str, str], TransformTask] = {}
        self.members: dict[int, Member] = {}  # by point, for scoring across subjects
        self._interim: list[Unit] = []
        has_overlaps = len(set(subject.groups)) < len({cut.epoch for _, cut in subject.cuts()})
        self._overlaps = [cache_key_of(subject.groups.tolist())] if has_overlaps else []

    def add(self, data: Data) -> None:
        self._plan.subjects.append((self._dataset, self._subject))
        measure = self._in_pieces(data) if data.continuous else self._in_trials(data)
        for number, point in enumerate(self._plan.points):
            measured = measure(point, "unpooled" if self._is_pooled(point) else "features")
            if self._is_pooled(point):
                measured = self._add_pooling(measured, point)
            if point.pipeline.learns and self._plan.study.evaluate.by_subject:
                self.members[number] = Member(measured, self._subject.groups)
            elif point.pipeline.learns:
                self._add_own_scoring(measured, point, data)
        for unit in self._interim:
            if not unit.paths:  # no other pipeline keeps it
                unit.paths.append(f"{INTERIM}/{unit.cache_key}")

    def _in_trials(self, data: Data) -> Callable[[Point, Kind], list[Unit]]:
        """Plan the reading.

        Returns a function that plans one point and gives its features' units.
        """
        trials = [self._add_reading(i, data) for i in range(len(self._subject.parts))]

        def add_point(point: Point, kind: Kind) -> list[Unit]:
            units = (self._add_transform(i, unit, point, kind) for i, unit in enumerate(trials))
            return list(filter(None, units))

        return add_point

    def _in_pieces(self, data: Data) -> Callable[[Point, Kind], list[Unit]]:
        places = self._plan.tasks, self._place, self._hide, self._describe
        return PiecePlanner(self._dataset, self._subject, data, *places).add_point

    def _is_pooled(self, point: Point) -> bool:
        features = point.pipeline.features
        return bool(features and features.pool_trials and len(self._subject.parts) > 1)

    def _add_pooling(self, needs: list[Unit], point: Point) -> list[Unit]:
        whole = cache_key_of([unit.cache_key for unit in needs])
        n_before = len(self._plan.units)
        units = [self._place("features", [whole, i], point, i) for i in range(len(needs))]
        if len(self._plan.units) > n_before:
            self._plan.tasks.append(PoolTask(self._describe("pooling", point), needs, units))
        return units

    def _add_own_scoring(self, needs: list[Unit], point: Point, data: Data) -> None:
        key, sessions = [[unit.cache_key for unit in needs], point.scores, *self._overlaps], None
        if self._plan.study.evaluate.by_session:
            names = [data.session_of(source.name) for source, _ in self._subject.cuts()]
            sessions = np.unique(names, return_inverse=True)[1]
            key.append(sessions.tolist())
        self._add_score_task(ScoreTask, needs, point, key, sessions=sessions)

    def add_cross_subject_scoring(
        self, needs: list[Unit], point: Point, everyone: str, members: list[Member], tested: int
    ) -> None:
        key = [everyone, tested, point.scores]
        self._add_score_task(CrossSubjectTask, needs, point, key, members=members, tested=tested)

    def _add_score_task(
        self, kind: type[ScoreTask], needs: list[Unit], point: Point, key: list[Any], **more: Any
    ) -> None:
        unit, evaluate = self._place("scores", key, point), self._plan.study.evaluate
        if len(unit.paths) == 1:
            title, groups = self._describe("scores", point), self._subject.groups
            self._plan.tasks.append(
                kind(title, needs, point.pipeline, evaluate, unit, groups, **more)
            )

    def _add_reading(self, i: int, data: Data) -> Unit:
        part, channels = self._subject.parts[i], self._subject.channels
        cuts = [(source.name, source.subject, source.digest, cut) for source, cut in part.cuts]
        in_cuts = {"files", "task", "subject", "session", "exclude", "reject_by_annotation"}
        options = data.model_dump(exclude=in_cuts, exclude_defaults=True)
        key = [revisions.OF_TRIALS, self._dataset, part.first_trial, cuts, channels, options]
        unit = self._place("trials", key, None, i)
        self._plan.tasks.append(
            ReadTask(self._describe("trials", None), [], part, data, channels, unit)
        )
        return unit

    def _add_transform(self, i: int, trials: Unit, point: Point, kind: Kind) -> Unit | None:
        """Returns the unit of the features, if the pipeline has any."""
        pipeline, part = point.pipeline, self._subject.parts[i]
        task = self._transforms.get((trials.cache_key, point.family))
        if task is None:
            shape = (
                len(part.cuts),
                len(pipeline.channels or self._subject.channels),
                part.n_times + part.n_context,
            )
            title, arguments = (
                self._describe("transform", point),
                at_rate(point.arguments, self._subject.sfreq),
            )
            task = TransformTask(
                title, [trials], shape, pipeline.channels, pipeline.bandpass, arguments, {}
            )
            self._transforms[trials.cache_key, point.family] = task
            self._plan.tasks.append(task)

        outputs = task.outputs.setdefault(point.size, Outputs())
        key = [trials.cache_key, point.family, point.size]
        keeps_imfs = pipeline.keep_imfs and not pipeline.scores_only
        if keeps_imfs if point.method else not pipeline.features:
            outputs.decomposition = self._place("decomposition", key, point, i)
        if point.method and pipeline.scores_only:
            outputs.summary = self._place("measures", key, point, i)
        elif point.method:
            outputs.measures = self._place("measures", key, point, i)
        if not pipeline.features:
            return None
        unit = self._place(kind, [*key, point.features], point, i)
        outputs.features[unit.cache_key] = (pipeline, unit)
        return unit

    def _hide(self, kind: str, key: list[Any]) -> Unit:
        """The unit with this key, out of sight.

        Unless it is also placed, it is deleted after use.
        """
        cache_key = cache_key_of(kind, key)
        self._interim.append(self._plan.units.setdefault(cache_key, Unit(cache_key)))
        return self._interim[-1]

    def _place(
        self, kind: Kind, key: list[Any], point: Point | None, i: int | None = None, n: int = 0
    ) -> Unit:
        """The unit with this key, entered at one more path of the tree.

        It is number `i` of `n`, which by default is how many parts the subject has.
        """
        name, swept, folder = (point.name, point.swept, point.folder) if point else ("", {}, "")
        if name not in self._folders:
            names = [self._dataset] if self._dataset else []
            names += [name if point else "trials", self._subject.name]
            self._folders[name] = "/".join(map(path_name, names))
        suffix = f"-{i:04d}" if i is not None and (n or len(self._subject.parts)) > 1 else ""
        path, cache_key = f"{self._folders[name]}{folder}/{kind}{suffix}", cache_key_of(kind, key)
        is_brief = point is not None and point.pipeline.scores_only
        if is_brief and kind in BRIEF:
            whole, cache_key = cache_key, cache_key_of(cache_key, "brief")
            self._plan.briefs[cache_key] = whole, BRIEF[kind]
        unit = self._plan.units.setdefault(cache_key, Unit(cache_key))
        if is_brief and kind not in BRIEF:
            self._interim.append(unit)
            return unit
        unit.paths.append(path)
        entry = Entry(path, cache_key, kind, self._dataset, name, self._subject.name, swept)
        self._plan.entries.append(entry)
        return unit

    def _describe(self, step: str, point: Point | None) -> str:
        if not point:
            return f"{self._title}: {step}"
        swept = "".join(f", {key}={value}" for key, value in point.swept.items())
        return f"{self._title}: {point.name}{swept} ({step})"
