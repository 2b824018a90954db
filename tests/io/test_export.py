"""A file has the format that its name says, and a FIF file has what MNE needs."""

import mne
import numpy as np
import pandas as pd
import pytest

from gpuemd.cli.results import export, report
from tests.support.signals import eeg_like
from tests.support.studies import run_here, write_fif

STUDY = """
[data]
files = ["*.fif"]
subject = "S"
events = ["a", "b"]
window = [-0.5, 1]

[pipelines.p]
channels = ["Pz", "C4", "C3"]
decompose = { method = "emd", max_imfs = 2 }
features = { kind = "csp" }
classifier = { kind = "lda" }
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The store, and its two runs as MNE joins them."""
    folder, runs = tmp_path_factory.mktemp("export"), []
    for i in range(2):
        path, cues = (
            folder / f"data/S{i}_raw.fif",
            [(1.25 + i + 2 * k, "ab"[k % 2]) for k in range(6)],
        )
        types = ["eeg", "eeg", "eeg", "eog"]
        raw = write_fif(path, eeg_like(4, 1500, seed=i), cues, 100, types, ["C4"], first_sample=70)
        places = {"C3": [-0.06, 0, 0.06], "C4": [0.06, 0, 0.06], "Cz": [0, 0, 0.1]}
        fiducials = [0, 0.1, 0], [-0.08, 0, 0], [0.08, 0, 0]
        raw.set_montage(mne.channels.make_dig_montage(places, *fiducials, coord_frame="head"))
        raw.save(path, overwrite=True, verbose="error")
        runs.append(raw)
    run_here(STUDY, folder / "data", folder / "out")
    return folder / "out", mne.concatenate_raws(runs, verbose="error")


@pytest.mark.parametrize(
    ("name", "table"),
    [
        *((name, None) for name in ("imfs.bdf", "scores.xlsx", "s.parquet")),
        ("scores.mat", "scores"),
        ("imfs.csv", "imfs"),
    ],
)
def test_a_format_that_cannot_be_written_is_refused(study, tmp_path, name, table):
    with pytest.raises(ValueError, match=f"cannot write .* to {name}"):
        export(study[0], tmp_path / name, table)
    assert not list(tmp_path.iterdir())


def test_the_report_is_written_only_as_html(study, tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.html"):
        report(study[0], tmp_path / "report.pdf")


@pytest.mark.parametrize(
    ("name", "separator"), [("s.TSV", "\t"), ("s.tsv.gz", "\t"), ("s.csv.gz", ",")]
)
def test_tables_have_the_separator_of_their_name(study, tmp_path, name, separator):
    export(study[0], tmp_path / name)
    assert pd.read_csv(tmp_path / name, sep=separator)["n_trials"].tolist() == [12]


@pytest.mark.parametrize("name", ["imfs-epo.fif", "imfs-epo.fif.gz"])
def test_fif_keeps_types_montage_bads_and_onsets(study, tmp_path, name):
    store, raw = study
    export(store, tmp_path / name)
    epochs = mne.read_epochs(tmp_path / name, verbose="error")
    assert epochs.get_channel_types() == ["eog"] * 3 + ["eeg"] * 6
    assert epochs.info["bads"] == ["C4 IMF1", "C4 IMF2", "C4 residue"]
    found, expected = (inst.get_montage().get_positions() for inst in (epochs, raw))
    np.testing.assert_allclose(found["ch_pos"]["C3 IMF2"], expected["ch_pos"]["C3"], atol=1e-7)
    np.testing.assert_allclose(found["nasion"], expected["nasion"], atol=1e-7)
    assert np.array_equal(epochs.events, mne.events_from_annotations(raw, verbose="error")[0])
    assert epochs.tmin == -0.5
