"""Whether a study's pipelines suit a subject's data, found before any task runs."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpuemd._channels import channel_key, find_channels
from gpuemd._checks import list_some
from gpuemd.decompose.catalogue import METHODS
from gpuemd.decompose.method import Method
from gpuemd.io.loading import trial_times
from gpuemd.study.continuous.defaults import max_imfs_of, piece_length
from gpuemd.study.own.stages import OwnFeature
from gpuemd.study.pipeline import Pipeline
from gpuemd.study.spec import Data, Study
from gpuemd.study.stages.signals import Signals
from gpuemd.study.survey import Subject

# Features are tried out on noise, unless the trials are so long that this would take a while.
_LONGEST_TRIED = 4096


class Checker:
    def __init__(self, study: Study, methods: Sequence[tuple[Pipeline, Method | None]]) -> None:
        """`methods` has each pipeline and its method at each point of its sweep."""
        self._study, self._methods, self._passed = study, methods, set[object]()
        self.warnings: list[str] = []
        self._first: dict[int, Subject] = {}  # of each data set

    def check(self, subject: Subject, data: Data) -> None:
        n_times = min(part.n_times for part in subject.parts)
        n_decomposed = min(part.n_times + part.n_context for part in subject.parts)
        if data.continuous:
            n_decomposed = piece_length(subject.sfreq, len(subject.channels))
            n_times = min(n_times, n_decomposed)
        layout = (tuple(subject.channels), subject.sfreq, n_times, n_decomposed, id(data))
        if layout not in self._passed:
            times = trial_times(data, subject.sfreq, n_times)
            for name, pipeline in self._study.forms():
                methods = [method for of, method in self._methods if of is pipeline and method]
                try:
                    if data.continuous:
                        methods = _in_pieces(pipeline, methods, subject.sfreq)
                    _check_methods(pipeline, methods, subject, n_decomposed)
                    with warnings.catch_warnings(record=True, action="always") as caught:
                        _check_features(pipeline, subject, times, data)
                except ValueError as error:
                    raise ValueError(f"pipelines.{name}: {error}") from None
                self.warnings += [
                    f"pipelines.{name}: {w.message}" for w in caught if w.category is UserWarning
                ]
            self._passed.add(layout)
        if any(pipeline.learns for _, pipeline in self._study.forms()):
            self._check_splits(subject, data)
            if self._study.evaluate.by_subject:
                self._check_like_the_others(subject, data)
        self.warnings += _about_mixed_channels(self._study, subject, data)

    def _check_like_the_others(self, subject: Subject, data: Data) -> None:
        """Check that a subject matches the others, since one classifier serves them all."""
        labels = {cut.label for _, cut in subject.cuts()}
        if missing := set((data.events or {}).values()) - labels:
            raise ValueError(
                f"leave_one_subject_out needs trials of {min(missing)!r} in every subject"
            )
        first = self._first.setdefault(id(data), subject)
        if subject.sfreq != first.sfreq:
            raise ValueError(
                f"it is sampled at {subject.sfreq:g} Hz and {first.name} at {first.sfreq:g} Hz, "
                "and leave_one_subject_out needs one rate. Set resample in [data]"
            )
        takes_all = any(p.learns and not p.channels for _, p in self._study.forms())
        if takes_all and [*map(channel_key, subject.channels)] != [
            *map(channel_key, first.channels)
        ]:
            raise ValueError(
                f"its channels differ from those of {first.name}, and leave_one_subject_out needs "
                "the same ones in the same order. Set channels in [data] by name"
            )

    def _check_splits(self, subject: Subject, data: Data) -> None:
        run_of = data.session_of if self._study.evaluate.by_session else str
        rows = [(cut.label, cut.epoch, run_of(source.name)) for source, cut in subject.cuts()]
        labels, epochs, runs = zip(*rows, strict=True)
        self._study.evaluate.check(labels, np.array(epochs), subject.groups, np.array(runs))
        if (n_groups := len(set(subject.groups))) < len(set(epochs)):
            self.warnings.append(
                f"{subject.name}: trials overlap, so the {len(set(epochs))} of them form "
                f"{n_groups} groups that share no samples. A group stays on one side of each "
                "split, and counts as one trial for the chance limit. Shorter windows avoid this."
            )


def _about_mixed_channels(study: Study, subject: Subject, data: Data) -> Iterator[str]:
    """Warn of bad channels, and of those of another type, that would change the others' results."""
    mixers = {"the average reference": subject.channels} if data.reference == "average" else {}
    for name, pipeline in study.forms():
        is_joint = pipeline.decompose and METHODS[pipeline.decompose["method"]][1].takes != "real"
        if is_joint or pipeline.learns:
            mixers[f"pipelines.{name}"] = pipeline.channels or subject.channels
    by_misfits: dict[str, list[str]] = {}
    for mixer, names in mixers.items():
        taken = subject.described.take(find_channels(names, subject.channels, "the data"))
        if misfits := taken.misfits():
            by_misfits.setdefault(misfits, []).append(mixer)
    for misfits, users in by_misfits.items():
        yield (
            f"{subject.name}: these channels are mixed with the others in {list_some(users)}: "
            f"{misfits}. To leave them out, set channels = [{subject.described.main_type!r}] in "
            "[data], or name the good channels there."
        )


def _in_pieces(pipeline: Pipeline, methods: list[Method], sfreq: float) -> list[Method]:
    """The methods as continuous mode runs them."""
    if pipeline.bandpass and pipeline.bandpass.kind != "butterworth":
        raise ValueError("continuous mode has only the Butterworth band-pass")
    for method in methods:
        if method.global_step:
            raise ValueError(
                f"continuous mode cannot run this method in pieces, because {method.global_step}. "
                "Cut the recording with segment, and leave out continuous"
            )
    return [replace(m, max_imfs=max_imfs_of(m, sfreq)) for m in methods]


def _check_methods(
    pipeline: Pipeline, methods: list[Method], subject: Subject, n_times: int
) -> None:
    channels = pipeline.channels or subject.channels
    find_channels(channels, subject.channels, "the data")
    if pipeline.bandpass:
        pipeline.bandpass.check(subject.sfreq)
    slowest = max(pipeline.named_imfs, default=0)
    for method in methods:
        method.at_rate(subject.sfreq)
        if method.takes == "complex" and len(channels) % 2:
            raise ValueError(f"the method pairs channels in order, and there are {len(channels)}")
        if method.takes == "channels":
            method.directions_for(len(channels))
        per_signal = method.channels_per_signal(len(channels))
        n_signals = sum(len(part.cuts) for part in subject.parts) * len(channels) // per_signal
        method.check_effort(n_signals, per_signal, n_times)
        if slowest > (imf_capacity := method.imf_capacity(n_times)):
            raise ValueError(f"IMF {slowest} is named, and the method gives {imf_capacity}")


def _check_features(pipeline: Pipeline, subject: Subject, times: np.ndarray, data: Data) -> None:
    channels, context = (
        pipeline.channels or subject.channels,
        np.inf if data.continuous else data.context,
    )
    # A function of the user's may need more trials or IMFs than the noise has.
    is_own = any(isinstance(stage, OwnFeature) for stage in pipeline.own_stages)
    if pipeline.features and not is_own and len(times) <= _LONGEST_TRIED:
        noise = np.random.default_rng(0).standard_normal((1, len(channels), 1, len(times)))
        pipeline.measure(Signals(noise, [1], subject.sfreq, times, channels, context=context))
