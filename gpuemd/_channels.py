"""Choosing channels by name, index or type."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gpuemd._checks import UserError, list_some, suggest

# Words that stand for several of MNE's channel types.
_TYPE_GROUPS = {
    "meg": ("mag", "grad"),
    "data": ("eeg", "csd", "mag", "grad", "seeg", "ecog", "dbs", "hbo", "hbr"),
}


class Channels(NamedTuple):
    """What an input says about its channels."""

    names: Sequence[str]
    types: Sequence[str] = ()  # as MNE spells them; empty if they are not known
    bads: Sequence[str] = ()

    def find(self, picks: Any, holder: object) -> list[int]:
        """The indices of the channels that `picks` asks for.

        As in MNE, a type leaves out bad channels.
        """
        picks = self._as_list(picks)
        if all(isinstance(pick, Integral) and not isinstance(pick, bool) for pick in picks):
            return self._by_index(picks, holder)
        if not all(isinstance(pick, str) for pick in picks):
            raise TypeError(f"picks must hold names, types or indices, and not a mix; got {picks}")
        if set(picks) <= set(self.names):
            return find_channels(picks, self.names, holder)
        if picks == ["all"]:
            return list(range(len(self.names)))
        if set(picks) <= {*self.types, *_TYPE_GROUPS, "eeg"}:
            return self._by_type(picks, holder)
        return find_channels(picks, self.names, holder)

    def take(self, rows: Sequence[int]) -> Channels:
        names = [self.names[i] for i in rows]
        types = [self.types[i] for i in rows if self.types]
        return Channels(names, types, [name for name in names if name in self.bads])

    def misfits(self) -> str:
        """Describe the channels that should not be mixed with the others, if there are any."""
        found = [f"{name} (marked bad)" for name in self.names if name in self.bads]
        found += [
            f"{name} ({kind})"
            for name, kind in zip(self.names, self.types, strict=False)
            if kind != self.main_type and name not in self.bads
        ]
        return list_some(found) if len(self.names) > 1 else ""

    @property
    def main_type(self) -> str:
        """EEG if there is any, and otherwise the most common type."""
        if "eeg" in self.types or not self.types:
            return "eeg"
        return max(self.types, key=self.types.count)

    def _as_list(self, picks: Any) -> list[Any]:
        if isinstance(picks, slice):
            picks = range(len(self.names))[picks]
        found = [picks] if np.ndim(picks) == 0 else list(picks)
        if not found:
            raise UserError("picks names no channel")
        return found

    def _by_index(self, picks: list[int], holder: object) -> list[int]:
        n = len(self.names)
        if outside := [pick for pick in picks if not -n <= pick < n]:
            raise UserError(f"{holder} has {n} channels, so picks cannot hold index {outside[0]}")
        rows = [int(pick) % n for pick in picks]
        if len(set(rows)) < len(rows):
            raise UserError(f"a channel is named twice in {rows}")
        return rows

    def _by_type(self, picks: list[str], holder: object) -> list[int]:
        if not self.types:
            raise UserError(f"{holder} does not state the types of its channels; pick them by name")
        wanted = {kind for pick in picks for kind in _TYPE_GROUPS.get(pick, [pick])}
        pairs = enumerate(zip(self.names, self.types, strict=True))
        rows = [i for i, (name, kind) in pairs if kind in wanted and name not in self.bads]
        if not rows:
            raise UserError(
                f"{holder} has no good channel of type {' or '.join(picks)}. Its types are "
                f"{list_some(dict.fromkeys(self.types))}, and {len(self.bads)} are marked bad."
            )
        return rows


def find_channels(names: Sequence[str], held: Sequence[str], holder: object) -> list[int]:
    """The index in `held` of each of `names`, ignoring case and padding."""
    found, keys = [], list(map(channel_key, held))
    for name in names:
        rows = [i for i, channel in enumerate(held) if channel == name]
        rows = rows or [i for i, key in enumerate(keys) if key == channel_key(name)]
        if len(rows) > 1:
            alike = list_some(held[i] for i in rows)
            raise UserError(f"{holder}: channel {name!r} could be any of {alike}")
        if not rows:
            hint = suggest(name, (channel.strip(" .") for channel in held))
            raise UserError(f"{holder} holds {list_some(held, 80)}, but no channel {name!r}{hint}")
        found += rows
    if len(set(found)) < len(found):
        raise UserError(f"a channel is named twice in {list(names)}")
    return found


def channel_key(name: str) -> str:
    """What is left of a name without its case and padding."""
    return name.strip(" .\t\0").casefold()
