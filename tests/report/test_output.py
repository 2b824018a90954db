"""The report, the plots and the exported files."""

import io
import re
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import gpuemd
from gpuemd import features, report
from gpuemd.cli.console import show_table
from gpuemd.io.contents import Contents
from gpuemd.io.export import export_imfs, export_table
from gpuemd.io.store import Store
from gpuemd.report.html import write_report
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
        "hilbert": report.plot_hilbert_spectrum(spectrum, 100),
        "synchrony": report.plot_synchrony(features.synchrony_spectrogram(*imfs, 100), 100),
        "erd": report.plot_erd(
            features.erd(spectrum.values, times, (0, 1)), spectrum.frequencies, times
        ),
        "patterns": report.plot_patterns(np.eye(4)[:2], ["C3..", "c4", "Fcz.", "PZ"]),
    }
    for figure in figures.values():
        figure.savefig(io.BytesIO())
    assert np.array_equal(figures["imfs"].axes[2].lines[0].get_ydata(), imfs[0, 1])
    assert [bar.get_height() for bar in figures["asymmetry"].axes[0].patches] == ratios.tolist()
    with pytest.raises(ValueError, match=r"\(imf, time\), got shape"):
        report.plot_imfs(imfs, 100)
