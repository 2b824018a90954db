"""Whether a study's pipelines suit a subject's data, found before any task runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gpuemd.decompose.method import Method
from gpuemd.io.recording import find_channels
from gpuemd.io.trials import trial_times
from gpuemd.study.spec import Data, Pipeline, Study
from gpuemd.study.stages.signals import Signals
from gpuemd.study.survey import Subject

# Features are tried out on noise, unless the trials are so long that this would take a while.
_LONGEST_TRIED = 4096


class Checker:
    def __init__(self, study: Study, methods: Sequence[tuple[str, Method | None]]) -> None:
        """`methods` has each pipeline's name and method at each point of its sweep."""
        self._study, self._methods, self._passed = study, methods, set[object]()

    def check(self, subject: Subject, data: Data) -> None:
        n_times = min(part.n_times for part in subject.parts)
        layout = (tuple(subject.channels), subject.sfreq, n_times, data.window)
        if layout not in self._passed:
            times = trial_times(data, subject.sfreq, n_times)
            for name, pipeline in self._study.pipelines.items():
                methods = [method for of, method in self._methods if of == name and method]
                try:
                    _check_pipeline(pipeline, methods, subject, times)
                except ValueError as error:
                    raise ValueError(f"pipelines.{name}: {error}") from None
            self._passed.add(layout)
        if any(pipeline.learns for pipeline in self._study.pipelines.values()):
            labels = {cut.epoch: cut.label for _, cut in subject.cuts()}
            n_runs = len({source.name for source, _ in subject.cuts()})
            self._study.evaluate.check(dict(Counter(labels.values())), n_runs)


def _check_pipeline(
    pipeline: Pipeline, methods: list[Method], subject: Subject, times: np.ndarray
) -> None:
    channels = pipeline.channels or subject.channels
    find_channels(channels, subject.channels, "the data")
    if pipeline.bandpass:
        pipeline.bandpass.check(subject.sfreq)
    slowest = max(pipeline.named_imfs, default=0)
    for method in methods:
        if method.takes == "complex" and len(channels) % 2:
            raise ValueError(f"the method pairs channels in order, and there are {len(channels)}")
        if method.takes == "channels":
            method.directions_for(len(channels))
        if slowest > (n_rows := method.n_rows(len(times))):
            raise ValueError(f"IMF {slowest} is named, and the method gives {n_rows}")
    if pipeline.features and len(times) <= _LONGEST_TRIED:
        noise = np.random.default_rng(0).standard_normal((1, len(channels), 1, len(times)))
        pipeline.measure(Signals(noise, [1], subject.sfreq, times, channels))
