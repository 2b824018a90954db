import pytest

from gpuemd.study.plan import make_plan
from gpuemd.study.spec import load_study
from tests.support.studies import DATA, STUDY, parse, write_edf


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("window", "windw", "data: unknown key 'windw'; did you mean 'window'"),
        ("[evaluate]", "[evalute]", "did you mean 'evaluate'"),
        ("n_pairs", "npairs", "pipelines.na_memd.features.*did you mean 'n_pairs'"),
        ("n_directions", "n_direction", "decompose: na_memd has no.*did you mean 'n_directions'"),
        ('"na_memd",', '"namemd",', "did you mean 'na_memd'"),
        ("n_directions = 8", "noise_std = -1", "noise_std must be at least 0"),
        ("n_directions = 8", "seed = 'one'", "seed must be an integer"),
        ("n_directions = 8", "stop = 'FixedSift(3)'", "kind of stop must be one of"),
        ("n_directions = 8", "stop = '1 +'", "stop must be like"),
        ("[2, 3]", "[0, 1]", "imfs.0: input should be greater than 0"),
        ("[2, 3]", "[2, 9]", "IMF 9 is named, and the method gives 5"),
        ("[8, 30]", "[8, 60]", "butterworth: a band must .* 50 Hz"),
        ("[0.0, 1.0]", "[1.0, 0.0]", "window must end after it starts"),
        ("n_splits = 5", "n_splits = true", "n_splits cannot be true"),
        ("n_splits = 5", "n_splits 5", "not valid TOML.*line 9"),
        ("test_size = 4", "test_size = 11", "too few of the 12 trials"),
        (', T2 = "right"', "", "data.events must give two"),
        ("T2 =", "T7 =", "no file has a trial of 'T7'; S1/run.edf holds 'T1', 'T2'"),
        ("*.edf", "*.bdf", r"nothing matches 'S\*/\*.bdf'.*holds S1, S2"),
        ("'S\\d+'", "'P\\d+'", "is not found in the path 'S1/run.edf'"),
        ("'S\\d+'", "'S('", "not a regular expression"),
        ("[data]", "[data]\nchannels = ['C33']", "no channel 'C33'; did you mean 'C3'"),
    ],
)
def test_mistakes_are_named_before_any_work(tmp_path, data, old, new, words):
    assert old in STUDY
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(ValueError, match=words):
        make_plan(load_study(tmp_path / "study.toml"), data)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_study_files_from_windows(tmp_path, encoding):
    (tmp_path / "study.toml").write_text(STUDY, encoding=encoding, newline="\r\n")
    assert load_study(tmp_path / "study.toml") == parse(STUDY)


def test_equal_work_is_equal_however_it_is_spelt():
    def spelt(arguments):
        return parse(STUDY.replace("n_directions = 8", arguments))

    assert spelt("stop = 'FixedSifts(10)'") == spelt("stop = { kind = 'fixed_sifts' }")
    assert spelt("seed = 0") == spelt("stop = 'Rilling(0.075, 0.75, tolerance=0.075)'")


def test_another_sampling_rate_is_named_or_resampled(data):
    write_edf(data / "S3" / "run.edf", sfreq=128)
    assert "S3: sampled at 128 Hz, unlike the 100 Hz" in make_plan(parse(STUDY), data).notes[0]

    write_edf(data / "S1" / "second.edf", sfreq=128)
    [failure] = make_plan(parse(STUDY), data).failures
    assert "second.edf is sampled at 128 Hz" in failure.reason

    plan = make_plan(parse(STUDY.replace("[data]", "[data]\nresample = 100")), data)
    assert not plan.notes and not plan.failures


def test_a_trial_past_the_end_is_left_out_by_name(data):
    study = DATA.replace("1.0]", "3.5]") + "[pipelines.p]\nbandpass = [8, 30]"
    plan = make_plan(parse(study), data)
    assert "'T2' at 23 s runs past the data" in plan.notes[0]
    assert len(list(plan.subjects[0][1].cuts())) == 11


@pytest.mark.parametrize(
    ("features", "words"),
    [
        ("[]", "at least 1 item"),
        ("{ kind = 'wavform' }", "did you mean 'waveform'"),
        ("{ kind = 'waveform', imfs = [4] }", "IMFs that select leaves out"),
        ("{ kind = 'waveform', window = [3, 4] }", "fewer than 8 samples"),
        ("{ kind = 'tangent_space', band = [8, 70] }", "a band must"),
    ],
)
def test_mistakes_in_features(data, features, words):
    with pytest.raises(ValueError, match=words):
        make_plan(parse(STUDY.replace('{ kind = "csp", n_pairs = 1 }', features, 1)), data)


@pytest.mark.parametrize("method", ["eemd", "ceemdan"])
def test_every_member_counts_toward_the_work(data, method):
    text = STUDY.replace('"na_memd", n_directions = 8', f'"{method}", n_ensembles = 7')
    assert max(task.n_samples for task in make_plan(parse(text), data).tasks) == 7 * 12 * 4 * 100
