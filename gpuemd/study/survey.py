"""Finds a study's files and reads their headers, so that mistakes show before any work."""

from __future__ import annotations

import glob
import hashlib
import itertools
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuemd._channels import Channels, channel_key
from gpuemd._checks import UserError, check_local_path, list_some
from gpuemd.io.cuts import Cut, cut_end, with_context
from gpuemd.io.describing import in_one_line
from gpuemd.io.details import details_to_keep
from gpuemd.io.formats import bids
from gpuemd.io.reading import read_with
from gpuemd.io.recording import Recording
from gpuemd.io.trials import Cuts, find_cuts, stretches_of
from gpuemd.store.contents import Failure
from gpuemd.study.excerpt import Excerpt
from gpuemd.study.spec import Data

# A task takes this many samples of input, or one trial if that is larger. It bounds memory, and
# depends on nothing but the data, so that every kind of cluster writes the same store.
PART_SAMPLES = 2**21

FEWEST_SAMPLES, MOST_SEGMENTS = 8, 1_000_000  # samples of a segment, and segments of a file


class Source(NamedTuple):
    path: Path
    name: str  # relative to the data folder
    digest: str  # of the content, companion files included
    stamp: tuple[tuple[int, int], ...]  # sizes and times, to notice a change during the run
    subject: str = ""  # the subject, if the file holds several


class Part(NamedTuple):
    """Successive trials of one length."""

    first_trial: int
    cuts: list[tuple[Source, Cut]]
    n_context: int = 0  # the samples around each that are decomposed with it

    @property
    def n_times(self) -> int:
        return self.cuts[0][1].n_times


class Stretch(NamedTuple):
    """An unbroken part of a file."""

    source: Source
    cut: Cut
    sfreq: float  # of the file


class Subject(NamedTuple):
    name: str
    sfreq: float
    channels: list[str]
    parts: list[Part]
    groups: np.ndarray  # for each trial; those of one epoch, or that share samples, have the same
    described: Channels  # with the channels that any of the files marks as bad
    sensors: dict[str, Any]  # as gpuemd.io.sensors describes those of the first file
    starts: list[int]  # each trial's first sample, at its own rate, in the files joined end to end
    excerpt: Excerpt
    n_reaching: int  # the trials whose context reaches into another group
    stretches: list[Stretch]  # in continuous mode, where `parts` has the windows for features
    details: dict[str, Any]  # for each file that is decomposed whole; see gpuemd.io.details
    n_dropped: int = 0  # the trials that ran past the data, were marked bad or were rejected

    def cuts(self) -> Iterator[tuple[Source, Cut]]:
        return (cut for part in self.parts for cut in part.cuts)


@dataclass
class Survey:
    subjects: list[Subject] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    short_of_context: list[str] = field(default_factory=list)  # files
    notes: list[str] = field(default_factory=list)
    # Each account of how a file was read, and each doubt about one, with the files that it is of.
    accounts: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    doubts: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def by_text(files: dict[str, list[str]]) -> list[str]:
    return [f"{list_some(dict.fromkeys(names), 1)}: {text}" for text, names in files.items()]


def survey(data: Data, folder: Path) -> Survey:
    """A subject with an unusable file becomes a failure, and the others go on."""
    found = Survey()
    for name, files in _files_by_subject(data, folder).items():
        for who in _people(files, folder, data):
            try:
                found.subjects.append(_survey_subject(who or name, who, files, folder, data, found))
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
    if found.short_of_context:
        found.notes.append(
            f"{list_some(found.short_of_context, 2)}: some trials lie within {data.context:g} s of "
            "an end of the data. They get less context on that side, and more on the other."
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
    """The subjects that a file holds, if it holds several, and otherwise one with no name."""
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
    """The files that make up a recording, which in some formats is a folder."""
    nested = (sorted(path.rglob("*")) if path.is_dir() else [path] for path in recording.files)
    return [path for paths in nested for path in paths if path.is_file()]


def _files_by_subject(data: Data, folder: Path) -> dict[str, list[str]]:
    check_local_path(folder)
    if not folder.is_dir():
        raise UserError(f"the data folder {folder} does not exist")
    names = set[str]() if data.files else set(_in_bids(folder, data.task))
    subject = data.subject if data.files else data.subject or bids.SUBJECT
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
        if subject is None:
            subjects[stem if stems[stem] == 1 else name].append(name)
        elif (match := re.search(subject, name)) and match[0]:
            subjects[match.groupdict().get("subject") or match[0]].append(name)
        else:
            raise UserError(f"data.subject: {data.subject!r} is not found in the path {name!r}")
    kept = {name: files for name, files in subjects.items() if name not in data.exclude}
    if not kept:
        raise UserError("data.exclude leaves no subject")
    return kept


def _in_bids(folder: Path, task: str | None) -> list[str]:
    if not (everything := bids.recordings_in(folder)):
        raise UserError(
            f"data.files is missing, and {folder} is no BIDS folder with recordings in sub-*/eeg. "
            "Give files, a pattern such as '**/*.edf'"
        )
    if not (found := bids.recordings_in(folder, task)):
        tasks = sorted({m[1] for name in everything if (m := re.search(r"_task-([^_]+)", name))})
        raise UserError(
            f"data.task: {folder} has the tasks {list_some(tasks, 30)}, but no {task!r}"
        )
    return found


def _survey_subject(
    name: str, who: str, files: list[str], folder: Path, data: Data, outcome: Survey
) -> Subject:
    notes, n_dropped = outcome.notes, 0
    first, bads, seen, seconds_before = None, set[str](), dict[str, str](), 0.0
    cuts, groups, starts = list[tuple[Source, Cut]](), list[int](), list[int]()
    n_context, n_reaching, stretches, details = list[int](), 0, list[Stretch](), {}
    for file in files:
        source = Source((folder / file).absolute(), file, "", (), who)
        recording = open_recording(source, data)
        outcome.accounts[in_one_line(recording)].append(file)
        for doubt in recording._doubts:
            outcome.doubts[doubt].append(file)
        first = first or recording
        _check_alike(recording, first, (file, files[0]), data)
        source = source._replace(digest=_digest(recording), stamp=stamp(recording))
        if (twin := seen.setdefault(source.digest, file)) != file:
            notes.append(f"{file} is a copy of {twin}, so its trials count twice")
        _check_segments(recording, data)
        found = find_cuts(recording, data)
        notes += _notes_about(found, file)
        n_dropped += len(found.left_out) + found.n_rejected + found.n_bad
        n_epochs = cuts[-1][1].epoch + 1 if cuts else 0
        cuts += [(source, cut._replace(epoch=n_epochs + cut.epoch)) for cut in found.cuts]
        recorded = [cut._replace(start=recording._as_recorded(cut.start)) for cut in found.cuts]
        groups += [n_epochs + group for group in _groups(recorded, recording.sfreq, data)]
        offset, rate = (
            seconds_before + first.first_sample / first.sfreq,
            data.resample or first.sfreq,
        )
        starts += [round((offset + cut.start / recording.sfreq) * rate) for cut in recorded]
        seconds_before += (recording._as_recorded(recording.n_times - 1) + 1) / recording.sfreq
        around, n = _context_of(
            recording, found.cuts, groups[-len(found.cuts) :], data, file, outcome.short_of_context
        )
        n_context, n_reaching = n_context + around, n_reaching + n
        if data.continuous:
            stretches += [
                Stretch(source, cut, recording.sfreq) for cut in stretches_of(recording, data)
            ]
        if data.takes_all_samples:
            details[file] = details_to_keep(recording)
        bads |= set(map(channel_key, recording.bads))

    assert first is not None
    marked = [channel for channel in first.channels if channel_key(channel) in bads]
    return Subject(
        name,
        data.resample or first.sfreq,
        first.channels,
        list(_parts(cuts, n_context, len(first.channels))),
        np.array(groups),
        Channels(first.channels, first.channel_types, marked),
        first._sensors,
        starts,
        Excerpt.of(first, data),
        n_reaching,
        stretches,
        details,
        n_dropped,
    )


def _context_of(
    recording: Recording,
    cuts: list[Cut],
    groups: list[int],
    data: Data,
    file: str,
    short: list[str],
) -> tuple[list[int], int]:
    """The samples of context that each cut has, and how many cuts reach into another group.

    `file` is added to `short` if it has too little on one side of a cut.
    """
    if not data.context:
        return [0] * len(cuts), 0
    windows, leads = zip(*(with_context(recording, cut, data) for cut in cuts), strict=True)
    around = np.subtract([w.n_times for w in windows], [cut.n_times for cut in cuts])
    wanted = round(data.context * (data.resample or recording.sfreq))
    n_short = np.count_nonzero(np.minimum(leads, around - leads) < wanted)
    if n_short and not data.takes_all_samples:
        short.append(file)

    def spans(cuts: Sequence[Cut]) -> np.ndarray:
        ends = [(cut.start, cut_end(cut, recording.sfreq, data)) for cut in cuts]
        return np.transpose(
            [(recording._as_recorded(a), recording._as_recorded(b - 1)) for a, b in ends]
        )

    (firsts, lasts), (froms, untils) = spans(cuts), spans(windows)
    member = np.unique(groups, return_inverse=True)[1]
    starts, ends = np.full(member.max() + 1, np.inf), np.full(member.max() + 1, -np.inf)
    np.minimum.at(starts, member, firsts)
    np.maximum.at(ends, member, lasts)
    n_touched = np.searchsorted(np.sort(starts), untils) - np.searchsorted(
        np.sort(ends), froms, "right"
    )
    return around.tolist(), int(np.count_nonzero(n_touched > 1))


def _check_segments(recording: Recording, data: Data) -> None:
    """Refuse segment lengths that must be a typing error, before millions are listed."""
    if not data.segment:
        return
    rate, step = data.resample or recording.sfreq, data.segment - data.overlap
    n_segments = min(recording.n_times, round(recording.n_times / recording.sfreq / step))
    estimate = f"{recording.files[0]} would give up to {n_segments:,} trials"
    if (n_times := round(data.segment * rate)) < FEWEST_SAMPLES:
        raise UserError(
            f"at {rate:g} Hz, segments of {data.segment:g} s are {n_times} samples long, "
            f"and the least is {FEWEST_SAMPLES}: {estimate}. segment is given in seconds"
        )
    if n_segments > MOST_SEGMENTS and not data.events:
        raise UserError(
            f"{estimate}, and the limit is {MOST_SEGMENTS:,}. Raise segment, or lower overlap"
        )


def _check_alike(
    recording: Recording, first: Recording, names: tuple[str, str], data: Data
) -> None:
    if recording.sfreq != first.sfreq and not data.resample:
        raise UserError(
            f"{names[0]} is sampled at {recording.sfreq:g} Hz and "
            f"{names[1]} at {first.sfreq:g} Hz; set resample in [data]"
        )
    if list(map(channel_key, recording.channels)) != list(map(channel_key, first.channels)):
        raise UserError(f"{' and '.join(names)} differ in channels; set channels in [data] by name")


def _notes_about(found: Cuts, file: str) -> Iterator[str]:
    yield from (f"left out: {reason}" for reason in found.left_out)
    if found.about_bad_spans:
        yield f"{file}: {found.about_bad_spans}"
    if found.n_rejected:
        n_trials = found.n_rejected + len(found.cuts)
        yield f"{file}: {found.n_rejected} of {n_trials} trials rejected by amplitude"


def _groups(cuts: list[Cut], sfreq: float, data: Data) -> list[int]:
    """For each cut, the first epoch of the chain of overlapping epochs that it belongs to."""
    spans: dict[int, tuple[int, int]] = {}
    for cut in cuts:  # an epoch's segments come in order of time
        spans[cut.epoch] = spans.get(cut.epoch, (cut.start,))[0], cut_end(cut, sfreq, data)
    leaders, leader, reach = dict[int, int](), 0, 0
    for epoch, (start, stop) in sorted(spans.items(), key=lambda item: item[1]):
        # Rounding onsets to samples can make trials that only touch share one, which is harmless.
        if not leaders or start + 1 >= reach:
            leader = epoch
        leaders[epoch], reach = leader, max(reach, stop)
    return [leaders[cut.epoch] for cut in cuts]


def _parts(cuts: list[tuple[Source, Cut]], n_context: list[int], n_channels: int) -> Iterator[Part]:
    first, lengths = 0, ((cut.n_times, n) for (_, cut), n in zip(cuts, n_context, strict=True))
    for (n_times, around), group in itertools.groupby(lengths):
        alike = cuts[first : first + len(list(group))]
        size = max(1, PART_SAMPLES // ((n_times + around) * n_channels))
        yield from (
            Part(first + i, alike[i : i + size], around) for i in range(0, len(alike), size)
        )
        first += len(alike)


def _digest(recording: Recording) -> str:
    total = hashlib.sha256(b"revised" * recording._revision)
    for path in _content_files(recording):
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()
