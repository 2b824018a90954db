"""Estimators and feature functions of the user's own."""

import functools
import re
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import gpuemd
from gpuemd.decoding import CSP
from gpuemd.report.html import write_report
from gpuemd.store.tables import features_table, scores_table
from gpuemd.study.own.fingerprint import Fingerprint
from gpuemd.study.spec import load_study
from tests.support.studies import DATA, contents_of, parse, run_here

STUDY = (
    DATA
    + """
[pipelines.p]
decompose = { method = "emd", max_imfs = 2 }
features = { import = "my_lab.features:activity", power = 2 }
classifier = { import = "sklearn.ensemble:RandomForestClassifier", n_estimators = 5 }
"""
)

FEATURES = """
from .helpers import spread

def activity(imfs, sfreq, power=1):
    return sfreq * spread(imfs) ** power
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A package beside a study file."""
    (tmp_path / "my_lab").mkdir()
    (tmp_path / "my_lab/features.py").write_text(FEATURES)
    (tmp_path / "my_lab/helpers.py").write_text("def spread(x):\n    return 1 * x.std(axis=-1)")
    (tmp_path / "study.toml").write_text(STUDY)
    monkeypatch.setattr(sys, "path", list(sys.path))
    load_study(tmp_path / "study.toml")
    yield tmp_path / "my_lab"
    forget_lab()


def forget_lab():
    for name in [name for name in sys.modules if name.startswith("my_lab")]:
        del sys.modules[name]


def steps(tasks):
    return sorted({task.title.rpartition("(")[2].strip(")") for task in tasks})


def test_a_change_of_code_or_parameters_is_computed_and_nothing_else(lab, data, out):
    def stored():
        node = gpuemd.open_results(out)["p/S1"]
        return node["activity"].values / node["imfs"].std("time").values ** 2

    said = []
    run_here(STUDY, data, out, say=said.append)
    np.testing.assert_allclose(stored(), 100)
    assert scores_table(contents_of(out))["accuracy"].mean() > 0.8
    assert run_here(STUDY, data, out) == []
    assert steps(run_here(STUDY.replace("estimators = 5", "estimators = 6"), data, out)) == [
        "scores"
    ]

    (lab / "helpers.py").write_text((lab / "helpers.py").read_text().replace("1 *", "3 *"))
    ran = run_here(STUDY, data, out)
    assert steps(ran) == ["scores", "transform"] and not any(task.batch_key for task in ran)
    np.testing.assert_allclose(stored(), 900)


def test_reading_a_store_imports_nothing_that_it_names(lab, data, out, tmp_path):
    run_here(STUDY, data, out)
    forget_lab()
    gpuemd.open_results(out).load()
    assert len(features_table(contents_of(out))) == 2 * 12 * 4 * 2
    write_report(contents_of(out), tmp_path / "report.html")
    assert "my_lab.features:activity" in (tmp_path / "report.html").read_text()
    assert "my_lab" not in sys.modules


def test_an_edit_during_the_run_is_not_stored_under_the_old_key(lab):
    code = parse(STUDY).pipelines["p"].features.root[0]._code
    (lab / "helpers.py").write_text("spread = abs")
    with pytest.raises(ValueError, match=r"helpers\.py changed during the run"):
        code.load()


def with_stages(**stages):
    return tomllib.loads(DATA) | {"pipelines": {"p": {"bandpass": [8, 30], **stages}}}


def test_objects_give_what_the_built_in_kinds_give(data, out, tmp_path):
    from sklearn.svm import SVC

    run_here(
        with_stages(features={"kind": "csp", "n_pairs": 1}, classifier={"kind": "svm"}), data, out
    )
    run_here(with_stages(features=CSP(1), classifier=SVC()), data, tmp_path / "own")
    found, expected = (gpuemd.open_results(store)["p/S1"] for store in (tmp_path / "own", out))
    np.testing.assert_allclose(found["features"], expected["features"], rtol=1e-9)
    assert np.array_equal(found["predicted"], expected["predicted"])


def test_an_unseeded_estimator_gives_the_same_scores_twice(data, tmp_path):
    forest = make_pipeline(StandardScaler(), RandomForestClassifier(1))
    study = with_stages(features=[lambda x: x[..., :9], {"kind": "csp"}], classifier=forest)
    study["evaluate"]["shuffle_labels"] = True
    for name in "ab":
        run_here(study, data, tmp_path / name)
    first, second = (gpuemd.open_results(tmp_path / name)["p/S1"] for name in "ab")
    assert np.array_equal(first["predicted"], second["predicted"])
    assert first["own_lambda"].dims == ("trial", "own_lambda_channel", "own_lambda_axis_2")
    assert forest[-1].random_state is None


NOTEBOOK = """
import functools, numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
BANDS, WEIGHTS = {"mu", "beta", "theta"}, np.arange(3.0)
@functools.cache
def helper(n):
    return 2 * n if n < 1 else helper(n - 1)
class Step(TransformerMixin, BaseEstimator):
    def fit(self, x, y=None):
        return self
    def transform(self, x):
        return x + 7
def make(gain):
    return lambda x, shift=4: [gain * helper(1) * np.sum(WEIGHTS) + shift for _ in BANDS], Step()
thing = make(5)
"""


def key_of(source):
    exec(source, names := {"__name__": "__main__"})
    return Fingerprint(names["thing"]).key


@pytest.mark.parametrize(
    "edit",
    [
        ("2 * n", "3 * n"),
        ("(3.0)", "(4.0)"),
        ('"mu"', '"nu"'),
        ("=4", "=3"),
        ("(5)", "(6)"),
        ("+ 7", "+ 8"),
        ("np.sum", "np.max"),
    ],
    ids=lambda edit: edit[0],
)
def test_everything_that_a_notebooks_code_refers_to_is_in_its_key(edit):
    assert (
        key_of(NOTEBOOK)
        == key_of("\n\n# moved down\n" + NOTEBOOK)
        != key_of(NOTEBOOK.replace(*edit))
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda n: StandardScaler().fit([[0], [n]]).transform,
        lambda n: functools.update_wrapper(functools.partial(np.round, decimals=n), np.round),
        lambda n: re.compile("a" * n).match,
        lambda n: pd.DataFrame({"a": [n, 0], "b": ["x", "y"]}),
    ],
    ids=["method", "partial", "pattern", "table"],
)
def test_the_state_of_an_object_is_in_its_key(make):
    assert Fingerprint(make(1)).key == Fingerprint(make(1)).key != Fingerprint(make(2)).key


@pytest.mark.slow
def test_a_key_is_the_same_in_another_process_and_after_use():
    code = NOTEBOOK + (
        "import cloudpickle; from gpuemd.study.own.fingerprint import Fingerprint\n"
        "thing[0](0); cloudpickle.dumps(thing); print(Fingerprint(thing).key)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == key_of(
        NOTEBOOK
    )


@pytest.mark.parametrize(
    ("stages", "words"),
    [
        (
            {"classifier": {"import": "nowhere:Thing"}},
            "cannot import nowhere:Thing.*beside the study",
        ),
        ({"classifier": {"import": "sklearn.svm.SVC"}}, "must be like 'package.module:name'"),
        ({"classifier": {"import": "sklearn.svm:SVC", "c": 1}}, "unexpected keyword argument 'c'"),
        ({"classifier": StandardScaler()}, "methods fit and predict"),
        ({"classifier": {"kind": "svn"}}, "did you mean 'svm'"),
        ({"classifier": {"kind": "svm", "kernal": "rbf"}}, "did you mean 'kernel'"),
        ({"features": lambda imfs, order: 0}, "missing a required argument: 'order'"),
        ({"features": lambda imfs: imfs.mean()}, r"a row for each of the 12 trials.*shape \(\)"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mistakes_are_named(data, out, stages, words):
    study = with_stages(**{"features": {"kind": "csp"}, "classifier": RidgeClassifier()} | stages)
    with pytest.raises(ValueError, match=words):
        run_here(study, data, out)
