import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuemd.decompose.directions import make_directions


def effective_rank(directions):
    values = np.linalg.eigvalsh(directions.T @ directions)
    return values.sum() ** 2 / np.sum(values**2)


@given(st.sampled_from(["uniform", "hammersley"]), st.integers(1, 70), st.integers(2, 40))
def test_sets_have_the_count_asked_for_and_unit_length(kind, n_directions, n_channels):
    directions = make_directions(kind, n_directions, n_channels)
    assert directions.shape == (n_directions, n_channels)
    np.testing.assert_allclose(np.linalg.norm(directions, axis=1), 1, atol=1e-14)


@pytest.mark.parametrize(
    ("n_channels", "count", "hammersley_rank"), [(13, 65, 11.2), (32, 64, 7.4), (64, 128, 6.4)]
)
def test_the_default_weighs_all_channels_alike(n_channels, count, hammersley_rank):
    uniform = make_directions("uniform", None, n_channels)
    assert len(uniform) == count
    assert effective_rank(uniform) == pytest.approx(n_channels)
    rank = effective_rank(make_directions("hammersley", None, n_channels))
    assert rank == pytest.approx(hammersley_rank, abs=0.05)


def test_uniform_directions_mix_channels_like_random_ones():
    entries = make_directions("uniform", None, 64) * 8
    assert np.mean(entries**4) == pytest.approx(3 * 64 / 66, abs=0.15)


def test_uniform_directions_never_change():
    """Users' results depend on these bits."""
    digest = hashlib.sha256(make_directions("uniform", None, 13).astype("<f8").tobytes())
    assert digest.hexdigest()[:16] == "0900a192240c6ece"
