import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support.needs import ROOT
from tests.support.studies import STUDY, run_here, write_subjects

# Two pipelines share the IMFs, so that some units have two paths.
SHARING = STUDY.partition("[pipelines.butterworth]")[0].replace("= 8", "= 4, max_imfs = 3") + (
    '[pipelines.twin]\ndecompose = { method = "na_memd", n_directions = 4, max_imfs = 3 }\n'
)


class Finished(NamedTuple):
    study: str
    data: Path
    out: Path

    def run(self, study=None, data=None):
        """Returns the titles of the tasks that ran, and all that was said."""
        said = []
        tasks = run_here(study or self.study, data or self.data, self.out, say=said.append)
        return [task.title for task in tasks], "\n".join(said)

    def copy(self, folder):
        return self._replace(out=shutil.copytree(self.out, folder / "out"))


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    finished = Finished(SHARING, write_subjects(folder / "data", 1), folder / "out")
    finished.run()
    return finished


@pytest.fixture
def finished(original, tmp_path):
    """A finished store of one subject, to do with as one likes."""
    return original.copy(tmp_path)


@pytest.fixture
def of_format_1(tmp_path):
    """A store that the first release made, with its study and its recording."""
    shutil.unpack_archive(ROOT / "tests/stores/before-corrections.tar.gz", tmp_path, filter="data")
    study = (tmp_path / "study.toml").read_text()
    return Finished(study, tmp_path, tmp_path / "store")
