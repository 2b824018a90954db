"""The study file."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from gpuemd._checks import suggest
from gpuemd._table import Table, read_toml, reporting
from gpuemd.io.cuts import TrialSpec
from gpuemd.io.formats import bids
from gpuemd.io.formats.options import ReadOptions
from gpuemd.study.continuous.defaults import FIXED_SIFTS, with_fixed_sifts
from gpuemd.study.own.code import IMPORT
from gpuemd.study.own.modules import look_for_modules_in
from gpuemd.study.pipeline import Pipeline
from gpuemd.study.stages.scoring import Evaluate
from gpuemd.study.sweeps import Grid, Variant, expand, flattened


class Data(TrialSpec, ReadOptions):
    files: list[str] = Field([], min_length=1)  # with none, the folder is a BIDS data set
    task: str | None = None
    subject: str | None = None
    session: str | None = None
    exclude: list[str] = []
    reference: Literal["average"] | Annotated[list[str], Field(min_length=1)] | None = None
    continuous: bool = False

    @model_validator(mode="after")
    def _check_continuous(self) -> Self:
        if self.continuous and self.context:
            raise ValueError("continuous gives every window all the context there is; drop context")
        if self.continuous and self.reject and not (self.events or self.segment):
            raise ValueError(
                "in continuous mode reject drops windows, so it needs events or segment"
            )
        return self

    @model_validator(mode="after")
    def _check_task(self) -> Self:
        if self.task and self.files:
            raise ValueError("task chooses among the recordings of a BIDS folder, so drop files")
        return self

    def wanted(self) -> list[str]:
        channels = super().wanted()
        is_named = channels and isinstance(self.reference, list)
        return [*(self.reference or ()), *channels] if is_named else channels

    @property
    def takes_all_samples(self) -> bool:
        """Whether what is decomposed is the unbroken stretches of each file, and not trials."""
        return self.continuous or not (self.events or self.segment)

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, files: Any) -> Any:
        files = [files] if isinstance(files, str | os.PathLike) else files
        is_list = isinstance(files, list | tuple)
        return (
            [os.fspath(f) if isinstance(f, os.PathLike) else f for f in files] if is_list else files
        )

    @field_validator("events", mode="before")
    @classmethod
    def _own_labels(cls, events: Any) -> Any:
        return (
            {str(label): str(label) for label in events}
            if isinstance(events, list | tuple)
            else events
        )

    @field_validator("subject", "session")
    @classmethod
    def _check_pattern(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except re.error as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        return pattern

    def session_of(self, path: str) -> str:
        pattern = self.session or ("" if self.files else bids.SESSION)
        if not (match := re.search(pattern, path)):
            raise ValueError(f"data.session: {pattern!r} is not found in the path {path!r}")
        return match.groupdict().get("session") or match[0]


class Study(Table):
    data: dict[str, Data]  # a single, unnamed data set has the name ""
    pipelines: dict[str, Pipeline] = Field(min_length=1)
    evaluate: Evaluate = Evaluate()
    sweep: dict[str, Grid] = {}  # once validated, it has the labels of the values

    _variants: dict[str, list[Variant]] = PrivateAttr()
    _fixed_by_default: list[str] = PrivateAttr(default_factory=list)  # names of pipelines

    @field_validator("data", mode="before")
    @classmethod
    def _name_single(cls, data: Any) -> Any:
        tables = isinstance(data, dict) and data and all(isinstance(v, dict) for v in data.values())
        return data if tables and set(data) != {"events"} else {"": data}

    @field_validator("sweep", mode="before")
    @classmethod
    def _flatten(cls, sweep: Any) -> Any:
        return {k: flattened(v) for k, v in sweep.items()} if isinstance(sweep, dict) else sweep

    @model_validator(mode="wrap")
    @classmethod
    def _expand(cls, given: Any, handler: Any) -> Self:
        study = handler(given)
        if isinstance(given, cls):
            return study
        if any(data.continuous for data in study.data.values()):
            given, names = with_fixed_sifts(given | {"sweep": study.sweep})
            study = handler(given)
            study._fixed_by_default = names
        study._variants = {n: [Variant({}, p, p.decompose)] for n, p in study.pipelines.items()}
        for name, grid in study.sweep.items():
            try:
                if name not in study.pipelines:
                    raise ValueError(f"there is no such pipeline{suggest(name, study.pipelines)}")
                table, base = given["pipelines"][name], study.pipelines[name]
                study.sweep[name], study._variants[name] = expand(table, base, grid)
            except (ValueError, TypeError) as error:
                raise ValueError(f"sweep.{name}: {error}") from None
        study._check()
        return study

    def _check(self) -> None:
        if "trials" in self.pipelines:
            raise ValueError("pipelines.trials: the store keeps the trials under that name")
        if self._fixed_by_default and not all(data.continuous for data in self.data.values()):
            raise ValueError(
                f"pipelines.{self._fixed_by_default[0]}: only some data sets are continuous, and "
                f"those have another default stop rule. Name one, such as stop = {FIXED_SIFTS!r}"
            )
        for (name, pipeline), data in itertools.product(self.forms(), self.data.values()):
            if pipeline.learns and len(set((data.events or {}).values())) < 2:
                raise ValueError(f"pipelines.{name} learns from labels: data.events must give two")
            if pipeline.learns and self.evaluate.by_session and data.files and data.session is None:
                raise ValueError("leave_one_session_out needs the pattern session in [data]")
            if self.evaluate.recenter and pipeline.select and pipeline.select.searches:
                raise ValueError(f"pipelines.{name}: a search over IMFs cannot go with recenter")

    def variants(self, pipeline: str) -> list[Variant]:
        """The pipeline at each point of its sweep. Without a sweep there is one point."""
        return self._variants[pipeline]

    def forms(self) -> Iterator[tuple[str, Pipeline]]:
        """Each pipeline with its name, once for each way in which a sweep changes its stages."""
        for name, variants in self._variants.items():
            yield from {id(v.pipeline): (name, v.pipeline) for v in variants}.values()


def as_study(study: Study | Mapping[str, Any] | str | os.PathLike[str]) -> Study:
    if isinstance(study, Study):
        return study
    if not isinstance(study, Mapping):
        return load_study(Path(study).expanduser())
    with reporting("study"):
        return Study.model_validate(dict(study))


def load_study(path: Path) -> Study:
    tables = read_toml(path)
    if f"'{IMPORT}':" in repr(tables):
        look_for_modules_in(path.parent)
    with reporting(path):
        return Study.model_validate(tables)
