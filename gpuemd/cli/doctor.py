"""`gpuemd doctor`."""

from __future__ import annotations

import os

import typer

from gpuemd import backends
from gpuemd._versions import versions
from gpuemd.backends.cpu import instruction_set
from gpuemd.backends.self_check import TOLERANCES, compare
from gpuemd.cli.console import say


def doctor() -> None:
    """List backends and devices, and check each against the reference."""
    # Others may be using the GPU, and JAX would take most of its memory.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    say(", ".join(f"{name} {version}" for name, version in versions().items()))
    say(f"{backends.usable_cores()} usable cores, instruction set {instruction_set()}\n")
    all_sound = True
    for name in ("cpu", "cupy", "jax"):
        try:
            for backend in backends.on_each_device(name):
                all_sound &= _check(backend)
        except backends.BackendUnavailableError as error:
            say(f"{name:5} not available: {error}")
    say(f"\nauto  chooses {backends.choose('auto').name}")
    if not all_sound:
        raise typer.Exit(1)


def _check(backend: backends.Backend) -> bool:
    reference = backends.create("numpy")
    try:
        found = [f"{compare(backend, reference, dtype):.0e} in {dtype}" for dtype in TOLERANCES]
    except Exception as error:  # any error of a driver is reported
        say(f"{backend.name:5} {backend.device}: FAILS: {error}")
        return False
    say(f"{backend.name:5} {backend.device}: agrees with the reference, to {' and '.join(found)}")
    return True
