"""How many files a point of a sweep takes, and pipelines that keep only their scores."""

import os
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr

import gpuemd
from gpuemd.report.html import write_report
from gpuemd.store.tables import confusion_table, measures_table, scores_table
from gpuemd.study import estimate, survey, tasks
from gpuemd.study.plan import make_plan
from tests.support.studies import contents_of, parse, run_here


def brief(study):
    return study.replace("[pipelines.na_memd]", "[pipelines.na_memd]\nscores_only = true")


def tables(out):
    found = [table(contents_of(out)) for table in (scores_table, confusion_table, measures_table)]
    return pd.concat(found).drop(columns="seconds_per_trial")


@pytest.mark.parametrize(("edit", "most"), [(str, 110), (brief, 25)])
def test_a_point_has_few_files_and_the_estimate_counts_them(original, tmp_path, edit, most):
    study = edit(original.study) + "[sweep.na_memd]\nnoise_std = [0.1, 0.3, 0.4]"
    ran = run_here(study, original.data, tmp_path)
    assert 1 + len(list((tmp_path / "na_memd/S1/noise_std=0.1").rglob("*"))) <= most
    assert not any(tmp_path.glob("bookkeeping/interim/*"))
    n_files = sum("bookkeeping" not in path.parts for path in tmp_path.rglob("*"))
    assert estimate.file_count(ran) == pytest.approx(n_files, rel=0.05)


def test_a_sweep_that_needs_more_inodes_than_are_free_is_refused(original, tmp_path, monkeypatch):
    planned = make_plan(parse(original.study), original.data).tasks
    disk = {
        "f_frsize": 4096,
        "f_blocks": 10**9,
        "f_bfree": 10**9,
        "f_bavail": 10**9,
        "f_favail": 99,
    }
    monkeypatch.setattr(os, "statvfs", lambda _: SimpleNamespace(f_files=10**6, **disk))
    with pytest.raises(ValueError, match=r"room for 99 more .* scores_only"):
        estimate.check_room(planned, tmp_path)
    monkeypatch.setattr(os, "statvfs", lambda _: SimpleNamespace(f_files=0, **disk))  # no limit
    estimate.check_room(planned, tmp_path)


def test_scores_only_gives_the_same_tables_and_resumes(original, finished, tmp_path):
    fresh = original._replace(study=brief(original.study), out=tmp_path / "fresh")
    fresh.run()
    assert fresh.run() == ([], "")
    assert finished.run(fresh.study)[0] == [], "what is kept is taken from the whole results"
    for store in (fresh, finished):
        pd.testing.assert_frame_equal(tables(store.out), tables(original.out))
    nodes = [gpuemd.open_results(s.out)["na_memd/S1"].to_dataset() for s in (fresh, finished)]
    xr.testing.assert_identical(*nodes)
    assert {"accuracy", "confusion"} <= set(nodes[0]) and not {"imfs", "features"} & set(nodes[0])
    write_report(contents_of(fresh.out), tmp_path / "report.html")
    assert finished.run()[0] == [], "and those were only set aside"


def test_interim_features_outlast_an_interruption(original, tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "PART_SAMPLES", 2000)
    store = original._replace(study=brief(original.study), out=tmp_path)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(tasks.ScoreTask, "run", lambda *_: 1 / 0)
        store.run()
    assert len(list(tmp_path.glob("bookkeeping/interim/*"))) == 3
    assert store.run() == (["S1: na_memd (scores)"], "")
    assert not any(tmp_path.glob("bookkeeping/interim/*"))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("classifier = ", "# "), "thrown away"),
        (("select =", "keep_imfs = true\nselect ="), "no IMFs"),
    ],
)
def test_scores_only_is_refused_where_it_would_lose_what_was_asked_for(original, edit, words):
    with pytest.raises(ValueError, match=words):
        parse(brief(original.study).replace(*edit))
