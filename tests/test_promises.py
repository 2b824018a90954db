"""Programs and stores of earlier releases go on working."""

import dataclasses
import inspect
import re
import shutil

import numpy as np
import pytest
import typer

import gpuemd
from gpuemd._table import Table
from gpuemd.cli import app
from gpuemd.decoding.classifiers import CLASSIFIERS
from gpuemd.report.html import write_report
from gpuemd.store.contents import Contents
from gpuemd.store.folder import FORMAT_VERSION, Store
from gpuemd.store.tables import scores_table
from gpuemd.store.verifying import verify
from gpuemd.study import spec  # noqa: F401 (for its tables)
from gpuemd.study.clusters import profile  # noqa: F401 (for its tables)
from gpuemd.study.stages.kinds import KINDS
from tests.support.needs import ROOT
from tests.support.signals import assert_close
from tests.support.studies import run_here


def parameters(name, function):
    """A line for each, so that a new one with a default breaks nothing."""
    yield name
    for i, p in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else i
        yield f"{name} {place} {p.name}" + f"={p.default!r}" * (p.default is not p.empty)


def tables(base=Table):
    for table in base.__subclasses__():
        if not table.__name__.startswith(("_", "Own")):
            yield table
        yield from tables(table)


def public_api():
    for module in (gpuemd, gpuemd.features, gpuemd.decoding, gpuemd.report):
        for name in module.__all__:
            item, name = getattr(module, name), f"{module.__name__}.{name}"
            if name.endswith(
                ("Decomposition", "ProductFunctions", "Modes", "Recording", "Results")
            ):
                members = [
                    *(field.name for field in dataclasses.fields(item)),
                    *vars(item),
                    *(vars(item.__base__) if name.endswith("Recording") else ()),
                ]
                yield from (f"{name}.{member}" for member in members if member[0] != "_")
            else:
                yield from [name] if name.endswith("Warning") else parameters(name, item)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"gpuemd {name} {flag}" for p in command.params for flag in p.opts)
    for table in tables():
        for key, field in table.model_fields.items():
            yield f"{table.__name__} {key}" + f"={field.default!r}" * isinstance(
                field.default, int | float | str
            )
            choices = re.findall(r"'(.+?)'", str(field.annotation))
            yield from (
                f"{table.__name__} {key} {choice!r}"
                for choice in choices
                if "Literal" in str(field.annotation)
            )
    yield from (f"Classifier kind {kind!r}" for kind in CLASSIFIERS)
    for kind, function in KINDS.items():
        yield from parameters(f"feature {kind}", function)


def without_places(lines):
    """The keys of a feature in a study file have no order, and `s` and `options` are no keys."""
    found = (re.sub(r"^(feature \w+) (\d+|keyword) ", r"\1 ", line) for line in lines)
    return {line for line in found if not re.fullmatch(r"feature \w+ (s|options)", line)}


def test_the_public_names_and_signatures_are_those_that_are_pinned():
    pinned = without_places((ROOT / "tests/public_api.txt").read_text().splitlines())
    found = without_places(public_api())
    assert not pinned - found, "this would break users' programs"
    assert not found - pinned, "add these lines to tests/public_api.txt"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_each_format_opens_whole(tmp_path, version):
    shutil.unpack_archive(ROOT / f"tests/stores/format-{version}.tar.gz", tmp_path, filter="data")
    assert Store.open(tmp_path / "store").format == version
    tree = gpuemd.open_results(tmp_path / "store")
    node, signal = tree["na_memd/S1"].to_dataset().load(), tree["trials/S1"]["signal"].values
    assert node["imfs"].dims == ("noise_std", "trial", "channel", "imf", "time")
    assert node["label"].values.tolist() == ["left", "right"] * 6
    for level in (0.1, 0.2):
        expected = gpuemd.na_memd(signal, noise_std=level, n_directions=8, max_imfs=2)
        assert_close(node["imfs"].sel(noise_std=level), expected.imfs, 1e-9)
    assert all(np.isfinite(array).all() for array in node.data_vars.values())

    contents = Contents.of(Store.open(tmp_path / "store"))
    assert (
        scores_table(contents)["accuracy"].tolist()[:2]
        == node["accuracy"].mean("split").values.tolist()
    )
    write_report(contents, tmp_path / "report.html")


def test_a_store_of_format_2_resumes_without_computing(tmp_path):
    shutil.unpack_archive(ROOT / "tests/stores/format-2.tar.gz", tmp_path, filter="data")
    said, study = [], (tmp_path / "study.toml").read_text()
    assert verify(Store.open(tmp_path / "store"))[:3] == (17, [], {})
    assert run_here(study, tmp_path / "data", tmp_path / "store", say=said.append) == said == []
    assert gpuemd.open_results(tmp_path / "store")["brief/S1"]["confusion"].sum() == 5 * 4
