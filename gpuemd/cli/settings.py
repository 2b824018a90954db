"""The options that several commands share for reading files."""

from __future__ import annotations

import tomllib
from typing import Annotated, Any

from typer import Option

from gpuemd._checks import UserError

Channels = Annotated[str | None, Option(help="The channels to take. Put commas between the names.")]
Sfreq = Annotated[float | None, Option(help="The sampling rate in Hz, if the file states none.")]
ReadSettings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="An option for an ambiguous file, such as gaps=split."
    ),
]


def as_list(names: str | None) -> list[str] | None:
    return [name.strip() for name in names.split(",")] if names else None


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    return dict(map(_parse_setting, settings or []))


def _parse_setting(setting: str) -> tuple[str, Any]:
    from gpuemd._table import parse_toml

    key, equals, text = setting.partition("=")
    if not equals:
        raise UserError(f"--set takes KEY=VALUE, got {setting!r}")
    try:
        return key.strip(), parse_toml(f"value = {text}", f"--set {key}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), text
