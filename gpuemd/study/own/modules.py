"""The source files behind a user's code, so that an edit to any of them is noticed."""

from __future__ import annotations

import ast
import hashlib
import importlib
import importlib.util
import sys
import sysconfig
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import psutil

from gpuemd._checks import UserError

_seen: dict[str, str] = {}  # the hash of each user's module when this process last used it
_refreshing = threading.Lock()


class SourceFile(NamedTuple):
    path: str
    digest: str


def digest_of(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def file_of(module: str) -> str | None:
    if module in sys.modules:
        file = getattr(sys.modules[module], "__file__", None)
        return file if file and Path(file).is_file() else None
    with suppress(ImportError, ValueError, AttributeError):
        if (spec := importlib.util.find_spec(module)) and spec.has_location:
            return spec.origin
    return None


def is_users(module: str) -> bool:
    """Whether the module's package is the user's own, and not installed from somewhere else."""
    top = module.partition(".")[0]
    if top in ("gpuemd", "__main__", *sys.stdlib_module_names):
        return False
    place = file_of(top)
    if place is None:  # a folder with no __init__.py is a package too
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(top)
            place = next(iter((spec and spec.submodule_search_locations) or ()), None)
    if place is None:
        return False
    is_installed = {"site-packages", "dist-packages"} & set(Path(place).parts)
    return not is_installed and not place.startswith(sysconfig.get_path("stdlib"))


def version_of(module: str) -> str:
    """What stands for the code of an installed module: its package's version, and its own file."""
    top = module.partition(".")[0]
    if top in ("gpuemd", *sys.stdlib_module_names):
        return ""
    return f"{_installed_version(top)} {digest_of(file) if (file := file_of(module)) else ''}"


@cache
def _installed_version(top: str) -> str:
    """A package's version, found by importing it, which is much quicker than searching metadata."""
    try:
        if isinstance(version := getattr(importlib.import_module(top), "__version__", None), str):
            return version
    except ImportError:
        return ""
    return " ".join(map(metadata.version, sorted(metadata.packages_distributions().get(top, ()))))


def sources_behind(module: str) -> tuple[dict[str, SourceFile], set[str]]:
    """A user's module and all of the user's that it imports, each after its own imports.

    The second result has the installed packages that any of them imports.
    """
    found, visited, installed = dict[str, SourceFile](), set[str](), set[str]()

    def visit(name: str) -> None:
        if name in visited:
            return
        visited.add(name)
        if not is_users(name):
            installed.add(name.partition(".")[0])
        elif file := file_of(name):
            for imported in (name.rpartition(".")[0] or name, *_imports(name, file)):
                visit(imported)
            found[name] = SourceFile(file, digest_of(file))

    visit(module)
    return found, installed


def _imports(module: str, file: str) -> Iterator[str]:
    package = module if Path(file).stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(Path(file).read_bytes(), file)) if file.endswith(".py") else ():
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def look_for_modules_in(folder: Path) -> None:
    """Add folders at the end of the path, so that no file there can hide an installed package."""
    if str(folder.absolute()) not in sys.path:
        sys.path.append(str(folder.absolute()))


def refresh(sources: Mapping[str, SourceFile]) -> None:
    """Make sure that importing these modules in this process gives exactly these sources."""
    with _refreshing:
        for name, source in sources.items():
            if not Path(source.path).is_file() or digest_of(source.path) != source.digest:
                raise UserError(f"{source.path} changed during the run, or a worker cannot see it")
            depth = name.count(".") + (Path(source.path).stem == "__init__")
            look_for_modules_in(Path(source.path).parents[depth])
        importlib.invalidate_caches()
        loaded = [name for name in sources if name in sys.modules]
        if any(_may_be_outdated(name, sources[name]) for name in loaded):
            for name in loaded:
                # Python would reuse this bytecode after an edit of the same size in the same
                # second.
                with suppress(OSError):
                    Path(importlib.util.cache_from_source(sources[name].path)).unlink()
                importlib.reload(sys.modules[name])
        _seen.update({name: source.digest for name, source in sources.items()})


def _may_be_outdated(name: str, source: SourceFile) -> bool:
    if name in _seen:
        return _seen[name] != source.digest
    return Path(source.path).stat().st_mtime > psutil.Process().create_time()
