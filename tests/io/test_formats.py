"""Files as people have them."""

import os
import shutil

import eeglabio.raw
import h5py
import mne
import numpy as np
import pytest
from scipy.io import savemat

import gpuemd
from tests.support import layouts
from tests.support.signals import assert_close, eeg_like
from tests.support.studies import run_here, write_edf

X = np.round(eeg_like(2, 60) * 20, 2)
HEADER = ["Time (s)", "C3", "T7", "Accel X", "Marker"]
ROWS = [
    [f"{i / 250:.3f}", f"{a}", f"{b}", "0.98", "2" if i == 30 else "0"]
    for i, (a, b) in enumerate(X.T)
]
CLEAN = "".join(",".join(row) + "\n" for row in [HEADER, *ROWS])
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

TABLES = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": ("Messung in µV\n" + CLEAN).encode("cp1252"),
    "decimal commas": GERMAN,
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()
    ),
    "title": "sep=;\nSession 3;;;;\n\n" + GERMAN,
    "comments": "# Sampling rate: 250 Hz\n# " + CLEAN + "# end\n",
    "units": CLEAN.replace("Marker\n", "Marker\ns,uV,uV,g,\n"),
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "Windows, trailing commas": CLEAN.replace("\n", ",\r\n"),
    "white space": CLEAN.replace("Time (s)", "t").replace("Accel ", "Accel").replace(",", "   "),
    "pandas": "".join(
        f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())
    ),
}


def read_table(folder, content, **options):
    (folder / "A.CSV").write_bytes(content.encode() if isinstance(content, str) else content)
    return gpuemd.read(folder / "A.CSV", **options)


@pytest.mark.parametrize("form", TABLES)
def test_a_table_however_it_is_saved(tmp_path, form):
    found = read_table(tmp_path, TABLES[form])
    assert (found.channels, found.sfreq, found.events) == (["C3", "T7"], 250, [(30, "2")])
    assert np.array_equal(found.data, X)


def test_electrodes_are_not_taken_for_a_time_or_a_counter(tmp_path):
    found = read_table(tmp_path, "t,n,Nz,N1,T7,T8-Ref\n0,0,1,2,3,4\n.01,1,5,2,1,0\n.02,2,1,3,3,1\n")
    assert (found.channels, found.sfreq) == (["Nz", "N1", "T7", "T8-Ref"], 100)


def test_tables_without_a_header(tmp_path):
    found = read_table(tmp_path, "".join(",".join(row[:3] + row[4:]) + "\n" for row in ROWS))
    assert (found.sfreq, found.events) == (250, [(30, "2")])
    assert np.array_equal(found.data, X)
    np.savetxt(tmp_path / "wide.txt", X)
    assert np.array_equal(gpuemd.read(tmp_path / "wide.txt", 250, time_axis=1).data, X)


@pytest.mark.parametrize(
    ("content", "words", "remedy"),
    [
        (CLEAN.replace("Time (s)", "index"), "does not state its sampling rate", {"sfreq": 250}),
        (
            CLEAN.replace(f",{X[0, 9]},", ",,"),
            "line 11, column 'C3' holds no value",
            {"empty": "interpolate"},
        ),
        (
            "\n".join(np.delete(CLEAN.split("\n"), [20, 21])),
            "line 21.*a gap of 0.012 s",
            {"gaps": "split"},
        ),
        ("1,5\n2,25\n-3,5\n", "one number or two", {"decimal": ",", "sfreq": 1}),
        ("a;b\n1,234;5\n-2,000;6\n3;7", "decimals or thousands", {"decimal": ".", "sfreq": 1}),
        ("t,a\n0,1\n4,2\n8,1\n12,5", "of no stated unit", {"sfreq": 250}),
        (CLEAN.replace("0.020,", ","), "line 7.*holds no value", {"empty": "interpolate"}),
        (
            CLEAN[: CLEAN.rindex("\n", 0, -1) + 9]
            + "\n"
            + CLEAN.split()[-1].replace("0.236", "0.240"),
            "line 61, column",
            None,
        ),
        (CLEAN.replace(f",{X[0, 9]},", ",oops,"), "'oops' is not a number", None),
        (CLEAN.replace("0.000,", "#REF!,"), "line 2.*is not a number", None),
        ("", "holds no rows", None),
    ],
    ids=range(11),
)
def test_an_ambiguous_table_names_the_option_that_settles_it(tmp_path, content, words, remedy):
    with pytest.raises(ValueError, match=words):
        read_table(tmp_path, content)
    if remedy:
        assert np.isfinite(read_table(tmp_path, content, **remedy).data).all()


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", X.T)
    with pytest.raises(ValueError, match="give time_axis"):
        gpuemd.read(tmp_path / "a.npy", 100)
    assert np.array_equal(gpuemd.read(tmp_path / "a.npy", 100, time_axis=0).data, X)

    np.savez(tmp_path / "b.npz", X=[X, -X, X], eog=X, fs=100, ch_names=["C3", "C4"], y=[1, 2, 1])
    with pytest.raises(ValueError, match=r"X \(3, 2, 60\), eog \(2, 60\); say which with variable"):
        gpuemd.read(tmp_path / "b.npz")
    assert np.array_equal(
        gpuemd.read(tmp_path / "b.npz", variable="X").pick("c4").trials(["2"]).data, [-X[1:]]
    )


class Trap:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_no_pickle_is_loaded(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", data=trap)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(ValueError, match="pickled"):
            gpuemd.read(tmp_path / name, 100)
    assert not (tmp_path / "sprung").exists()


def cell(*items):
    array = np.empty(len(items), object)
    for i, item in enumerate(items):
        array[i] = item
    return array


def test_matlab_files_old_and_new(tmp_path):
    savemat(tmp_path / "old.mat", {"eeg": {"data": X, "Fs": 100.0}})
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        for name, value in {"data": X.T, "fs": [[100.0]]}.items():
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    for name in ("old.mat", "new.mat"):
        found = gpuemd.read(tmp_path / name)
        assert found.sfreq == 100
        assert np.array_equal(found.data, X)


def test_fieldtrip(tmp_path):
    time = np.arange(-10, 50) / 100
    struct = {
        "trial": cell(X, 2 * X),
        "time": cell(time, time),
        "label": cell("C3", "C4"),
        "trialinfo": [[7], [8]],
    }
    savemat(tmp_path / "ft.mat", {"data": struct})
    trials = gpuemd.read(tmp_path / "ft.mat").trials(["8"], (0, 0.2))
    assert np.array_equal(trials.data[0], 2 * X[:, 10:30])


def test_the_papers_data_sets(tmp_path):
    volts, cues = layouts.bci_competition(tmp_path, 1, n_each=2)
    np.savetxt(tmp_path / "a_cnt.txt", np.rint(volts.T * 1e7), "%d", "\t")
    np.savetxt(
        tmp_path / "a_mrk.txt", [(100 * t + 1, 1 if name == "foot" else -1) for t, name in cues]
    )
    (tmp_path / "a_nfo.txt").write_text(
        f"fs: 100\nclasses: left, foot\nclab: {', '.join(layouts.BCI_CHANNELS)}\n"
    )
    for name in ("BCICIV_calib_ds1a.mat", "a_cnt.txt"):
        found = gpuemd.read(tmp_path / name)
        assert found.events == [(100 * t, label) for t, label in cues]
        assert (found.channels, found.sfreq) == (layouts.BCI_CHANNELS, 100)
        assert_close(found.data, volts, 1e-15)

    layouts.mental_tasks(tmp_path, 0)
    people = gpuemd.read(tmp_path / "eegdata.mat").subjects
    assert people["subject 2"].pick(["EOG"]).trials(["rotation"]).data.shape == (5, 1, 2500)


def test_epoched_fif_and_eeglab_files(tmp_path):
    events, info = [[0, 0, 1], [100, 0, 2]], mne.create_info(["C3", "C4"], 100, "eeg")
    with mne.use_log_level("error"):
        epochs = mne.EpochsArray(
            [X * 1e-6, -X * 1e-6], info, np.array(events), -0.1, {"a": 1, "b": 2}
        )
        epochs.save(tmp_path / "any name.fif")
        epochs.export(tmp_path / "epochs.set")
        mne.io.RawArray(X * 1e-6, info).export(tmp_path / "raw.set")
    assert_close(gpuemd.read(tmp_path / "raw.set").data, X * 1e-6, 1e-6)
    for name in ("any name.fif", "epochs.set"):
        found = gpuemd.read(tmp_path / name)
        assert_close(found.trials(["b"], (0, 0.3)).data[0], -1e-6 * X[:, 10:40], 1e-6)
        with pytest.raises(ValueError, match="runs past the data"):
            found.trials(["a"], (0, 0.6))


def test_eeglab_files_of_version_7_3(tmp_path):
    cues = [["go", "stop"], np.array([0.1, 0.3]), np.zeros(2)]
    eeglabio.raw.export_set(tmp_path / "a.set", X * 1e-6, 100, ["C3", "C4"], None, cues, fmt="v7.3")
    assert h5py.is_hdf5(tmp_path / "a.set")
    found = gpuemd.read(tmp_path / "a.set")
    assert (found.channels, found.sfreq) == (["C3", "C4"], 100)
    assert found.events == [(10, "go"), (30, "stop")]
    assert_close(found.data, X * 1e-6, 1e-6)


@pytest.mark.parametrize("pattern", ["*/*.gdf", "*/test.edf", "*/test_*.bdf", "*/*.fif"])
def test_upper_case_extensions(real_data, tmp_path, pattern):
    [path] = real_data.glob(pattern)
    shutil.copytree(path.parent, tmp_path, dirs_exist_ok=True)
    upper = (tmp_path / path.name).rename(tmp_path / f"{path.stem}{path.suffix.upper()}")
    found, expected = gpuemd.read(upper), gpuemd.read(path)
    assert found.events == expected.events
    assert np.array_equal(found.data, expected.data)


def test_an_upper_case_brainvision_header_is_told_its_remedy(tmp_path):
    (tmp_path / "A.VHDR").touch()
    with pytest.raises(ValueError, match="rename it"):
        gpuemd.read(tmp_path / "A.VHDR")


def test_events_beside_the_recording(tmp_path):
    path = write_edf(tmp_path / "sub-1_task-a_eeg.edf")
    (tmp_path / "sub-1_task-a_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n1.5\t1\tgo\t1\n3\t1\tn/a\t9\n"
    )
    assert gpuemd.read(path).events == [(150, "go"), (300, "9")]
    (tmp_path / "sub-1_task-a_eeg.csv").write_text("\ufeffSample;Label\r\n7;stop\r\n")
    assert gpuemd.read(path, events_file="{stem}.csv").events == [(7, "stop")]


def test_events_files_as_people_save_them(tmp_path):
    def events(text, **options):
        (tmp_path / "events.csv").write_text(text, "utf-8")
        return gpuemd.read(path, events_file="events.csv", **options).events

    path = write_edf(tmp_path / "a.edf")
    saved = "Session 1\nOnset (s);Trial type\n1,5;left\xa0hand\nOnset (s);Trial type\n2;3,0\n"
    assert events(saved) == [(150, "left hand"), (200, "3")]
    with pytest.raises(ValueError, match=r"line 2: '1\.100' is no whole sample"):
        events("sample;value\n1.100;1\n")
    assert events("sample;value\n1.100;1\n", decimal=",") == [(1100, "1")]
    with pytest.raises(ValueError, match="needs a column onset"):
        events("onset (ms),value\n1500,1\n")


@pytest.mark.parametrize("name", ["test_bin_raw.fif", "test.eeg", "test_bdf_stim_channel.bdf"])
def test_truncated_files(real_data, tmp_path, name):
    for file in (real_data / "formats").glob("test*"):
        content = file.read_bytes()
        (tmp_path / file.name).write_bytes(
            content[: len(content) // 2] if file.name == name else content
        )
    with pytest.raises(ValueError, match="truncated"):
        gpuemd.read(tmp_path / name.replace(".eeg", ".vhdr"))


def test_notch_reference_and_rejection(tmp_path):
    t = np.arange(2000) / 200
    x = np.stack([np.sin(20 * t) + np.sin(100 * np.pi * t), np.ones(2000), np.zeros(2000)])
    x[0, 1300] = 90
    np.savez(tmp_path / "a.npz", data=x, sfreq=200)
    options = "files = 'a.npz'\nchannels = ['ch1']\nreference = ['ch2']\nnotch = 50"
    options += "\nsegment = 2\nreject = 10"
    run_here(f"[data]\n{options}\n[pipelines.p]\nbandpass = [1, 40]", tmp_path, tmp_path / "out")
    trials = gpuemd.open_results(tmp_path / "out")["trials/a"]
    assert trials["onset"].values.tolist() == [0, 2, 4, 8]
    assert_close(trials["signal"][1, 0], np.sin(20 * t[400:800]) - 1, 0.01)
    assert "1 of 5 trials rejected" in (tmp_path / "out/bookkeeping/plan.json").read_text()


@pytest.mark.parametrize(
    ("name", "n_channels", "sfreq", "labels"),
    [
        ("ssvep_muse/data_2017-09-14-21.20.04.csv", 5, 256, {"1", "2"}),
        ("ssvep_muse/data_2017-09-14-21.22.51.csv", 5, 256, {"1", "2"}),
        ("formats/OpenBCI_GUI-v5-blinks-jawClench-alpha.txt", 8, 250, set()),
        ("formats/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", 8, 250, set()),
    ],
)
def test_real_text_exports(real_data, name, n_channels, sfreq, labels):
    found = gpuemd.read(real_data / name)
    assert (len(found.channels), found.sfreq, {label for _, label in found.events}) == (
        n_channels,
        sfreq,
        labels,
    )
    expected = np.loadtxt(
        real_data / name,
        delimiter=",",
        skiprows=1 if labels else 5,
        usecols=range(1, n_channels + 1),
    )
    assert np.array_equal(found.data, expected.T)


@pytest.mark.parametrize(
    "pattern", ["*/*.gdf", "*/test.edf", "*/test_*.bdf", "*/test.vhdr", "*/*.fif"]
)
def test_real_files_as_mne_reads_them(real_data, pattern):
    [path] = real_data.glob(pattern)
    with mne.use_log_level("error"):
        found, raw = gpuemd.read(path), mne.io.read_raw(path, preload=True)
        has_stim = "stim" in raw.get_channel_types()
        expected = (
            mne.find_events(raw, initial_event=True, consecutive=True, shortest_event=1)
            if has_stim
            else mne.events_from_annotations(raw, regexp=None)[0]
        )
    assert found.sfreq == raw.info["sfreq"]
    assert np.array_equal(found.data, raw.get_data(found.channels))
    assert len(found.channels) == sum(kind != "stim" for kind in raw.get_channel_types())
    assert {sample for sample, _ in found.events} >= set(expected[:, 0] - raw.first_samp)
