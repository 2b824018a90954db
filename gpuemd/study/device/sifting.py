"""The work of the process that owns a GPU. It imports no library for files or statistics."""

from __future__ import annotations

import os
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuemd import backends
from gpuemd._arrays import Array, namespace
from gpuemd.backends import BackendError
from gpuemd.backends.base import Backend, Transfers
from gpuemd.decompose.method import Method
from gpuemd.decompose.result import Decomposition
from gpuemd.decompose.run import decompose
from gpuemd.study.arguments import as_input
from gpuemd.study.outcome import Outcome, describe

# One thread uploads a batch while a second computes and a third downloads.
N_THREADS = 3

_computing, _of_thread = threading.Lock(), threading.local()

# These lie in memory with the IMF as their first axis, and are copied and saved that way.
_BY_IMF = ("imfs", "envelopes")

# A calibration grows its batch until one takes this long.
_LONG_ENOUGH_SECONDS = 0.2


class Job(NamedTuple):
    """One batch. Each input is a file from `save_input`, with the number of trials in it."""

    backend: str
    method: Method
    dtype: str
    inputs: list[tuple[Path, int]]
    trial_shape: tuple[int, ...]
    output: Path


class Sifted(NamedTuple):
    """Where the results of a batch lie in its file."""

    file: Path
    backend: str
    seconds_per_trial: float
    places: list[dict[str, tuple[int, str, tuple[int, ...]]]]  # for each ensemble size, by array
    kind: type[Decomposition] = Decomposition

    def load(self) -> Iterator[Decomposition]:
        """The results, mapped into memory, so that a task reads only its own trials."""
        content = np.memmap(self.file, mode="r")
        for places in self.places:
            arrays: dict[str, Any] = {
                name: np.ndarray(shape, dtype, content, offset)
                for name, (offset, dtype, shape) in places.items()
            }
            arrays |= {n: np.moveaxis(arrays[n], 0, -2) for n in _BY_IMF if n in arrays}
            yield self.kind(**arrays, backend=self.backend)


def save_input(path: Path, draws: np.ndarray, x: np.ndarray) -> None:
    with path.open("wb") as file:
        np.save(file, draws)
        file.write(np.ascontiguousarray(x, np.float64).data)


def load_input(path: Path, x: np.ndarray) -> np.ndarray:
    """Fills `x` with the trials, and returns their draws of noise."""
    with path.open("rb") as file:
        draws = np.load(file)
        if file.readinto(x.data) != x.nbytes:
            raise OSError(f"the scratch file {path} is too short")
    return draws


def sift(job: Job) -> Sifted | Outcome:
    try:
        with _computing:
            backend = open_device(job.backend, job.dtype)
        with backend.active(), _ending_if_broken(backend):
            counts = [n_trials for _, n_trials in job.inputs]
            x = _transfers(backend).host_array((sum(counts), *job.trial_shape), np.float64)
            parts = zip(job.inputs, np.split(x, np.cumsum(counts)[:-1]), strict=True)
            draws = np.concatenate([load_input(path, part) for (path, _), part in parts])
            results, seconds = _sift(backend, job.method, job.dtype, x, draws)
        return Sifted(
            job.output,
            backend.name,
            seconds / len(x),
            _save(job.output, results),
            job.method.result_type,
        )
    except Exception as error:
        return describe(error, job.output.parent)


def _sift(
    backend: Backend, method: Method, dtype: str, x: np.ndarray, draws: np.ndarray | None
) -> tuple[list[dict[str, np.ndarray]], float]:
    """The arrays of each result, on the host, and the seconds for which the device was held."""
    transfers = _transfers(backend)
    on_device = transfers.upload(x)
    with _computing:
        start = time.perf_counter()
        results = decompose(method, as_input(method, on_device), backend, dtype, draws=draws)
        named = [_arrays_of(result) for result in results]
        ready = transfers.ready([array for arrays in named for array in arrays.values()])
        seconds = time.perf_counter() - start
    on_host = iter(transfers.download(ready))
    return [{name: next(on_host) for name in arrays} for arrays in named], seconds


def _arrays_of(result: Decomposition) -> dict[str, Array]:
    arrays = result._arrays()
    xp = namespace(result.imfs)
    return arrays | {n: xp.moveaxis(arrays[n], -2, 0) for n in _BY_IMF if n in arrays}


def _save(path: Path, results: Sequence[dict[str, np.ndarray]]) -> list[dict[str, Any]]:
    places: list[dict[str, Any]] = []
    # The file is overwritten and not made anew, because fresh pages cost several times more than
    # the copy.
    path.touch()
    with path.open("r+b") as file:
        for arrays in results:
            places.append({})
            for name, array in arrays.items():
                file.write(bytes(-file.tell() % 16))
                places[-1][name] = file.tell(), array.dtype.str, array.shape
                file.write(np.ascontiguousarray(array).ravel().view(np.uint8).data)
    return places


@cache
def open_device(name: str, dtype: str) -> Backend:
    """The backend for this process's GPU, checked. It never falls back to the processor."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        backend = backends.choose(name, dtype=dtype)
    if backend.is_accelerator:
        return backend
    causes = [str(w.message).removesuffix(backends.FALLING_BACK) for w in caught]
    raise BackendError(
        " ".join(causes) or f"backend {name!r} finds no GPU; `gpuemd doctor` says more"
    )


def _transfers(backend: Backend) -> Transfers:
    if getattr(_of_thread, "backend", None) is not backend:
        _of_thread.backend, _of_thread.transfers = backend, backend.transfers()
    return _of_thread.transfers


@contextmanager
def _ending_if_broken(backend: Backend) -> Iterator[None]:
    """End the process after a sticky error, which only a new one recovers from.

    Dask then retries.
    """
    try:
        yield
    except Exception as error:
        if backend.is_broken():
            os.write(2, f"{backend.device} has failed, so its worker ends: {error}\n".encode())
            os._exit(1)
        raise


class Speed(NamedTuple):
    backend: str
    device: str
    seconds_per_trial: float
    float32_speed_up: float


def measure_speed(
    name: str, method: Method, dtype: str, trials: np.ndarray, most: int, to_beat: float
) -> Speed | Outcome:
    """Time ever larger batches, up to `most` trials, until it is clear which side is faster.

    `to_beat` is the cores' time for each trial. With `most` at zero this only opens the device.
    """
    try:
        backend, n, best = open_device(name, dtype), 1, np.inf
        while n <= most:
            with backend.active(), _ending_if_broken(backend):
                x = _transfers(backend).host_array((n, *trials.shape[1:]), np.float64)
                x[:] = np.resize(trials, x.shape)
                for _ in range(2 if backend.name == "jax" else 1):  # JAX compiles for each shape
                    _, seconds = _sift(backend, method, dtype, x, None)
            best, n = min(best, seconds / n), 4 * n
            if seconds > _LONG_ENOUGH_SECONDS or best < to_beat / 2:
                break
        return Speed(backend.name, backend.device, best, backend.float32_speed_up())
    except Exception as error:
        return describe(error, Path())
