"""gpuemd beside other packages: their CPU time over ours, with gpuemd on one thread."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import emd
import modewise
import numpy as np
import PyEMD
import pyemd_rs
import PyLMD
import pysdkit

import gpuemd
from benchmarks.common import SFREQ, best_times, long_recording, seconds, show, trials

OURS: dict[str, Any] = {"backend": "cpu", "n_threads": 1}
TEN = {"stop_method": "fixed", "max_iters": 10}


def race(what: str, ours: Callable[[], Any], theirs: Callable[[], Any], **options: Any) -> None:
    mine, other = best_times([ours, theirs], options.pop("rounds", 3))
    show(what, other / mine, f"{seconds(other)} / {seconds(mine)}", **options)


def check_same(x: np.ndarray, imfs: np.ndarray, theirs: Any) -> None:
    """modewise lists the residue among its modes, and sorts them by frequency."""
    assert imfs.shape[-2] + 1 == len(theirs.modes), "the IMF counts differ"
    for imf in np.moveaxis(imfs, -2, 0):
        error = np.abs(theirs.modes - imf).max(axis=(1, 2)).min() / np.abs(x).max()
        assert error <= 1e-9, f"an IMF differs from modewise's by {error:.1e}"


def memd() -> None:
    for x, n_directions, floors in [
        (trials()[:3, :13], 64, {"float64": 18, "float32": 30}),
        (trials()[:1], 128, {"float64": 18}),
    ]:
        results = []

        def theirs(x: np.ndarray = x, n: int = n_directions, results: Any = results) -> None:
            results[:] = [modewise.memd(trial, SFREQ, num_directions=n) for trial in x]

        ours = partial(gpuemd.memd, x, "hammersley", n_directions, **OURS)
        for dtype, floor in floors.items():
            what = f"MEMD, {len(x)} x {x.shape[1]} channels, {n_directions} directions, {dtype}"
            race(f"{what}: modewise", partial(ours, dtype=dtype), theirs, at_least=floor, rounds=2)
        mine = ours()
        for trial, imfs, n, other in zip(x, mine.imfs, mine.n_imfs, results, strict=True):
            check_same(trial, imfs[:, :n], other)

    x = trials()[0, :13]
    ours = partial(gpuemd.memd, x, "hammersley", **OURS)
    race("MEMD, 13 channels: PySDKit", ours, lambda: pysdkit.MEMD().fit_transform(x), rounds=1)


def ensembles() -> None:
    x = trials()[0, 8]
    n = int(gpuemd.eemd(x, **OURS).n_imfs)
    fixed: dict[str, Any] = {"stop": "fixed", "siftings": 10, "max_imfs": n}
    sifter = PyEMD.EMD(FIXE=10)
    peers: dict[str, dict[str, Callable[[], Any]]] = {
        "eemd": {
            "modewise": lambda: modewise.eemd(x[None], SFREQ, **fixed),
            "emd": lambda: [  # its ensemble_sift forks, which would hide its CPU time
                emd.sift.sift(x + noise, max_imfs=n, imf_opts=TEN, energy_thresh=None)
                for noise in np.random.default_rng(0).normal(0, 0.2 * x.std(), (100, len(x)))
            ],
            "EMD-signal": lambda: PyEMD.EEMD(ext_EMD=sifter, parallel=False).eemd(x, max_imf=n),
        },
        "ceemdan": {
            "modewise": lambda: modewise.ceemdan(x[None], SFREQ, **fixed),
            "pyemd-rs (own rule)": lambda: pyemd_rs.ceemdan(x, max_imf=n, seed=0, parallel=False),
            "EMD-signal": lambda: PyEMD.CEEMDAN(ext_EMD=sifter, parallel=False)(x, max_imf=n),
        },
    }
    for method, others in peers.items():
        ours = partial(getattr(gpuemd, method), x, max_imfs=n, **OURS)
        for peer, theirs in others.items():
            options = {"at_least": 8, "rounds": 5} if peer == "modewise" else {"rounds": 1}
            race(f"{method.upper()}, 100 members, 10 sifts: {peer}", ours, theirs, **options)
        # The noise differs, so the IMFs can only be alike.
        alike = np.corrcoef(ours().imfs[0], others["modewise"]().modes[-1, 0])[0, 1]
        assert alike > 0.98, f"the first IMF of {method} correlates with modewise's at {alike:.2f}"


def plain_emd() -> None:
    x = trials().reshape(-1, 640)[:500]
    ours = partial(gpuemd.emd, x, **OURS)

    def each(work: Callable[[np.ndarray], Any]) -> Callable[[], Any]:
        return lambda: [work(series) for series in x]

    theirs = each(lambda series: modewise.emd(series[None], SFREQ))
    race("EMD, 500 series: modewise", ours, theirs, at_least=8)
    race("EMD, 500 series: pyemd-rs (own rule)", ours, each(pyemd_rs.emd), at_least=3)
    rilling = partial(emd.sift.sift, imf_opts={"stop_method": "rilling"})
    race("EMD, 500 series: emd", ours, each(rilling), rounds=1)
    race("EMD, 500 series: EMD-signal (own rule)", ours, each(PyEMD.EMD()), rounds=1)
    mine = ours()
    for series, imfs, n, other in zip(x, mine.imfs, mine.n_imfs, theirs(), strict=True):
        check_same(series, imfs[:n], other)


def lmd() -> None:
    x = trials()[0, :8]
    ours = partial(gpuemd.lmd, x, max_imfs=8, **OURS)
    race(
        "LMD, 8 series: PyLMD (own rule)", ours, lambda: list(map(PyLMD.LMD().lmd, x)), at_least=20
    )


def variational() -> None:
    fixed: dict[str, Any] = {"tau": 0, "tolerance": 1e-300, "max_iterations": 100}
    for x, floor in ((trials()[0, :13], {"at_least": 15}), (trials()[0, :1], {})):
        ours = partial(gpuemd.mvmd, x, 6, 2000, **fixed | {"tolerance": 0}, **OURS)
        theirs = partial(modewise.mvmd, x, SFREQ, 6, 2000, init="uniform", **fixed)
        race(
            f"MVMD, {len(x)} x 640, 6 modes, 100 iterations: modewise",
            ours,
            theirs,
            rounds=9,
            **floor,
        )
        error = np.abs(ours().imfs - theirs().modes[::-1].swapaxes(0, 1)).max() / np.abs(x).max()
        assert error <= 1e-9, f"a mode differs from modewise's by {error:.1e}"


def masked() -> None:
    # A mask such as 48 Hz has equal neighbouring samples, as quantised EEG has. The two packages
    # break those ties differently, and then differ there by up to 0.15 % of the signal's size.
    x, masks = long_recording(8, 6400), np.array([47.3, 20.7, 11.1]) / SFREQ

    def theirs(series: np.ndarray) -> np.ndarray:
        return emd.sift.mask_sift(
            series, mask_freqs=masks, mask_amp_mode="ratio_sig", imf_opts=TEN
        ).T

    # Its mask_sift forks, so its work shows only on the wall clock.
    short = trials()[0, :8]
    works = [partial(gpuemd.masked_emd, short, masks, **OURS), lambda: list(map(theirs, short))]
    mine, other = best_times(works, 3, time.perf_counter)
    show(
        "Masked EMD, 8 x 640, 3 masks: emd", other / mine, f"{seconds(other)} / {seconds(mine)}", 50
    )
    errors = np.abs(gpuemd.masked_emd(x, masks).imfs - list(map(theirs, x)))[..., 2000:-2000]
    show(
        "  largest difference away from the ends, in 1e-9",
        1e9 * errors.max() / np.abs(x).max(),
        at_most=1,
    )


def main() -> None:
    warnings.simplefilter("ignore")  # the peers' own
    memd()
    ensembles()
    plain_emd()
    lmd()
    variational()
    masked()
    print("  The IMFs of emd and memd agree with modewise's to 1e-9.")
