"""One subject's IMFs as a MATLAB file, or as MNE's epochs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gpuemd._channels import find_channels
from gpuemd._checks import UserError
from gpuemd.decompose.converting import epochs_of
from gpuemd.io.sensors import make_info, pick_sensors
from gpuemd.io.to_mne import made_distinct


def write_matlab(node: xr.Dataset, out: Path) -> None:
    from scipy.io import savemat

    if node["imfs"].nbytes >= 2**32:
        raise UserError(
            "a .mat file holds no array of over 4 GB; read the store with a Zarr reader"
        )
    arrays = {str(name): array.to_numpy() for name, array in node.variables.items()}
    texts = {name: np.array(list(a), object) for name, a in arrays.items() if a.dtype.kind in "OUT"}
    savemat(
        out,
        arrays | texts | {"sfreq": node.sfreq, "dimensions": "trial, channel, imf, time"},
        appendmat=False,
    )


def write_fif(node: xr.Dataset, recording: dict[str, Any] | None, out: Path) -> list[str]:
    """Write a channel for each IMF of each channel, and return notes on what had to be assumed.

    `recording` is the store's record of the subject's files, if it has one.
    """
    data = np.concatenate([node["imfs"], node["residue"].to_numpy()[:, :, None]], axis=2)
    if data.nbytes > 2e9 or np.isnan(data).any():
        raise UserError("FIF takes trials of one length, and up to 2 GB; export a .mat file")
    first_time = float(node["time"][0])
    starts = np.array(recording["starts"]) if recording else _starts_from_onsets(node)
    wanted = starts - round(first_time * node.sfreq)
    samples = made_distinct(wanted)
    rows = data.reshape(len(data), -1, data.shape[-1])
    epochs = epochs_of(rows, _info(node, recording), node["label"].to_numpy(), first_time, samples)
    epochs.save(out, fmt="double", overwrite=True, verbose="error")

    notes = []
    if not recording:
        notes.append(
            "This store does not record channel types, positions or bad channels, so all channels "
            "were written as EEG. Run the study again to add them; the IMFs are not recomputed."
        )
    elif not recording["sensors"]:
        notes.append("The recordings state no channel types, so all were written as EEG in volts.")
    if n_moved := np.count_nonzero(samples != wanted):
        notes.append(
            f"MNE allows one event at each sample, so {n_moved} events were moved to the next free "
            "sample."
        )
    return notes


def _info(node: xr.Dataset, recording: dict[str, Any] | None) -> Any:
    """Give every IMF the type, the position and the bad mark of the channel that it comes from."""
    channels = list(node["channel"].to_numpy())
    parts = [*(f"IMF{number}" for number in node["imf"].to_numpy()), "residue"]
    names = [f"{channel} {part}" for channel in channels for part in parts]
    if not recording:
        return make_info(names, node.sfreq, {})
    rows = np.repeat(find_channels(channels, recording["channels"], "the data"), len(parts))
    info = make_info(names, node.sfreq, pick_sensors(recording["sensors"], rows.tolist()))
    is_bad = np.isin(recording["channels"], recording["bads"])[rows]
    info["bads"] = [name for name, bad in zip(names, is_bad, strict=True) if bad]
    return info


def _starts_from_onsets(node: xr.Dataset) -> np.ndarray:
    """Each trial's first sample, if the files' lengths are not known.

    Each file is then taken to end with its last trial.
    """
    starts = np.rint(node["onset"].to_numpy() * node.sfreq).astype(int)
    files, offset = node["file"].to_numpy(), 0
    for file in dict.fromkeys(files):
        starts[files == file] += offset
        offset = starts[files == file].max() + node.sizes["time"]
    return starts
