"""The look that all plots share."""

from __future__ import annotations

import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Names come from users' files, so a dollar sign in one is not mathematics.
styled = matplotlib.rc_context(
    {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
)


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Show the figure in a notebook, which by itself does so only after pyplot is used."""
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _ShownFigure((width, height), layout="constrained")


def new_axes(height: float = 4, ax: Any = None) -> tuple[Figure, Any]:
    """Return `ax` and its figure, or make new ones if `ax` is None."""
    if ax is None:
        figure = new_figure(8, height)
        return figure, figure.subplots()
    figure, [panel] = given_axes(ax, 1)
    return figure, panel


def given_axes(axes: Any, n_needed: int) -> tuple[Figure, list[Any]]:
    panels = list(np.ravel(axes))
    if not all(isinstance(panel, Axes) for panel in panels):
        raise TypeError(f"the plot is drawn into matplotlib's Axes, got {type(axes).__name__}")
    if len(panels) != n_needed:
        raise ValueError(f"this plot needs {n_needed} axes, got {len(panels)}")
    return panels[0].figure.figure, panels  # the first may be a subfigure
