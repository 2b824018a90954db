"""A result knows its input, and goes back to it."""

import inspect
import pickle

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import gpuemd
from gpuemd import features, report
from tests.support.signals import ALL_METHODS, assert_close, eeg_like, input_for
from tests.support.studies import write_edf

QUICK = {"stop": gpuemd.FixedSifts(2), "max_imfs": 3}


@pytest.fixture
def raw():
    names, types = ["C3", "EOG", "Cz", "C4", "STI"], ["eeg", "eog", "eeg", "eeg", "stim"]
    x = 1e-6 * eeg_like(5, 1400)
    raw = mne.io.RawArray(x, mne.create_info(names, 100, types), 300, verbose="error")
    raw.info["bads"] = ["Cz"]
    raw.set_montage(mne.channels.make_standard_montage("biosemi64"))
    return raw.set_annotations(mne.Annotations([1, 9], [0, 0.5], ["cue", "note"]))


@pytest.fixture
def epochs(raw):
    events = np.array([[400 + 200 * i, 0, 1 + i % 2] for i in range(6)])
    names, metadata = {"hand/left": 1, "hand/right": 2}, pd.DataFrame({"rt": np.arange(6.0)})
    return mne.Epochs(
        raw, events, names, -0.5, 1, baseline=None, metadata=metadata, verbose="error"
    )


@pytest.mark.parametrize("kind", ["raw", "epochs", "evoked"])
def test_an_mne_object_comes_back_with_only_the_picked_channels_changed(raw, epochs, kind):
    given = {"raw": raw, "epochs": epochs, "evoked": epochs.average(picks="all")}[kind]
    result = gpuemd.memd(given, picks=["C4", "C3"], **QUICK)
    before = given.copy()
    (given if kind == "evoked" else given.load_data()).pick(
        ["EOG"]
    )  # which must not reach the result
    assert type(result.imfs) is np.ndarray
    assert (result.channels, result.units, result.sfreq) == (["C4", "C3"], ["V", "V"], 100)
    assert np.array_equal(result.times, before.times)

    cleaned, expected = result.to_mne(exclude=[1]), before.get_data(range(5)).copy()
    expected[..., [3, 0], :] -= result.imfs[..., 0, :]
    assert type(cleaned) is type(before)
    assert_close(cleaned.get_data(range(5)), expected, 1e-12)
    assert not mne.utils.object_diff(cleaned.info, before.info)
    if kind != "evoked":
        assert list(cleaned.annotations.description) == ["cue", "note"]
    if kind == "epochs":
        assert np.array_equal(cleaned.events, before.events) and cleaned.metadata.equals(
            before.metadata
        )


def test_trials_and_channels_can_be_chosen_and_still_go_back(epochs):
    result = gpuemd.memd(epochs, picks="eeg", **QUICK)
    for key, rows in ((1, [1]), (slice(4, None), [4, 5]), ([5, 0], [5, 0]), ("left", [0, 2, 4])):
        part = result[key].pick("C4")
        assert np.array_equal(part.imfs, result.imfs[key if key != "left" else rows, 1])
        assert part.n_imfs.size == len(rows)
        back = part.to_mne(imfs=2)
        assert back.metadata["rt"].tolist() == rows
        assert np.array_equal(back.get_data("C4")[:, 0], result.imfs[rows, 1, 1])
        assert np.array_equal(back.get_data("C3"), epochs.get_data("C3")[rows])
        assert np.ravel(part.to_xarray()["trial"]).tolist() == rows
    assert len(list(result)) == 6 and len(result[result.labels == "hand/right"].imfs) == 3
    with pytest.raises(KeyError, match="no trial has the label 'foot'"):
        result["foot"]
    assert "hand/left (3)" in result._repr_html_() and "mean_frequency" in result._repr_html_()


def test_a_pair_of_channels_goes_back_as_two(epochs):
    result = gpuemd.bemd(epochs, picks=["C4", "C3"], **QUICK)
    assert result.channels == ["C4/C3"]
    assert_close(result.to_mne().get_data(), epochs.get_data(), 1e-12)
    assert np.array_equal(result[2].to_mne(imfs=1).get_data("C3")[0], result.imfs[2, :, 0].imag)


def test_recordings_and_their_trials_become_raw_and_epochs(tmp_path):
    recording = gpuemd.read(write_edf(tmp_path / "a.edf")).rereference().pick(["C4", "C3"])
    recording = pickle.loads(pickle.dumps(recording))
    back = gpuemd.emd(recording, picks="C3", **QUICK).to_mne()
    assert back.ch_names == ["C4", "C3"]
    assert_close(back.get_data(), recording.data, 1e-12)
    assert [
        (round(100 * a["onset"]), a["description"]) for a in back.annotations
    ] == recording.events

    trials = pickle.loads(pickle.dumps(recording.trials({"T1": "left", "T2": "right"}, (-0.2, 1))))
    data, labels, times, _ = trials
    result = pickle.loads(pickle.dumps(gpuemd.memd(trials, **QUICK)))
    assert (result.channels, result.units, list(result.labels)) == (
        ["C4", "C3"],
        ["V"] * 2,
        list(labels),
    )
    back = result["right"].to_mne()
    assert back.events[:, 0].tolist() == [at for at, label in recording.events if label == "T2"]
    assert_close(back.get_data(), data[1::2], 1e-12)
    assert_close(back.times, times, 1e-12)


def test_a_recording_of_a_table_can_be_pickled(tmp_path):
    (tmp_path / "a.csv").write_text(
        "a,b\n" + "".join(f"{np.sin(i)},{np.cos(i)}\n" for i in range(50))
    )
    recording = gpuemd.read(tmp_path / "a.csv", sfreq=10)
    assert np.array_equal(pickle.loads(pickle.dumps(recording)).data, recording.data)
    assert gpuemd.emd([recording] * 3).residue.shape == (3, 2, 50), "equal ones are one batch"


@pytest.mark.parametrize(
    ("index", "sfreq"),
    [
        (pd.date_range("2020-01-01", periods=200, freq="4ms", tz="UTC"), 250),
        (pd.to_timedelta(np.arange(200) * 20, "ms"), 50),
        (pd.Index(np.arange(200) / 160, name="time"), 160),
        (pd.Index(np.arange(200) / 160), None),
        (pd.Index(np.r_[:100, 150:250] / 160, name="time"), None),
        (pd.RangeIndex(200), None),
    ],
)
def test_a_table_gives_its_columns_and_only_a_clear_clock(index, sfreq):
    table = pd.DataFrame(eeg_like(2, 200).T, index, ["a", "b"])
    result = gpuemd.emd(table, **QUICK)
    assert (result.channels, result.sfreq, gpuemd.emd(table["a"]).sfreq) == (
        ["a", "b"],
        sfreq,
        sfreq,
    )
    assert np.array_equal(result["b"].imfs, result.imfs[1])
    assert gpuemd.emd(table, sfreq=7, **QUICK).sfreq == 7


def test_xarray_keeps_its_axes_and_labels():
    coords = {"channel": ["a", "b"], "time": ("time", np.arange(100) * 4.0 - 40, {"units": "ms"})}
    x = xr.DataArray(eeg_like(100, 2, 3), coords, ["time", "channel", "run"], attrs={"units": "uV"})
    x = x.assign_coords(day=("run", [5, 6, 7]))
    for method in (gpuemd.emd, gpuemd.memd, gpuemd.lmd):
        result = method(x)
        found = result.to_xarray()
        assert (result.sfreq, result.units, found["day"].values.tolist()) == (
            250,
            ["uV"] * 2,
            [5, 6, 7],
        )
        assert found["time"][0] == -0.04 and found["imf"][0] == 1
        assert_close((found["imfs"].sum("imf") + found["residue"]).transpose(*x.dims), x, 1e-12)
        assert np.array_equal(result.pick("b").imfs, found["imfs"].sel(channel="b"))


def test_a_plain_array_takes_a_rate_and_says_what_it_assumes(raw):
    x = eeg_like(3, 2, 100)
    with pytest.warns(UserWarning, match="all are EEG"):
        assert_close(gpuemd.emd(x, sfreq=50).to_mne().get_data(), x, 1e-12)
    for use in (lambda r: r.to_mne(), features.hilbert_spectrum, report.plot_imf_spectra):
        with pytest.raises(ValueError, match="Pass sfreq="):
            use(gpuemd.emd(x))
    with pytest.raises(ValueError, match="sampled at 100 Hz"):
        gpuemd.emd(raw, sfreq=50)


def test_reconstruct_counts_from_one():
    result = gpuemd.emd(eeg_like(2, 100), **QUICK)
    imfs, residue = result.imfs, result.residue.copy()
    assert np.array_equal(result.reconstruct([2, 3]), imfs[:, 1] + imfs[:, 2])
    assert np.array_equal(result.reconstruct(2, residue=True), residue + imfs[:, 1])
    assert np.array_equal(result.reconstruct(exclude=[1, 2]), residue + imfs[:, 2])
    assert np.array_equal(result.residue, residue)
    for number in (0, 4):
        with pytest.raises(ValueError, match="count from 1, and there are 3"):
            result.reconstruct([number])


def made_of(*rows, sfreq=100):
    counts = np.zeros(rows[0].shape[:-1], int)
    known = gpuemd.emd(np.zeros_like(rows[0]), sfreq=sfreq)._origin
    return gpuemd.Decomposition(
        np.stack(rows[:-1], -2), rows[-1], counts, counts, counts, "", _origin=known
    )


def test_the_summary_has_the_closed_form_of_planted_tones():
    t = np.arange(2000) / 100
    modulated = (1 + np.cos(2 * np.pi * 2 * t)) * np.cos(2 * np.pi * 20.3 * t)
    table = made_of(modulated, 3 * np.cos(2 * np.pi * 4.37 * t), 0 * t, 5 + 0 * t).summary()
    # Each side band, 2 Hz away, has a sixth of the power.
    assert_close(table.iloc[0, :3], [20.3, 2 / np.sqrt(3), 0.75 / 5.25], 1e-4)
    np.testing.assert_allclose(table.iloc[1], [4.37, 0, 4.5 / 5.25, 1], atol=2e-3)
    assert table.iloc[2:, :2].isna().all(axis=None) and not table.iloc[2:, 2:].any(axis=None)


def test_the_summary_of_white_noise_is_flat_and_agrees_with_scipy():
    noise = np.random.default_rng(0).standard_normal((200, 500)) * np.logspace(-9, 9, 200)[:, None]
    table = made_of(noise, 0 * noise).summary()
    np.testing.assert_allclose(table.iloc[0, :2], [25, 50 / np.sqrt(12)], rtol=0.01)
    noise -= np.average(noise, axis=1, weights=signal.get_window("hann", 500))[:, None]
    frequencies, power = signal.periodogram(noise, 100, "hann", detrend=False)
    assert table.iloc[0, 0] == pytest.approx(np.mean(power @ frequencies / power.sum(axis=1)))


def test_the_summary_tells_whether_max_imfs_left_oscillations():
    x = eeg_like(4, 500)
    shares = [gpuemd.emd(x, max_imfs=n).summary().loc["residue", "oscillating"] for n in (2, None)]
    assert shares == [1, 0]


ARGUMENTS = {"band": (5, 30), "bands": [(5, 30)], "frequencies": [10], "baseline": (-0.5, 0)}


@pytest.mark.parametrize("name", features.__all__)
def test_every_feature_takes_a_result_in_place_of_its_arrays(epochs, name):
    result, function = gpuemd.memd(epochs, picks="eeg", **QUICK), getattr(features, name)
    imfs, x = result.imfs, epochs.get_data(["C3", "C4"])
    power = np.mean(np.abs(signal.hilbert(imfs)) ** 2, axis=0)
    spelt_out = {"imfs": imfs, "x": imfs, "a": imfs[:, 0], "b": imfs[:, 1], "sfreq": 100}
    spelt_out |= {"z": imfs[:, 0] + 1j * imfs[:, 1], "residue": result.residue, "power": power}
    spelt_out |= {"times": epochs.times, "spectrum": features.marginal_spectrum(imfs, 100).values}
    spelt_out |= {"matrix": features.channel_correlation(imfs.swapaxes(1, 2))}
    spelt_out |= (
        {"x": imfs.swapaxes(1, 2)} if name in ("channel_correlation", "band_correlation") else {}
    )
    required = [
        k for k, p in inspect.signature(function).parameters.items() if p.default is p.empty
    ]
    given = [(ARGUMENTS | {"target": x})[key] for key in required if key not in spelt_out]
    if name == "reconstruction_error":
        found, expected = function(x, result), function(x, imfs, result.residue)
    else:
        found = function(result, *given)
        expected = function(*(spelt_out[k] for k in required if k in spelt_out), *given)
    for one, other in zip(
        *(v if isinstance(v, tuple) else [v] for v in (found, expected)), strict=True
    ):
        np.testing.assert_allclose(np.asarray(one, float), np.asarray(other, float), rtol=1e-9)
    if "b" in required:
        np.testing.assert_equal(function(result.pick("C3"), result.pick("C4"), *given), found)


def test_a_rate_may_still_be_given_with_a_result():
    x = eeg_like(200)
    expected = features.marginal_spectrum(gpuemd.emd(x).imfs, 100, 2)
    for arguments in (
        (gpuemd.emd(x), 100, 2),
        (gpuemd.emd(x, sfreq=100), 100, 2),
        (gpuemd.emd(x, sfreq=100), 2),
    ):
        np.testing.assert_equal(features.marginal_spectrum(*arguments), expected)


def test_every_plot_of_signals_takes_a_result(epochs):
    result = gpuemd.memd(epochs, picks="eeg", **QUICK)
    panels = result.plot(trial=3, channel="C4").axes
    assert panels[0].get_title("left") == "C4, trial 3, hand/right"
    assert_close(panels[1].lines[0].get_xdata(), epochs.times, 1e-12)
    assert np.array_equal(panels[1].lines[0].get_ydata(), result.imfs[3, 1, 0])
    assert gpuemd.emd(eeg_like(100)).plot().axes[-1].get_xlabel() == "Time (samples)"
    for name, options, title in (
        ("imfs", {}, "C3, trial 0, hand/left, the first of 12 signals"),
        ("imf_spectra", {}, "Mean of 12 signals"),
        ("hilbert_spectrum", {}, "Mean of 12 signals"),
        ("erd", {"baseline": (-0.5, 0)}, "Mean of 12 signals"),
        ("synchrony", {}, "Mean of 6 signals"),
        ("asymmetry", {}, "Mean of 6 signals"),
    ):
        assert getattr(report, f"plot_{name}")(result, **options).axes[0].get_title("left") == title


@pytest.mark.parametrize("name", ALL_METHODS)
def test_a_list_of_unequal_signals_and_a_progress_bar_change_no_bit(name, capsys):
    options = {"n_ensembles": 2} if name in ("eemd", "ceemdan") else {}
    method, batch = getattr(gpuemd, name), input_for(name, eeg_like(3, 2, 120))
    whole, short = method(batch, **options), method(batch[..., :90], **options)
    found = method(
        [batch[0], batch[1, ..., :90], batch[2]], sfreq=10, progress=True, n_threads=1, **options
    )
    for result, expected in zip(found, (whole[0], short[1], whole[2]), strict=True):
        n_imfs = result.imfs.shape[-2]
        assert np.array_equal(result.imfs, expected.imfs[..., :n_imfs, :]) and result.sfreq == 10
        assert np.array_equal(result.residue, expected.residue)
    assert f"{whole.n_imfs.size}/{whole.n_imfs.size}" in capsys.readouterr().err


def test_mistakes_in_a_list_name_the_item():
    with pytest.raises(ValueError, match=r"items 1 of the list: .* nan"):
        gpuemd.emd([np.ones(5), np.full(6, np.nan)])
    with pytest.raises(ValueError, match="channels of a multivariate method must have one length"):
        gpuemd.memd([np.ones(5), np.ones(6)])


def test_a_result_of_jax_arrays_stays_one(quick_compiles):
    import jax.numpy as jnp

    result = gpuemd.emd(jnp.asarray(eeg_like(3, 60)), sfreq=10, backend="cpu", **QUICK)
    part = result[[2, 0]].reconstruct(exclude=1)
    assert isinstance(part, jnp.ndarray) and part.dtype == np.float64
    assert_close(
        part,
        result.to_xarray()["imfs"][[2, 0], 1:].sum("imf") + np.asarray(result.residue)[[2, 0]],
        1e-12,
    )
