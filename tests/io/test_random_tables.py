"""Tables that are put together from known parts read back rightly, or the doubt names a column."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuemd

SIGNALS = ["C3", "Fp1", "NO", "PPG", "T", "hr", "x", "EEG 1", "temp", "n", "count rate", "S"]
CLOCKS = {
    "time": lambda t: t,
    "Time (ms)": lambda t: t * 1e3,
    "t [min]": lambda t: t / 60,
    "timestamp": lambda t: 1.7e9 + t,
    "lsl_ts": lambda t: 1.7e12 + np.round(t * 1e3),
    "time_ns": lambda t: np.round(t * 1e9).astype(np.int64),
    "when": lambda t: pd.Timestamp("2024-03-01 23:59:59.5") + pd.to_timedelta(t, "s"),
    "uhr": lambda t: t + 5,
}
COUNTERS = ["index", "Sample Index", "packet", "#", "zaehler"]
MARKERS = ["marker", "Trigger", "event_id", "stim", "cue code", "taste"]


def optional(names):
    return st.none() | st.sampled_from(list(names))


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    signals=st.lists(st.sampled_from(SIGNALS), min_size=1, max_size=4, unique=True),
    others=st.tuples(optional(CLOCKS), optional(COUNTERS), optional(MARKERS)),
    spelling=st.sampled_from([str, str.upper, str.lower]),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", "."), (";", ".")]),
    seed=st.integers(0, 2**16),
)
def test_random_tables(tmp_path_factory, signals, others, spelling, marks, seed):
    rng, (clock, counter, marker) = np.random.default_rng(seed), others
    n, sfreq = rng.integers(40, 300), rng.choice([100, 250, 500])
    parts = {name: rng.normal(0, 30, n).round(rng.choice([0, 2, 4])) for name in signals}
    events = [(5, "1"), (n // 2, "2")] if marker else []
    parts[clock] = CLOCKS.get(clock, str)(np.arange(n) / sfreq)
    parts[counter] = np.arange(n) % rng.choice([32, 256])
    parts[marker] = np.bincount([5, n // 2, n // 2], minlength=n)
    names = rng.permutation([name for name in parts if name])
    path = tmp_path_factory.getbasetemp() / "random.csv"
    table = pd.DataFrame({spelling(name): parts[name] for name in names})
    table.to_csv(path, sep=marks[0], decimal=marks[1], index=False)

    with warnings.catch_warnings(record=True, action="always") as caught:
        recording = gpuemd.read(path, None if clock and clock != "uhr" else sfreq)
    doubted = [n for n in others if n and any(repr(spelling(n)) in str(w.message) for w in caught)]
    kept = [name for name in names if name in signals or name in doubted]
    assert recording.channels == list(map(spelling, kept))
    assert set(recording.ignored) == {spelling(name) for name in names if name not in kept}
    np.testing.assert_allclose(recording.data, [parts[name] for name in kept])
    assert recording.sfreq == sfreq
    assert recording.events == ([] if marker in doubted else events)


def test_a_column_that_is_not_asked_for_never_blocks_the_file(tmp_path):
    rows = [f"{i / 100},{np.sin(i)},{'broken' if i == 7 else np.cos(i)}" for i in range(30)]
    (tmp_path / "a.csv").write_text("\n".join(["time,C3,C4", *rows]))
    with pytest.raises(ValueError, match="line 9, column 'C4'"):
        gpuemd.read(tmp_path / "a.csv")
    assert gpuemd.read(tmp_path / "a.csv", channels=["C3"]).data.shape == (1, 30)


def test_a_monthly_series_has_no_gaps(tmp_path):
    months = pd.date_range("2001-01-01", periods=50, freq="MS")
    pd.DataFrame({"Date": months, "rain": np.sin(np.arange(50))}).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert "cycles per month" in gpuemd.read(tmp_path / "a.csv").notes[0]


@pytest.mark.parametrize("name", ["a.csv.gz", "a.npz", "a.mat"])
def test_a_file_that_expands_past_the_limit_is_refused(tmp_path, name):
    path, zeros = tmp_path / name, np.zeros(13_000_000)
    if name == "a.npz":
        np.savez_compressed(path, x=zeros)
    elif name == "a.mat":
        scipy.io.savemat(path, {"x": zeros}, do_compression=True)
    else:
        path.write_bytes(gzip.compress(b"0\n" * 500_000) * 105)
    with pytest.raises(ValueError, match="expands to more than 100 MB"):
        gpuemd.read(path, 100)


@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!", "about 3"])
def test_a_faulty_first_row_is_not_taken_for_the_header(tmp_path, cell):
    rows = [f"2024-01-{i + 1:02},{np.sin(i) if i else cell}" for i in range(30)]
    (tmp_path / "a.csv").write_text("\n".join(["date,level", *rows]))
    with pytest.raises(ValueError, match="line 2, column 'level'"):
        gpuemd.read(tmp_path / "a.csv")


def test_a_column_with_odd_numbers_is_not_dropped_as_text(tmp_path):
    rows = [f"{i / 100},{np.sin(i)},{f'({i})' if i % 3 else i}" for i in range(30)]
    (tmp_path / "a.csv").write_text("\n".join(["time,C3,gain", *rows]))
    with pytest.raises(ValueError, match="column 'gain'"):
        gpuemd.read(tmp_path / "a.csv")
