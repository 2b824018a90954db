"""Compares a backend with a trusted one on a small problem."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpuemd._arrays import Array, to_numpy
from gpuemd.backends.base import Backend, Demodulation, Separation, Sifting
from gpuemd.backends.stop import Cauchy, Rilling

TOLERANCES = {"float64": 1e-9, "float32": 1e-3}


class BackendError(RuntimeError):
    """A backend cannot run here, or its results cannot be trusted."""


def compare(backend: Backend, trusted: Backend, dtype: Any) -> float:
    """The largest difference between two backends on signals of unit scale.

    Raises if that is more than rounding error.
    """
    dtype = np.dtype(dtype)
    draws = (2024, np.arange(2), np.zeros(2, int), (3, 150), dtype)
    x = trusted.noise(*draws)
    expected = _work(trusted, x)
    with backend.active():
        found = [backend.noise(*draws), *_work(backend, backend.asarray(x))]
        pairs = zip(found, [x, *expected], strict=False)
        difference = float(np.max([np.abs(to_numpy(a) - b).max() for a, b in pairs]))
    if not difference <= TOLERANCES[dtype.name]:
        raise BackendError(
            f"backend {backend.name!r} on {backend.device} differs from {trusted.name!r} by "
            f"{difference:.2g} in its {dtype} self-check, so it was not used. Please report this "
            "with the output of `gpuemd doctor`."
        )
    return difference


def _work(backend: Backend, x: Array) -> list[Array]:
    """Results from each of the backend's kernels, for two signals of three channels."""
    directions, floor = np.array([[2, 3, 6], [3, -6, 2], [6, 2, -3]]) / 7, np.zeros(2)
    rule = Rilling(0.15, 1.5, 0.15)
    modes = backend.sift(x, floor, Sifting(directions, rule, imf_capacity=2))
    found = [modes.imfs, modes.residue]
    if backend.name == "jax":  # JAX would take seconds to compile each further shape
        return found
    members = backend.perturb(x, backend.xp.stack([x, x * x]), backend.spread(x, np.ones(2)))
    total = backend.member_sum(x, imf_capacity=1)
    total.add(members[None], members)
    one_channel = backend.sift(x[:, :1], floor, Sifting(np.ones((1, 1)), rule, imf_capacity=2))
    functions = backend.demodulate(x[:, :2], floor + 1e-4, Demodulation(1e-9, 2, imf_capacity=1))
    by_change = backend.sift(x, floor, Sifting(directions, Cauchy(0.05), imf_capacity=1))
    monotone = backend.sift(
        x[:, :1], floor, Sifting(np.ones((1, 1)), Cauchy(0.05), 1, is_pchip=True)
    )
    gains = backend.find_gains(x[:, 0] * x[:, 0], Separation(100.0, 0.1, 0.0, 2, 3)).gains
    return [
        *found,
        *total.mean(2),
        one_channel.imfs,
        functions.imfs,
        by_change.imfs,
        monotone.imfs,
        gains,
    ]
