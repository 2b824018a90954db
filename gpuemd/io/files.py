"""Files that appear whole or not at all, and a lock that ends with its process."""

from __future__ import annotations

import errno
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from gpuemd._checks import UserError, check_local_path


def flush(path: str | Path) -> None:
    """Wait until a file, or the list of names in a folder, is on the disk."""
    # Windows flushes only files that are open for writing, and no folder.
    is_windows = os.name == "nt"
    if is_windows and Path(path).is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if is_windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot flush
            raise
    finally:
        os.close(descriptor)


def write_ahead(path: Path, content: bytes | memoryview) -> int:
    """Write a file that will be flushed later, and return its size.

    A large one starts on its way to the disk at once, while the caller writes the next.
    """
    with path.open("wb") as file:
        if (size := file.write(content)) >= 2**20 and hasattr(os, "posix_fadvise"):
            file.flush()
            with suppress(OSError):  # the advice is optional
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return size


def write_whole(path: Path, content: bytes, scratch: Path | None = None) -> None:
    """Replace a file, so that even a power cut leaves either the old content or the new."""
    draft = (scratch or path.parent) / f".gpuemd-{uuid.uuid4().hex}"
    try:
        draft.write_bytes(content)
        flush(draft)
        draft.replace(path)
        flush(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def read_if_there(path: str | Path) -> bytes | None:
    try:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123 (a Path would double the time)
            return file.readall()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def link_or_copy(source: str, target: str) -> bool:
    """Make a hard link, or else a copy. Returns whether the link could be made."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy(source, target)
        return False
    return True


def _lock(file: IO[bytes], only_test: bool) -> None:
    """Take the lock. Raises BlockingIOError if another open file holds it."""
    if sys.platform == "win32":
        import msvcrt

        # Windows keeps others from reading a locked byte, so this one lies far past the content.
        position = file.tell()
        file.seek(2**30)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
        finally:
            file.seek(position)
    else:
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_SH if only_test else fcntl.LOCK_EX) | fcntl.LOCK_NB)


def try_lock(file: IO[bytes]) -> bool:
    """Try to hold the lock until the file is closed.

    On a file system without locks, it succeeds.
    """
    for _ in range(10):  # retry, because `is_locked` holds the lock for an instant
        try:
            _lock(file, only_test=False)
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
            _lock(file, only_test=True)
        except BlockingIOError:
            return True
    return False


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `out` only once it is whole."""
    check_local_path(out)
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
