"""scikit-learn estimators for trials (trial, channel, time), and their evaluation."""

from gpuemd.decoding.chance import chance_limit
from gpuemd.decoding.complex_csp import ACCSP, ACSP, CCSP, SUTCCSP, mirror_pairs
from gpuemd.decoding.csp import CSP
from gpuemd.decoding.decomposer import Decomposer
from gpuemd.decoding.evaluation import paired_test
from gpuemd.decoding.selection import (
    BandPowerSelector,
    OptimisticSubsetSearch,
    SubsetSearch,
    cross_covariances,
)

__all__ = [
    "ACCSP",
    "ACSP",
    "CCSP",
    "CSP",
    "SUTCCSP",
    "BandPowerSelector",
    "Decomposer",
    "OptimisticSubsetSearch",
    "SubsetSearch",
    "chance_limit",
    "cross_covariances",
    "mirror_pairs",
    "paired_test",
]
