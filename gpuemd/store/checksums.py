"""Checksums of files, and JSON documents that carry their own."""

from __future__ import annotations

import json
from typing import Any

from xxhash import xxh3_64_hexdigest as checksum

from gpuemd._checks import UserError

__all__ = ["DamagedError", "checksum", "parse", "seal", "unseal"]

_KEY, _N_DIGITS = b'"checksum": "', 16


class DamagedError(UserError):
    """A file of a unit is not as gpuemd wrote it."""

    def __init__(self, root: object, path: str, problem: str, cache_key: str = "") -> None:
        super().__init__(root, path, problem, cache_key)  # so that it can be pickled
        self.root, self.path, self.problem, self.cache_key = root, path, problem, cache_key

    def __str__(self) -> str:
        return (
            f"{self.root}/{self.path} is damaged: {self.problem}. Run `gpuemd verify` on the "
            "store, and then run the study again, which recomputes what is damaged."
        )


def seal(document: dict[str, Any]) -> bytes:
    """JSON text with its own checksum, which replaces the empty value of the last "checksum"."""
    head, key, tail = json.dumps(document).encode().rpartition(_KEY)
    return head + key + checksum(head + tail).encode() + tail


def unseal(text: bytes) -> dict[str, Any] | None:
    """The document, or None if `seal` did not write exactly this text."""
    head, key, rest = text.rpartition(_KEY)
    is_intact = key and rest[:_N_DIGITS] == checksum(head + rest[_N_DIGITS:]).encode()
    return json.loads(text) if is_intact else None


def parse(text: bytes | None) -> Any:
    """JSON text that has no checksum. The result is None if the text is not JSON."""
    try:
        return json.loads(text or b"")
    except (ValueError, RecursionError):
        return None
