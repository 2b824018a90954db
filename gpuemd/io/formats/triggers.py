"""Sorts the channels of a file that MNE has opened into signals, triggers and others."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd._channels import channel_key
from gpuemd.io.formats.edf import Header
from gpuemd.io.formats.markers import code_events, is_analogue
from gpuemd.io.formats.options import ReadOptions
from gpuemd.io.formats.roles import ELECTRODE
from gpuemd.io.source import Event

_EMOTIV_MARKER = r"marker(_?hardware|ValueInt)?"

# MNE turns channels of these units into volts, whatever they hold.
_VOLTS_IN = {"uV": 1e-6, "µV": 1e-6, "μV": 1e-6, "mV": 1e-3}


def sort_channels(
    path: Path,
    raw: Any,
    read: Callable[[list[int]], np.ndarray],
    headers: list[Header],
    markers: list[int],
    options: ReadOptions,
) -> tuple[list[int], list[Event], dict[str, str]]:
    """The rows of the signals, the events of the triggers, and why each other row is no signal."""
    names, kinds = raw.ch_names, raw.get_channel_types()
    stim = [i for i, kind in enumerate(kinds) if kind == "stim"]
    ignored = dict.fromkeys(stim, "a trigger that is not used")
    # Neuromag systems store each line of the trigger, and all of them combined.
    triggers = [i for i in stim if names[i] in ("STI101", "STI 014")][:1] or stim
    if path.suffix.lower() == ".raw" and len(raw.annotations):
        triggers = []  # EGI has a line for each code, and MNE has made annotations of those
    if _is_emotiv(names):
        others = [i for i, name in enumerate(names) if not ELECTRODE.fullmatch(name.lower())]
        ignored |= dict.fromkeys(others, "no signal in the layout of Emotiv")
        triggers = [i for i in others if re.fullmatch(_EMOTIV_MARKER, names[i], re.I)]

    events, units = [], {header.label: header.texts["physical_dimension"] for header in headers}
    for i in triggers if options.markers is None else markers:
        unit = 1 if i in stim else _VOLTS_IN.get(units.get(names[i], ""), 1)
        codes = np.round(read([i])[0] / unit).astype(np.int64)
        if path.suffix.lower() == ".bdf" and i in stim:
            codes &= 0xFFFF  # BioSemi keeps the amplifier's state in the upper bits
        if i not in markers and is_analogue(codes):
            ignored[i] = "an analogue signal, and so no trigger"
        else:
            ignored[i] = "a trigger, which gives the events"
            events += code_events(codes)
    wanted = set(map(channel_key, options.wanted()))
    ignored = {i: why for i, why in sorted(ignored.items()) if channel_key(names[i]) not in wanted}
    rows = [i for i in range(len(names)) if i not in ignored]
    return rows, events, {names[i]: why for i, why in ignored.items()}


def _is_emotiv(names: list[str]) -> bool:
    """Whether it is an Emotiv file, which stores a counter and contact qualities as EEG."""
    keys = list(map(channel_key, names))
    return "counter" in keys and any(key.startswith("cq_") or key == "interpolated" for key in keys)
