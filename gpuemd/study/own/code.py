"""A user's function or estimator, ready to be sent to workers and to be part of a cache key."""

from __future__ import annotations

import pickle
import pkgutil
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from gpuemd.study.own.fingerprint import Fingerprint
from gpuemd.study.own.modules import (
    SourceFile,
    is_users,
    look_for_modules_in,
    refresh,
    sources_behind,
)

IMPORT = "import"


class UserCode(NamedTuple):
    description: dict[str, Any]  # plain JSON, for the store, with the cache key under "code"
    payload: bytes  # a pickle, so that only the worker which runs the code has to import it
    sources: dict[str, SourceFile]

    @classmethod
    def of(cls, value: Any, build: Callable[[Any, dict[str, Any]], Any]) -> tuple[UserCode, Any]:
        """Take code from an object, or from a table with `import`.

        `build` makes the stage from it.
        """
        keys = dict(value) if isinstance(value, Mapping) else {IMPORT: value}
        target = keys.pop(IMPORT)
        found = _import(target) if isinstance(target, str) else target
        try:
            thing = build(found, keys)
        except TypeError as error:
            raise ValueError(f"{name_of(target)}: {error}") from None
        try:
            payload, fingerprint = cloudpickle.dumps(thing), Fingerprint(thing)
        except (TypeError, pickle.PicklingError, RecursionError) as error:
            raise ValueError(f"{name_of(target)} cannot be sent to a worker: {error}") from None
        plain = {key: v if is_plain(v) else name_of(v) for key, v in keys.items()}
        description = {IMPORT: name_of(target), **plain, "code": fingerprint.key}
        return cls(description, payload, fingerprint.sources), thing

    def load(self) -> Any:
        refresh(self.sources)
        return pickle.loads(self.payload)


def is_own(value: Any) -> bool:
    """Whether a stage is given as the user's code, and not by its `kind`."""
    return (
        IMPORT in value if isinstance(value, Mapping) else callable(value) or hasattr(value, "fit")
    )


def is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return value is None or isinstance(value, bool | int | float | str)


def name_of(value: Any) -> str:
    """Short text that is the same in every run, so it has no memory address."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={name_of(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(name_of, value))}]"
    text = value if isinstance(value, str) else getattr(value, "__name__", None) or repr(value)
    return re.sub(r" at 0x[0-9a-f]+", "", " ".join(text.split()))


def _import(reference: str) -> Any:
    if not re.fullmatch(r"[\w.]+:[\w.]+", reference):
        raise ValueError(f"import must be like 'package.module:name', got {reference!r}")
    module = reference.partition(":")[0]
    look_for_modules_in(Path.cwd())
    try:
        if is_users(module):
            refresh(sources_behind(module)[0])
        return pkgutil.resolve_name(reference)
    except Exception as error:  # importing runs the user's code, which can raise anything
        places = ". gpuemd looks beside the study file, in the working folder and on Python's path"
        hint = places * isinstance(error, ModuleNotFoundError)
        raise ValueError(
            f"cannot import {reference}: {type(error).__name__}: {error}{hint}"
        ) from None
