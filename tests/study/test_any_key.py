"""Sweeps over any key of a pipeline, and their comparison with the other pipelines."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import gpuemd
from gpuemd.report.html import write_report
from gpuemd.report.summary import summarise
from gpuemd.store.tables import at_chosen_points, comparison_table, scores_table
from gpuemd.study.plan import make_plan
from tests.support.studies import STUDY, contents_of, parse, run_here, write_subjects

QUICK = STUDY.replace("= 8", "= 8, max_imfs = 3")


@pytest.mark.parametrize(
    ("sweep", "counts"),
    [
        ("'classifier.C' = [1, 2]", (1, 1, 2)),
        ("classifier = [{ kind = 'lda' }, { kind = 'svm' }]", (1, 1, 2)),
        ("features.n_pairs = [1, 2]", (1, 1, 2)),
        ("'select.imfs' = [[1], [2, 3]]", (1, 2, 2)),
        ("'decompose.seed' = [1, 2]\n'features.1.kind' = ['csp', 'acsp']", (2, 4, 4)),
        ("bandpass = [[2, 30], [8, 30]]", (2, 2, 2)),
        ("method = ['memd', 'na_memd']\nnoise_std = [0.1, 0.2]", (3, 3, 3)),
    ],
)
def test_a_sweep_shares_whatever_comes_before_its_key(data, sweep, counts):
    plan = make_plan(parse(f"{QUICK}[sweep.na_memd]\n{sweep}"), data)
    entries = [e for e in plan.entries if (e.pipeline, e.subject) == ("na_memd", "S1")]
    found = Counter(kind for kind, _ in {(entry.kind, entry.cache_key) for entry in entries})
    assert (found["decomposition"], found["features"], found["scores"]) == counts
    assert len({entry.path for entry in entries}) == len(entries)
    assert ("noise_std has no effect on memd" in str(plan.notes)) == ("method" in sweep)


def test_each_point_equals_the_pipeline_written_out_and_is_compared(data, out, tmp_path):
    write_subjects(data, 3)
    sweep = "[sweep.na_memd]\nmethod = ['emd', 'na_memd']\n'select.imfs' = [[3], [1, 2]]\n"
    sweep += "[sweep.butterworth]\nfeatures = [{ kind = 'csp' }, { kind = 'tangent_space' }]"
    run_here(QUICK + sweep, data, out)
    contents, tree = contents_of(out), gpuemd.open_results(out)
    assert tree["na_memd/S1"]["accuracy"].dims == ("method", "select.imfs", "split")
    assert {"n_sifts", "n_sifts_form_2"} <= set(tree["na_memd/S1"].data_vars)
    assert tree["butterworth/S1"]["accuracy"].dims == ("swept_features", "split")
    assert len(scores_table(contents)) == 3 * 6 and len(comparison_table(contents)) == 3 * 2
    assert len(contents.only(**{"select.imfs": "[1, 2]"}).entries) == 3 * 2 * 4

    tables = {table.title.split()[0]: table for table in summarise(contents)}
    assert tables["Accuracy"].header[1] == "na_memd (tuned on other subjects)"
    assert tables["Against"].rows[0][0] == "butterworth (tuned on other subjects)"
    write_report(contents, tmp_path / "report.html")

    written_out = QUICK.replace("[2, 3]", "[1, 2]").replace('"na_memd", n_directions = 8', '"emd"')
    assert not [task for task in run_here(written_out, data, out) if "na_memd" in task.title]


def table_of(accuracy):
    rows = [(f"S{s}", "p", point, value) for (s, point), value in np.ndenumerate(accuracy)]
    return pd.DataFrame(rows, columns=["subject", "pipeline", "x", "accuracy"])


def test_the_point_that_the_others_chose_is_not_flattered():
    rng, sweeps = np.random.default_rng(0), {"p": ["x"]}
    null = rng.normal(0.5, 0.1, (40, 8, 20))
    means = [at_chosen_points(table_of(noise), sweeps)["accuracy"].mean() for noise in null]
    assert np.mean(means) == pytest.approx(0.5, abs=0.02), "the best of all subjects gives 0.57"
    planted = at_chosen_points(table_of(null[0] + 0.3 * (np.arange(20) == 7)), sweeps)
    assert set(planted["x"]) == {7} and np.allclose(planted["accuracy"], null[0, :, 7] + 0.3)
    by_hand = at_chosen_points(table_of([[0.9, 0.5], [0.5, 0.6], [0.5, 0.7]]), sweeps)
    assert by_hand[["x", "accuracy"]].values.tolist() == [[1, 0.5], [0, 0.5], [0, 0.5]]
    assert at_chosen_points(table_of([[0.9, 0.5]]), sweeps).empty


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ("'selct.imfs' = [[1]]", "did you mean 'select'"),
        ("'select.imfs' = [[1], [0]]", r"sweep.na_memd: select.imfs.0: input should be greater"),
        ("'select.imfs' = [[1], [1]]", "a value twice"),
        ("'features.2.n_pairs' = [1]", "which of the 1 features"),
        ("seed = [1]\n'decompose.seed' = [2]", "the same setting"),
        ("method = ['emd', 'eemd']", "has no argument 'n_directions'"),
    ],
)
def test_mistakes_are_named(sweep, words):
    with pytest.raises(ValueError, match=words):
        parse(f"{QUICK}[sweep.na_memd]\n{sweep}")
