"""Scoring a pipeline on trials that it has not seen."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from sklearn.base import clone
from sklearn.metrics import confusion_matrix

# The indices of the training trials, and of the test trials.
Split = tuple[np.ndarray, np.ndarray]

UNTESTED = -1


def class_counts(y: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(group, class): how many trials of each class each group holds."""
    _, group_of = np.unique(groups, return_inverse=True)
    counts = np.zeros((group_of.max() + 1, y.max() + 1), int)
    np.add.at(counts, (group_of, y), 1)
    return counts


def split_by_group(
    splitter: Any, strata: np.ndarray, groups: np.ndarray, runs: Any = None
) -> list[Split]:
    """A scikit-learn splitter's splits of whole groups. `strata` has a class for each group."""
    _, first, group_of = np.unique(groups, return_index=True, return_inverse=True)

    def trials_of(chosen: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.bincount(chosen, minlength=len(first))[group_of])

    splits = splitter.split(first, strata, None if runs is None else np.asarray(runs)[first])
    return [(trials_of(train), trials_of(test)) for train, test in splits]


def shuffle_by_group(y: np.ndarray, groups: np.ndarray, seed: int) -> np.ndarray:
    _, first, group_of = np.unique(groups, return_index=True, return_inverse=True)
    return np.random.default_rng(seed).permutation(y[first])[group_of]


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
    """Sensitivity and specificity over all splits.

    With two classes, the first is the positive one. With more, the mean over the classes is taken.
    """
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


def confusion(predicted: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(true class, predicted class): how many test trials, summed over all splits."""
    tested = predicted != UNTESTED
    truth = np.broadcast_to(y, predicted.shape)[tested]
    return confusion_matrix(truth, predicted[tested], labels=np.arange(y.max() + 1))


def balanced_accuracy(matrix: np.ndarray) -> float:
    """The share of each class that was predicted rightly, averaged over the classes tested."""
    sizes = matrix.sum(axis=1)
    return float(np.mean(matrix.diagonal()[sizes > 0] / sizes[sizes > 0]))


class PairedTest(NamedTuple):
    difference: float  # the mean of a - b
    t_test: float  # two-sided p-values, not corrected for several comparisons
    wilcoxon: float


def paired_test(a: Any, b: Any) -> PairedTest:
    """Test whether two pipelines differ, from each subject's accuracy under both.

    The test is over subjects, because the splits of one subject share trials and are not
    independent.

    Parameters
    ----------
    a, b : array, shape (subject,)
        The scores of the two pipelines, in the same order of subjects.

    Returns
    -------
    PairedTest
        With the mean ``difference`` of a - b, and the two-sided p values ``t_test`` and
        ``wilcoxon``. They are not corrected for several comparisons.

    Examples
    --------
    >>> round(paired_test([0.7, 0.8, 0.9], [0.6, 0.6, 0.6]).t_test, 3)
    0.074
    """
    if np.shape(a) != np.shape(b) or np.ndim(a) != 1 or len(a) < 2:
        raise ValueError("a and b must each hold one score for each of two or more subjects")
    differences = np.subtract(a, b)
    if not differences.any():
        return PairedTest(0.0, 1.0, 1.0)
    error = differences.std(ddof=1) / math.sqrt(len(a))
    p = 2 * stats.t.sf(abs(differences.mean()) / error, len(a) - 1) if error else 0.0
    return PairedTest(*map(float, (differences.mean(), p, stats.wilcoxon(differences).pvalue)))
