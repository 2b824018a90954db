"""From a path to a recording."""

from __future__ import annotations

import math
import os
from pathlib import Path

from gpuemd._checks import UserError, check_number
from gpuemd.io.recording import Recording


def read(path: str | os.PathLike[str], sfreq: float | None = None) -> Recording:
    """Read a recording: EDF, BDF, GDF, BrainVision, EEGLAB, FIF and the rest of what MNE reads.

    Parameters
    ----------
    path : path
    sfreq : float, optional
        The sampling rate, for a file that states none. If the file does, the two must agree.

    Returns
    -------
    Recording
        With ``data`` (channel, time), ``sfreq``, ``channels`` and ``events``.
    """
    from gpuemd.io.mne_files import read_with_mne

    path = Path(path)
    if sfreq is not None:
        check_number("sfreq", sfreq, above=0)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    try:
        recording = read_with_mne(path)
    except UserError:
        raise
    except Exception as error:  # a damaged file can make a reader raise anything
        raise UserError(f"cannot read {path}: {error or type(error).__name__}") from error
    if sfreq is not None and not math.isclose(sfreq, recording.sfreq, rel_tol=1e-6):
        raise UserError(
            f"{path} says that it is sampled at {recording.sfreq:g} Hz, not at sfreq={sfreq:g}; "
            "leave sfreq out, or ask for resample"
        )
    return recording
