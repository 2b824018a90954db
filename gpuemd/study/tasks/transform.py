"""From trials to IMFs, their measures, and the features that need no labels."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gpuemd import backends
from gpuemd._channels import find_channels
from gpuemd.decompose.catalogue import signal_indices
from gpuemd.decompose.ensemble import IndependentMembers
from gpuemd.decompose.method import Method
from gpuemd.decompose.result import Decomposition
from gpuemd.decompose.run import decompose
from gpuemd.store.folder import Store
from gpuemd.store.names import Unit, cache_key_of
from gpuemd.store.reading import read_unit
from gpuemd.store.writing import write_unit
from gpuemd.study import arguments, datasets
from gpuemd.study.pipeline import Pipeline
from gpuemd.study.stages.signals import Bandpass, Signals
from gpuemd.study.tasks.base import Context, Task


@dataclass
class Outputs:
    """What is wanted of one decomposition, or of the trials if there is none."""

    stored: Unit | None = None  # where the decomposition already is
    decomposition: Unit | None = None
    measures: Unit | None = None
    summary: Unit | None = None  # the means of the measures, and no arrays
    features: dict[str, tuple[Pipeline, Unit]] = field(default_factory=dict)

    def units(self) -> Iterator[Unit]:
        yield from filter(None, (self.decomposition, self.measures, self.summary))
        yield from (unit for _, unit in self.features.values())


@dataclass
class TransformTask(Task):
    shape: tuple[int, int, int]
    channels: list[str] | None
    bandpass: Bandpass | None
    arguments: dict[str, Any] | None
    outputs: dict[int, Outputs]  # by ensemble size, since smaller ensembles come with the largest

    def makes(self) -> Iterator[Unit]:
        return (unit for outputs in self.outputs.values() for unit in outputs.units())

    def sizes_to_compute(self) -> list[int]:
        wanted = self.outputs.items() if self.arguments else ()
        return sorted(size for size, outputs in wanted if not outputs.stored)

    @cached_property
    def batch_key(self) -> str:
        sizes, arguments = self.sizes_to_compute(), self.arguments or {}
        # Each signal of a batch has its own seed and level of noise.
        shared = {k: v for k, v in arguments.items() if k not in ("seed", "noise_std")}
        # The sizes replace this argument, which has the value of one point only.
        if sizes and sizes[-1]:
            del shared["n_ensembles"]
        return cache_key_of(type(self).__name__, shared, sizes, self.shape[1:]) if sizes else ""

    @property
    def n_samples(self) -> int:
        given = (self.arguments or {}).get("n_ensembles", 1)  # CEEMDAN's sizes are not nested
        return math.prod(self.shape) * (max(self.sizes_to_compute(), default=1) or given)

    def run(self, context: Context) -> None:
        run_together([self], context)

    def method(self) -> tuple[Method, str]:
        """The method that gives every size to compute, and its dtype."""
        method, dtype = arguments.method_of(self.arguments or {})
        if isinstance(method, IndependentMembers):
            *smaller, largest = self.sizes_to_compute()
            method = replace(method, n_ensembles=largest, nested=tuple(smaller))
        return method, dtype

    def draws(self, trials: xr.Dataset) -> np.ndarray:
        method, _ = self.method()
        per_trial = self.shape[1] // (2 if method.takes == "complex" else 1)
        return method.draws(signal_indices(method, trials["trial"].data, per_trial))

    def unpack(
        self, trials: xr.Dataset, results: Sequence[Decomposition], first: int, seconds: float
    ) -> dict[int, xr.Dataset]:
        """This task's part of a batch's results, which starts at trial `first`, by size."""
        sizes, part, found = self.sizes_to_compute(), slice(first, first + self.shape[0]), {}
        for size, result in zip(sizes, results, strict=True):
            modes = datasets.of_decomposition(trials, result, part, self.method()[0].is_open_ended)
            own_size = {"n_ensembles": size} if size else {}
            modes.attrs["decompose"] = (self.arguments or {}) | own_size
            modes.attrs["seconds_per_trial"] = seconds * (size / sizes[-1] if size else 1)
            found[size] = modes
        return found

    def load(self, store: Store, samples: np.ndarray | None = None) -> xr.Dataset:
        """The trials to decompose. If their `samples` are given, only labels are read."""
        trials = read_unit(store, self.needs[0], () if samples is None else ["signal", "context"])
        if self.channels:
            rows = find_channels(self.channels, trials["channel"].data.tolist(), "the data")
            trials = trials.isel(channel=rows)
        if samples is None and self.bandpass:
            samples = self.bandpass.apply(datasets.to_decompose(trials), trials.sfreq)
        return trials if samples is None else datasets.with_samples(trials, samples)

    def finish(self, trials: xr.Dataset, computed: dict[int, xr.Dataset], store: Store) -> None:
        for size, outputs in self.outputs.items():
            modes = read_unit(store, outputs.stored) if outputs.stored else computed.get(size)
            if outputs.decomposition:
                kept = trials[["signal"]] if modes is None else modes
                write_unit(store, outputs.decomposition, kept)
            if (outputs.measures or outputs.summary) and modes is not None:
                measures = datasets.of_measures(trials, modes)
                if outputs.measures:
                    write_unit(store, outputs.measures, measures)
                if outputs.summary:
                    write_unit(store, outputs.summary, datasets.brief("measures", measures))
            for pipeline, unit in outputs.features.values():
                measured = pipeline.measure(_signals(trials, modes))
                write_unit(store, unit, datasets.of_features(trials, measured))


def run_together(tasks: Sequence[TransformTask], context: Context) -> None:
    inputs = [task.load(context.store) for task in tasks]
    results = _decompose(tasks, inputs, context)
    for task, trials, computed in zip(tasks, inputs, results, strict=True):
        task.finish(trials, computed, context.store)


def _decompose(
    tasks: Sequence[TransformTask], inputs: Sequence[xr.Dataset], context: Context
) -> list[dict[int, xr.Dataset]]:
    """For each of `tasks`, which have one `batch_key`, the result at each size."""
    if not tasks[0].batch_key:
        return [{} for _ in tasks]
    method, dtype = tasks[0].method()
    x = arguments.as_input(
        method, np.concatenate([datasets.to_decompose(trials) for trials in inputs])
    )
    pairs = list(zip(tasks, inputs, strict=True))
    draws = np.concatenate([task.draws(trials) for task, trials in pairs])
    # Chosen without regard to the batch's size, so that all of a study gets one backend.
    backend = backends.choose(context.backend, context.n_threads, dtype=dtype)

    start = time.perf_counter()
    results = decompose(method, x, backend, dtype, context.n_threads, draws)
    seconds = (time.perf_counter() - start) / len(x)
    firsts = itertools.accumulate((task.shape[0] for task in tasks), initial=0)
    return [task.unpack(trials, results, next(firsts), seconds) for task, trials in pairs]


def _signals(trials: xr.Dataset, modes: xr.Dataset | None) -> Signals:
    imfs = trials["signal"].data[:, :, None] if modes is None else modes["imfs"].data
    if not imfs.shape[2]:  # nothing oscillates
        imfs = np.zeros_like(trials["signal"].data[:, :, None])
    imf_numbers, channels = list(range(1, imfs.shape[2] + 1)), trials["channel"].data.tolist()
    imfs = imfs.astype(float, copy=False)
    signals = Signals(imfs, imf_numbers, trials.sfreq, trials["time"].data, channels)
    return signals._replace(context=trials.attrs.get("context", 0.0))
