"""Writes a first study for the recordings in a folder, from their own channels and events."""

from __future__ import annotations

import glob
import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from gpuemd._channels import channel_key
from gpuemd._checks import UserError, check_local_path, list_some
from gpuemd.io.details import SPLICES
from gpuemd.io.formats import bids
from gpuemd.io.reading import read_quietly, recording_ending
from gpuemd.io.source import marks_bad
from gpuemd.study.plan import make_plan
from gpuemd.study.spec import as_study

_LONGEST_WINDOW, _SEGMENT = 4.0, 10.0  # seconds
_MOST_LABELS = 8


class _File(NamedTuple):
    """What is kept of a recording, whose samples may fill the memory."""

    channels: list[str]  # the good ones of the main type
    sfreq: float
    seconds: float  # of its longest unbroken stretch
    onsets: list[tuple[float, str]]
    is_epoched: bool


def draft_study(folder: Path, options: Mapping[str, Any]) -> tuple[str, list[str]]:
    """The text of a study that has passed the checks of a run, and notes on the files left out."""
    check_local_path(folder)
    if not folder.is_dir():
        raise UserError(f"the folder {folder} does not exist")
    files, where, notes = _find_files(folder, options)
    problem = ""
    for text in _drafts(folder, files, where | {k: v for k, v in options.items() if v is not None}):
        try:
            failures = make_plan(as_study(tomllib.loads(text)), folder).failures
        except ValueError as error:
            problem = str(error)
            continue
        if not failures:
            return text, notes
        problem = f"{failures[0].what}: {failures[0].reason}"
    raise UserError(f"no study fits all the recordings in {folder}. {problem}")


def _find_files(
    folder: Path, options: Mapping[str, Any]
) -> tuple[dict[str, _File], dict[str, Any], list[str]]:
    """The recordings of the most common kind, the keys of [data] that find them, and notes."""
    in_bids = bids.recordings_in(folder)
    everything = (p.relative_to(folder) for p in sorted(folder.rglob("*")) if p.is_file())
    visible = [
        p for p in everything if not any(n.startswith(".") or n.endswith(".zarr") for n in p.parts)
    ]
    endings = dict.fromkeys(in_bids, "bids") or {
        str(p): e for p in visible if (e := recording_ending(folder / p))
    }
    read, failed = {}, {}
    for name in endings:
        try:
            read[name] = _summary(folder / name, options)
        except (ValueError, OSError) as error:
            failed[name] = str(error)
    if not read:
        reason = next(iter(failed.values()), "`gpuemd info FILE` lists the formats that are read")
        raise UserError(f"{folder} holds no recording that can be read: {reason}")
    [(ending, _)] = Counter(endings[name] for name in read).most_common(1)
    files = {name: file for name, file in read.items() if endings[name] == ending}
    notes = [
        f"{name} is left out: {reason}"
        for name, reason in failed.items()
        if endings[name] == ending
    ]
    if others := [name for name in read if name not in files]:
        notes.append(f"These files are of another kind, and are left out: {list_some(others)}.")

    pattern = "**/*" * any(len(PurePath(name).parts) > 1 for name in files) or "*"
    matches = glob.glob(pattern + ending, root_dir=folder, recursive=True)  # noqa: PTH207
    is_exact = set(in_bids or matches) == set(files)
    where: dict[str, Any] = (
        {} if in_bids and is_exact else {"files": [pattern + ending] if is_exact else list(files)}
    )
    for subject in (bids.SUBJECT, r"^[^/]+(?=/)", r"(?i)^s(ub(ject)?)?[-_]?\d+") if where else ():
        found = [re.search(subject, PurePath(name).as_posix()) for name in files]
        if all(found) and (len({m[0] for m in found if m}) > 1 or "/" not in subject):
            return files, where | {"subject": subject}, notes
    return files, where, notes


def _summary(path: Path, options: Mapping[str, Any]) -> _File:
    recording = read_quietly(path, options)
    described, sfreq = recording._described, recording.sfreq
    is_main = [kind == described.main_type for kind in described.types] or [True] * len(
        described.names
    )
    good = [
        name
        for name, main in zip(described.names, is_main, strict=True)
        if main and name not in described.bads
    ]
    longest = np.diff([0, *recording.breaks, recording.n_times]).max() / sfreq
    onsets = [
        (at / sfreq, label)
        for at, label in recording.events
        if not marks_bad(label) and label not in SPLICES
    ]
    return _File(good, sfreq, float(longest), onsets, recording.is_epoched)


def _drafts(folder: Path, files: dict[str, _File], where: dict[str, Any]) -> Iterator[str]:
    """Drafts, the most ambitious first: classify events, decompose around them, cut segments."""
    first, *others = files.values()
    shared = set.intersection(*({*map(channel_key, file.channels)} for file in files.values()))
    channels = [name.strip(" .") for name in first.channels if channel_key(name) in shared]
    data: dict[str, Any] = where | ({"channels": channels} if channels else {})
    if any(file.sfreq != first.sfreq for file in others):
        data["resample"] = Counter(file.sfreq for file in files.values()).most_common(1)[0][0]
    sfreq, n_channels = data.get("resample", first.sfreq), len(channels or first.channels)

    counts = Counter(label for file in files.values() for _, label in file.onsets)
    everywhere = [
        label
        for label, _ in counts.most_common()
        if all(any(own == label for _, own in f.onsets) for f in files.values())
    ]
    labels = sorted(everywhere[:_MOST_LABELS]) or sorted(
        label for label, _ in counts.most_common(_MOST_LABELS)
    )
    gaps = np.concatenate(
        [
            np.diff([t for t, label in f.onsets if label in labels] + [f.seconds])
            for f in files.values()
        ]
    )
    seconds = (
        float(min(_LONGEST_WINDOW, np.floor(10 * np.median(gaps[gaps > 0])) / 10))
        if np.any(gaps > 0)
        else 0
    )
    is_epoched = all(file.is_epoched for file in files.values())
    if labels and (is_epoched or seconds * sfreq >= 16):
        trials = data | {"events": labels} | ({} if is_epoched else {"window": [0.0, seconds]})
        yield from (_text(folder, trials, n_channels, learns) for learns in (True, False))
    if min(file.seconds for file in files.values()) >= 2 * _SEGMENT and _SEGMENT * sfreq >= 64:
        yield _text(folder, data | {"segment": _SEGMENT}, n_channels, False)
    yield _text(folder, data, n_channels, False)


_COMMENTS = {
    "subject": "The part of a file's path that names its subject.",
    "channels": (
        "The good channels that all files have. The time to decompose grows with their number."
    ),
    "resample": "The files differ in their rates.",
    "events": "Keep only the events that are classes.",
    "window": "Seconds from each event.",
    "segment": (
        "Seconds. To decompose each recording in one piece, set continuous = true in its place."
    ),
}


def _text(folder: Path, data: dict[str, Any], n_channels: int, learns: bool) -> str:
    lines = [
        "# A first study, from the channels and the events that the files have. Edit it, and "
        "then run",
        f"#   gpuemd run THIS_FILE --data {json.dumps(str(folder))} --out results.zarr",
        "",
        "[data]",
        *["# With no files named, all recordings of a BIDS folder are taken."]
        * ("files" not in data),
    ]
    for key, value in data.items():
        lines += [f"# {_COMMENTS[key]}"] if key in _COMMENTS else []
        lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
    method = "na_memd" if n_channels > 1 else "emd"
    lines += [
        "",
        f"[pipelines.{method}]",
        f'decompose = {{ method = "{method}", stop = "FixedSifts(10)", max_imfs = 6 }}',
    ]
    if learns:
        features = (
            '{ kind = "tangent_space" }' if n_channels > 1 else '{ kind = "marginal_spectrum" }'
        )
        lines += [
            "select = { imfs = [2, 3, 4] }  # `gpuemd report` shows the band of each IMF",
            f"features = {features}",
            'classifier = { kind = "logistic" }',
            "",
            "[evaluate]",
            "n_splits = 20",
        ]
    return "\n".join(lines) + "\n"
