"""Files that appear whole or not at all, and a lock that ends with its process."""

from __future__ import annotations

import errno
import fcntl
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from gpuemd._checks import UserError


def write_json(path: Path, value: Any, scratch: Path | None = None) -> None:
    draft = (scratch or path.parent) / f".gpuemd-{uuid.uuid4().hex}"
    try:
        draft.write_text(json.dumps(value))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None


def link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy(source, target)


def try_lock(file: IO[bytes]) -> bool:
    """Until the file is closed. Some cluster file systems have no locks; there it is granted."""
    for _ in range(10):  # `is_locked` holds it for an instant
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.05)
            continue
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise
        return True
    return False


def is_locked(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `out` only once it is whole."""
    if out.is_dir():
        raise UserError(f"{out} is a folder; name a file")
    if out.exists() and not out.is_file():  # a pipe or a device
        yield out
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    draft = out.with_name(f".draft-{out.name}")
    try:
        yield draft
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)
