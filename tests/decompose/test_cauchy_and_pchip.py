"""The stop rule and the envelope that other packages have."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuemd
from tests.support.signals import assert_close, assert_same, eeg_like

ONE_SIFT = {"stop": gpuemd.FixedSifts(1), "max_imfs": 1, "envelope": "pchip"}


@pytest.mark.parametrize("threshold", [0.2, 0.01, 1e-4])
@pytest.mark.parametrize("shape", [(1, 300), (3, 300), (1, 9000)])
def test_cauchy_ends_with_the_first_sift_that_changes_little(shape, threshold):
    x, options = eeg_like(*shape), {"max_imfs": 1, "n_directions": 6}
    result = gpuemd.memd(x, stop=gpuemd.Cauchy(threshold), **options)
    counts = range(1, int(result.n_sifts) + 1)
    steps = np.array(
        [x, *(gpuemd.memd(x, stop=gpuemd.FixedSifts(n), **options).imfs[:, 0] for n in counts)]
    )
    change = np.sum(np.diff(steps, axis=0) ** 2, axis=(1, 2)) / np.sum(steps[:-1] ** 2, axis=(1, 2))
    assert np.all(change[:-1] >= threshold) and change[-1] < threshold
    assert np.array_equal(result.imfs[:, 0], steps[-1])


@given(runs=st.lists(st.tuples(st.integers(-3, 3), st.integers(1, 40)), min_size=1, max_size=30))
def test_one_sift_by_pchip_agrees_with_scipy_on_any_ends(fast_backend, runs):
    x = np.resize(np.repeat(*np.transpose(runs)), 130).astype(float)
    found, expected = (gpuemd.emd(x, backend=b, **ONE_SIFT) for b in (fast_backend, "numpy"))
    assert_close(found.residue, expected.residue, 1e-13, scale=3)
    assert x.min() - 1e-12 <= found.residue.min() <= found.residue.max() <= x.max() + 1e-12


@pytest.mark.parametrize(
    ("n_times", "dtype"), [(200, "float64"), (200, "float32"), (9001, "float64")]
)
def test_whole_decompositions_by_pchip_agree(fast_backend, n_times, dtype):
    x, options = eeg_like(2, n_times), {"envelope": "pchip", "max_imfs": 3}
    for stop in (gpuemd.Cauchy(0.02), gpuemd.Rilling(0.3, 5, 0.2)):
        found = gpuemd.emd(x, stop=stop, backend=fast_backend, dtype=dtype, **options)
        assert_same(
            found,
            gpuemd.emd(x, stop=stop, backend="numpy", **options),
            1e-9 if dtype == "float64" else 1e-3,
        )


def test_pchip_does_not_overshoot_in_a_flat_stretch():
    x = eeg_like(4000)
    x[1000:3000] = x[1000]
    spline, pchip = (
        np.abs(gpuemd.emd(x, envelope=kind, stop=gpuemd.FixedSifts(10)).imfs).max()
        for kind in ("spline", "pchip")
    )
    assert pchip < np.ptp(x) < spline / 3


def test_pchip_is_for_one_channel():
    with pytest.raises(TypeError, match="envelope"):
        gpuemd.memd(eeg_like(2, 50), envelope="pchip")
    with pytest.raises(ValueError, match="did you mean 'pchip'"):
        gpuemd.eemd(eeg_like(50), envelope="pchp")
