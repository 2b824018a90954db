import pytest

from tests.support.slurm import PROFILE, one_node_slurm
from tests.support.studies import STUDY, run_here, write_subjects


@pytest.fixture(autouse=True)
def without_cupy(tmp_path_factory, monkeypatch):
    """Commands find no CuPy unless a test gives them one. Dask would take seconds to import it."""
    folder = tmp_path_factory.mktemp("hiding")
    (folder / "cupy.py").write_text("raise ImportError('hidden by the tests')")
    monkeypatch.setenv("PYTHONPATH", str(folder))


@pytest.fixture
def run(tmp_path):
    """The arguments of a small run, but for the store."""
    (tmp_path / "study.toml").write_text(STUDY)
    return ["run", tmp_path / "study.toml", "--data", write_subjects(tmp_path / "data"), "--out"]


@pytest.fixture
def undisturbed(tmp_path):
    """Gives the store that the run's present study and data should lead to."""

    def make():
        study = (tmp_path / "study.toml").read_text()
        run_here(study, tmp_path / "data", tmp_path / "undisturbed.zarr")
        return tmp_path / "undisturbed.zarr"

    return make


@pytest.fixture(scope="session")
def slurm():
    with one_node_slurm() as cluster:
        yield cluster


@pytest.fixture
def profile(tmp_path):
    (tmp_path / "a profile.toml").write_text(PROFILE)
    return tmp_path / "a profile.toml"
