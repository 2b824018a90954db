"""Classifiers, and how trials are split to score them."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PositiveInt

from gpuemd._table import Table


class Classifier(Table):
    kind: Literal["svm", "lda", "logistic"]
    kernel: Literal["rbf", "linear"] = "rbf"
    C: float = Field(1.0, gt=0)

    def make(self) -> Any:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
        from sklearn.linear_model import LogisticRegression
        from sklearn.svm import SVC

        if self.kind == "svm":
            return SVC(kernel=self.kernel, C=self.C)
        if self.kind == "lda":
            return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        model = LogisticRegression(max_iter=1000)
        # scikit-learn 1.10 has `alpha` in place of `C`.
        penalty = {"alpha": 1 / self.C} if "alpha" in model.get_params() else {"C": self.C}
        return model.set_params(**penalty)


class Evaluate(Table):
    kind: Literal["repeated_splits", "k_fold", "leave_one_out", "leave_one_run_out"] = (
        "repeated_splits"
    )
    n_splits: int | None = Field(None, ge=1, le=100_000)  # 100, or 5 folds
    test_size: PositiveInt | Annotated[float, Field(gt=0, lt=1)] = 0.3
    seed: int = Field(0, ge=0, lt=2**32)
    shuffle_labels: bool = False

    def splits(self, y: np.ndarray, epochs: np.ndarray, runs: np.ndarray) -> list[Any]:
        from sklearn import model_selection as ms

        from gpuemd.decoding.evaluation import split_by_epoch

        if self.kind == "leave_one_run_out":
            return split_by_epoch(ms.LeaveOneGroupOut(), y, epochs, runs)
        if self.kind == "leave_one_out":
            return split_by_epoch(ms.LeaveOneOut(), y, epochs)
        n, seed = self.count(0, 0), self.seed
        if self.kind == "k_fold":
            return split_by_epoch(ms.StratifiedKFold(n, shuffle=True, random_state=seed), y, epochs)
        return split_by_epoch(
            ms.StratifiedShuffleSplit(n, test_size=self.test_size, random_state=seed), y, epochs
        )

    def count(self, n_epochs: int, n_runs: int) -> int:
        """The number of splits."""
        given = {"repeated_splits": self.n_splits or 100, "k_fold": self.n_splits or 5}
        return (given | {"leave_one_out": n_epochs, "leave_one_run_out": n_runs})[self.kind]

    def check(self, counts: dict[str, int], n_runs: int) -> None:
        """`counts` has the number of epochs of each label."""
        n = sum(counts.values())
        n_test = self.test_size if self.test_size >= 1 else math.ceil(self.test_size * n)
        if len(counts) < 2 or min(counts.values()) < 2:
            raise ValueError(f"a classifier needs two trials of each of two labels, got {counts}")
        if self.kind == "repeated_splits" and min(n_test, n - n_test) < len(counts):
            raise ValueError(
                f"evaluate.test_size = {self.test_size} leaves too few of the {n} trials on one "
                "side to hold every label"
            )
        if self.kind == "k_fold" and not 2 <= self.count(n, n_runs) <= min(counts.values()):
            raise ValueError(
                f"evaluate.n_splits must be 2 to the trials of the rarest label, {counts}"
            )
        if self.kind == "leave_one_run_out" and n_runs < 2:
            raise ValueError("leave_one_run_out needs two or more files for each subject")
