"""The code in the manual runs, and its links lead somewhere."""

import doctest
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest

import gpuemd
from gpuemd.io.simulate import write_motor_imagery
from gpuemd.study.plan import make_plan
from tests.support.needs import ROOT
from tests.support.studies import parse, run_here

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
    plt.close("all")


def test_the_examples_in_docstrings_run(after_demo, monkeypatch):
    monkeypatch.chdir(after_demo)
    names = [found.name for found in pkgutil.walk_packages(gpuemd.__path__, "gpuemd.")]
    sources = {name: ROOT / f"{name.replace('.', '/')}.py" for name in names}
    with_examples = [
        n for n, path in sources.items() if path.exists() and ">>>" in path.read_text()
    ]
    results = [doctest.testmod(import_module(name)) for name in with_examples]
    assert results and all(result.attempted and not result.failed for result in results)


@pytest.mark.parametrize("package", ["", ".features", ".decoding", ".report"])
def test_every_public_name_has_an_example(package):
    module = import_module(f"gpuemd{package}")
    public = {name: getattr(module, name) for name in module.__all__}
    assert [
        n for n, thing in public.items() if callable(thing) and ">>>" not in thing.__doc__
    ] == []


def test_what_the_architecture_page_adds_works_in_a_study(after_demo, tmp_path):
    """In a process of its own, since the examples register themselves."""
    examples = re.findall(r"```py\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S)
    study = """
import numpy as np, pathlib, sys, gpuemd
from tests.support.studies import run_here
result = haar(x := np.random.default_rng(0).standard_normal((2, 50)), max_imfs=2, sfreq=10)
assert np.allclose(result.reconstruct(), x) and line_length(result).shape == (2, 2)
stages = {"decompose": {"method": "haar"}, "features": {"kind": "line_length", "power": 2}}
study = {
    "data": {"files": "S001/*04.edf", "events": ["T1", "T2"], "window": [0, 1]},
    "pipelines": {"p": stages | {"classifier": {"kind": "nearest", "n_neighbors": 3}}},
    "evaluate": {"n_splits": 2},
    "sweep": {"p": {"lag": [1, 2]}},
}
run_here(study, *map(pathlib.Path, sys.argv[1:]))
assert gpuemd.open_results(sys.argv[2])["p"].leaves[0]["accuracy"].shape == (2, 2)
"""
    folders = after_demo / "gpuemd-demo/simulated-eeg", tmp_path
    subprocess.run(
        [sys.executable, "-c", "\n".join([*examples, study]), *folders], cwd=ROOT, check=True
    )


def test_the_example_of_run_study_is_a_sound_study(after_demo, tmp_path, monkeypatch):
    def plan(study, data, out):
        made = make_plan(parse(study), after_demo / "gpuemd-demo/simulated-eeg")
        return SimpleNamespace(scores=planned.extend(e for e in made.entries if e.kind == "scores"))

    monkeypatch.setattr(gpuemd, "run_study", plan)
    planned = []
    exec(re.findall(r"```py\n(.*?)```", (ROOT / "docs/studies.md").read_text(), re.S)[0], {})
    assert [entry.point["classifier.n_estimators"] for entry in planned] == [50, 200]
