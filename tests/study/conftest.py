import pytest

from tests.support.studies import write_subjects


@pytest.fixture
def data(tmp_path):
    return write_subjects(tmp_path / "data")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zarr"
