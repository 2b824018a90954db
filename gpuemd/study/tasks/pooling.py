"""Features that depend on all of a subject's trials."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from gpuemd.store.joining import Piece, join
from gpuemd.store.names import Unit
from gpuemd.store.reading import Reader, read_unit, require_unit
from gpuemd.store.writing import write_unit
from gpuemd.study import datasets
from gpuemd.study.stages import event_related
from gpuemd.study.tasks.base import Context, Task


@dataclass
class PoolTask(Task):
    """Gives the ERD of all parts of a subject one divisor, the baseline of all its trials."""

    units: list[Unit]

    def makes(self) -> Iterator[Unit]:
        return iter(self.units)

    def run(self, context: Context) -> None:
        parts = [join([Piece.of(require_unit(context.store, u), Reader())], {}) for u in self.needs]
        names = [name for name, array in parts[0].items() if event_related.DIVISOR in array.attrs]
        divisors = {name: event_related.pooled_divisor([p[name] for p in parts]) for name in names}
        for source, unit in zip(self.needs, self.units, strict=True):
            part = read_unit(context.store, source)
            pooled = {
                name: event_related.with_divisor(part[name], d) for name, d in divisors.items()
            }
            write_unit(context.store, unit, datasets.of_features(part, part.assign(pooled)))
