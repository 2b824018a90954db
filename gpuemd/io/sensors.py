"""Where channels sit on the head and what they measure, as plain JSON that MNE can take back.

A description has a record for each channel under "channels", and is empty for a format that says
nothing about its sensors. It holds nothing about the person who was recorded but the digitised
points of the head.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

_CODES = ("kind", "coil_type", "unit", "coord_frame")


def describe_sensors(info: Any, rows: Sequence[int]) -> dict[str, Any]:
    """Describe the channels of an MNE `Info` that have these indices."""
    channels = [
        {key: int(channel[key]) for key in _CODES}
        | {"loc": [None if np.isnan(value) else value for value in channel["loc"].tolist()]}
        for channel in (info["chs"][i] for i in rows)
    ]
    points = [
        {key: int(point[key]) for key in ("kind", "ident", "coord_frame")}
        | {"r": point["r"].tolist()}
        for point in info["dig"] or []
    ]
    to_head = info["dev_head_t"] and info["dev_head_t"]["trans"].tolist()
    return {"channels": channels, "points": points, "device_to_head": to_head}


def pick_sensors(sensors: dict[str, Any], rows: Sequence[int]) -> dict[str, Any]:
    return sensors and sensors | {"channels": [sensors["channels"][i] for i in rows]}


def make_info(names: list[str], sfreq: float, sensors: dict[str, Any]) -> Any:
    """An MNE `Info` for channels with these names. Without a description they are EEG."""
    import mne

    info = mne.create_info(names, sfreq, "eeg")
    if not sensors:
        return info
    for channel, record in zip(info["chs"], sensors["channels"], strict=True):
        channel.update(record, loc=np.array(record["loc"], float))
    to_head = sensors["device_to_head"] and mne.Transform("meg", "head", sensors["device_to_head"])
    points = [point | {"r": np.array(point["r"])} for point in sensors["points"]]
    # Digitised points can be given only to a new Info, and set_montage would refuse the positions
    # of MEG channels.
    return mne.Info({**info, "dig": points or None, "dev_head_t": to_head})


def unit_codes(sensors: dict[str, Any]) -> list[int]:
    """MNE's code for the unit of each channel. Empty if they are not known."""
    return [channel["unit"] for channel in sensors.get("channels", ())]
