"""`info`, `init --from`, and a BIDS folder as the data."""

import tomllib

import numpy as np
import pytest
from edfio import Edf, EdfSignal
from typer.main import get_command
from typer.testing import CliRunner

import gpuemd
from gpuemd.cli import app
from gpuemd.study.plan import make_plan
from gpuemd.study.spec import as_study

EMD = {"emd": {"decompose": {"method": "emd"}}}


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def bids(tmp_path):
    root, rng = tmp_path / "bids", np.random.default_rng(0)
    for subject, session in np.ndindex(2, 2):
        folder = root / f"sub-0{subject}" / f"ses-{session}" / "eeg"
        folder.mkdir(parents=True)
        stem = f"sub-0{subject}_ses-{session}_task-hands"
        signals = [
            EdfSignal(rng.normal(size=2400), 100, label=n) for n in ("C3", "Cz", "C4", "VEOG")
        ]
        Edf(signals).write(folder / f"{stem}_eeg.edf")
        rows = [f"{2 * i}\t2\t{'left' if i % 2 else 'right'}\n" for i in range(12)]
        (folder / f"{stem}_events.tsv").write_text("onset\tduration\ttrial_type\n" + "".join(rows))
    (root / "dataset_description.json").write_text("{}")
    (root / "task-hands_channels.tsv").write_text(
        "name\ttype\tstatus\nC3\tEEG\tgood\nCz\tEEG\tbad\nC4\tEEG\tgood\nVEOG\tVEOG\tgood\n"
    )
    return root


def test_a_bids_folder_gives_subjects_sessions_and_bad_channels(bids):
    data = {"channels": ["eeg"], "events": ["left", "right"], "window": [0, 2], "task": "hands"}
    pipelines = {"csp": {"features": {"kind": "csp", "n_pairs": 1}, "classifier": {"kind": "lda"}}}
    study = {"data": data, "pipelines": pipelines, "evaluate": {"kind": "leave_one_session_out"}}
    plan = make_plan(as_study(study), bids)
    found = [(s.name, s.channels, len(list(s.cuts()))) for _, s in plan.subjects]
    assert found == [(name, ["C3", "C4"], 24) for name in ("sub-00", "sub-01")]
    assert not plan.failures
    with pytest.raises(ValueError, match="has the tasks hands, but no 'feet'"):
        make_plan(as_study({"data": {"task": "feet"}, "pipelines": EMD}), bids)
    with pytest.raises(ValueError, match=r"data\.files is missing"):
        make_plan(as_study({"data": {}, "pipelines": EMD}), bids / "sub-00")


def test_init_writes_a_study_that_runs(bids, tmp_path):
    assert invoke("init", "--from", bids, "--out", tmp_path / "s.toml").exit_code == 0
    data = tomllib.loads((tmp_path / "s.toml").read_text())["data"]
    assert data == {"channels": ["C3", "C4"], "events": ["left", "right"], "window": [0, 2]}
    results = gpuemd.run_study(tmp_path / "s.toml", bids, tmp_path / "s.zarr", workers=1)
    assert list(results.scores["subject"]) == ["sub-00", "sub-01"]


def test_info_and_decompose_say_what_was_taken_and_left(tmp_path):
    rows = [f"{i / 100},{np.sin(i)},{90 - i // 50},{int(i == 9)}" for i in range(200)]
    (path := tmp_path / "a.csv").write_text("\n".join(["time,C3,battery,marker", *rows]))
    shown = invoke("info", path).output
    assert all(part in shown for part in ("1: C3", "100 Hz", "'1' (1)", "battery (a state"))
    shown = invoke(
        "decompose", path, "--method", "emd", "--out", tmp_path / "o", "--dry-run"
    ).output
    assert "read a.csv: took 1 channel (C3) at 100 Hz, and left out time (the clock)" in shown
    assert invoke("info", tmp_path / "absent.csv").exit_code == 2


def test_every_option_has_help():
    commands = get_command(app).commands.values()
    assert not [(c.name, p.name) for c in commands for p in c.params if not p.help]
    assert "Left against right hand motor imagery" in invoke("init").output


def test_a_study_runs_where_processes_cannot_be_forked(bids, tmp_path, monkeypatch):
    monkeypatch.setattr("multiprocessing.get_all_start_methods", lambda: ["spawn"])
    results = gpuemd.run_study({"data": {}, "pipelines": EMD}, bids, tmp_path / "out", workers=1)
    assert list(results.measures["subject"]) == ["sub-00", "sub-01"]
