"""Every shipped study runs, with fewer splits and members. It finds an effect, and no other."""

import inspect
import re

import numpy as np
import pytest

import gpuemd
from gpuemd._shipped import shipped
from gpuemd.store.contents import Contents
from gpuemd.store.folder import Store
from gpuemd.store.tables import scores_table
from gpuemd.study.stages.kinds import KINDS
from tests.support import layouts
from tests.support.studies import DATA, run_here, write_subjects

SIMULATED = ["auditory_attention", "bci_competition", "ear_eeg", "mental_tasks", "taste"]
REAL = [
    "motor_imagery_best",
    "motor_imagery_comparison",
    "motor_imagery_context",
    "noise_sweep",
    "st_memd",
]

SMALLER = {
    r"\[data.(letter|multiplication|rotation)[^\[]*\n(.+\n)+": "",
    r"n_splits = \d+": "n_splits = 8",
    "test_size = 60": "test_size = 0.3",
    ', "right", "foot"': ', "foot"',
    r"\*\*/S\*": "S007/S*",
    r"n_ensembles = \[.*": "n_ensembles = [1, 2]",
    '"eemd"': '"eemd", n_ensembles = 4',
    '"hammersley"': '"hammersley", n_directions = 16',
    '"st_memd"': '"st_memd", embedding_dim = 3, n_directions = 16',
}


def small(name):
    text = (shipped("workflows") / f"{name}.toml").read_text()
    for pattern, replacement in SMALLER.items():
        text = re.sub(pattern, replacement, text)
    return text.replace('kind = "leave_one_out"', 'kind = "k_fold"')


def accuracies(text, data, out):
    run_here(text, data, out)
    return scores_table(Contents.of(Store.open(out))).groupby("pipeline")["accuracy"].mean()


def test_no_study_is_left_out():
    tested = {*SIMULATED, *REAL, "ssvep", "motor_imagery"}  # the last by the command's own test
    assert {path.stem for path in shipped("workflows").glob("*.toml")} == tested


@pytest.mark.parametrize("name", SIMULATED)
@pytest.mark.parametrize("effect", [2, 0])
def test_a_planted_effect_is_found_and_none_is_invented(name, effect, tmp_path):
    getattr(layouts, name)(tmp_path / "data", effect)
    found = accuracies(small(name), tmp_path / "data", tmp_path / "out")
    # With 20 to 40 trials, a null score has a spread of about 0.1.
    assert found.min() > 0.8 if effect else found.max() < 0.75, found


@pytest.mark.parametrize("name", REAL)
def test_motor_imagery_of_a_good_subject_and_of_shuffled_labels(name, real_data, tmp_path):
    text, place = small(name), (real_data / "eegmmidb", tmp_path / "out")
    assert accuracies(text, *place).median() > 0.85
    shuffled = [
        text.replace("[evaluate]", f"[evaluate]\nshuffle_labels = true\nseed = {i}")
        for i in range(3)
    ]
    null = sum(accuracies(text, *place) for text in shuffled) / 3
    assert null.filter(regex="^(?!.*optimistic)").max() < 0.65, null  # the spread is about 0.05


def test_ssvep(real_data, tmp_path):
    assert (
        accuracies(small("ssvep"), real_data / "ssvep_exoskeleton", tmp_path).min() > 0.6
    )  # of three


def test_every_feature_is_a_stage(tmp_path):
    options = {
        "bands": "[[8, 13], [14, 30]]",
        "band": "[8, 30]",
        "baseline": "[0, 0.3]",
        "frequencies": "[12]",
        "target": "'C3'",
    }
    tables = [
        ", ".join(
            [
                f"kind = '{kind}'",
                *(
                    f"{k} = {v}"
                    for k, v in options.items()
                    if k in inspect.signature(function).parameters
                ),
            ]
        )
        for kind, function in KINDS.items()
    ]
    features = ", ".join(f"{{ {table} }}" for table in tables)
    text = DATA + f"[pipelines.p]\ndecompose = {{ method = 'bemd' }}\nfeatures = [{features}]\n"
    for method in ("lmd", "complex_lmd", "st_memd"):
        text += f"[pipelines.{method}]\ndecompose = {{ method = '{method}', max_imfs = 2 }}\n"
    run_here(text, write_subjects(tmp_path / "data", 1), tmp_path / "out")
    tree = gpuemd.open_results(tmp_path / "out")
    assert set(KINDS) <= set(tree["p/S1"].data_vars)
    imfs = tree["p/S1"]["imfs"].values
    expected = gpuemd.features.asymmetry(imfs[:, ::2], imfs[:, 1::2], 100, [(8, 13), (14, 30)])
    np.testing.assert_allclose(tree["p/S1"]["asymmetry"], expected)
    assert np.array_equal(
        tree["lmd/S1"]["envelopes"], gpuemd.lmd(tree["trials/S1"]["signal"], max_imfs=2).envelopes
    )
