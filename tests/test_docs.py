"""The code in the manual runs, and its links lead somewhere."""

import doctest
import pkgutil
import re
from importlib import import_module

import pytest

import gpuemd
from gpuemd.io.simulate import write_motor_imagery
from tests.support.needs import ROOT
from tests.support.studies import run_here

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(scope="module")
def after_demo(tmp_path_factory):
    demo = tmp_path_factory.mktemp("docs") / "gpuemd-demo"
    write_motor_imagery(demo / "simulated-eeg", n_subjects=1)
    run_here(
        (ROOT / "workflows/motor_imagery.toml").read_text(),
        demo / "simulated-eeg",
        demo / "results.zarr",
    )
    return demo.parent


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, after_demo, monkeypatch):
    monkeypatch.chdir(after_demo)
    text, names = page.read_text(), {}
    for language, code in re.findall(r"```(python|toml)\n(.*?)```", text, re.S):
        if language == "python":
            exec(code, names)
        else:
            assert run_here(code, after_demo / "gpuemd-demo/simulated-eeg", after_demo / page.stem)
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        assert (page.parent / (target or page.name)).exists()
        if anchor:
            headings = re.findall(
                "^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.M
            )
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_examples_in_docstrings_run():
    names = [found.name for found in pkgutil.walk_packages(gpuemd.__path__, "gpuemd.")]
    sources = {name: ROOT / f"{name.replace('.', '/')}.py" for name in names}
    with_examples = [
        n for n, path in sources.items() if path.exists() and ">>>" in path.read_text()
    ]
    results = [doctest.testmod(import_module(name)) for name in with_examples]
    assert results and all(result.attempted and not result.failed for result in results)
