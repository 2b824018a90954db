"""Validated TOML tables, with errors that name the key and the remedy."""

from __future__ import annotations

import codecs
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from gpuemd._checks import UserError, check_local_path, suggest

_DEEPEST = 32


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, values: Any) -> Any:
        for key, value in values.items() if isinstance(values, dict) else ():
            if key not in cls.model_fields and cls.model_config["extra"] == "allow":
                continue
            if key not in cls.model_fields:
                known = list(cls.model_fields)
                hint = suggest(key, known) or f"; the keys here are {', '.join(known)}"
                raise ValueError(f"unknown key {key!r}{hint}")
            annotation = cls.model_fields[key].annotation
            if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
                raise ValueError(f"{key} cannot be {str(value).lower()}")
        return values

    def unused_keys(self) -> set[str]:
        """The keys that were given, and that the table's other settings leave without effect."""
        return set()


def read_text(path: Path) -> str:
    """Read a text file, allowing for a byte-order mark, UTF-16 and any line ends."""
    raw = path.read_bytes()
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if is_wide else "utf-8-sig")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    check_local_path(path)
    try:
        return parse_toml(read_text(path), path)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise UserError(f"{path}, line {line}, is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """Like tomllib.loads, but it refuses nesting so deep that Python's stack would overflow."""
    with suppress(RecursionError):
        found = tomllib.loads(text)
        level: list[Any] = [found]
        for _ in range(_DEEPEST):
            inner = (item.values() if isinstance(item, dict) else item for item in level)
            level = [v for values in inner for v in values if isinstance(v, dict | list)]
        if not level:
            return found
    raise UserError(f"{source} nests tables or lists more than {_DEEPEST} deep, which no key needs")


@contextmanager
def reporting(source: object) -> Iterator[None]:
    """Turns pydantic's report into a line for each mistake."""
    try:
        yield
    except ValidationError as error:
        raise UserError("\n".join(f"{source}: {line}" for line in mistakes_in(error))) from None


def mistakes_in(error: ValidationError) -> list[str]:
    return list(dict.fromkeys(map(_describe, error.errors())))


def _describe(error: Any) -> str:
    key = ".".join(
        str(part)
        for part in error["loc"]
        if part != "" and not re.search(r"\[|^constrained-", str(part))
    )
    if error["type"] == "value_error":
        text = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        text = "is missing"
    elif error["type"] == "union_tag_not_found":
        text = "needs a kind"
    elif error["type"] == "union_tag_invalid":
        tag, known = error["ctx"]["tag"], error["ctx"]["expected_tags"]
        hint = suggest(tag, known.replace("'", "").split(", "))
        text = f"kind must be one of {known}, got {tag!r}{hint}"
    else:
        text = f"{error['msg'][0].lower()}{error['msg'][1:]}, got {error['input']!r}"
    return f"{key}: {text}" if key else text
