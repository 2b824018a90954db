"""From files to trials."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from gpuemd._checks import UserError
from gpuemd.io.loading import load_cuts
from gpuemd.store.names import Unit
from gpuemd.store.writing import write_unit
from gpuemd.study import datasets
from gpuemd.study.spec import Data
from gpuemd.study.survey import Part, open_recording, stamp
from gpuemd.study.tasks.base import Context, Task


@dataclass
class ReadTask(Task):
    part: Part
    data: Data
    channels: list[str]
    unit: Unit

    def makes(self) -> Iterator[Unit]:
        yield self.unit

    def run(self, context: Context) -> None:
        blocks, onsets = [], []
        for source, pairs in itertools.groupby(self.part.cuts, key=lambda pair: pair[0]):
            recording, cuts = open_recording(source, self.data), [cut for _, cut in pairs]
            blocks.append(load_cuts(recording, cuts, self.data))
            onsets += [cut.start / recording.sfreq for cut in cuts]
            if stamp(recording) != source.stamp:
                raise UserError(f"{source.path} changed during the run")
        trials = datasets.of_trials(blocks, self.part, onsets, self.channels)
        if "context" in trials:
            trials.attrs["context"] = self.data.context
        write_unit(context.store, self.unit, trials)
