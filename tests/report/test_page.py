"""What the report says of a study's methods, and how it lays out a sweep."""

import re

import pytest

from gpuemd.report.details import confusion_matrices
from gpuemd.report.html import write_report
from gpuemd.report.methods import describe_methods
from gpuemd.store.tables import comparison_table
from tests.support.studies import contents_of, parse, run_here, write_edf

DATA = {"files": "*.edf", "events": ["T1", "T2"], "window": [0, 1]}
PIPELINE = {
    "bandpass": {"kind": "stft", "band": [8, 30]},
    "decompose": {"method": "na_memd", "max_imfs": 2},
    "select": {"imfs": [1]},
    "features": [{"kind": "csp"}, {"kind": "band_power", "bands": [[8, 13]]}],
    "classifier": {"kind": "svm", "C": 3},
}


def methods(grid=None, **stages):
    study = {"data": DATA, "pipelines": {"p": PIPELINE | stages}}
    study = parse(study | ({"sweep": {"p": grid}} if grid else {}))
    return describe_methods(study.model_dump(mode="json"), {"gpuemd": "1"})


def test_the_methods_name_no_setting_that_had_no_effect():
    assert "(kernel = rbf, C = 3.0)" in methods()
    assert "logistic regression (C = 1.0)" in methods(classifier={"kind": "logistic"})
    assert "Ledoit-Wolf shrinkage." in methods(classifier={"kind": "lda"})
    assert "order" not in methods() and "order = 5" in methods(bandpass=[8, 30])


@pytest.mark.parametrize(
    ("grid", "unused", "said"),
    [
        ({"noise_std": [0.1, 0.3]}, "noise_std = 0.2", "noise_std = 0.1 and 0.3."),
        ({"classifier.C": [1, 2]}, "C = 3", "(kernel = rbf)"),
        ({"select.imfs": [[2], [1, 2]]}, "imfs = [1]", "select.imfs = [2] and [1, 2]."),
        ({"method": ["emd", "memd"]}, "noise-assisted", "decomposed by one of the choices"),
        ({"bandpass": [[4, 8], [8, 13]]}, "stft", "band-passed with one of the choices"),
        ({"features.2.bands": [[[4, 8]], [[5, 9]]]}, "[[8, 13]]", "common spatial patterns"),
    ],
)
def test_the_methods_give_a_swept_key_only_its_swept_values(grid, unused, said):
    assert unused in methods()
    assert unused not in methods(grid) and said in methods(grid)


def test_a_sweep_has_its_confusion_matrix_and_wide_tables_are_split(tmp_path):
    for seed in range(2):
        write_edf(tmp_path / "data" / f"S{seed}.edf", seed=seed)
    plain = {"features": {"kind": "csp"}, "classifier": {"kind": "lda"}}
    study = {
        "data": DATA,
        "pipelines": {f"p{i}": plain for i in range(8)},
        "evaluate": {"kind": "leave_one_out"},
        "sweep": {"p0": {"bandpass": [[8, 13], [30, 40]]}},
    }
    run_here(study, tmp_path / "data", tmp_path / "out")
    contents = contents_of(tmp_path / "out")
    [swept] = [table for table in confusion_matrices(contents) if table.title.startswith("p0")]
    shown = comparison_table(contents).query("pipeline == 'p0'")["balanced_accuracy"].mean()
    assert (float(swept.rows[0][1]) + float(swept.rows[1][2])) / 200 == pytest.approx(
        shown, abs=1e-3
    )

    write_report(contents, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert max(row.count("<th>") for row in re.findall("<tr>.*", page)) == 8
    assert "Accuracy in % (continued)" in page and "<th>chance limit</th>" in page
