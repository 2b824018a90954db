"""How well a classifier can score by guessing."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from gpuemd._checks import check_integer, check_number


def chance_limit(
    n_trials: int,
    n_classes: int = 2,
    alpha: float = 0.05,
    *,
    shares: Sequence[float] | np.ndarray | None = None,
) -> float:
    """Find the accuracy that a classifier must exceed to be better than guessing.

    The best guess is always the most common class, so the chance level is that class's share. The
    limit is the upper end of the adjusted Wald interval around that level.

    Parameters
    ----------
    n_trials : int
        The number of independent trials that were tested. Trials that share samples count as one.
    n_classes : int
        The number of classes, if they are equally common.
    alpha : float
        The level of the two-sided interval. Guessing exceeds the limit in about ``alpha / 2`` of
        all cases, and somewhat more often if there are very few trials.
    shares : list of float, optional
        The share or the count of each class, if the classes are not equally common. It takes the
        place of `n_classes`.

    Returns
    -------
    float
        An accuracy between 0 and 1.

    Examples
    --------
    >>> from gpuemd.decoding import chance_limit
    >>> round(chance_limit(100), 3), round(chance_limit(100, shares=[80, 20]), 3)
    (0.596, 0.867)
    """
    check_integer("n_trials", n_trials, at_least=1)
    check_integer("n_classes", n_classes, at_least=2)
    check_number("alpha", alpha, above=0, at_most=1)
    if shares is None:
        return _upper_limit(n_trials, 1 / n_classes, alpha)
    sizes = np.asarray(shares, float)
    if sizes.ndim != 1 or len(sizes) < 2 or not (sizes.min() >= 0 and 0 < sizes.sum() < math.inf):
        raise ValueError(f"shares must hold the size of each of two or more classes, got {shares}")
    return _upper_limit(n_trials, float(sizes.max() / sizes.sum()), alpha)


def balanced_chance_limit(counts: np.ndarray, n_trials: int, alpha: float = 0.05) -> float:
    """The same limit for balanced accuracy, from the independent trials that hold each class."""
    # Every class has equal weight, so the rare ones decide how much the score varies.
    n_effective = min(n_trials, len(counts) * float(stats.hmean(counts)))
    return _upper_limit(n_effective, 1 / len(counts), alpha)


def _upper_limit(n_trials: float, level: float, alpha: float) -> float:
    p = (n_trials * level + 2) / (n_trials + 4)
    spread = math.sqrt(p * (1 - p) / (n_trials + 4))
    return min(1.0, p + float(stats.norm.isf(alpha / 2)) * spread)
