"""Plots. Each function returns a matplotlib figure, and leaves pyplot's state alone."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpuemd.report.maps import (
        plot_erd,
        plot_hilbert_spectrum,
        plot_holospectrum,
        plot_synchrony,
    )
    from gpuemd.report.plots import plot_asymmetry, plot_imf_spectra, plot_imfs, plot_patterns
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
    for module in ("plots", "maps", "score_plots") if name in __all__ else ():
        if plot := getattr(import_module(f"gpuemd.report.{module}"), name, None):
            return plot
    raise AttributeError(f"module 'gpuemd.report' has no attribute {name!r}")
