"""Compares a backend with a trusted one on a small problem."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpuemd._arrays import to_numpy
from gpuemd.backends.base import Backend, Sifting
from gpuemd.backends.stop import Rilling

TOLERANCES = {"float64": 1e-9, "float32": 1e-3}


class BackendError(RuntimeError):
    """A backend cannot run here, or its results cannot be trusted."""


def compare(backend: Backend, trusted: Backend, dtype: Any) -> float:
    """The largest difference, of signals of unit scale. Raises if it is beyond rounding."""
    dtype = np.dtype(dtype)
    draws = (2024, np.arange(2), np.zeros(2, int), (3, 150), dtype)
    directions = np.array([[2, 3, 6], [3, -6, 2], [6, 2, -3]]) / 7
    sifting, floor = Sifting(directions, Rilling(0.15, 1.5, 0.15), n_rows=2), np.zeros(2)
    x = trusted.noise(*draws)
    expected = trusted.sift(x, floor, sifting)
    with backend.active():
        noise = to_numpy(backend.noise(*draws))
        found = backend.sift(backend.asarray(x), floor, sifting)
        pairs = [(noise, x), (found.imfs, expected.imfs), (found.residue, expected.residue)]
        difference = float(np.max([np.abs(to_numpy(a) - b).max() for a, b in pairs]))
    if not difference <= TOLERANCES[dtype.name]:
        raise BackendError(
            f"backend {backend.name!r} on {backend.device} differs from {trusted.name!r} by "
            f"{difference:.2g} in its {dtype} self-check, so it was not used. Please report this "
            "with the output of `gpuemd doctor`."
        )
    return difference
