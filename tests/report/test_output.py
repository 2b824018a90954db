"""The report, the plots and the exported files."""

import io
import itertools
import re
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.io import loadmat

import gpuemd
from gpuemd import features, report
from gpuemd.cli.console import show_table
from gpuemd.report.html import write_report
from gpuemd.store.contents import Contents
from gpuemd.store.export import export_imfs, export_table
from gpuemd.store.folder import Store
from tests.support.signals import eeg_like
from tests.support.studies import STUDY, run_here, write_edf

HOSTILE = "=1+1 <img src=x> [bold]$^$ \x1b[31m"


@pytest.fixture(scope="module")
def contents(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    for name in (HOSTILE, "plain"):
        write_edf(folder / "data" / f"{name}.edf", seed=len(name))
    (folder / "data" / "broken.edf").write_bytes(b"")
    study = STUDY.replace("S*/*", "*").replace("subject =", "# ") + "[sweep.na_memd]\nseed = [0, 1]"
    run_here(study, folder / "data", folder / "out")
    shutil.rmtree(folder / "out/na_memd/plain/seed=1/scores")
    return Contents.of(Store.open(folder / "out"))


def test_the_report_of_an_unfinished_store_stands_alone_and_keeps_names_as_text(contents, tmp_path):
    write_report(contents, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    for words in (
        "unfinished",
        "broken.edf does not start",
        "Best point",
        "first trial",
        "mean frequency, Hz",
        "<th>dropped</th>",
        "decomposed by noise-assisted multivariate EMD",
        "&lt;img src=x&gt;",
    ):
        assert words in page
    sources = re.findall(r'<\w+ [^>]*(?:src|href)="?([^">]*)', re.sub('alt=".*?"', "", page))
    assert {source[:10] for source in sources} == {"data:image"}


def test_names_stay_text_in_spreadsheets_and_terminals(contents, tmp_path, capsys):
    export_table(contents, "scores", tmp_path / "s.csv")
    assert set(pd.read_csv(tmp_path / "s.csv")["subject"]) == {f"'{HOSTILE}", "plain"}
    show_table("title", ["subject"], [[HOSTILE]])
    assert "[bold]$^$ \\x1b[31m" in capsys.readouterr().out


def test_features_and_imfs_are_exported(contents, tmp_path):
    with pytest.warns(UserWarning, match="unfinished"):
        stored = gpuemd.open_results(contents.store.root)["na_memd/plain"].sel(seed=1)
    chosen = contents.only(subject="plain", pipeline="na_memd", seed="1")
    export_table(chosen, "features", tmp_path / "f.csv")
    table = pd.read_csv(tmp_path / "f.csv")
    np.testing.assert_allclose(table["value"], stored["covariance"].values.ravel(), rtol=1e-12)
    assert table["feature"][1] == "covariance C3.. Cz.."

    for name in ("i.mat", "i-epo.fif"):
        export_imfs(chosen, tmp_path / name)
    assert np.array_equal(loadmat(tmp_path / "i.mat")["imfs"], stored["imfs"])
    epochs = mne.read_epochs(tmp_path / "i-epo.fif", verbose="error")
    assert np.array_equal(epochs["right"].get_data("Cz.. IMF2")[:, 0], stored["imfs"][1::2, 1, 1])
    with pytest.raises(ValueError, match="choose one set of IMFs"):
        export_imfs(contents, tmp_path / "i.mat")


def test_plots_draw_their_data():
    imfs, times = gpuemd.memd(eeg_like(2, 300)).imfs, np.arange(300) / 100
    spectrum, ratios = features.hilbert_spectrum(imfs[0], 100), features.asymmetry(*imfs, 100)
    figures = {
        "imfs": report.plot_imfs(imfs[0], 100),
        "asymmetry": report.plot_asymmetry(ratios),
        "hilbert": report.plot_hilbert_spectrum(spectrum, 100, smooth=None),
        "synchrony": report.plot_synchrony(
            features.synchrony_spectrogram(*imfs, 100), 100, smooth=None
        ),
        "erd": report.plot_erd(
            features.erd(spectrum.values, times, (0, 1)), spectrum.frequencies, times, smooth=None
        ),
        "patterns": report.plot_patterns(np.eye(4)[:2], ["C3..", "c4", "Fcz.", "PZ"]),
    }
    for figure in figures.values():
        image = io.BytesIO()
        figure.savefig(image)
        image.seek(0)
        assert imread(image)[..., :3].std() > 0.05  # not a blank page

    def drawn(name):
        return figures[name].axes[0].collections[0].get_array().filled(np.nan)

    relative = np.maximum(spectrum.values / spectrum.values.max(), 1e-4)
    np.testing.assert_allclose(10 ** (drawn("hilbert") / 10), relative)
    assert np.array_equal(drawn("synchrony"), features.synchrony_spectrogram(*imfs, 100).values)
    np.testing.assert_array_equal(drawn("erd"), features.erd(spectrum.values, times, (0, 1)))
    # Pattern 1 is C3 alone, on the left of the head, and pattern 2 is C4.
    for panel, side in zip(figures["patterns"].axes[:2], (-1, 1), strict=True):
        scalp = panel.images[0].get_array().filled(np.nan)
        assert np.sign(np.unravel_index(np.nanargmax(scalp), scalp.shape)[1] - 32) == side
    assert np.array_equal(figures["imfs"].axes[2].lines[0].get_ydata(), imfs[0, 1])
    assert [bar.get_height() for bar in figures["asymmetry"].axes[0].patches] == ratios.tolist()
    with pytest.raises(ValueError, match=r"\(imf, time\), got shape"):
        report.plot_imfs(imfs, 100)


def test_the_spectrum_of_each_imf_peaks_at_its_tone():
    tones = np.sin(2 * np.pi * np.outer([30, 5], np.arange(400) / 100)) * [[1], [10]]
    lines = report.plot_imf_spectra(tones, 100).axes[0].lines
    peaks = [line.get_xydata()[line.get_ydata().argmax()] for line in lines]
    np.testing.assert_allclose(peaks, [[30, -20], [5, 0]], atol=1e-9)


def sweep_scores():
    rows = itertools.product(["S1", "S2"], [0.1, 0.2], [0, 1])
    table = pd.DataFrame(rows, columns=["subject", "noise_std", "seed"])
    return table.assign(pipeline="p", accuracy=np.arange(8) / 8, chance_limit=0.6)


def test_every_point_of_a_sweep_has_its_own_bars():
    plain = pd.DataFrame({"subject": ["S1"], "pipeline": "q", "accuracy": 1, "chance_limit": 0.6})
    figure = report.plot_accuracy(pd.concat([sweep_scores(), plain]))
    names = [text.get_text() for text in figure.legends[0].texts]
    heights = dict(
        zip(names, (bars.datavalues for bars in figure.axes[0].containers), strict=False)
    )
    assert heights["p, noise_std=0.2, seed=1"].tolist() == [37.5, 87.5]
    assert (len(heights), heights["q"][0]) == (5, 100)


def test_data_sets_are_apart_and_rows_that_look_alike_are_refused():
    one = sweep_scores().query("seed == 0 and noise_std == 0.1")
    both = pd.concat([one.assign(dataset="a"), one.assign(dataset="b", accuracy=1.0)])
    assert report.plot_accuracy(both).axes[0].containers[0].datavalues.tolist() == [0, 50, 100, 100]
    with pytest.raises(ValueError, match="several rows for S1"):
        report.plot_accuracy(both.drop(columns="dataset"))


def test_a_heat_map_says_what_it_averages():
    panel = report.plot_sweep(sweep_scores(), "noise_std").axes[0]
    assert panel.images[0].get_array().tolist() == [[2.5 / 8, 4.5 / 8]]
    assert panel.get_title("left") == "Mean over subject, seed"


@pytest.mark.parametrize("plot", ["plot_hilbert_spectrum", "plot_synchrony"])
def test_maps_have_the_trials_own_times(plot):
    spectrum, plot = features.hilbert_spectrum(eeg_like(2, 500), 100), getattr(report, plot)
    labels = {"frequency": spectrum.frequencies, "time": np.arange(-100, 400) / 100}
    for figure in (plot(spectrum, 100, start=-1), plot(xr.DataArray(spectrum.values, labels), 100)):
        assert figure.axes[0].get_xlim() == pytest.approx((-1.005, 3.995))


def test_smoothing_has_its_stated_widths_and_keeps_a_level():
    times, hertz, spike = np.arange(201) / 100, np.arange(41.0), np.zeros((41, 201))
    spike[20, 100] = 1

    def drawn(values):
        figure = report.plot_erd(values, hertz, times, smooth=(0.1, 2), log_frequency=True)
        return figure.axes[0].collections[0].get_array().filled(np.nan)

    blurred = drawn(spike)
    assert blurred[[20, 22], [110, 100]] / blurred.max() == pytest.approx(np.exp(-0.5), rel=1e-6)
    holed = np.where(spike, np.nan, 7.0)
    np.testing.assert_allclose(drawn(holed), holed)


@pytest.mark.parametrize(
    "name", ["asymmetry", "hilbert_spectrum", "holospectrum", "imf_spectra", "synchrony"]
)
def test_a_plot_keeps_to_the_axes_that_it_is_given(name):
    left, right = (figure := Figure()).subplots(1, 2)
    result = gpuemd.memd(eeg_like(2, 300), sfreq=100)
    assert getattr(report, f"plot_{name}")(result, ax=right) is figure
    assert right.has_data() and not left.has_data() and not left.get_title("left")


def test_volts_are_labelled_as_microvolts():
    axes = Figure().subplots(2)
    report.plot_imfs(8.8e-5 * np.sin(np.arange(100.0))[None], 100, unit="V", axes=axes)
    assert "µV" in axes[1].get_yticklabels()[0].get_text()
    assert "0" in [label.get_text() for label in axes[1].get_yticklabels()]
    with pytest.raises(ValueError, match="needs 3 axes, got 2"):
        report.plot_imfs(np.ones((2, 9)), 100, axes=axes)


def test_a_wide_table_is_folded_into_80_columns(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    names = [f"pipeline_{i}" for i in range(12)]
    show_table("title", ["subject", *names], [["S1", *range(12)]])
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 80 and set(names) <= set(shown.split())
