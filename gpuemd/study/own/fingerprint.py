"""A hash of everything that decides what a user's function or estimator computes.

It must be the same in every process, which the bytes of a pickle are not. Installed code counts by
its name and version, and a user's modules by their source files. Code that has no file, such as
that of a notebook, counts by its bytecode and by the values that it refers to.
"""

from __future__ import annotations

import dis
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from gpuemd.study.own.modules import SourceFile, is_users, sources_behind, version_of

# Python and scikit-learn put these into a class, and they say nothing about what it computes.
_OF_NO_EFFECT = (
    *("__dict__", "__doc__", "__firstlineno__", "__module__", "__slotnames__", "__weakref__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "_abc_impl"),
)


class Fingerprint:
    def __init__(self, thing: object) -> None:
        self.sources: dict[str, SourceFile] = {}
        self._versions: dict[str, str] = {}
        self._open: list[int] = []  # the objects that are being described, which may recur
        described = self._of(thing)
        files = sorted((name, source.digest) for name, source in self.sources.items())
        self.key = _hash(repr((described, files, sorted(self._versions.items()))).encode())

    def _of(self, thing: Any) -> str:
        if thing is None or type(thing) in (bool, int, float, complex, str, type(...)):
            return repr(thing)
        if id(thing) in self._open:
            return f"again {self._open.index(id(thing))}"
        self._open.append(id(thing))
        try:
            return _hash(repr([type(thing).__name__, *self._parts(thing)]).encode())
        finally:
            self._open.pop()

    def _parts(self, thing: Any) -> Iterator[str]:
        if isinstance(thing, bytes | bytearray):
            yield _hash(thing)
        elif type(thing) is np.ndarray and not thing.dtype.hasobject:
            yield from (str(thing.dtype), str(thing.shape), _hash(thing.tobytes()))
        elif type(thing) in (list, tuple):
            yield from map(self._of, thing)
        elif type(thing) in (set, frozenset):
            yield from sorted(map(self._of, thing))
        elif type(thing) is dict:
            yield from map(self._of, thing.items())
        elif isinstance(thing, CodeType):
            fields = thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames
            yield from map(self._of, (*fields, thing.co_exceptiontable))
        elif isinstance(thing, ModuleType):
            yield self._note(thing.__name__)
        elif module := _importable_from(thing):
            yield f"{self._note(module)}:{thing.__qualname__}"
            if is_users(module):  # the file may have been edited since this object was made
                members = vars(thing).values() if isinstance(thing, type) else [thing]
                yield from (self._of(m.__code__) for m in members if isinstance(m, FunctionType))
        else:
            yield from map(self._of, self._contents(thing))

    def _contents(self, thing: Any) -> list[Any]:
        if isinstance(thing, FunctionType):
            return self._of_function(thing)
        if isinstance(thing, type):
            members = {k: v for k, v in vars(thing).items() if k not in _OF_NO_EFFECT}
            return [thing.__bases__, members]
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if isinstance(thing, staticmethod | classmethod):
            return [thing.__func__]
        if isinstance(thing, MethodType):
            return [thing.__self__, thing.__func__]
        if hasattr(thing, "cache_info") and hasattr(thing, "__wrapped__"):  # functools.cache
            return [thing.__wrapped__]
        if hasattr(thing, "py_func"):  # numba's pickles have a random number in them
            return [type(thing), thing.py_func]
        reduce = cloudpickle.Pickler.dispatch_table.get(type(thing))
        recipe = reduce(thing) if reduce else thing.__reduce_ex__(4)
        if isinstance(recipe, str):
            return [type(thing), recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _of_function(self, function: FunctionType) -> list[Any]:
        used = {}
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                used[step.argval] = function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME" and step.argval:
                self._note(step.argval)
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, used]

    def _note(self, module: str) -> str:
        if not is_users(module):
            self._versions[module] = version_of(module)
        elif module not in self.sources:
            sources, installed = sources_behind(module)
            self.sources |= sources
            self._versions |= {name: version_of(name) for name in installed}
        return module


def _hash(content: bytes | bytearray) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _importable_from(thing: Any) -> str | None:
    """The module under which another process finds this very object, if there is one."""
    module, name = getattr(thing, "__module__", None), getattr(thing, "__qualname__", None)
    if not isinstance(name, str) or module == "__main__" or module not in sys.modules:
        return None
    found: Any = sys.modules[module]
    for part in name.split("."):
        found = getattr(found, part, None)
    return module if found is thing else None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
