"""Lists of features: each is measured and fitted as it would be alone."""

import numpy as np
import pytest

import gpuemd
from tests.support.signals import assert_close
from tests.support.studies import DATA, run_here

FEATURES = {
    "csp": "{ kind = 'csp', n_pairs = 1 }",
    "tangent": "{ kind = 'tangent_space', band = [8, 30] }",
    "waveform": "{ kind = 'waveform', window = [0.2, 0.6], n_bins = 4 }",
    "power": "{ kind = 'band_power', bands = [[8, 13]] }",
}


@pytest.fixture
def results(data, tmp_path):
    tables = FEATURES | {"all": f"[{', '.join(FEATURES.values())}]"}
    pipelines = "".join(
        f"[pipelines.{name}]\nfeatures = {table}\nclassifier = {{ kind = 'lda' }}\n"
        for name, table in tables.items()
    )
    run_here(DATA + pipelines, data, tmp_path / "out")
    return gpuemd.open_results(tmp_path / "out", subjects=["S1"])


def test_a_list_joins_its_features_with_equal_weight(results):
    is_training = ~results["all/S1"]["is_test"].values[0]
    expected = []
    for name in FEATURES:
        alone = results[f"{name}/S1"]["features"].values[0]
        spread = 1 if name == "power" else np.sqrt(alone[is_training].var(axis=0).sum())
        expected.append(alone / spread)
    assert_close(results["all/S1"]["features"].values[0], np.hstack(expected), 1e-9)

    x = results["trials/S1"]["signal"].values
    binned = (x - x.mean(axis=-1, keepdims=True))[..., 20:60].reshape(12, 4, 4, 10).mean(axis=-1)
    assert_close(results["all/S1"]["waveform"].values, binned, 1e-12)
