"""`gpuemd init`."""

from __future__ import annotations

import re
import textwrap
from itertools import takewhile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpuemd._checks import UserError, check_local_path, check_option
from gpuemd._shipped import shipped
from gpuemd.cli.console import complain, say
from gpuemd.cli.settings import ReadSettings, Sfreq, parse_settings


def init(
    name: Annotated[
        str | None, Argument(help="A shipped study or profile. Leave it out to see them all.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The file to write. By default it is NAME.toml.")
    ] = None,
    folder: Annotated[
        Path | None,
        Option("--from", metavar="DIR", help="Write a study for the recordings in this folder."),
    ] = None,
    sfreq: Sfreq = None,
    settings: ReadSettings = None,
) -> None:
    """Write a study for your own recordings, a shipped study or a cluster profile, to edit."""
    if folder:
        from gpuemd.study.drafting import draft_study

        out = _vacant(out or Path(f"{(name or 'study').removesuffix('.toml')}.toml"))
        text, notes = draft_study(folder, {"sfreq": sfreq} | parse_settings(settings))
        out.write_text(text, encoding="utf-8")
        for note in notes:
            complain(f"note: {note}")
        say(f"Wrote {out}. To run it: gpuemd run {out} --data {folder} --out results.zarr")
        return
    if sfreq or settings:
        raise UserError("--sfreq and --set say how to read recordings, so they need --from")
    kinds = {"Studies": shipped("workflows"), "Cluster profiles": shipped("cluster")}
    files = {path.stem: path for folder in kinds.values() for path in sorted(folder.glob("*.toml"))}
    if name is None:
        for kind, folder in kinds.items():
            say(f"{kind}:")
            for stem in (stem for stem in files if files[stem].parent == folder):
                say(f"  {stem}\n{_purpose(files[stem])}")
        return
    name = name.removesuffix(".toml")
    check_option("NAME", name, files)
    out = _vacant(out or Path(f"{name}.toml"))
    out.write_bytes(files[name].read_bytes())
    say(f"Wrote {out}")


def _purpose(path: Path) -> str:
    """The first sentence of the comment that opens the file."""
    lines = takewhile(lambda line: line.startswith("# "), path.read_text("utf-8").splitlines())
    sentence = re.split(r"(?<=\.)(?<!al\.) ", " ".join(line[2:] for line in lines))[0]
    return textwrap.indent(textwrap.fill(sentence, 72), " " * 6)


def _vacant(out: Path) -> Path:
    check_local_path(out)
    if out.exists():
        raise UserError(f"{out} exists already; remove it, or name another file with --out")
    return out
