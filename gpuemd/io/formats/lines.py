"""The text of a table: its encoding, its first lines, and its rows as pandas gets them."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

# A spreadsheet's #N/A or #REF! starts no comment.
_COMMENT = r"[ \"]*(%|//|#(?!N/A|[A-Z/0]+[!?]))"

# A quotation mark that is not closed within this many lines does not open a cell.
_LONGEST_CELL = 20

# A wrong guess of the code page can garble names and labels, but no number.
FALLBACK_ENCODING = "cp1252"

Line = tuple[int, str]  # its number from 1, and its text


def is_comment(line: str) -> bool:
    return bool(re.match(_COMMENT, line))


def is_blank(line: str) -> bool:
    return not line.strip(' \t;,|"\xa0\n\x1a\0')


class _Text(io.TextIOWrapper):
    def __del__(self) -> None:
        """Leave the underlying file open, for whoever opened it to close."""


def as_text(file: IO[bytes], encoding: str | None, may_guess: bool = False) -> IO[str]:
    """Decode a file.

    Without an `encoding` it is UTF-16 or UTF-8, or with `may_guess` a code page.
    """
    start = file.read(2)
    file.seek(0)
    if encoding is None and start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        encoding = "utf-16"
    elif encoding is None and 0 in start:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    if encoding is None and may_guess:
        return _Text(file, FALLBACK_ENCODING, "replace")
    return _Text(file, encoding or "utf-8")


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
