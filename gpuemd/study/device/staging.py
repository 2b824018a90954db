"""What a core does for a task before and after a GPU sifts it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from gpuemd.store.folder import Store
from gpuemd.study.datasets import to_decompose
from gpuemd.study.device.sifting import Sifted, load_input, save_input
from gpuemd.study.outcome import Outcome, describe
from gpuemd.study.tasks import TransformTask
from gpuemd.study.worker import check_writable


def stage(task: TransformTask, store: Store, file: Path) -> Outcome:
    if problem := check_writable(store):
        return problem
    try:
        trials = task.load(store)
        save_input(file, task.draws(trials), to_decompose(trials))
    except Exception as error:
        return describe(error, file.parent)
    return Outcome()


def finish(task: TransformTask, store: Store, file: Path, sifted: Sifted, first: int) -> Outcome:
    """Measure and store a sifted task. `first` is the place of its first trial in the batch."""
    try:
        signal = np.empty(task.shape)
        load_input(file, signal)  # as it was sifted, so the band-pass need not run again
        trials = task.load(store, signal)
        modes = task.unpack(trials, list(sifted.load()), first, sifted.seconds_per_trial)
        task.finish(trials, modes, store)
    except Exception as error:
        return describe(error, store.root)
    return Outcome()
