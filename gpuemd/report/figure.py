"""The look that all plots share."""

from __future__ import annotations

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Names come from users' files, so a dollar sign in one is not mathematics.
styled = matplotlib.rc_context(
    {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
)


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been used."""
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _ShownFigure((width, height), layout="constrained")


def new_axes(height: float = 4) -> tuple[Figure, Any]:
    figure = new_figure(8, height)
    return figure, figure.subplots()
