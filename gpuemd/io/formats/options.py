"""The options that say how to read an ambiguous file."""

from __future__ import annotations

import importlib
import math
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from gpuemd._checks import UserError
from gpuemd._table import Table


class ReadOptions(Table):
    sfreq: float | None = Field(None, gt=0)
    variable: str | None = None
    time_axis: int | None = Field(None, ge=-3, le=2)
    events_file: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    gaps: Literal["refuse", "split", "ignore"] = "refuse"
    empty: Literal["refuse", "interpolate"] = "refuse"
    channels: list[str] | None = Field(None, min_length=1)
    markers: list[str] | None = None
    clock: str | None = None
    day_first: bool | None = None

    @field_validator("markers", mode="before")
    @classmethod
    def _one_marker_or_many(cls, markers: Any) -> Any:
        return [markers] if isinstance(markers, str) else markers

    def wanted(self) -> list[str]:
        """The channels that must be read, whatever a reader would take them for."""
        return [] if self.channels in (None, ["all"]) else list(self.channels or ())

    def rate(self, path: Path, stated: float | None, tolerance: float = 1e-6) -> float:
        """The file's rate or the option's. If there are both, they must agree."""
        if stated is not None and not 0 < stated < math.inf:
            raise UserError(f"{path} gives its sampling rate as {stated:g} Hz")
        if stated and self.sfreq and not math.isclose(stated, self.sfreq, rel_tol=tolerance):
            raise UserError(
                f"{path} is sampled at {stated:g} Hz, not at sfreq={self.sfreq:g}; leave sfreq "
                "out, or ask for resample"
            )
        if not (rate := self.sfreq or stated):
            raise UserError(f"{path} does not state its sampling rate; give sfreq (--sfreq)")
        return float(rate)


def library_for(path: Path, module: str) -> Any:
    """Import what reads `path`, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise UserError(
            f"{path} is read with the package {package}, which is not installed. Run "
            f"`pip install {package}`, or install gpuemd with its extra [formats]"
        ) from None
