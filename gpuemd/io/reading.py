"""From a path to a recording."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from gpuemd._checks import UserError, check_local_path
from gpuemd._table import reporting
from gpuemd.io.formats import bci_competition, matlab, text, variables
from gpuemd.io.formats.event_files import with_events_file
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.recording import Recording


def read(path: str | os.PathLike[str], sfreq: float | None = None, **options: Any) -> Recording:
    """Read a recording: what MNE-Python reads, text tables, and NumPy and MATLAB files.

    Where a file is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path : path
    sfreq : float, optional
        The sampling rate, for a file that states none. If the file does, the two must agree.
    variable : str, optional
        Which array of a .npz or .mat file.
    time_axis : int, optional
        Which axis of that array, or of a table (0: a row is a sample), is time.
    events_file : str, optional
        Relative to the recording's folder; ``{stem}`` stands for the recording's name.
    encoding, decimal : str, optional
        Of a table, where they cannot be told.
    gaps : "refuse", "split" or "ignore"
        Where a table's time column jumps.
    empty : "refuse" or "interpolate"
        Where a table has no value.

    Returns
    -------
    Recording
        With ``data`` (channel, time), ``sfreq``, ``channels`` and ``events``.
    """
    if options.get("events_file"):
        options["events_file"] = os.fspath(options["events_file"])
    with reporting("read"):
        checked = ReadOptions(sfreq=sfreq, **options)
    return read_with(Path(path), checked)


def read_with(path: Path, options: ReadOptions) -> Recording:
    check_local_path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    try:
        return with_events_file(_read(path, options), options)
    except UserError:
        raise
    except Exception as error:  # a damaged file can make a reader raise anything
        raise UserError(f"cannot read {path}: {str(error) or type(error).__name__}") from error


def _read(path: Path, options: ReadOptions) -> Recording:
    suffix = path.suffix.lower()
    if suffix in (".pkl", ".pickle"):
        raise UserError(f"{path} is a pickle, which could run code; save it as .npz")
    if bci_competition.is_bci_text(path):
        return bci_competition.read_bci_text(path, options)
    if suffix in (".csv", ".tsv", ".txt", ".tab"):
        return text.read_text(path, options)
    if suffix in (".npy", ".npz"):
        return variables.read_numpy(path, options)
    if suffix == ".mat":
        return matlab.read_matlab(path, options)
    from gpuemd.io.formats.mne_files import read_with_mne

    recording = read_with_mne(path)
    options.rate(path, recording.sfreq)
    return recording
