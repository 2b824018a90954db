"""Plots. Each function returns a matplotlib figure, and leaves pyplot's state alone."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpuemd.report.plots import (
        plot_asymmetry,
        plot_erd,
        plot_hilbert_spectrum,
        plot_holospectrum,
        plot_imf_spectra,
        plot_imfs,
        plot_patterns,
        plot_synchrony,
    )
    from gpuemd.report.score_plots import plot_accuracy, plot_sweep

__all__ = [
    "plot_accuracy",
    "plot_asymmetry",
    "plot_erd",
    "plot_hilbert_spectrum",
    "plot_holospectrum",
    "plot_imf_spectra",
    "plot_imfs",
    "plot_patterns",
    "plot_sweep",
    "plot_synchrony",
]


def __getattr__(name: str) -> Any:  # every run prints a summary, and need not load matplotlib
    if name in __all__:
        module = "score_plots" if name in ("plot_accuracy", "plot_sweep") else "plots"
        return getattr(import_module(f"gpuemd.report.{module}"), name)
    raise AttributeError(f"module 'gpuemd.report' has no attribute {name!r}")
