"""Exports the sum of chosen IMFs as continuous recordings."""

from __future__ import annotations

import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

import numpy as np

from gpuemd._channels import find_channels
from gpuemd._checks import UserError, check_local_path, list_some
from gpuemd.io.recording_files import Cleaned, write_edf, write_raw_fif
from gpuemd.io.sensors import pick_sensors
from gpuemd.store.contents import Contents
from gpuemd.store.names import Entry
from gpuemd.store.reading import Reader, StoredArray

_EXAMPLE = "such as 2,3,4 or 2-7,residue"


class Choice(NamedTuple):
    numbers: list[int]  # of IMFs, from 1
    has_residue: bool

    @classmethod
    def parse(cls, text: str | None) -> Choice:
        if not text:
            raise UserError(f"say which IMFs to add up with --imfs, {_EXAMPLE}")
        words, numbers = [word.strip() for word in text.split(",")], set[int]()
        for word in (word for word in words if word != "residue"):
            match = re.fullmatch(r"([1-9]\d{0,2})(?:-([1-9]\d{0,2}))?", word)
            if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
                raise UserError(f"--imfs takes numbers from 1, {_EXAMPLE}; got {word!r}")
            numbers.update(span)
        return cls(sorted(numbers), "residue" in words)


class _Block(NamedTuple):
    """Successive samples of a recording: one trial of one unit."""

    arrays: dict[str, StoredArray]
    trial: int
    sfreq: float

    @property
    def n_times(self) -> int:
        return self.arrays["residue"].layout.shape[-1]

    @property
    def n_imfs(self) -> int:
        return self.arrays["imfs"].layout.shape[2]

    def summed(self, choice: Choice) -> np.ndarray:
        """The sum (channel, time) of the chosen IMFs.

        An IMF that this unit lacks counts as zero.
        """
        residue, trial = self.arrays["residue"], slice(self.trial, self.trial + 1)
        channels, times = (slice(0, n) for n in residue.layout.shape[1:])
        total = np.zeros(residue.layout.shape[1:])
        if choice.has_residue:
            total += residue.read((trial, channels, times))[0]
        if held := [number for number in choice.numbers if number <= self.n_imfs]:
            imfs = self.arrays["imfs"].read((trial, channels, slice(held[0] - 1, held[-1]), times))
            for number in held:
                total += imfs[0, :, number - held[0]]
        return total


class _File(NamedTuple):
    dataset: str
    subject: str
    name: str


def export_recordings(
    contents: Contents, imfs: str | None, out: Path
) -> Iterator[tuple[Path, list[str]]]:
    """Writes a file for each original, and yields its path with notes on what it could not hold.

    If there are several, each has the name of its original in front of that of `out`.
    """
    check_local_path(out)
    choice, files = Choice.parse(imfs), _blocks_by_file(contents)
    n_imfs = max(block.n_imfs for blocks in files.values() for block in blocks)
    if choice.numbers and choice.numbers[-1] > n_imfs:
        raise UserError(f"--imfs names IMF {choice.numbers[-1]}, and there are {n_imfs}")
    recorded, paths = contents.store.read_note("recordings") or {}, _paths(list(files), out)
    if folders := [path for path in paths if path.is_dir()]:
        raise UserError(f"{folders[0]} is a folder; name a file")
    out.parent.mkdir(parents=True, exist_ok=True)
    for (file, blocks), path in zip(files.items(), paths, strict=True):
        subject = recorded.get(file.dataset, {}).get(file.subject, {})
        channels = blocks[0].arrays["channel"].read().tolist()
        rows = find_channels(channels, subject.get("channels", channels), "the data")
        sensors = pick_sensors(subject.get("sensors", {}), rows)
        details = subject.get("files", {}).get(file.name, {})
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=out.parent) as folder:
            data = _summed(blocks, choice, Path(folder, "samples"))
            write = write_edf if out.suffix.lower() == ".edf" else write_raw_fif
            (drafts := Path(folder, "files")).mkdir()
            notes = write(
                Cleaned(data, blocks[0].sfreq, channels, sensors, details), drafts / path.name
            )
            for draft in drafts.iterdir():
                draft.replace(out.parent / draft.name)
        if not details:
            notes.append(
                "This store does not record the annotations of its files. Run the study again to "
                "add them; the IMFs are not recomputed."
            )
        yield path, notes


def _blocks_by_file(contents: Contents) -> dict[_File, list[_Block]]:
    entries = [entry for entry in contents.entries if entry.kind == "decomposition"]
    _check_choice(contents, entries)
    found, reader = defaultdict(list), Reader()
    for entry in entries:
        if not (unit := contents.open(entry)):
            raise UserError(contents.shortfall())
        if "imfs" not in (arrays := reader.arrays(unit)):
            raise UserError(f"the pipeline {entry.pipeline} has no decompose stage")
        for trial, name in enumerate(arrays["file"].read().tolist()):
            block = _Block(arrays, trial, unit.attributes["sfreq"])
            found[_File(entry.dataset, entry.subject, name)].append(block)
    return found


def _check_choice(contents: Contents, entries: Sequence[Entry]) -> None:
    points = dict.fromkeys(
        e.pipeline + "".join(f" {key}={value}" for key, value in e.point.items()) for e in entries
    )
    if len(points) != 1:
        raise UserError(
            "choose one set of IMFs with --pipeline and --point; these match: "
            + (list_some(points) or "none")
        )
    for data in map(contents.data_of, dict.fromkeys(entry.dataset for entry in entries)):
        if (data.get("events") or data.get("segment")) and not data.get("continuous"):
            raise UserError(
                "this store holds trials or segments, which do not join into a recording. Use "
                "--continuous, or continuous = true in [data]. Or export a -epo.fif file"
            )


def _paths(files: list[_File], out: Path) -> list[Path]:
    """The shortest names that tell the files apart, even where case does not count."""
    if len(files) == 1:
        return [out]
    for names in (
        [PurePath(file.name).stem for file in files],
        [f"{file.dataset}/{file.subject}/{PurePath(file.name).stem}" for file in files],
        [f"{i}/{PurePath(file.name).stem}" for i, file in enumerate(files, start=1)],
    ):
        names = [re.sub(r"[/\\:]+", "_", name).lstrip("_.") for name in names]
        if len(set(map(str.casefold, names))) == len(files):
            break
    return [out.with_name(f"{name}_{out.name}") for name in names]


def _summed(blocks: list[_Block], choice: Choice, scratch: Path) -> np.ndarray:
    """Sum the whole recording into a file, so that only one block is in memory at a time."""
    shape = blocks[0].arrays["residue"].layout.shape[1], sum(block.n_times for block in blocks)
    with scratch.open("wb") as file:  # a memory map would crash on a full disk
        start = 0
        for block in blocks:
            for row, series in enumerate(block.summed(choice)):
                file.seek(8 * (row * shape[1] + start))
                file.write(series.data)
            start += block.n_times
    return np.memmap(scratch, float, "c", shape=shape)
