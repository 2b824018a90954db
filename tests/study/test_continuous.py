"""Pieces of a recording join into the IMFs that one call gives."""

import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuemd
from gpuemd.decompose.pieces import Moments
from gpuemd.store.tables import measures_table
from gpuemd.study.continuous import defaults
from gpuemd.study.continuous.sifting import SiftTask
from gpuemd.study.plan import make_plan
from tests.support.signals import assert_close, eeg_like
from tests.support.studies import contents_of, parse, run_here, write_fif

FIXED = gpuemd.FixedSifts(10)
X = 1e-5 * eeg_like(2, 19_001)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    """Five pieces of X, with margins as narrow as the method's own need."""
    monkeypatch.setattr(defaults, "piece_length", lambda *_: 4096)
    monkeypatch.setattr(defaults, "LEAST_MARGIN", 64)


def study_of(decompose=None, data=(), **stages):
    stages |= {"decompose": decompose} if decompose else {}
    return {
        "data": {"files": "*.fif", "continuous": True, **dict(data)},
        "pipelines": {"p": stages},
    }


def run(tmp_path, x, study, cues=((1, "T1"),), **options):
    if x is not None:
        write_fif(tmp_path / "a_raw.fif", x, cues)
    run_here(study, tmp_path, tmp_path / "store", **options)
    assert not list((tmp_path / "store/bookkeeping/interim").glob("*"))
    return gpuemd.open_results(tmp_path / "store")["p/a_raw"].to_dataset()


def assert_as_one_call(node, x, method, trial=0, **arguments):
    is_paired = method == "bemd"
    whole = getattr(gpuemd, method)(
        x[0] + 1j * x[1] if is_paired else x, stop=FIXED, sfreq=100, **arguments
    )
    for name in ("imfs", "residue"):
        expected = getattr(whole, name)
        expected = np.stack([expected.real, expected.imag]) if is_paired else expected
        assert_close(node[name][trial, ..., : x.shape[-1]], expected, 1e-9, x.std())


METHODS = [
    ("emd", {}),
    ("eemd", {"n_ensembles": 4, "paired": True, "seed": 3}),
    ("ceemdan", {"n_ensembles": 3}),
    ("masked_emd", {"masks": [30, 11, 4], "n_phases": 2}),
    ("bemd", {"n_directions": 6}),
    ("memd", {"n_directions": 6, "standardize": True}),
    ("na_memd", {"n_directions": 6, "n_ensembles": 2}),
    ("st_memd", {"n_directions": 6, "embedding_dim": 3}),
]


@pytest.mark.parametrize("is_flat", [False, True], ids=["plain", "flat"])
@pytest.mark.parametrize(("method", "arguments"), METHODS)
def test_every_sifting_method_gives_what_one_call_gives(tmp_path, method, arguments, is_flat):
    x, arguments = X + np.array([[0], [1e-3]]), arguments | {"max_imfs": 3}
    if is_flat:  # over two seams, so that one piece sees nothing else
        x[:, 3000:9500] = x[:, 3000:3001]
    node = run(tmp_path, x, study_of({"method": method, **arguments}))
    assert node.sizes["piece"] == 5 and node["imfs"].chunks
    assert_as_one_call(node, x, method, **arguments)
    assert node["seamless"].all() and node.largest_seam_error == node["seam_error"].max() < 1e-9
    assert np.array_equal(node["time"], np.arange(x.shape[-1]) / 100)
    if is_flat and not {"n_ensembles", "masks"} & set(arguments):
        assert node["margin"].max() > 4096


@pytest.mark.parametrize("method", ["eemd", "ceemdan"])
def test_with_predicted_ends_and_oversampling(tmp_path, monkeypatch, method):
    monkeypatch.setattr(defaults, "LEAST_MARGIN", 4096)
    arguments = {"n_ensembles": 2, "max_imfs": 2, "ends": "predict", "oversample": 2}
    assert_as_one_call(
        run(tmp_path, X, study_of({"method": method, **arguments})), X, method, **arguments
    )


def test_every_backend_draws_the_noise_by_absolute_sample(tmp_path, fast_backend):
    x, arguments = X[:1, :8192], {"n_ensembles": 2, "max_imfs": 1}
    node = run(tmp_path, x, study_of({"method": "eemd", **arguments}), backend=fast_backend)
    assert_as_one_call(node, x, "eemd", **arguments)


def test_a_margin_that_is_too_narrow_is_found_and_widened(tmp_path, monkeypatch):
    monkeypatch.setattr(defaults, "first_margin", lambda *_: 320)
    node = run(tmp_path, X, study_of({"method": "emd", "max_imfs": 4}))
    assert node["margin"].min() > 320
    assert_as_one_call(node, X, "emd", max_imfs=4)


def test_a_seam_that_cannot_be_mended_is_stored_as_such(tmp_path, monkeypatch):
    monkeypatch.setattr(defaults, "first_margin", lambda *_: 64)
    monkeypatch.setattr(defaults, "widest_margin", lambda *_: 128)
    x = np.vstack([X[:1], 0 * X[:1] + 3])  # a dead channel needs no margin at all
    node = run(tmp_path, x, study_of({"method": "emd", "max_imfs": 5}))
    assert node["seamless"].any("piece").values.tolist() == [False, True]
    true = np.abs(node["imfs"][0] - gpuemd.emd(x, stop=FIXED, max_imfs=5).imfs).max() / x[0].std()
    assert 0.1 < node.largest_seam_error / true < 10
    assert (
        measures_table(contents_of(tmp_path / "store"))["seam_error"][0] == node.largest_seam_error
    )


def test_real_eeg_with_the_default_sizes(tmp_path, real_data, monkeypatch):
    monkeypatch.undo()
    files = sorted((real_data / "eegmmidb").glob("S*/*.edf"))[:9]
    x = np.hstack([gpuemd.read(file).data[8:10] for file in files])
    x[1, 125_000:140_000] = 0
    write_fif(tmp_path / "a_raw.fif", x, [(1, "T1")], sfreq=160)
    node = run(tmp_path, None, study_of({"method": "emd"}))
    assert (node.sizes["piece"], node.sizes["imf"]) == (2, 7)
    assert_as_one_call(node, x, "emd", max_imfs=7)


def test_the_defaults_are_said_and_inexact_settings_get_a_warning(tmp_path):
    write_fif(tmp_path / "a_raw.fif", X, [(1, "T1")])
    plan = make_plan(parse(study_of({"method": "emd"})), tmp_path)
    assert "FixedSifts(10)" in plan.notes[0] and "7 IMFs at 100 Hz" in plan.notes[1]
    assert not plan.warnings
    for setting in ({"stop": "SNumber(2)"}, {"dtype": "float32"}):
        study = study_of({"method": "emd", "max_imfs": 2, **setting})
        assert "will not join exactly" in make_plan(parse(study), tmp_path).warnings[0]
        node = run(tmp_path, None, study)
        assert not node["seamless"].all() and node.largest_seam_error > 1e-9
        assert_close(node["imfs"].sum("imf") + node["residue"], X[None], 1e-6)


def test_swept_methods_get_fixed_sifts_too():
    for grid in (
        {"method": ["eemd", "emd"]},
        {"decompose": [{"method": "emd"}, {"method": "memd"}]},
    ):
        study = parse(study_of({"method": "eemd"}) | {"sweep": {"p": grid}})
        assert [v.arguments["stop"] for v in study.variants("p")] == ["FixedSifts(10)"] * 2


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (study_of({"method": "lmd"}), "cannot run this method in pieces"),
        (study_of({"method": "na_memd", "skip_imfs": True}), "skip_imfs judges the whole"),
        (study_of(bandpass={"kind": "stft", "band": [8, 13]}), "only the Butterworth"),
        (study_of({"method": "emd"}, {"context": 2}), "drop context"),
        (study_of({"method": "emd"}, {"reject": 2}), "needs events or segment"),
        (study_of({"method": "emd"}, select={"imfs": [8]}), "the method gives 7"),
    ],
)
def test_what_cannot_work_in_pieces_is_refused(tmp_path, study, words):
    with pytest.raises(ValueError, match=words):
        run(tmp_path, X, study)


def test_a_gap_starts_a_new_stretch(tmp_path):
    arguments = {"n_ensembles": 2, "max_imfs": 2}
    cues = [(90.01, "EDGE boundary"), (189.98, "EDGE boundary")]
    node = run(tmp_path, X, study_of({"method": "eemd", **arguments}), cues)
    assert node["onset"].values.tolist() == [0, 90.01, 189.98]
    assert np.isnan(node["imfs"][0, ..., 9001:]).all() and not node["imfs"][2, ..., :3].any()
    # As in any study, a trial has the noise of its place among the subject's trials.
    for trial, x in enumerate((X[:, :9001], X[:, 9001:18_998])):
        expected = gpuemd.eemd(np.stack([x, x]), **arguments).imfs[trial]
        assert_close(node["imfs"][trial, ..., : x.shape[-1]], expected, 1e-9)


def test_filters_leave_no_seams(tmp_path, monkeypatch):
    study = study_of(
        {"method": "emd", "max_imfs": 2},
        {"notch": 30, "resample": 80},
        bandpass=[1, 20],
        channels=["C4"],
    )
    node = run(tmp_path, X + 1e-3, study)
    signal = gpuemd.open_results(tmp_path / "store")["trials/a_raw"]["signal"].values[0]
    assert_as_one_call(
        node, gpuemd.features.butterworth(signal[1:], 80, (1, 20)), "emd", max_imfs=2
    )
    monkeypatch.setattr(defaults, "piece_length", lambda *_: 2**15)
    run(tmp_path, None, study)
    whole = gpuemd.open_results(tmp_path / "store")["trials/a_raw"]["signal"].values[0]
    assert signal.shape == (2, 15_201)
    assert_close(signal, whole, 1e-11, X.std())


def test_features_of_windows_come_from_the_continuous_imfs(tmp_path):
    power = {"kind": "band_power", "bands": [[4, 9]], "per_imf": True}
    emd, imfs = {"method": "emd", "max_imfs": 2}, gpuemd.emd(X, stop=FIXED, max_imfs=2).imfs
    node = run(tmp_path, X, study_of(emd, {"segment": 30}, features=power))
    starts = [*range(0, 18_000, 3000), 16_001]
    assert node["window_onset"].values.tolist() == [start / 100 for start in starts]
    windows = np.stack([imfs[..., start : start + 3000] for start in starts])
    assert_close(node["band_power"], gpuemd.features.band_power(windows, 100, [(4, 9)]), 1e-8)

    other = study_of(emd, {"segment": 20}, features=power)
    assert not any(isinstance(t, SiftTask) for t in run_here(other, tmp_path, tmp_path / "store"))


@pytest.mark.parametrize("kept", [{}, {"keep_imfs": False}, {"scores_only": True}])
def test_windows_around_events_are_classified(tmp_path, kept):
    x, cues = X.copy(), [(3 + 7 * i, f"T{i % 2}") for i in range(26)]
    for onset, _ in cues[::2]:
        x[0, 100 * onset :][:200] += 1e-4 * np.sin(1.5 * np.arange(200))
    stages = {"features": {"kind": "csp", "n_pairs": 1}, "classifier": {"kind": "lda"}, **kept}
    study = study_of(
        {"method": "emd", "max_imfs": 2}, {"events": ["T0", "T1"], "window": [0, 2]}, **stages
    )
    study["pipelines"]["control"] = {
        "bandpass": [20, 30],
        **stages,
        "keep_imfs": not kept.get("scores_only"),
    }
    node = run(tmp_path, x, study | {"evaluate": {"n_splits": 3}}, cues)
    assert node["accuracy"].mean() == 1 and ("imfs" in node) == (not kept)
    assert gpuemd.open_results(tmp_path / "store")["control/a_raw"]["accuracy"].mean() == 1
    assert node["window_label"].values.tolist() == [label for _, label in cues]
    assert any(
        "neighbouring windows" in text for text in make_plan(parse(study), tmp_path).warnings
    )


def test_a_lost_piece_comes_back_with_the_same_bits_and_a_rename_costs_nothing(tmp_path):
    study = study_of({"method": "ceemdan", "n_ensembles": 2, "max_imfs": 2})
    before = run(tmp_path, X, study).load()
    shutil.rmtree(tmp_path / "store/p/a_raw/decomposition-0002")
    with pytest.warns(UserWarning, match="unfinished"):
        assert gpuemd.open_results(tmp_path / "store")["p/a_raw"]["imfs"][..., 9000].isnull().all()
    assert run(tmp_path, None, study).equals(before)
    (tmp_path / "a_raw.fif").rename(tmp_path / "b_raw.fif")
    assert run_here(study, tmp_path, tmp_path / "store") == []


@given(st.lists(st.lists(st.integers(-3, 3), min_size=1, max_size=5), min_size=1, max_size=4))
def test_the_moments_of_pieces_join_into_those_of_the_whole(pieces):
    joined = Moments.joined([Moments.of(np.array([piece])) for piece in pieces])
    whole = Moments.of(np.concatenate(pieces)[None])
    np.testing.assert_allclose(joined.as_lists(), whole.as_lists(), atol=1e-14)
