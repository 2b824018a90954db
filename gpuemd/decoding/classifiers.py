"""The classifiers that a study can name by `kind`. The arguments of each are its keys."""

from __future__ import annotations

from collections.abc import Callable

from sklearn.base import BaseEstimator

CLASSIFIERS: dict[str, Callable[..., BaseEstimator]] = {}


def classifier(make: Callable[..., BaseEstimator]) -> Callable[..., BaseEstimator]:
    CLASSIFIERS[make.__name__] = make
    return make


@classifier
def svm(kernel: str = "rbf", C: float = 1.0) -> BaseEstimator:
    from sklearn.svm import SVC

    return SVC(kernel=kernel, C=C)


@classifier
def lda() -> BaseEstimator:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")


@classifier
def logistic(C: float = 1.0) -> BaseEstimator:
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(max_iter=1000)
    # scikit-learn 1.10 has `alpha` in place of `C`.
    return model.set_params(**{"alpha": 1 / C} if "alpha" in model.get_params() else {"C": C})
