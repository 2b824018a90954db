"""A pipeline: the stages that a study takes the trials through."""

from __future__ import annotations

from typing import Annotated, Any, Self

import xarray as xr
from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from gpuemd._arrays import centred
from gpuemd._table import Table
from gpuemd.study import arguments
from gpuemd.study.own.code import is_own
from gpuemd.study.own.stages import OwnClassifier, OwnFeature
from gpuemd.study.stages.features import Features
from gpuemd.study.stages.scoring import Classifier
from gpuemd.study.stages.signals import Bandpass, Select, Signals

# Brackets keep these tags out of error messages.
_AnyClassifier = Annotated[
    Annotated[Classifier, Tag("[kind]")] | Annotated[OwnClassifier, Tag("[own]")],
    Discriminator(lambda v: "[own]" if isinstance(v, OwnClassifier) or is_own(v) else "[kind]"),
]


class Pipeline(Table):
    channels: list[str] | None = Field(None, min_length=1)
    bandpass: Bandpass | None = None
    decompose: dict[str, Any] | None = None
    select: Select | None = None
    features: Features | None = None
    classifier: _AnyClassifier | None = None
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
        """The part of the features that needs no labels."""
        assert self.features
        if self.bandpass:
            signals = signals._replace(edge=max(0.0, self.bandpass.edge - signals.context))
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
    def own_stages(self) -> list[OwnClassifier | OwnFeature]:
        stages = (*(self.features.root if self.features else ()), self.classifier)
        return [stage for stage in stages if isinstance(stage, OwnClassifier | OwnFeature)]

    @property
    def learns(self) -> bool:
        return bool(self.classifier or (self.features and self.features.learn))
