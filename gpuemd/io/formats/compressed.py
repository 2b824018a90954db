"""Compressed files, and the limit on what they may expand to."""

from __future__ import annotations

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from gpuemd._checks import UserError, format_bytes
from gpuemd._memory import usable_memory

# Measured values compress 3 to 30 times. A file that claims far more would only fill the memory.
_MOST_RATIO, _ALWAYS_ALLOWED = 200, 100_000_000

_OPENERS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}

ENDINGS = (*_OPENERS, ".zip")


def check_expansion(path: Path, n_bytes: float) -> None:
    """Refuse a file whose content would take `n_bytes`, if that is past the limit."""
    limit = min(max(_ALWAYS_ALLOWED, _MOST_RATIO * path.stat().st_size), usable_memory())
    if n_bytes > limit:
        raise UserError(
            f"{path} expands to more than {format_bytes(limit)}. The limit for a compressed file "
            "is "
            f"{_MOST_RATIO} times its size or {format_bytes(_ALWAYS_ALLOWED)}, whichever is more, "
            "and never more than the memory. If you trust the file, save it uncompressed"
        )


def check_archive(path: Path) -> None:
    """Check a ZIP file by the sizes that it states. Its members are never unpacked past those."""
    with zipfile.ZipFile(path) as archive:
        check_expansion(path, sum(member.file_size for member in archive.infolist()))


def check_stream(path: Path) -> None:
    """Check a stream by unpacking it and keeping nothing, so that the check takes no memory."""
    if path.suffix.lower() == ".zip":
        check_archive(path)
    elif path.suffix.lower() in _OPENERS:
        with unpacked(path) as file:
            while file.read(2**22):
                check_expansion(path, file.tell())


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The content of a file, whether or not it is compressed."""
    if path.suffix.lower() != ".zip":
        with _OPENERS.get(path.suffix.lower(), lambda path: path.open("rb"))(path) as file:
            yield file
        return
    with zipfile.ZipFile(path) as archive:
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            raise UserError(f"{path} holds {len(names)} files, and not one table; unpack it")
        with archive.open(names[0]) as file:
            yield file
