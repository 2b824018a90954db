"""`gpuemd info`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from gpuemd.cli.console import complain, say
from gpuemd.cli.settings import Channels, ReadSettings, Sfreq, as_list, parse_settings


def info(
    files: Annotated[list[Path], Argument(help="The recordings to describe.")],
    channels: Channels = None,
    sfreq: Sfreq = None,
    settings: ReadSettings = None,
) -> None:
    """Show the channels, rate, length and events that are read from files, and what is not."""
    from gpuemd.io.describing import facts_of
    from gpuemd.io.reading import read_quietly

    options, n_failed = (
        {"sfreq": sfreq, "channels": as_list(channels)} | parse_settings(settings),
        0,
    )
    for file in files:
        try:
            facts = facts_of(read_quietly(file, options))
        except (ValueError, OSError) as error:
            complain(f"error: {error}")
            n_failed += 1
            continue
        say(str(file))
        for name, text in facts.items():
            say(f"  {name + ':':12}{text}")
    if n_failed:
        raise typer.Exit(2)
