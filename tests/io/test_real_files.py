"""Files that devices and labs write, and small ones with the faults of such files."""

import numpy as np
import pandas as pd
import pytest

import gpuemd
from tests.support.needs import real_data

DAILY = 1 / 86_400


def numbered(n, prefix="ch", first=1):
    return [f"{prefix}{i + first}" for i in range(n)]


EXG = numbered(8, "EXG Channel ", 0)
MUSE = ["RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10", "AUX_RIGHT"]
HANDS = [(50, "left hand"), (250, "right hand")]
BLINKS = [(0, "/muse/event/connected"), *((at, "/muse/elements/blink") for at in (100, 200))]

# The options, and then the channels, the count of samples, the rate and the events.
RIGHT = {
    "accelerometer_only.csv": ({}, ["acc_x", "acc_y", "acc_z"], 40, 100, []),
    "air_quality_NO.csv": ({"sfreq": 1}, ["CO", "NO", "NO2", "O3"], 40, 1, []),
    "analog_trigger.edf": ({}, ["C3"], 256, 128, [(128, "go")]),
    "array.h5": ({}, numbered(8), 40, 100, []),
    "bnci_one_run.mat": ({}, numbered(3), 500, 250, HANDS),
    "bnci_runs.mat": ({}, numbered(3), 1000, 250, HANDS + [(at + 500, y) for at, y in HANDS]),
    "brainflow_cyton.csv": ({}, numbered(8), 40, 250, [(20, "2")]),
    "calendar_columns.csv": ({"sfreq": 1}, ["temp"], 40, 1, []),
    "class_zero.csv": ({}, ["O1", "O2"], 40, 100, [(0, "0"), (10, "1"), (20, "0"), (30, "1")]),
    "cp1251_annotation.edf": (
        {"encoding": "cp1251"},
        ["C3"],
        1280,
        128,
        [(128, "глаза открыты"), (896, "b")],
    ),
    "dates_daily.csv": ({}, ["Close"], 40, DAILY, []),
    "dates_newest_first.csv": ({"sfreq": 1}, ["Close"], 40, 1, []),
    "day_first_dates.csv": ({}, ["level"], 60, DAILY, []),
    "emotiv_marker.edf": ({}, ["AF3"], 256, 128, [(50, "8"), (150, "9")]),
    "emotiv_pro.csv": ({}, ["AF3", "T7"], 40, 128, [(10, "8"), (30, "9")]),
    "emotiv_pro_motion.csv": ({}, ["AF3", "T7"], 40, 128, []),
    "handel_like_y_Fs.mat": ({}, ["ch1"], 200, 100, []),
    "mind_monitor.csv": ({}, MUSE, 256, 256, []),
    "mind_monitor_event_rows.csv": ({}, MUSE, 256, 256, BLINKS),
    "neurosity_headerless.csv": ({}, numbered(8), 40, 250, [(12, "left")]),
    "one_column.dat": ({"sfreq": 100}, ["ch1"], 40, 100, []),
    "openbci_last_row_cut.txt": ({}, EXG, 39, 250, []),
    "openbci_v3_no_channel_count.txt": ({}, EXG, 40, 250, []),
    "opensignals.txt": ({}, ["A2"], 40, 1000, []),
    "openvibe.csv": ({}, ["C3", "C4"], 40, 128, [(10, "769"), (26, "768"), (26, "770")]),
    "percent_cell.csv": ({"sfreq": 1}, ["close", "change"], 40, 1, []),
    "quoted_line_break.csv": ({}, ["C3"], 40, 100, [(9, "eyes open")]),
    "rate_named_sr.mat": ({}, ["ch1"], 200, 100, []),
    "table.csv.gz": ({}, ["C3"], 40, 100, []),
    "table.parquet": ({}, ["C3"], 40, 100, []),
    "table.xlsx": ({}, ["C3"], 40, 100, []),
    "time_unix_ns.csv": ({}, ["C3"], 60, 250, []),
    "timer_column.csv": ({"sfreq": 1}, ["hr"], 40, 1, []),
    "tone.wav": ({}, ["ch1"], 200, 8000, []),
    "unicorn.csv": ({}, numbered(8, "EEG "), 40, 250, []),
    "unit_row_ms.csv": ({}, ["Channel A"], 60, 10_000, []),
    "weather_T.csv": ({}, ["T", "RH"], 40, DAILY, []),
    "x_is_time_y_is_signal.mat": ({}, ["ch1"], 200, 100, []),
}


def path_of(name):
    return real_data() / "misread" / name


def read(name, **options):
    return gpuemd.read(path_of(name), **options)


@pytest.mark.parametrize("name", RIGHT)
def test_a_file_gives_its_channels_rate_and_events(name):
    options, channels, n_times, sfreq, events = RIGHT[name]
    for given in (options, {"sfreq": sfreq} | options):
        recording = read(name, **given)
        assert (recording.channels, recording.events) == (channels, events)
        assert recording.data.shape == (len(channels), n_times)
        assert recording.sfreq == pytest.approx(sfreq, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("complex_array.mat", "z is complex"),
        ("segments_as_rows.csv", "rows may be trials.*time_axis=1"),
        ("sleep-Hypnogram.edf", "annotations only.*events_file"),
        ("edf_plus_d_gap.edf", "gaps='split'"),
        ("README.md", "gpuemd reads EDF.*XDF.*parquet"),
    ],
)
def test_a_refusal_names_the_cause(name, words):
    with pytest.raises(ValueError, match=words):
        read(name)


def test_the_values_are_those_of_the_right_columns_in_the_right_order():
    from scipy.io import loadmat

    for name, options, columns in [
        ("brainflow_cyton.csv", {"header": None, "sep": None, "engine": "python"}, range(1, 9)),
        ("air_quality_NO.csv", {}, range(1, 5)),
    ]:
        expected = pd.read_csv(path_of(name), **options).iloc[:, columns].T
        np.testing.assert_allclose(read(name).data, expected)
    newest_first = pd.read_csv(path_of("dates_newest_first.csv"))["Close"].to_numpy()
    np.testing.assert_allclose(read("dates_newest_first.csv").data[0], newest_first[::-1])
    name = "x_is_time_y_is_signal.mat"
    np.testing.assert_array_equal(read(name).data[0], loadmat(path_of(name))["y"].ravel())
    for options in ({}, {"time_axis": 1}):
        trials = read("trial_time_channel.mat", **options).trials(["1", "2"])
        np.testing.assert_array_equal(
            trials.data, loadmat(path_of("trial_time_channel.mat"))["X"].swapaxes(1, 2)
        )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("dates_daily.csv", "sfreq=1 gives cycles per day"),
        ("openbci_last_row_cut.txt", "last row"),
        ("percent_cell.csv", "change are in per cent"),
        ("dates_newest_first.csv", "turned round"),
    ],
)
def test_what_was_inferred_is_noted(name, words):
    assert words in " ".join(read(name).notes)


def test_rows_can_be_labelled_trials():
    recording = read("segments_as_rows.csv", sfreq=20, time_axis=1)
    assert recording.trials(sorted({label for _, label in recording.events})).data.shape == (
        40,
        1,
        20,
    )


def test_pauses_are_breaks():
    assert read("paused.vhdr").breaks == (150,)
    assert read("bnci_runs.mat").breaks == (500,)
    assert read("edf_plus_d_gap.edf", gaps="split").breaks == (1152,)
    assert read("edf_plus_d_gap.edf", gaps="ignore").breaks == ()


@pytest.mark.parametrize(
    ("file", "labels"),
    [("sleep-stages.tsv", ["W", "N1"]), ("{stem:.5}*gram.edf", ["Sleep stage W", "Sleep stage 1"])],
)
def test_stages_are_cut_into_epochs(file, labels):
    recording = read("sleep-PSG.edf", events_file=file)
    trials = recording.trials(labels, segment=30)
    assert list(trials.labels) == 3 * labels[:1] + labels[1:]
    np.testing.assert_array_equal(np.hstack(trials.data), recording.data)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("unicorn.csv", "Accelerometer X"),
        ("timer_column.csv", "timer"),
        ("brainflow_cyton.csv", "column 1"),
        ("emotiv_marker.edf", "COUNTER"),
        ("analog_trigger.edf", "Trigger"),
    ],
)
def test_what_is_left_out_is_listed_and_can_be_asked_for(name, column):
    options = RIGHT[name][0]
    recording = read(name, **options)
    assert column in recording.ignored
    with pytest.raises(ValueError, match="was left out"):
        recording.pick(column)
    asked = read(name, channels=[column], **options)
    assert asked.data.shape == (1, recording.n_times) and np.ptp(asked.data) > 0


@pytest.mark.parametrize(
    ("name", "shape", "sfreq", "n_events"),
    [
        ("OpenBCI_GUI-v5-blinks-jawClench-alpha.txt", (8, 22490), 250, 0),
        ("OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", (8, 22490), 250, 0),
        ("minimal.xdf", (3, 9), 10, 8),
        ("openbci_multi_annotation.bdf", (18, 30875), 125, 10),
        ("scan41_short.cnt", (128, 3070), 400, 6),
        ("test.edf", (138, 3072), 512, 19),
        ("test.vhdr", (32, 7900), 1000, 13),
        ("test_bdf_stim_channel.bdf", (3, 5000), 500, 9),
        ("test_bin_raw.fif", (32, 7900), 1000, 10),
        ("test_egi.raw", (256, 77), 250, 2),
        ("wfdb/a103l.hea", (3, 82500), 250, 0),
        ("wfdb/a103l.mat", (3, 82500), 250, 0),
    ],
)
def test_real_files(name, shape, sfreq, n_events):
    recording = gpuemd.read(real_data() / "formats" / name)
    assert (recording.data.shape, recording.sfreq, len(recording.events)) == (
        shape,
        sfreq,
        n_events,
    )


def test_a_real_hypnogram_gives_its_stages(tmp_path):
    np.save(tmp_path / "night.npy", np.zeros(80_000))
    stages = real_data() / "formats" / "SC4001EC-Hypnogram.edf"
    recording = gpuemd.read(tmp_path / "night.npy", 1, events_file=stages)
    assert len(recording.events) == 154
    assert recording.events[1] == (30_630, "Sleep stage 1")
    assert len(recording.trials(["Sleep stage R"], segment=30).data) == 125
