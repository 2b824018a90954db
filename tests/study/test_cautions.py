"""Settings that have no effect, and channels that would spoil others, are named."""

import pytest

from gpuemd._shipped import shipped
from gpuemd.study.plan import make_plan
from gpuemd.study.spec import load_study
from tests.support.signals import eeg_like
from tests.support.studies import DATA, STUDY, gpuemd_command, parse, write_fif

CSP = '{ kind = "csp", n_pairs = 1 }'


def test_the_command_warns_of_a_key_that_is_ignored(data, out, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.replace('"svm"', '"lda", C = 2'))
    said = gpuemd_command("run", tmp_path / "study.toml", "--data", data, "--out", out, "--dry-run")
    assert "warning: pipelines.na_memd.classifier: C is ignored, because kind 'lda'" in said


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"svm"', '"logistic", kernel = "rbf"', "classifier: kernel is ignored"),
        ("n_splits = 5", "kind = 'k_fold'", "evaluate: test_size is ignored"),
        ("test_size = 4", "kind = 'leave_one_out'", "evaluate: n_splits is ignored"),
        ("[8, 30]", "{ kind = 'stft', band = [8, 30], order = 3 }", "bandpass: order is ignored"),
        ("[8, 30]", "[8, 30]\nkeep_imfs = false", "keep_imfs is ignored"),
        (CSP, "{ kind = 'acsp', pairs = [['C3', 'C4']] }", "features: pairs is ignored"),
        (CSP, "{ kind = 'tangent_space', window = [0, 3] }", "window from 0 to 3 s reaches past"),
        (CSP, "{ kind = 'multiscale_entropy', tolerance = 1 }", "even white noise has an entropy"),
        ("imfs = [2, 3]", "kind = 'optimistic_search'", "even noise scores above"),
    ],
)
def test_each_setting_is_named(data, old, new, words):
    assert old in STUDY and not make_plan(parse(STUDY), data).warnings
    warnings = make_plan(parse(STUDY.replace(old, new)), data).warnings
    assert warnings and all(words in warning for warning in warnings)


def test_imfs_of_separate_decompositions_are_not_aligned(data):
    study = DATA + "[pipelines.p]\ndecompose.method = 'emd'\nfeatures.kind = 'asymmetry'"
    misaligned, unused = make_plan(parse(study), data).warnings
    assert "or set aligned = false" in misaligned
    assert "[evaluate] is ignored" in unused


def test_the_shipped_studies_set_nothing_in_vain():
    from gpuemd.study.cautions import warnings_about

    for path in shipped("workflows").glob("*.toml"):
        assert all("optimistic" in warning for warning in warnings_about(load_study(path)))


def test_bad_and_foreign_channels(tmp_path):
    types = ["eeg", "eeg", "eeg", "eog"]
    write_fif(tmp_path / "S_raw.fif", eeg_like(4, 300), [(1, "go")], types=types, bads=["C4"])
    study = "[data]\nfiles = '*.fif'\n{}\n[pipelines.p]\ndecompose.method = '{}'"

    def plan(key, method):
        return make_plan(parse(study.format(key, method)), tmp_path)

    for key, method in [("", "memd"), ("reference = 'average'", "emd")]:
        [warning] = plan(key, method).warnings
        assert "C4 (marked bad), Pz (eog)" in warning
    picked = plan("channels = ['eeg']", "memd")
    assert picked.subjects[0][1].channels == ["C3", "Cz"]
    assert not picked.warnings and not plan("", "emd").warnings
