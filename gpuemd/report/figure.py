"""The look that all plots share."""

from __future__ import annotations

from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Names come from users' files, so a dollar sign in one is not mathematics.
styled = matplotlib.rc_context(
    {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
)


def new_axes(height: float = 4) -> tuple[Figure, Any]:
    figure = Figure((8, height), layout="constrained")
    return figure, figure.subplots()
