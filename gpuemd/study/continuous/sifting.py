"""The first decomposition of each piece. Its result is a draft, whose seams are not yet checked."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import xarray as xr

from gpuemd import backends
from gpuemd.decompose.ceemdan import Ceemdan
from gpuemd.decompose.pieces import Moments
from gpuemd.decompose.result import Decomposition
from gpuemd.features import quality
from gpuemd.store.folder import Store
from gpuemd.store.names import Unit
from gpuemd.store.writing import write_unit
from gpuemd.study.continuous.piece import Piece, Sifted
from gpuemd.study.continuous.signal import labels_of, write_moments
from gpuemd.study.tasks import Context, Task, TransformTask

# The quality measures need Fourier transforms, which for a whole piece would take as long as
# sifting it. So they are taken on this many samples from its middle.
_MEASURED = 2**13


@dataclass
class SiftTask(TransformTask):
    piece: Piece

    def load(self, store: Store, samples: np.ndarray | None = None) -> xr.Dataset:
        piece = self.piece
        samples = piece.read(store, piece.margin) if samples is None else samples
        labels = labels_of(store, piece.own, piece.rows)
        labels.encoding["draws"] = piece.draws(piece.whole(store), piece.margin)
        labels["context"] = ("trial", "channel", "context_time"), samples
        return labels

    def draws(self, trials: xr.Dataset) -> np.ndarray:
        return trials.encoding["draws"]

    def unpack(
        self, trials: xr.Dataset, results: Sequence[Decomposition], first: int, seconds: float
    ) -> dict[int, xr.Dataset]:
        piece, [size], [result] = self.piece, self.outputs, results
        sifted = piece.sifted(result, first, self.draws(trials), piece.margin)
        x = trials["context"].data[0, :, piece.own.start - piece.window(piece.margin)[0] :]
        draft = of_piece(trials, piece, x, sifted, result.backend, seconds)
        draft["overlap"] = ("side", "channel", "row", "near"), sifted.overlap
        return {size: draft}

    def finish(self, trials: xr.Dataset, computed: dict[int, xr.Dataset], store: Store) -> None:
        [unit], [draft] = self.makes(), computed.values()
        write_unit(store, unit, draft)


def of_piece(
    labels: xr.Dataset, piece: Piece, x: np.ndarray, sifted: Sifted, backend: str, seconds: float
) -> xr.Dataset:
    """The unit of a piece's IMFs. `x` (channel, time) is its signal from its first sample on."""
    n_times = sifted.residue.shape[-1]
    middle = slice(max(0, n_times - _MEASURED) // 2, min(n_times, (n_times + _MEASURED) // 2))
    excerpts = (
        np.ascontiguousarray(a[None, ..., middle]) for a in (x, sifted.imfs, sifted.residue)
    )
    about: dict[str, Any] = {
        "start": piece.own.start,
        "moments": Moments.of(sifted.residue).as_lists(),
        "measures": {name: value.item() for name, value in quality.all_measures(*excerpts).items()},
        "counts": sifted.counts.tolist(),
        "is_bare": sifted.is_bare.tolist(),
        "seconds": seconds,
    }
    return xr.Dataset(
        {
            "imfs": (("trial", "channel", "imf", "time"), sifted.imfs[None]),
            "residue": (("trial", "channel", "time"), sifted.residue[None]),
        },
        {**labels.coords.variables, "imf": np.arange(1, sifted.imfs.shape[1] + 1)},
        {"sfreq": labels.sfreq, "backend": backend, "decompose": piece.arguments, "piece": about},
    )


@dataclass
class NoiseTask(Task):
    """Measures the first IMF of CEEMDAN's noise in one piece, which is scaled by its variance."""

    piece: Piece
    unit: Unit

    def makes(self) -> Iterator[Unit]:
        yield self.unit

    def run(self, context: Context) -> None:
        piece, dtype = self.piece, np.dtype(self.piece.arguments["dtype"])
        backend = backends.choose(context.backend, context.n_threads, dtype=dtype)
        first, end = piece.window(piece.margin)
        draws = piece.draws(piece.whole(context.store), piece.margin)
        core = slice(piece.own.start - first, piece.own.stop - first)
        moments = cast(Ceemdan, piece.method).noise_moments(
            backend, draws, end - first, dtype, core
        )
        write_moments(context.store, self.unit, moments)
