"""WAV, HDF5 and WFDB files, each through its own library."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd._checks import UserError
from gpuemd.io.formats.compressed import check_expansion
from gpuemd.io.formats.options import ReadOptions, library_for
from gpuemd.io.formats.variables import from_variables
from gpuemd.io.recording import Recording, from_array
from gpuemd.io.source import Event


def read_wav(path: Path, options: ReadOptions) -> Recording:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True, action="always") as caught:
        sfreq, samples = wavfile.read(path)
    if any("EOF" in str(warning.message) for warning in caught):
        raise UserError(f"{path} is truncated, after {len(samples) / sfreq:g} s")
    data = samples.reshape(len(samples), -1).T
    return from_array(
        path, data, options.rate(path, sfreq), [f"ch{i + 1}" for i in range(len(data))], []
    )


def hdf5_datasets(path: Path, file: Any) -> dict[str, Any]:
    """The datasets by path, with dots for slashes. Those stored in other files are left out."""
    import h5py

    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
            found[name.replace("/", ".")] = item

    file.visititems(visit)
    check_expansion(path, sum(item.nbytes for item in found.values()))
    return found


def read_hdf5(path: Path, options: ReadOptions) -> Recording:
    import h5py

    chosen = options.variable and options.variable.strip("/").replace("/", ".")
    with h5py.File(path) as file:
        datasets = hdf5_datasets(path, file)
        variables = {name: np.asarray(item[()]) for name, item in datasets.items()}
        # The rate and the names are often attributes. A dataset's own attributes are read last, so
        # they override the others.
        for name, item in datasets.items():
            for holder in (file, item.parent, item) if chosen in (None, name) else ():
                variables |= {
                    f"{name}.{key}": np.asarray(v).tolist() for key, v in holder.attrs.items()
                }
    return from_variables(path, variables, options.model_copy(update={"variable": chosen}))


def is_wfdb(path: Path) -> bool:
    """Whether `path` is the header of a record, or the file of samples that the header names."""
    header = path.with_suffix(".hea")
    return path.suffix == ".hea" or (header.is_file() and path.name.encode() in header.read_bytes())


def read_wfdb(path: Path, options: ReadOptions) -> Recording:
    with warnings.catch_warnings(action="ignore"):  # wfdb warns about its own use of pandas
        return _read_wfdb(path, library_for(path, "wfdb"), options)


def _read_wfdb(path: Path, wfdb: Any, options: ReadOptions) -> Recording:
    name = str(path.absolute().with_suffix(""))
    record, events = wfdb.rdrecord(name), []
    named = (path.with_suffix(".hea"), *(path.with_name(file) for file in record.file_name or ()))
    files = [path, *(file for file in dict.fromkeys(named) if file != path and file.is_file())]
    if (marks := path.with_suffix(".atr")).is_file():
        found = wfdb.rdann(name, "atr")
        ratio = record.fs / (found.fs or record.fs)
        labels = (
            note.strip("\0 ") or symbol
            for symbol, note in zip(found.symbol, found.aux_note, strict=True)
        )
        events = [
            Event(round(at * ratio), label)
            for at, label in zip(found.sample.tolist(), labels, strict=True)
        ]
        files.append(marks)
    channels = [name or f"ch{i + 1}" for i, name in enumerate(record.sig_name)]
    recording = from_array(path, record.p_signal.T, options.rate(path, record.fs), channels, events)
    units = ", ".join(
        f"{channel} in {unit}" for channel, unit in zip(channels, record.units, strict=True)
    )
    return replace(recording, files=tuple(files), notes=(f"It has {units}.",))
