"""The study file."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import xarray as xr
from pydantic import Field, field_validator, model_validator

from gpuemd._arrays import centred
from gpuemd._checks import suggest
from gpuemd._table import Table, read_toml, reporting
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.trials import TrialSpec
from gpuemd.study import arguments
from gpuemd.study.stages.features import Features
from gpuemd.study.stages.scoring import Classifier, Evaluate
from gpuemd.study.stages.signals import Bandpass, Select, Signals

MAX_POINTS = 100_000


class Data(TrialSpec, ReadOptions):
    files: list[str] = Field(min_length=1)
    subject: str | None = None
    exclude: list[str] = []
    channels: list[str] | None = Field(None, min_length=1)
    reference: Literal["average"] | Annotated[list[str], Field(min_length=1)] | None = None

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, files: Any) -> Any:
        return [files] if isinstance(files, str) else files

    @field_validator("events", mode="before")
    @classmethod
    def _own_labels(cls, events: Any) -> Any:
        return {str(label): str(label) for label in events} if isinstance(events, list) else events

    @field_validator("subject")
    @classmethod
    def _check_pattern(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except re.error as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        return pattern


class Pipeline(Table):
    channels: list[str] | None = Field(None, min_length=1)
    bandpass: Bandpass | None = None
    decompose: dict[str, Any] | None = None
    select: Select | None = None
    features: Features | None = None
    classifier: Classifier | None = None
    keep_imfs: bool = True
    scores_only: bool = False

    @field_validator("decompose")
    @classmethod
    def _resolve(cls, table: dict[str, Any] | None) -> dict[str, Any] | None:
        return None if table is None else arguments.resolve(table)

    @model_validator(mode="after")
    def _check_stages(self) -> Self:
        if self.select and not self.decompose:
            raise ValueError("select needs decompose")
        if self.select and self.select.searches and not (self.features and self.features.lone_csp):
            raise ValueError("a search over IMFs needs one feature, of the CSP family")
        if self.named_imfs and not self.decompose:
            raise ValueError("features name IMFs, so they need decompose")
        if self.select and self.select.imfs and set(self.named_imfs) - set(self.select.imfs):
            raise ValueError("features name IMFs that select leaves out")
        if self.classifier and not self.features:
            raise ValueError("classifier needs features")
        if self.scores_only and not (self.classifier if self.features else self.decompose):
            raise ValueError(
                "scores_only keeps the scores of a classifier and the means of the measures of a "
                "decomposition, so this pipeline's results would all be thrown away"
            )
        if self.scores_only and self.keep_imfs and "keep_imfs" in self.model_fields_set:
            raise ValueError("scores_only keeps no IMFs, so keep_imfs cannot be true")
        if not (self.bandpass or self.decompose or self.features):
            raise ValueError("has no stage; give it bandpass, decompose or features")
        return self

    def measure(self, signals: Signals) -> xr.Dataset:
        """Whatever of the features needs no labels."""
        assert self.features
        if self.bandpass:
            signals = signals._replace(edge=self.bandpass.edge)
        elif not self.decompose:  # the signal stands in for an IMF, and an IMF has no offset
            signals = signals._replace(imfs=centred(signals.imfs))
        if not self.select:
            return self.features.measure(signals, by_imf=False)
        return self.features.measure(self.select.apply(signals), by_imf=self.select.searches)

    @property
    def named_imfs(self) -> list[int]:
        selected = self.select.imfs if self.select else None
        return (selected or []) + (self.features.named_imfs if self.features else [])

    @property
    def learns(self) -> bool:
        return bool(self.classifier or (self.features and self.features.learn))


class Study(Table):
    data: dict[str, Data]  # a single, unnamed data set has the name ""
    pipelines: dict[str, Pipeline] = Field(min_length=1)
    evaluate: Evaluate = Evaluate()
    sweep: dict[str, dict[str, list[Any]]] = {}

    @field_validator("data", mode="before")
    @classmethod
    def _name_single(cls, data: Any) -> Any:
        tables = isinstance(data, dict) and data and all(isinstance(v, dict) for v in data.values())
        return data if tables and set(data) != {"events"} else {"": data}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "trials" in self.pipelines:
            raise ValueError("pipelines.trials: the store keeps the trials under that name")
        for (name, pipeline), data in itertools.product(self.pipelines.items(), self.data.values()):
            if pipeline.learns and len(set((data.events or {}).values())) < 2:
                raise ValueError(f"pipelines.{name} learns from labels: data.events must give two")
        for name, grid in self.sweep.items():
            try:
                self._check_sweep(name, grid)
            except (ValueError, TypeError) as error:
                raise ValueError(f"sweep.{name}: {error}") from None
        return self

    def _check_sweep(self, name: str, grid: dict[str, list[Any]]) -> None:
        if name not in self.pipelines:
            raise ValueError(f"there is no such pipeline{suggest(name, self.pipelines)}")
        if not self.pipelines[name].decompose:
            raise ValueError("that pipeline has no decompose stage to sweep")
        if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
            raise ValueError(f"the grid has {size:,} points, and the limit is {MAX_POINTS:,}")
        for key, values in grid.items():
            if key == "method":
                raise ValueError("method cannot be swept; give each method a pipeline")
            grid[key] = [arguments.spell(key, value) for value in values]
            if not values or any(isinstance(value, list | dict) for value in grid[key]):
                raise ValueError(f"{key} must list one or more single values")
            if len(set(grid[key])) < len(values):
                raise ValueError(f"{key} lists a value twice")
        for point in self.points(name):
            arguments.resolve({**(self.pipelines[name].decompose or {}), **point})

    def points(self, pipeline: str) -> Iterator[dict[str, Any]]:
        """The swept arguments at each point of the grid; one empty point if there is no sweep."""
        grid = self.sweep.get(pipeline, {})
        for values in itertools.product(*grid.values()):
            yield dict(zip(grid, values, strict=True))


def load_study(path: Path) -> Study:
    with reporting(path):
        return Study.model_validate(read_toml(path))
