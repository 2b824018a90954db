"""scikit-learn estimators, and their evaluation."""

from gpuemd.decoding.csp import CSP
from gpuemd.decoding.evaluation import chance_limit

__all__ = ["CSP", "chance_limit"]
