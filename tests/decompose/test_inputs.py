"""Tables, labelled arrays and MNE objects: which axis is time, and which channels are taken."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpuemd
from gpuemd import features
from gpuemd.decoding import CSP
from tests.support.signals import ALL_METHODS, METHODS, assert_close, assert_same, eeg_like
from tests.support.studies import write_fif

X = eeg_like(5, 200)
NAMES = ["C3", "C4", "Cz", "Pz", "Fp1"]
TYPES = ["eeg"] * 4 + ["eog"]


@pytest.fixture
def raw(tmp_path):
    return write_fif(tmp_path / "a_raw.fif", X, [(1, "go")], types=TYPES, bads=["C4"])


@pytest.fixture(params=["raw", "epochs", "recording"])
def marked(request, raw, tmp_path):
    """An input with one bad channel and one EOG channel."""
    if request.param == "epochs":
        return mne.EpochsArray(X[None], raw.info, verbose="error")
    return raw if request.param == "raw" else gpuemd.read(tmp_path / "a_raw.fif")


@pytest.mark.parametrize(
    "x",
    [
        pd.DataFrame(X.T, columns=NAMES),
        pd.DataFrame(X.T).astype("Float64"),
        xr.DataArray(X.T, dims=["time", "channel"]),
        xr.DataArray(X.T, dims=["Time", "electrode"]),
    ],
    ids=["table", "nullable", "labelled", "other names"],
)
def test_rows_and_a_dimension_named_time_are_time(x):
    for method in (gpuemd.emd, METHODS["memd"]):
        assert_same(method(x), method(X))
    assert_close(
        features.band_power(x, 100, [(8, 13)]), features.band_power(X, 100, [(8, 13)]), 1e-12
    )


def test_a_dimension_named_channel_is_what_gets_decomposed_together():
    x = eeg_like(6, 3, 100)
    labelled = xr.DataArray(x, dims=["trial", "channel", "time"])
    assert_same(METHODS["memd"](labelled.transpose("channel", "time", "trial")), METHODS["memd"](x))
    y, turned = np.arange(6) % 2, labelled.transpose("trial", "time", "channel")
    assert_close(CSP().fit_transform(turned, y), CSP().fit_transform(x, y), 1e-9)


@pytest.mark.parametrize("shape", [(500, 2), (3, 640, 19), (9760, 64)])
def test_a_plain_array_that_looks_transposed_gets_a_warning(shape):
    with pytest.warns(UserWarning, match=f"only {shape[-1]} samples each") as caught:
        assert gpuemd.emd(eeg_like(*shape), max_imfs=1).residue.shape == shape
        features.band_power(eeg_like(*shape), 100, [(0, 50)])
    assert [warning.filename for warning in caught] == [__file__] * 2


def test_a_wide_table_keeps_its_meaning_with_a_warning():
    with pytest.warns(UserWarning, match=r"more columns \(200\) than rows \(5\)"):
        assert_same(gpuemd.emd(pd.DataFrame(X)), gpuemd.emd(X))


def test_columns_that_are_no_signals():
    table = pd.DataFrame({"time": np.arange(200) / 100, "C3": X[0]})
    with pytest.warns(UserWarning, match="column 'time' of x was taken as a signal"):
        gpuemd.memd(table)
    with pytest.raises(TypeError, match="these columns do not: condition"):
        gpuemd.emd(table.assign(condition="rest"))
    assert_same(gpuemd.emd(table.assign(condition="rest"), picks="c3"), gpuemd.emd(X[:1]))


def test_bad_and_foreign_channels_are_not_mixed_in_silently(marked):
    with pytest.warns(UserWarning, match=r"C4 \(marked bad\), Fp1 \(eog\).*picks='eeg'"):
        found = METHODS["memd"](marked)
    assert np.array_equal(np.squeeze(found.imfs), METHODS["memd"](X).imfs)
    assert gpuemd.emd(marked).residue.shape[-2] == 5  # nothing is mixed, so there is no warning


@pytest.mark.parametrize(
    ("picks", "rows"),
    [
        ("eeg", [0, 2, 3]),
        (["eog"], [4]),
        (["pz", "C4"], [3, 1]),
        ([0, -1], [0, 4]),
        ("all", range(5)),
    ],
)
def test_picks(marked, picks, rows):
    found = METHODS["memd"](marked, picks=picks).imfs
    assert np.array_equal(found.reshape(found.shape[-3:]), METHODS["memd"](X[list(rows)]).imfs)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_every_method_takes_picks(raw, method):
    x = X[[3]] + 1j * X[[0]] if method in ("bemd", "complex_lmd") else X[[3, 0]]
    method, expected = ALL_METHODS[method], ALL_METHODS[method](x)
    assert_same(method(raw, picks=["Pz", "C3"]), expected)
    assert_same(method(X, picks=[3, 0]), expected)
    labelled = xr.DataArray(X, {"channel": NAMES}, ["channel", "time"])
    assert_same(method(labelled, picks=["Pz", "C3"]), expected)


@pytest.mark.parametrize(
    ("picks", "words"),
    [
        ("meg", "no good channel of type meg"),
        (["C33"], "did you mean 'C3'"),
        ([7], "has 5 channels"),
        ([0, -5], "named twice"),
        ([], "names no channel"),
    ],
)
def test_bad_picks_are_named(raw, picks, words):
    with pytest.raises(ValueError, match=words):
        gpuemd.emd(raw, picks=picks)
