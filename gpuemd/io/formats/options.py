"""What settles a file that is ambiguous."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Literal

from pydantic import Field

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
