"""Empirical mode decomposition in batch, for EEG."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpuemd.backends.stop import Cauchy, FixedSifts, Rilling, SNumber
from gpuemd.decompose.bemd import bemd as bemd
from gpuemd.decompose.catalogue import METHODS
from gpuemd.decompose.ceemdan import ceemdan as ceemdan
from gpuemd.decompose.denoising import denoise
from gpuemd.decompose.eemd import eemd as eemd
from gpuemd.decompose.emd import emd as emd
from gpuemd.decompose.lmd import complex_lmd as complex_lmd
from gpuemd.decompose.lmd import lmd as lmd
from gpuemd.decompose.masked import masked_emd as masked_emd
from gpuemd.decompose.memd import memd as memd
from gpuemd.decompose.na_memd import na_memd as na_memd
from gpuemd.decompose.result import ConvergenceWarning, Decomposition, ProductFunctions
from gpuemd.decompose.significance import significance
from gpuemd.decompose.st_memd import st_memd as st_memd
from gpuemd.decompose.tuned import MaskedModes, VariationalModes
from gpuemd.decompose.vmd import mvmd as mvmd
from gpuemd.decompose.vmd import vmd as vmd

if TYPE_CHECKING:
    from gpuemd import decoding as decoding
    from gpuemd import features as features
    from gpuemd import report as report
    from gpuemd.io.reading import read
    from gpuemd.io.recording import Recording
    from gpuemd.io.trial_set import Trials
    from gpuemd.store.results import open_results
    from gpuemd.study.api import StudyResults, run_study

__version__ = "0.2.0"

__all__ = [
    "Cauchy",
    "ConvergenceWarning",
    "Decomposition",
    "FixedSifts",
    "MaskedModes",
    "ProductFunctions",
    "Recording",
    "Rilling",
    "SNumber",
    "StudyResults",
    "Trials",
    "VariationalModes",
    "denoise",
    "open_results",
    "read",
    "run_study",
    "significance",
    *METHODS,
]

# Imported on first use, since they bring in MNE, xarray or scikit-learn.
_LAZY = {
    "read": "io.reading",
    "Recording": "io.recording",
    "open_results": "store.results",
    "Trials": "io.trial_set",
    "run_study": "study.api",
    "StudyResults": "study.api",
}
_LAZY_PACKAGES = ("decoding", "features", "report")


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"gpuemd.{_LAZY[name]}"), name)
    if name in _LAZY_PACKAGES:
        return import_module(f"gpuemd.{name}")
    raise AttributeError(f"module 'gpuemd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LAZY_PACKAGES]
