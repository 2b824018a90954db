"""Finds a study's files and reads their headers, so that mistakes show before any work."""

from __future__ import annotations

import glob
import hashlib
import itertools
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gpuemd._checks import UserError, list_some
from gpuemd.io.contents import Failure
from gpuemd.io.reading import read_with
from gpuemd.io.recording import Recording, channel_key
from gpuemd.io.trials import Cut, find_cuts
from gpuemd.study.spec import Data

# A task takes this many samples of input, or one trial if that is larger. It bounds memory, and
# depends on nothing but the data, so that every kind of cluster writes the same store.
PART_SAMPLES = 2**21


class Source(NamedTuple):
    path: Path
    name: str  # relative to the data folder
    digest: str  # of the content, companion files included
    stamp: tuple[tuple[int, int], ...]  # sizes and times, to notice a change during the run
    subject: str = ""  # which, if the file holds several


class Part(NamedTuple):
    """Successive trials of one length."""

    first_trial: int
    cuts: list[tuple[Source, Cut]]

    @property
    def n_times(self) -> int:
        return self.cuts[0][1].n_times


class Subject(NamedTuple):
    name: str
    sfreq: float
    channels: list[str]
    parts: list[Part]

    def cuts(self) -> Iterator[tuple[Source, Cut]]:
        return (cut for part in self.parts for cut in part.cuts)


@dataclass
class Survey:
    subjects: list[Subject] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def survey(data: Data, folder: Path) -> Survey:
    """A subject with an unusable file becomes a failure, and the others go on."""
    found = Survey()
    for name, files in _files_by_subject(data, folder).items():
        for who in _people(files, folder, data):
            try:
                found.subjects.append(
                    _survey_subject(who or name, who, files, folder, data, found.notes)
                )
            except (UserError, OSError) as error:
                found.failures.append(Failure(who or name, str(error), []))

    labels = {cut.label for subject in found.subjects for _, cut in subject.cuts()}
    absent = [event for event, label in (data.events or {}).items() if label not in labels]
    if absent and found.subjects:
        source, _ = next(found.subjects[0].cuts())
        held = dict.fromkeys(label for _, label in open_recording(source, data).events)
        raise UserError(
            f"data.events: no file has a trial of {list_some(map(repr, absent))}; "
            f"{source.name} holds {list_some(map(repr, held), 30)}"
        )
    rates = Counter(subject.sfreq for subject in found.subjects)
    for rate, _ in rates.most_common()[1:]:
        names = list_some(subject.name for subject in found.subjects if subject.sfreq == rate)
        found.notes.append(
            f"{names}: sampled at {rate:g} Hz, unlike the {rates.most_common()[0][0]:g} Hz of the "
            "others, so IMF k is another band there. Set resample in [data] to even them out."
        )
    return found


def _people(files: list[str], folder: Path, data: Data) -> list[str]:
    """Those whom a file holds, if it holds several; otherwise one with no name."""
    if data.subject is None and files[0].lower().endswith(".mat"):
        with suppress(UserError, OSError):  # reported when it is read again
            if people := read_with(folder / files[0], data).subjects:
                return [who for who in people if who not in data.exclude]
    return [""]


def open_recording(source: Source, data: Data) -> Recording:
    recording = read_with(source.path, data)
    recording = recording.subjects[source.subject] if source.subject else recording
    if isinstance(data.reference, list):
        recording = recording.rereference(data.reference)
    recording = recording.pick(data.channels) if data.channels else recording
    return recording.rereference() if data.reference == "average" else recording


def stamp(recording: Recording) -> tuple[tuple[int, int], ...]:
    return tuple((s.st_size, s.st_mtime_ns) for s in map(os.stat, _content_files(recording)))


def _content_files(recording: Recording) -> list[Path]:
    """Some formats are folders."""
    nested = (sorted(path.rglob("*")) if path.is_dir() else [path] for path in recording.files)
    return [path for paths in nested for path in paths if path.is_file()]


def _files_by_subject(data: Data, folder: Path) -> dict[str, list[str]]:
    if not folder.is_dir():
        raise UserError(f"the data folder {folder} does not exist")
    names: set[str] = set()
    for pattern in data.files:
        exact = (folder / pattern).is_file()  # a name may hold brackets
        matches = [pattern] if exact else glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
        if not matches:
            held = list_some(sorted(path.name for path in folder.iterdir())) or "nothing"
            raise UserError(
                f"data.files: nothing matches {pattern!r} in {folder}, which holds {held}"
            )
        names.update(map(os.path.normpath, matches))

    stems = Counter(os.path.splitext(name)[0] for name in names)  # noqa: PTH122
    subjects = defaultdict(list)
    for name in sorted(names):
        stem = os.path.splitext(name)[0]  # noqa: PTH122
        if data.subject is None:
            subjects[stem if stems[stem] == 1 else name].append(name)
        elif (match := re.search(data.subject, name)) and match[0]:
            subjects[match.groupdict().get("subject") or match[0]].append(name)
        else:
            raise UserError(f"data.subject: {data.subject!r} is not found in the path {name!r}")
    kept = {name: files for name, files in subjects.items() if name not in data.exclude}
    if not kept:
        raise UserError("data.exclude leaves no subject")
    return kept


def _survey_subject(
    name: str, who: str, files: list[str], folder: Path, data: Data, notes: list[str]
) -> Subject:
    subject, cuts, n_epochs = None, [], 0
    for file in files:
        source = Source((folder / file).absolute(), file, "", (), who)
        recording = open_recording(source, data)
        sfreq = data.resample or recording.sfreq
        subject = subject or Subject(name, sfreq, recording.channels, [])
        if sfreq != subject.sfreq:
            raise UserError(
                f"{file} is sampled at {sfreq:g} Hz and {files[0]} at {subject.sfreq:g} Hz; set "
                "resample in [data]"
            )
        if list(map(channel_key, recording.channels)) != list(map(channel_key, subject.channels)):
            raise UserError(f"{file} and {files[0]} differ in channels; set channels in [data]")
        source = source._replace(digest=_digest(recording), stamp=stamp(recording))
        found = find_cuts(recording, data)
        notes += [f"left out: {reason}" for reason in found.left_out]
        if found.n_rejected:
            n_trials = found.n_rejected + len(found.cuts)
            notes.append(f"{file}: {found.n_rejected} of {n_trials} trials rejected by amplitude")
        cuts += [(source, cut._replace(epoch=n_epochs + cut.epoch)) for cut in found.cuts]
        n_epochs = cuts[-1][1].epoch + 1

    assert subject is not None
    first = 0
    for n_times, group in itertools.groupby(cuts, key=lambda pair: pair[1].n_times):
        alike, size = list(group), max(1, PART_SAMPLES // (n_times * len(subject.channels)))
        subject.parts.extend(
            Part(first + i, alike[i : i + size]) for i in range(0, len(alike), size)
        )
        first += len(alike)
    return subject


def _digest(recording: Recording) -> str:
    total = hashlib.sha256()
    for path in _content_files(recording):
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()
