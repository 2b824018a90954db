"""The text of a table: its encoding, its first lines, and its rows as pandas gets them."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import IO, TypeVar

# A spreadsheet's #N/A or #REF! starts no comment.
_COMMENT = r"[ \"]*(%|//|#(?!N/A|[A-Z/0]+[!?]))"

# A quotation mark that is not closed within this many lines does not open a cell.
_LONGEST_CELL = 20

# A wrong guess of the code page can garble names and labels, but no number.
_FALLBACK_ENCODING = "cp1252"
NOT_UTF8 = "is not UTF-8, and was read as Windows-1252. encoding overrides this."

Line = tuple[int, str]  # its number from 1, and its text
Opener = Callable[[], AbstractContextManager[IO[bytes]]]  # each call starts at the first byte
_T = TypeVar("_T")


def is_comment(line: str) -> bool:
    return bool(re.match(_COMMENT, line))


def is_blank(line: str) -> bool:
    return not line.strip(' \t;,|"\xa0\n\x1a\0')


class _Text(io.TextIOWrapper):
    def __del__(self) -> None:
        """Leave the underlying file open, for whoever opened it to close."""


def parse_text(
    opened: Opener, encoding: str | None, parse: Callable[[IO[str]], _T]
) -> tuple[_T, bool]:
    """Return what `parse` makes of a file's text, and whether its encoding had to be guessed.

    Without an `encoding`, a file that is neither UTF-16 nor valid UTF-8 is read as Windows-1252.
    """
    try:
        with opened() as file:
            return parse(_Text(file, encoding or _unicode_encoding(file))), False
    except UnicodeDecodeError as error:
        if encoding or error.encoding != "utf-8":
            raise
    with opened() as file:
        return parse(_Text(file, _FALLBACK_ENCODING, "replace")), True


def _unicode_encoding(file: IO[bytes]) -> str:
    start = file.read(2)
    file.seek(0)
    if start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if 0 in start:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def records(lines: Iterable[str]) -> Iterator[Line]:
    """The lines that are not empty. Lines that a quoted cell runs over count as one."""
    held: list[Line] = []
    for number, line in enumerate(lines, start=1):
        line = line.lstrip("\ufeff").rstrip("\n\x1a\0")
        opens = line.count('"') % 2 and re.search(r'(^|[,;\t| ])"[^"]*(""[^"]*)*$', line)
        if held and line.count('"') % 2:
            yield held[0][0], "\n".join([*(text for _, text in held), line])
            held = []
        elif held or (opens and not is_comment(line)):
            held.append((number, line))
            if len(held) > _LONGEST_CELL:
                yield from (pair for pair in held if not is_blank(pair[1]))
                held = []
        elif not is_blank(line):
            yield number, line
    yield from (pair for pair in held if not is_blank(pair[1]))


class Body(io.TextIOBase):
    """The text below the header.

    Comments and repeated headers become blank lines, so that line numbers stay right.
    """

    def __init__(self, text: IO[str], headers: Sequence[str]) -> None:
        self._text, self._headers = text, [line for line in headers if line.strip()]
        self.last_line, self.has_quotes, self.repeats_header = "", False, False

    def read(self, size: int | None = -1) -> str:
        block = self._text.read(-1 if size is None else size) + self._text.readline()
        for junk in ("\ufeff", "\x1a", "\0"):
            block = block.replace(junk, "") if junk in block else block
        for header in (header for header in self._headers if header in block):
            block, count = re.subn(f"(?m)^{re.escape(header)}$", "", block)
            self.repeats_header |= bool(count)
        if "#" in block or "%" in block or "/" in block:  # the search is far slower than these
            block = re.sub(f"(?m)^{_COMMENT}.*", "", block)
        self.has_quotes |= '"' in block
        tail = block.rstrip(' \t;,|"\xa0\n')
        if tail:
            self.last_line = block[tail.rfind("\n") + 1 :].partition("\n")[0]
        return block
