"""`gpuemd init`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpuemd._checks import UserError, check_local_path, check_option
from gpuemd._shipped import shipped
from gpuemd.cli.console import say


def init(
    name: Annotated[str | None, Argument(help="Without one, the names are listed.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: NAME.toml.")] = None,
) -> None:
    """Write a shipped study or cluster profile, for you to edit."""
    kinds = {"Studies": shipped("workflows"), "Cluster profiles": shipped("cluster")}
    files = {path.stem: path for folder in kinds.values() for path in sorted(folder.glob("*.toml"))}
    if name is None:
        for kind, folder in kinds.items():
            say(f"{kind}: {', '.join(stem for stem in files if files[stem].parent == folder)}")
        return
    name = name.removesuffix(".toml")
    check_option("NAME", name, files)
    out = out or Path(f"{name}.toml")
    check_local_path(out)
    if out.exists():
        raise UserError(f"{out} exists already; remove it, or name another file with --out")
    out.write_bytes(files[name].read_bytes())
    say(f"Wrote {out}")
