"""scikit-learn's own checks. They pass tables, so each cell is first spread over time."""

import numpy as np
from sklearn.utils import check_array
from sklearn.utils.estimator_checks import parametrize_with_checks

from gpuemd import decoding


class OnTables:
    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = True, False
        return tags

    def _validate(self, X, axes, is_fitting):
        # What is wrong with a table as such is refused here, and all else is left to the estimator.
        table = check_array(X, ensure_all_finite=False, ensure_min_samples=0, dtype=float)
        shape = (table.shape[1], *[3] * ("imf" in axes), 32)
        noise = np.random.default_rng(0).standard_normal(shape)
        return super()._validate((noise.T[..., None] * (1 + table.T**2)).T, axes, is_fitting)


class CSP(OnTables, decoding.CSP):
    pass


class ACSP(OnTables, decoding.ACSP):
    pass


class Paired(OnTables):
    """Each channel, and itself reversed in time."""

    def _real_signals(self, X):
        return super()._real_signals(X + 1j * X[..., ::-1])


class CCSP(Paired, decoding.CCSP):
    pass


class ACCSP(Paired, decoding.ACCSP):
    pass


class SUTCCSP(Paired, decoding.SUTCCSP):
    pass


class Decomposer(OnTables, decoding.Decomposer):
    pass


class BandPowerSelector(OnTables, decoding.BandPowerSelector):
    pass


class SubsetSearch(OnTables, decoding.SubsetSearch):
    pass


@parametrize_with_checks(
    [
        *(kind() for kind in (CSP, ACSP, CCSP, ACCSP, SUTCCSP, SubsetSearch)),
        Decomposer(options={"n_directions": 4}),
        BandPowerSelector(100),
    ]
)
def test_scikit_learn(estimator, check):
    check(estimator)
