"""From a path to a recording."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gpuemd._checks import UserError, check_local_path, warn
from gpuemd._table import reporting
from gpuemd.io.formats import (
    bci_competition,
    compressed,
    matlab,
    other_files,
    sheets,
    text,
    variables,
    xdf,
)
from gpuemd.io.formats.event_files import with_events_file
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Recording

_Reader = Callable[[Path, ReadOptions], Recording]

_TEXT = (".csv", ".tsv", ".txt", ".tab")
_READERS: dict[str, _Reader] = {
    **dict.fromkeys(_TEXT, text.read_text),
    **dict.fromkeys((".npy", ".npz"), variables.read_numpy),
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), other_files.read_hdf5),
    **dict.fromkeys((".xlsx", ".xlsm"), sheets.read_excel),
    **dict.fromkeys((".parquet", ".pq"), sheets.read_parquet),
    ".mat": matlab.read_matlab,
    ".wav": other_files.read_wav,
    ".hea": other_files.read_wfdb,
    ".xdf": xdf.read_xdf,
}
# The endings of the main files of MNE's formats. MNE can read more endings than these.
_OF_MNE = (".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fif", ".fif.gz", ".cnt", ".raw", ".mff")

_FORMATS = (
    "gpuemd reads EDF, BDF, GDF, BrainVision, EEGLAB, FIF, Neuroscan, EGI and the other formats of "
    "MNE; XDF, WFDB and WAV; tables as .csv, .tsv, .txt or .dat, compressed or not, and as .xlsx "
    "or "
    ".parquet; and arrays in .npy, .npz, .mat or .h5. Save the samples as one of those, such as a "
    "CSV file with a column for each channel"
)


def read(path: str | os.PathLike[str], sfreq: float | None = None, **options: Any) -> Recording:
    """Read a recording from an EEG file, a table, or a file of arrays.

    The result says what was left out, in ``ignored``, and what was inferred, in ``notes``. Where a
    file is ambiguous, you get a warning or an error that names the option to give.

    Parameters
    ----------
    path : path
        The file. Its ending decides its format.
    sfreq : float, optional
        The sampling rate in Hz, for a file that states none. If the file does, the two must agree.
    channels : list of str, optional
        The channels or columns to read as signals, even if they would be left out otherwise.
    markers : list of str, optional
        The columns or channels whose changes are the events.
    clock : str, optional
        The column of a table that holds the time.
    day_first : bool, optional
        Whether a date such as 01/02/2024 is in February.
    variable : str, optional
        Which array of a file of arrays, which sheet of a workbook, or which stream of an XDF file.
    time_axis : int, optional
        Which axis of that array, or of a table (0: a row is a sample), is time.
    events_file : str, optional
        A table of events or an EDF hypnogram, relative to the recording's folder. ``{stem}`` stands
        for the recording's name.
    encoding, decimal : str, optional
        The code page of a table or of an EDF file's annotations, and a table's decimal mark.
    gaps : "refuse", "split" or "ignore"
        What to do where the file's clock jumps. No trial crosses a split.
    empty : "refuse" or "interpolate"
        What to do where a table has no value.

    Returns
    -------
    Recording
        With ``data`` (channel, time), ``sfreq``, ``channels`` and ``events``.

    Examples
    --------
    >>> import pathlib, tempfile, gpuemd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "short.csv")
    ...     _ = file.write_text("time,C3\\n0.00,1.5\\n0.01,-2\\n0.02,0.5\\n0.03,1\\n")
    ...     recording = gpuemd.read(file)
    >>> recording.channels, recording.sfreq, recording.ignored
    (['C3'], 100.0, {'time': 'the clock'})
    """
    recording = read_quietly(Path(path), {"sfreq": sfreq, **options})
    for doubt in recording._doubts:
        warn(f"{Path(path).name}: {doubt}")
    return recording


def read_quietly(path: Path, options: Mapping[str, Any]) -> Recording:
    """Like `read`, but the warnings are kept in the recording and not raised."""
    given = dict(options)
    if given.get("events_file"):
        given["events_file"] = os.fspath(given["events_file"])
    if isinstance(given.get("channels"), str):
        given["channels"] = [given["channels"]]
    with reporting("read"):
        checked = ReadOptions(**given)
    recording = read_with(path, checked)
    return recording.pick(checked.channels) if checked.channels else recording


def read_with(path: Path, options: ReadOptions) -> Recording:
    check_local_path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    try:
        return with_events_file(_reader_of(path)(path, options), options)
    except UserError:
        raise
    except Exception as error:  # a damaged file can make a reader raise anything
        if "Unsupported file type" in str(error) or "dedicated reader" in str(error):
            raise UserError(f"cannot read {path}, whose format is not known. {_FORMATS}") from error
        raise UserError(f"cannot read {path}: {str(error) or type(error).__name__}") from error


def recording_ending(path: Path) -> str:
    """The ending that marks `path` as a recording.

    It is empty for companion files and all others.
    """
    name = path.name.lower()
    if other_files.is_wfdb(path) and path.suffix != ".hea":
        return ""
    packed = [table + packing for table in _TEXT for packing in compressed.ENDINGS]
    ending = next((e for e in (*_READERS, *_OF_MNE, *packed, ".dat") if name.endswith(e)), "")
    return path.name[len(name) - len(ending) :]


def _reader_of(path: Path) -> _Reader:
    suffix, inner = path.suffix.lower(), Path(path.stem).suffix.lower()
    if suffix in (".pkl", ".pickle"):
        raise UserError(f"{path} is a pickle, which could run code; save it as .npz")
    if bci_competition.is_bci_text(path):
        return bci_competition.read_bci_text
    if suffix in (".dat", ".mat") and other_files.is_wfdb(path):
        return other_files.read_wfdb
    if suffix in compressed.ENDINGS and (inner in (*_TEXT, ".dat") or suffix == ".zip"):
        return text.read_text
    if suffix in (".dat", ".asc") and _is_plain_text(path):
        return text.read_text
    return _READERS.get(suffix, _read_with_mne)


def _is_plain_text(path: Path) -> bool:
    """Whether it is plain text. Curry, BCI2000 and EyeLink use the same endings, and go to MNE."""
    with path.open("rb") as file:
        start = file.read(4096)
    is_curry = any(path.with_suffix(ending).exists() for ending in (".dap", ".rs3"))
    is_utf16 = start.startswith((b"\xff\xfe", b"\xfe\xff"))
    is_other = start.startswith((b"BCI2000V", b"HeaderLen", b"** CONVERTED"))
    return not (is_curry or is_other) and (is_utf16 or min(start, default=32) >= 9)


def _read_with_mne(path: Path, options: ReadOptions) -> Recording:
    from gpuemd.io.formats.mne_files import read_with_mne

    recording = read_with_mne(path, options)
    options.rate(path, recording.sfreq)
    return recording
