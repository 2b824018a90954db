"""Continuous mode from the command line, on real EEG."""

import mne
import numpy as np

import gpuemd
from tests.support.signals import assert_close
from tests.support.slurm import wait_until
from tests.support.studies import gpuemd_command, started, write_fif

STUDY = """
[data]
files = "night_raw.fif"
continuous = true
[pipelines.emd]
decompose = { method = "emd" }
[pipelines.eemd]
decompose = { method = "eemd", n_ensembles = 4 }
[pipelines.na_memd]
decompose = { method = "na_memd", n_directions = 8 }
"""


def test_a_killed_run_resumes_to_the_result_of_one_call(tmp_path, real_data):
    files = sorted((real_data / "eegmmidb").glob("S*/*.edf"))[:6]
    x = np.hstack([gpuemd.read(file).data[8:10] for file in files])
    x[:, 30_000:36_000] = 0
    write_fif(tmp_path / "night_raw.fif", x, [(1, "T1")], sfreq=32)  # so pieces of 32,768 samples
    (tmp_path / "study.toml").write_text(STUDY)
    out = tmp_path / "out.zarr"
    run = "run", tmp_path / "study.toml", "--data", tmp_path, "--out", out
    with started(*run, "--workers", "2"):
        wait_until(lambda: any(out.glob("*/*/decomposition-*")), "the first piece")
    assert len(list(out.glob("*/*/measures-*"))) < 12
    assert "largest disagreement" in gpuemd_command(*run, "--workers", "1")

    fixed = {"stop": gpuemd.FixedSifts(10), "max_imfs": 5}
    for name, more in {
        "emd": {},
        "eemd": {"n_ensembles": 4},
        "na_memd": {"n_directions": 8},
    }.items():
        whole = getattr(gpuemd, name)(x, **fixed, **more)
        node = gpuemd.open_results(out)[f"{name}/night_raw"]
        assert node.sizes["piece"] == 4
        assert_close(node["imfs"][0], whole.imfs, 1e-9, x.std())

    clean = tmp_path / "clean.edf"
    assert "choose one set" in gpuemd_command(
        "export", out, "--imfs", "2,3", "--out", clean, status=2
    )
    gpuemd_command("export", out, "--pipeline", "na_memd", "--imfs", "2,3", "--out", clean)
    found = mne.io.read_raw(clean, verbose="error").get_data()[:, : x.shape[1]]
    assert_close(found, whole.reconstruct([2, 3]), 2**-15)


def test_a_dry_run_of_decompose_writes_nothing(tmp_path, real_data):
    file, out = real_data / "eegmmidb/S007/S007R04.edf", tmp_path / "out"
    said = gpuemd_command(
        "decompose", file, "--method", "emd", "--continuous", "--dry-run", "--out", out
    )
    assert all(
        words in said for words in ("7 IMFs at 160 Hz", "notch = 60", "2.1 min of recording")
    )
    assert not out.exists()
