"""A stand-in for a GPU, preloaded by Dask's workers. It waits, and returns results made beforehand.

STAND_IN names a folder with those results, and STAND_IN_SECONDS is the wait for each trial and
member. The stand-in's own CPU time stands for a GPU's copies, which take none, so it is noted in
that folder for the benchmark to subtract.
"""

from __future__ import annotations

import os
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from gpuemd.backends.cpu import CpuBackend
from gpuemd.decompose.result import Decomposition
from gpuemd.study.device import sifting

ARRAYS = ("imfs", "residue", "n_imfs", "n_sifts", "converged")


def save(folder: Path, x: np.ndarray, results: list[Decomposition]) -> None:
    """`results` are those of the trials `x`, subject by subject."""
    np.save(folder / "keys.npy", x[:, 0, :32])
    n_imfs = max(result.imfs.shape[-2] for result in results)
    for name in ARRAYS:
        parts = [getattr(result, name) for result in results]
        if name == "imfs":
            parts = [np.pad(p, [(0, 0), (0, 0), (0, n_imfs - p.shape[2]), (0, 0)]) for p in parts]
        np.save(folder / f"{name}.npy", np.concatenate(parts))


class StandIn(CpuBackend):
    name, device, is_accelerator = "stand-in", "a stand-in", True

    def __init__(self, folder: Path, seconds: float) -> None:
        super().__init__()
        self._note, self._seconds, self._own_time = folder / f"{os.getpid()}.time", seconds, 0.0
        self._places = {key.tobytes(): i for i, key in enumerate(np.load(folder / "keys.npy"))}
        self._arrays = {name: np.load(folder / f"{name}.npy", mmap_mode="r") for name in ARRAYS}
        self._pool = threading.local()
        self._start_up = time.process_time()
        self._note.write_text(f"0 {self._start_up}")

    def decompose(self, method: Any, x: np.ndarray, *_: Any, **__: Any) -> list[Decomposition]:
        start, began = time.perf_counter(), time.thread_time()
        places = [self._places[trial[0, :32].tobytes()] for trial in x]
        found = {name: array[places] for name, array in self._arrays.items() if name != "imfs"}
        imfs = self._buffer(len(x), int(found["n_imfs"].max()) if method.is_open_ended else None)
        for i, place in enumerate(places):
            imfs[i] = self._arrays["imfs"][place, :, : imfs.shape[2]]
        self._own_time += time.thread_time() - began
        self._note.write_text(f"{self._own_time} {self._start_up}")
        wait = self._seconds * len(x) * getattr(method, "n_ensembles", 1)
        time.sleep(max(0, start + wait - time.perf_counter()))
        return [Decomposition(imfs=imfs, backend=self.name, **found)]

    def _buffer(self, n_trials: int, n_imfs: int | None) -> np.ndarray:
        """With the IMF as its first axis in memory, and used again, as CuPy's pinned memory is."""
        _, n_channels, all_imfs, n_times = self._arrays["imfs"].shape
        shape = (n_imfs or all_imfs, n_trials, n_channels, n_times)
        if len(getattr(self._pool, "memory", ())) < np.prod(shape):
            self._pool.memory = np.empty(np.prod(shape))
        return np.moveaxis(self._pool.memory[: np.prod(shape)].reshape(shape), 0, 2)


def dask_setup(worker: Any) -> None:
    if "gpuemd-device" in worker.state.total_resources:
        stand_in = StandIn(Path(os.environ["STAND_IN"]), float(os.environ["STAND_IN_SECONDS"]))
        sifting.open_device = lambda name, dtype: stand_in
        sifting.decompose = stand_in.decompose
