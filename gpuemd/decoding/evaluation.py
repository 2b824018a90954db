"""Scoring a pipeline on trials that it has not seen."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from sklearn.base import clone

from gpuemd._checks import check_integer, check_number

# The indices of the training trials, and of the test trials.
Split = tuple[np.ndarray, np.ndarray]

UNTESTED = -1


def split_by_epoch(
    splitter: Any, y: np.ndarray, epochs: np.ndarray, runs: Any = None
) -> list[Split]:
    """A scikit-learn splitter's splits of whole epochs, so that their segments stay together."""
    _, first, epoch_of = np.unique(epochs, return_index=True, return_inverse=True)
    groups = None if runs is None else np.asarray(runs)[first]

    def trials_of(chosen: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.bincount(chosen, minlength=len(first))[epoch_of])

    splits = splitter.split(first, y[first], groups)
    return [(trials_of(train), trials_of(test)) for train, test in splits]


def shuffle_by_epoch(y: np.ndarray, epochs: np.ndarray, seed: int) -> np.ndarray:
    _, first, epoch_of = np.unique(epochs, return_index=True, return_inverse=True)
    return np.random.default_rng(seed).permutation(y[first])[epoch_of]


class Folds(NamedTuple):
    features: np.ndarray  # (split, trial, feature), from what was fitted on that split's training
    predicted: np.ndarray  # (split, trial), a class's number or UNTESTED


def cross_predict(
    transformers: Sequence[Any],
    classifier: Any,
    X: np.ndarray,
    y: np.ndarray,
    splits: Sequence[Split],
) -> Folds:
    """Fit copies of the transformers and of any classifier on each split's training trials."""
    per_split, predicted = [], np.full((len(splits), len(y)), UNTESTED, np.int16)
    for row, (train, test) in zip(predicted, splits, strict=True):
        features = X
        for transformer in transformers:
            features = clone(transformer).fit(features[train], y[train]).transform(features)
        per_split.append(features)
        if classifier is not None:
            row[test] = clone(classifier).fit(features[train], y[train]).predict(features[test])
    # The count can depend on the rank that a split's training trials have.
    stacked = np.full((len(splits), len(y), max(f.shape[1] for f in per_split)), np.nan)
    for target, features in zip(stacked, per_split, strict=True):
        target[:, : features.shape[1]] = features
    return Folds(stacked, predicted)


def accuracies(predicted: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each split, the share of its test trials that it got right."""
    return np.sum(predicted == y, axis=1) / np.sum(predicted != UNTESTED, axis=1)


def sensitivity_and_specificity(predicted: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Over all splits. Of two classes the first is the positive one; more are averaged."""
    tested = predicted != UNTESTED
    classes = np.unique(y)
    rates = [
        (
            np.sum((predicted == c) & (y == c)) / max(1, np.sum(tested & (y == c))),
            np.sum(tested & (predicted != c) & (y != c)) / max(1, np.sum(tested & (y != c))),
        )
        for c in (classes[:1] if len(classes) == 2 else classes)
    ]
    sensitivity, specificity = np.mean(rates, axis=0)
    return float(sensitivity), float(specificity)


def chance_limit(n_trials: int, n_classes: int = 2, alpha: float = 0.05) -> float:
    """The accuracy that guessing seldom exceeds on `n_trials` trials of equally common classes.

    It is the upper end of the two-sided adjusted Wald interval at level `alpha`.
    """
    check_integer("n_trials", n_trials, at_least=1)
    check_integer("n_classes", n_classes, at_least=2)
    check_number("alpha", alpha, above=0, at_most=1)
    p = (n_trials / n_classes + 2) / (n_trials + 4)
    spread = math.sqrt(p * (1 - p) / (n_trials + 4))
    return min(1.0, p + float(stats.norm.isf(alpha / 2)) * spread)


class PairedTest(NamedTuple):
    difference: float  # the mean of a - b
    t_test: float  # two-sided p-values, not corrected for several comparisons
    wilcoxon: float


def paired_test(a: Any, b: Any) -> PairedTest:
    """Whether two pipelines differ, from each subject's accuracy under both.

    Subjects are the unit: the splits of one subject share trials, and are not independent.
    """
    if np.shape(a) != np.shape(b) or np.ndim(a) != 1 or len(a) < 2:
        raise ValueError("a and b must each hold one score for each of two or more subjects")
    differences = np.subtract(a, b)
    if not differences.any():
        return PairedTest(0.0, 1.0, 1.0)
    error = differences.std(ddof=1) / math.sqrt(len(a))
    p = 2 * stats.t.sf(abs(differences.mean()) / error, len(a) - 1) if error else 0.0
    return PairedTest(*map(float, (differences.mean(), p, stats.wilcoxon(differences).pvalue)))
