"""The `cupy` and `jax` backends beside `cpu` with all its threads, by the wall clock."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

import gpuemd
from benchmarks.common import best_times, has_eegmmidb, long_recording, seconds, show
from gpuemd import backends
from gpuemd._arrays import to_numpy


def finished(x: Any) -> Any:
    """Both libraries return before the device is done; reading a value waits for it."""
    to_numpy(x[(-1,) * x.ndim])
    return x


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def measure(
    backend: backends.Backend, what: str, method: Callable[..., Any], x: np.ndarray
) -> None:
    expected, on_cpu = timed(partial(method, x, backend="cpu"))
    with backend.active():
        on_device, upload = timed(lambda: finished(backend.asarray(x)))

        def work() -> Any:
            return finished(method(on_device, backend=backend).imfs)

        imfs, first = timed(work)
        [steady] = best_times([work], 2, time.perf_counter)
        imfs, download = timed(partial(to_numpy, imfs))
    # A decision that flips changes a whole signal, so the typical one is compared.
    error = np.median(np.abs(imfs[..., 0, :] - expected.imfs[..., 0, :]).max(axis=-1)) / x.std()
    assert error < 1e-2, f"{backend.name} differs from cpu by {error:.1e}"
    detail = (
        f"{seconds(steady)} / {seconds(on_cpu)}; compiling {seconds(max(first - steady, 0))}, "
        f"transfers {seconds(upload + download)}"
    )
    show(f"{backend.name} over cpu: {what}", steady / on_cpu, detail)


def eeg() -> np.ndarray:
    """(64, 100_000). Someone who only wants to try a GPU need not download a data set first."""
    if has_eegmmidb():
        return long_recording(64, 100_000)
    print("  There is no real EEG here, so these signals are noise with falling power.")
    white = np.random.default_rng(0).standard_normal((64, 100_000))
    return lfilter([1], [1, -0.9], white)


def main() -> None:
    for name in ("cupy", "jax"):
        try:
            backend = backends.create(name)
        except backends.BackendUnavailableError:
            print(f"  {name}: not available")
            continue
        print(f"  {name} on {backend.device}, beside {backends.usable_cores()} cores")
        n = 2000 if backend.is_accelerator else 4
        x = eeg()
        batch = x[:13, : 640 * 150].reshape(13, 150, 640).swapaxes(0, 1)[np.arange(n) % 150]
        series = np.resize(x, (16 * n, 1024))
        for dtype in ("float64", "float32"):
            memd, eemd = partial(gpuemd.memd, dtype=dtype), partial(gpuemd.eemd, dtype=dtype)
            measure(backend, f"MEMD, {n} x 13 x 640, {dtype}", memd, batch)
            measure(backend, f"EEMD, {n} x 640, {dtype}", eemd, batch[:, 8])
            if backend.is_accelerator:
                long = partial(memd, stop=gpuemd.FixedSifts(10), max_imfs=8)
                measure(backend, f"MEMD, 64 x 100,000, {dtype}", long, x)
                measure(
                    backend,
                    f"EMD, {len(series)} x 1,024, {dtype}",
                    partial(gpuemd.emd, dtype=dtype),
                    series,
                )
