"""Checks a piece's draft against its neighbours', mends it if need be, and publishes it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpuemd import backends
from gpuemd.decompose.pieces import Whole
from gpuemd.decompose.run import decompose
from gpuemd.store.folder import Store
from gpuemd.store.names import Unit
from gpuemd.store.reading import Reader, read_unit, require_unit
from gpuemd.store.writing import copy_unit, write_unit
from gpuemd.study import datasets
from gpuemd.study.arguments import as_input
from gpuemd.study.continuous.defaults import why_inexact
from gpuemd.study.continuous.piece import Piece, Sifted
from gpuemd.study.continuous.sifting import of_piece
from gpuemd.study.tasks import Context, Outputs, Task

# A seam may differ by this share of a channel's standard deviation. Beyond that it is allowed the
# rounding error of its own values, which an offset or an overshoot can make far larger.
_TOLERANCE, _ROUNDING = 1e-10, 1e-13


class _Verdict(NamedTuple):
    """How well the seams of some signals hold. The arrays are (side, signal)."""

    error: np.ndarray
    is_exact: np.ndarray
    holds: np.ndarray  # whether it is exact, or as good as the method's settings allow


@dataclass
class SeamTask(Task):
    piece: Piece
    number: int  # among the subject's pieces
    draft: Unit
    neighbours: tuple[Unit | None, Unit | None]  # their drafts
    widest: int  # the widest margin to try
    outputs: Outputs

    @property
    def stored_bytes(self) -> int:
        unit, (_, start, stop), arguments = (
            self.outputs.decomposition,
            self.piece.own,
            self.piece.arguments,
        )
        n_values = (arguments["max_imfs"] + 1) * len(self.piece.rows) * (stop - start)
        return (
            n_values * np.dtype(arguments["dtype"]).itemsize if unit and not unit.is_interim else 0
        )

    def makes(self) -> Iterator[Unit]:
        return self.outputs.units()

    def run(self, context: Context) -> None:
        store, piece, wanted = context.store, self.piece, self.outputs.decomposition
        draft, whole = require_unit(store, self.draft), piece.whole(store)
        own, attributes = _overlap_of(store, self.draft), draft.attributes
        sides = enumerate(self.neighbours)
        theirs = np.stack([_overlap_of(store, u)[1 - i] if u else own[i] for i, u in sides])
        is_bare = np.array(attributes["piece"]["is_bare"])
        verdict = self._judge(own, is_bare, [theirs], piece.margin, np.sqrt(whole.signal.variance))
        margins = np.full(is_bare.shape[1], piece.margin)
        if not verdict.holds.all():
            mended = self._mend(context, whole, theirs, verdict, margins)
            attributes = mended.attrs
            if wanted:
                write_unit(store, wanted, mended)
        elif wanted:
            changed = attributes | {"identity": wanted.cache_key}
            copy_unit(store, draft, wanted.paths, changed, {"overlap": None})

        channels = Reader().arrays(draft)["channel"].read()
        measures = self._measures(attributes, channels, verdict, margins)
        if self.outputs.measures:
            write_unit(store, self.outputs.measures, measures)
        if self.outputs.summary:
            write_unit(store, self.outputs.summary, datasets.brief("measures", measures))

    def _judge(
        self,
        own: np.ndarray,
        is_bare: np.ndarray,
        others: list[np.ndarray],
        margin: int,
        spread: np.ndarray,
    ) -> _Verdict:
        """A seam holds if it agrees with any of `others`, which were computed with other cuts."""
        by_signal = (len(others), *is_bare.shape, -1)
        difference = np.abs(own - np.stack(others)).max(axis=(-2, -1))  # (other, side, channel)
        allowed = _TOLERANCE * spread + _ROUNDING * np.abs(own).max(axis=(-2, -1))
        agrees = (difference <= allowed).reshape(by_signal).all(axis=-1).any(axis=0)
        errors = (difference / np.where(spread > 0, spread, np.inf)).reshape(by_signal)
        error = errors.max(axis=-1).min(axis=0)
        if why_inexact(self.piece.arguments):  # so a wider margin would not bring agreement
            return _Verdict(error, agrees & ~is_bare, ~is_bare)
        is_uncut = self.piece.reaches_ends(margin)
        is_exact = (agrees | is_uncut) & ~is_bare
        return _Verdict(error * ~is_uncut, is_exact, is_exact.copy())

    def _mend(
        self,
        context: Context,
        whole: Whole,
        theirs: np.ndarray,
        verdict: _Verdict,
        margins: np.ndarray,
    ) -> xr.Dataset:
        """Sift the piece's failing signals again. This updates the last two arguments."""
        store, piece, started = context.store, self.piece, time.perf_counter()
        draft, size = read_unit(store, self.draft), piece.channels_per_signal
        imfs, residue = draft["imfs"].data[0], draft["residue"].data[0]
        counts, is_bare = (np.array(draft.attrs["piece"][name]) for name in ("counts", "is_bare"))
        for i in np.flatnonzero(~verdict.holds.all(axis=0)):
            signal, channels = slice(i, i + 1), slice(i * size, (i + 1) * size)
            spread, before = (
                np.sqrt(whole.signal.variance[channels]),
                draft["overlap"].data[:, channels],
            )
            while not verdict.holds[:, i].all() and margins[i] < self.widest:
                margin = margins[i] = min(2 * int(margins[i]), self.widest)
                again = self._sift(context, whole, margin, signal, channels)
                found = self._judge(
                    again.overlap, again.is_bare, [theirs[:, channels], before], margin, spread
                )
                for of_all, of_signal in zip(verdict, found, strict=True):
                    of_all[:, signal] = of_signal
                imfs[channels], residue[channels], before = again.imfs, again.residue, again.overlap
                counts[:, signal], is_bare[:, signal] = again.counts, again.is_bare
                del again  # otherwise the IMFs of two windows would be in memory at once
        sifted = Sifted(imfs, residue, draft["overlap"].data, is_bare, counts)
        seconds = draft.attrs["piece"]["seconds"] + time.perf_counter() - started
        return of_piece(
            draft, piece, piece.read(store, 0)[0], sifted, draft.attrs["backend"], seconds
        )

    def _sift(
        self, context: Context, whole: Whole, margin: int, signal: slice, channels: slice
    ) -> Sifted:
        piece, dtype = self.piece, self.piece.arguments["dtype"]
        x = as_input(piece.method, piece.read(context.store, margin, channels))
        draws = piece.draws(whole, margin)[signal]
        backend = backends.choose(context.backend, context.n_threads, dtype=dtype)
        [result] = decompose(piece.method, x, backend, dtype, context.n_threads, draws)
        return piece.sifted(result, 0, draws, margin)

    def _measures(
        self,
        attributes: dict[str, Any],
        channels: np.ndarray,
        verdict: _Verdict,
        margins: np.ndarray,
    ) -> xr.Dataset:
        about, (n_imfs, n_sifts, converged) = (
            attributes["piece"],
            np.array(attributes["piece"]["counts"]),
        )
        of_signals = {
            "n_imfs": n_imfs,
            "n_sifts": n_sifts,
            "converged": converged > 0,
            "seam_error": verdict.error.max(axis=0),
            "seamless": verdict.is_exact.all(axis=0),
            "margin": margins,
        }
        variables: dict[str, Any] = {
            k: ("piece", [value]) for k, value in about["measures"].items()
        }
        labels: dict[str, Any] = {"piece": [self.number]}
        if self.piece.method.takes == "channels":
            variables |= {name: ("piece", values) for name, values in of_signals.items()}
        else:
            size, labels["channel"] = self.piece.channels_per_signal, channels
            variables |= {
                k: (("piece", "channel"), [v.repeat(size)]) for k, v in of_signals.items()
            }
        measures = xr.Dataset(variables, labels)
        summary = {str(name): float(values.data.mean()) for name, values in measures.items()}
        summary |= {
            "seam_error": float(verdict.error.max()),
            "seconds_per_trial": about["seconds"],
            "n_trials": 1,
        }
        return measures.assign_attrs(summary=summary, backend=attributes["backend"])


def _overlap_of(store: Store, draft: Unit) -> np.ndarray:
    return Reader().arrays(require_unit(store, draft))["overlap"].read()
