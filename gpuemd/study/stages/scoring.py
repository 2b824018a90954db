"""Classifiers, and how trials are split to score them."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, PositiveInt, model_validator

from gpuemd._checks import check_option, suggest
from gpuemd._table import Table

# With fewer groups of a label, one of them would decide the score.
_FEWEST_GROUPS = 3


class Classifier(Table):
    """One of `CLASSIFIERS`. Its other keys are the arguments of that function."""

    model_config = ConfigDict(extra="allow")

    kind: str
    # Every kind accepts these two keys, because they are part of the cache keys of older stores.
    kernel: Literal["rbf", "linear"] = "rbf"
    C: float = Field(1.0, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        from gpuemd.decoding.classifiers import CLASSIFIERS

        check_option("kind", self.kind, CLASSIFIERS)
        for key in (self.model_extra or {}).keys() - self._keys():
            known = self._keys() or {"kind"}
            hint = suggest(key, known) or f"; {self.kind} takes {', '.join(sorted(known))}"
            raise ValueError(f"unknown key {key!r}{hint}")
        return self

    def _keys(self) -> set[str]:
        from gpuemd.decoding.classifiers import CLASSIFIERS

        return set(inspect.signature(CLASSIFIERS[self.kind]).parameters)

    def unused_keys(self) -> set[str]:
        return self.model_fields_set - self._keys() - {"kind"}

    def make(self, seed: int = 0) -> Any:
        from gpuemd.decoding.classifiers import CLASSIFIERS

        given = {key: getattr(self, key) for key in self.model_fields_set & self._keys()}
        return CLASSIFIERS[self.kind](**given)


class Evaluate(Table):
    kind: Literal[
        "repeated_splits",
        "k_fold",
        "leave_one_out",
        "leave_one_run_out",
        "leave_one_session_out",
        "leave_one_subject_out",
    ] = "repeated_splits"
    n_splits: int | None = Field(None, ge=1, le=100_000)  # 100, or 5 folds
    test_size: PositiveInt | Annotated[float, Field(gt=0, lt=1)] = 0.3
    seed: int = Field(0, ge=0, lt=2**32)
    shuffle_labels: bool = False
    recenter: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.recenter and not (self.by_session or self.by_subject):
            raise ValueError("recenter goes with leave_one_subject_out or leave_one_session_out")
        return self

    @property
    def by_session(self) -> bool:
        return self.kind == "leave_one_session_out"

    @property
    def by_subject(self) -> bool:
        return self.kind == "leave_one_subject_out"

    @property
    def _by_runs(self) -> bool:
        """Whether whole files, or sessions of files, are left out in turn."""
        return self.kind == "leave_one_run_out" or self.by_session

    def unused_keys(self, seeds_estimators: bool = False) -> set[str]:
        unused = set() if self.kind == "repeated_splits" else {"test_size"}
        if self.kind.startswith("leave_one"):
            unused |= (
                {"n_splits"} if self.shuffle_labels or seeds_estimators else {"n_splits", "seed"}
            )
        return unused & self.model_fields_set

    def labels(
        self, y: np.ndarray, epochs: np.ndarray, groups: np.ndarray, subject: int = 0
    ) -> np.ndarray:
        """The classes to learn: `y`, or a shuffle of it that keeps blocks of one label whole.

        Subjects that are scored together each get a shuffle of their own, by their number.
        """
        if not self.shuffle_labels:
            return y
        from gpuemd.decoding.evaluation import class_counts, shuffle_by_group

        is_mixed = np.count_nonzero(class_counts(y, groups), axis=1).max() > 1
        return shuffle_by_group(y, epochs if is_mixed else groups, self.seed + subject)

    def splits(
        self, y: np.ndarray, groups: np.ndarray, runs: np.ndarray, n_epochs: int | None = None
    ) -> list[Any]:
        """Splits that keep each of `groups` on one side. `test_size` counts `n_epochs`."""
        from sklearn import model_selection as ms

        from gpuemd.decoding.evaluation import class_counts, split_by_group

        counts = class_counts(y, groups)
        strata = counts.argmax(axis=1)
        if self._by_runs:
            return split_by_group(ms.LeaveOneGroupOut(), strata, groups, runs)
        if self.kind == "leave_one_out":
            return split_by_group(ms.LeaveOneOut(), strata, groups)
        n, seed = self.count(0, 0), self.seed
        # A group with several labels counts for just one of them, so some label may have too few
        # groups.
        if np.bincount(strata).min() < (n if self.kind == "k_fold" else 2):
            strata = np.zeros_like(strata)
        if self.kind == "k_fold":
            splitter = ms.StratifiedKFold(n, shuffle=True, random_state=seed)
        else:
            n_test = self._n_tested(len(counts), n_epochs or len(counts))
            splitter = ms.StratifiedShuffleSplit(n, test_size=n_test, random_state=seed)
        return split_by_group(splitter, strata, groups)

    def _n_tested(self, n_groups: int, n_epochs: int) -> int:
        """How many groups each repeated split tests."""
        if self.test_size < 1:
            return math.ceil(self.test_size * n_groups)
        return math.ceil(self.test_size * n_groups / n_epochs)

    def count(self, n_epochs: int, n_runs: int) -> int:
        """The number of splits."""
        given = {"repeated_splits": self.n_splits or 100, "k_fold": self.n_splits or 5}
        given |= {"leave_one_out": n_epochs, "leave_one_subject_out": 1}
        return n_runs if self._by_runs else given[self.kind]

    def check(
        self, labels: Sequence[str], epochs: np.ndarray, groups: np.ndarray, runs: np.ndarray
    ) -> None:
        """Refuse trials that cannot be split like this.

        Each argument has one entry for each trial.
        """
        classes, y = np.unique(labels, return_inverse=True)
        n_epochs, n_groups = len(set(epochs)), len(set(groups))
        counts = {str(label): len(set(groups[y == i])) for i, label in enumerate(classes)}
        if n_groups == n_epochs or self.by_subject:
            self._check_counts(counts, n_groups, n_epochs, len(set(runs)), "trials")
            return
        try:
            if min(counts.values()) < (2 if self._by_runs else _FEWEST_GROUPS):
                raise ValueError(f"too few groups hold each label, {counts}")
            self._check_counts(counts, n_groups, n_epochs, len(set(runs)), "groups")
            splits = self.splits(y, groups, runs, n_epochs)
            if any(len(set(y[train])) < len(classes) for train, _ in splits):
                raise ValueError("some split has no training trial of one of the labels")
        except ValueError as error:
            raise ValueError(
                f"trials that share samples must stay on one side of a split, and the {n_epochs} "
                f"trials overlap so much that they form only {n_groups} such "
                f"group{'s' * (n_groups > 1)}: {error}. Shorten the window so that trials do not "
                "overlap."
            ) from None

    def _check_counts(
        self, counts: dict[str, int], n_groups: int, n_epochs: int, n_runs: int, what: str
    ) -> None:
        n_test = self._n_tested(n_groups, n_epochs)
        if len(counts) < 2 or min(counts.values()) < 2:
            raise ValueError(f"a classifier needs two {what} of each of two labels, got {counts}")
        if self.kind == "repeated_splits" and min(n_test, n_groups - n_test) < len(counts):
            raise ValueError(
                f"evaluate.test_size = {self.test_size} leaves too few of the {n_groups} {what} on "
                "one side to hold every label"
            )
        if self.kind == "k_fold" and not 2 <= self.count(n_groups, n_runs) <= min(counts.values()):
            raise ValueError(
                f"evaluate.n_splits must be 2 to the {what} of the rarest label, {counts}"
            )
        if self._by_runs and n_runs < 2:
            what = "sessions" if self.by_session else "files"
            raise ValueError(f"{self.kind} needs two or more {what} for each subject")
