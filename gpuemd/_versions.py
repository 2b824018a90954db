"""The versions of the libraries that can affect a result."""

from __future__ import annotations

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata

_PACKAGES = (
    *("gpuemd", "numpy", "scipy", "mne", "scikit-learn", "xarray", "zarr", "distributed"),
    *("jax", "cupy", "cupy-cuda12x", "cupy-cuda13x"),
)


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
