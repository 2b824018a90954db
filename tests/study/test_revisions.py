"""A store of the first release is brought up to date by recomputing only what a fix changed."""

import shutil

import pytest
import xarray as xr

import gpuemd
from gpuemd.store.reading import load
from gpuemd.store.tables import scores_table
from gpuemd.study.pipeline import Pipeline
from gpuemd.study.revisions import features_key
from tests.support.needs import ROOT
from tests.support.studies import contents_of, run_here

CHANGED = {
    "stft": {"decomposition", "measures", "features"},
    "by_power": {"features"},
    "erd": {"features"},
    "synchrony_matrix": {"features"},
    "undecomposed": {"features"},
    "scored": {"scores"},
}


def test_only_corrected_results_are_recomputed(tmp_path):
    """The archive has a study, its recording, and the store that the first release made of them."""
    shutil.unpack_archive(ROOT / "tests/stores/before-corrections.tar.gz", tmp_path, filter="data")
    study, store = (tmp_path / "study.toml").read_text(), tmp_path / "store"
    before = contents_of(store)
    assert "corrected since" in before.notes[0]
    assert gpuemd.open_results(store)["erd/S1"]["erd"].notnull().all()

    made = {unit.cache_key for task in run_here(study, tmp_path, store) for unit in task.makes()}
    after, changed = contents_of(store), {}
    for entry in after.entries:
        if entry.cache_key in made:
            changed.setdefault(entry.pipeline, set()).add(entry.kind)
    assert changed == CHANGED
    assert not after.notes and not after.shortfall()
    assert "balanced_accuracy" in scores_table(after)

    run_here(study, tmp_path, tmp_path / "fresh")
    for entry in after.entries:
        found, fresh = (load(c.open(entry)) for c in (after, contents_of(tmp_path / "fresh")))
        # The assert_allclose of older xarray fails on text.
        texts = [name for name, array in fresh.variables.items() if array.dtype.kind == "T"]
        assert all(found[name].variable.equals(fresh[name].variable) for name in texts)
        found, fresh = found.drop_vars(texts), fresh.drop_vars(texts)
        xr.testing.assert_allclose(found, fresh, rtol=1e-6, atol=1e-15)


@pytest.mark.parametrize("kind", ["instantaneous", "hilbert_spectrum", "marginal_spectrum"])
@pytest.mark.parametrize("method", ["hilbert", "normalized", "quadrature"])
def test_features_of_normalised_imfs_are_recomputed(kind, method):
    stages = {"decompose": {"method": "emd"}, "features": {"kind": kind, "method": method}}
    pipeline = Pipeline.model_validate(stages)
    released = [feature.for_cache_key() for feature in pipeline.features.root]
    assert (features_key(pipeline) == released) == (method == "hilbert")
