"""Stop rules: when sifting one IMF ends."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from gpuemd._checks import check_flag, check_integer, check_number

MAX_SIFTS = 1000


@dataclass(frozen=True)
class Rilling:
    """Sift until the local mean is small beside the envelope amplitude.

    Parameters
    ----------
    threshold : float
        The ratio of the mean to the amplitude must be below this at nearly all samples.
    peak_threshold : float
        That ratio must be below this at every sample.
    tolerance : float
        The share of the samples at which the ratio may exceed ``threshold``.
    crossings : bool
        Also go on sifting while the numbers of extrema and of zero crossings differ by more than
        one, as Rilling's ``emd.m`` does. With several channels, it is enough that one projection
        meets this condition.

    Examples
    --------
    >>> import gpuemd
    >>> gpuemd.Rilling(crossings=True)
    Rilling(threshold=0.05, peak_threshold=0.5, tolerance=0.05, crossings=True)
    """

    threshold: float = 0.05
    peak_threshold: float = 0.5
    tolerance: float = 0.05
    crossings: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        check_number("threshold", self.threshold, above=0)
        check_number("peak_threshold", self.peak_threshold, above=0)
        check_number("tolerance", self.tolerance, at_least=0, at_most=1)
        check_flag("crossings", self.crossings)

    def __repr__(self) -> str:
        return (
            f"Rilling(threshold={self.threshold!r}, peak_threshold={self.peak_threshold!r}, "
            f"tolerance={self.tolerance!r}{', crossings=True' if self.crossings else ''})"
        )


@dataclass(frozen=True)
class SNumber:
    """Sift until the counts of extrema and of zero crossings no longer change.

    The two counts must differ by at most one. With several channels, one projection that meets the
    rule is enough, since all of them rarely do.

    Parameters
    ----------
    n : int
        For how many sifts in a row the counts must stay as they are.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal(500)
    >>> bool(gpuemd.emd(x, stop=gpuemd.SNumber(4)).converged)
    True
    """

    n: int = 4

    def __post_init__(self) -> None:
        check_integer("n", self.n, at_least=1, at_most=MAX_SIFTS)


@dataclass(frozen=True)
class FixedSifts:
    """Sift each IMF the same number of times.

    This is the usual rule for ensembles. It is the only one with which pieces of a long recording
    join exactly.

    Parameters
    ----------
    n : int
        The number of sifts.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal(500)
    >>> int(gpuemd.emd(x, stop=gpuemd.FixedSifts(10), max_imfs=3).n_sifts)
    30
    """

    n: int = 10

    def __post_init__(self) -> None:
        check_integer("n", self.n, at_least=1, at_most=MAX_SIFTS)


@dataclass(frozen=True)
class Cauchy:
    """Sift until a sift changes the IMF only a little.

    MATLAB's ``emd``, PyEMD and the package emd stop by a rule of this kind unless told otherwise.
    It takes few sifts, often two or three. So it is quick, and its IMFs have wider bands than those
    of the other rules.

    Parameters
    ----------
    threshold : float
        The last sift is the first in which the local mean has less than this share of the energy
        of what it is subtracted from. Both are summed over all samples and channels.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> int(gpuemd.emd(np.sin(np.arange(200) / 3), stop=gpuemd.Cauchy(0.2), max_imfs=1).n_sifts)
    1
    """

    threshold: float = 0.2

    def __post_init__(self) -> None:
        check_number("threshold", self.threshold, above=0)


StopRule: TypeAlias = Rilling | SNumber | FixedSifts | Cauchy


class RuleFields(NamedTuple):
    """A rule as the kernels take it: `StopRule` of kernels/common/stop_rule.hpp."""

    kind: int
    max_sifts: int
    s_number: int = 0
    allowed: int = 0
    threshold: float = 0.0
    peak_threshold: float = 0.0
    needs_balance: int = 0


RILLING, S_NUMBER, FIXED_SIFTS, CAUCHY = range(4)


@lru_cache(64)
def rule_fields(rule: StopRule, n_times: int) -> RuleFields:
    if isinstance(rule, FixedSifts):
        return RuleFields(FIXED_SIFTS, int(rule.n))
    if isinstance(rule, SNumber):
        return RuleFields(S_NUMBER, MAX_SIFTS, s_number=int(rule.n))
    if isinstance(rule, Cauchy):
        return RuleFields(CAUCHY, MAX_SIFTS, threshold=float(rule.threshold))
    # Find the largest count whose share is within the tolerance. The product alone can round to the
    # wrong side of a whole number.
    allowed = round(rule.tolerance * n_times)
    allowed -= bool(allowed / n_times > rule.tolerance)
    thresholds = float(rule.threshold), float(rule.peak_threshold)
    return RuleFields(RILLING, MAX_SIFTS, 0, allowed, *thresholds, int(rule.crossings))
