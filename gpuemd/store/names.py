"""How units are named: by a cache key, and by paths in the store."""

from __future__ import annotations

import hashlib
import json
import re
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

# A scalar array: Zarr readers do not look into an array's folder, so other files can live there.
BOOKKEEPING = "bookkeeping"

SET_ASIDE = f"{BOOKKEEPING}/set-aside"  # units that the study no longer names
INTERIM = f"{BOOKKEEPING}/interim"  # units that are kept only until others are made from them

Kind = Literal["trials", "decomposition", "measures", "unpooled", "features", "scores"]


@dataclass(frozen=True)
class Unit:
    """A result. Its `cache_key` is a hash of all that the result depends on.

    Pipelines that agree share one unit, which then has a path for each of them.
    """

    cache_key: str
    paths: list[str] = field(default_factory=list)

    @property
    def is_interim(self) -> bool:
        return self.paths[0].startswith(f"{INTERIM}/")


class Entry(NamedTuple):
    """One place in the tree where a unit belongs."""

    path: str
    cache_key: str
    kind: Kind
    dataset: str  # empty where the study has one, unnamed
    pipeline: str  # empty for trials
    subject: str
    point: dict[str, Any]  # the swept arguments


def cache_key_of(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def path_name(text: str) -> str:
    """Encode any text as one name in a path. Different texts give different names."""
    name = re.sub(r"[^A-Za-z0-9_=,.-]|^[._-]", _escape, text).replace("..", ".%2E")
    if name in ("", "zarr.json", BOOKKEEPING) or len(name) > 160:
        return f"{name[:140]}~{cache_key_of(text)[:12]}"
    return name


def _escape(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogateescape"))


def parents_of(path: str) -> list[str]:
    """The groups that hold `path`, outermost first and without the root."""
    names = path.split("/")
    return [] if names[0] == BOOKKEEPING else ["/".join(names[:n]) for n in range(1, len(names))]
