"""What a BIDS data set adds to its recordings: their places, and their channels' details."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from gpuemd.io.formats import cells

SUBJECT, SESSION = r"sub-[a-zA-Z0-9+]+", r"ses-[a-zA-Z0-9+]+"

_RECORDING = re.compile(r"sub-.*_(i?eeg|meg)\.(edf|bdf|vhdr|set|fif|ds|con|sqd|mefd)", re.I)

_TYPES = {
    "eeg": "eeg",
    "seeg": "seeg",
    "ecog": "ecog",
    "dbs": "dbs",
    "ecg": "ecg",
    "emg": "emg",
    "resp": "resp",
    "gsr": "gsr",
}
_TYPES |= dict.fromkeys(("eog", "heog", "veog"), "eog") | dict.fromkeys(
    ("misc", "ref", "audio", "temp", "ppg", "trig"), "misc"
)


def recordings_in(folder: Path, task: str | None = None) -> list[str]:
    """The recordings, relative to `folder`, without derivatives or later parts of split files."""
    paths = (path for pattern in ("sub-*/*/*", "sub-*/ses-*/*/*") for path in folder.glob(pattern))
    found = (
        p
        for p in paths
        if _RECORDING.fullmatch(p.name)
        and not re.search(r"_split-(?!0*1_)|_acq-(crosstalk|calibration)", p.name)
    )
    return sorted(
        str(p.relative_to(folder)) for p in found if not task or f"_task-{task}_" in p.name
    )


def sidecar(path: Path, ending: str) -> Path | None:
    """The nearest file with that ending whose BIDS entities all match those of the recording."""
    if not (match := re.fullmatch(r"(.*)_(i?eeg|meg)\.\w+", path.name)):
        return None
    if (own := path.with_name(f"{match[1]}_{ending}")).is_file():
        return own
    # A file in a higher folder applies to all recordings below it. The search ends at the data
    # set's own folder.
    folders = list(path.absolute().parents[:4])
    tops = [
        i for i, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()
    ]
    for folder in folders[: tops[0] + 1] if tops else ():
        fitting = [
            p
            for p in folder.glob(f"*{ending}")
            if set(p.name.split("_")[:-1]) <= set(match[1].split("_"))
        ]
        if fitting:
            return max(fitting, key=lambda p: len(p.name))
    return None


def apply_channels_file(path: Path, raw: Any) -> list[str]:
    """Give MNE's `raw` the types and bad marks of the recording's channels.tsv. Returns notes."""
    if not (found := sidecar(path, "channels.tsv")):
        return []
    header, *rows = (cells.split(line, "\t") for _, line in cells.read_lines(found))
    records = [dict(zip(map(str.lower, header), row, strict=False)) for row in rows]
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    held = {record["name"]: record for record in records if record.get("name") in kinds}
    types = {name: _TYPES.get(record.get("type", "").lower()) for name, record in held.items()}
    changed = {name: kind for name, kind in types.items() if kind and kinds[name] == "eeg" != kind}
    raw.set_channel_types(changed, on_unit_change="ignore", verbose="error")
    bads = [name for name, record in held.items() if record.get("status", "").lower() == "bad"]
    raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *bads]))
    lacking = f", which names {len(records) - len(held)} channels that it lacks" * (
        len(records) > len(held)
    )
    return [f"Its channels' types and bad marks are from its channels.tsv{lacking}."]
