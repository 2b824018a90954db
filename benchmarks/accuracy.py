"""How far the IMFs are from the known parts of a signal: RMS error over the part's RMS, in %.

Each part is compared with the run of neighbouring IMFs whose sum is nearest to it, which favours
no package's way of counting. The figure is the median over 20 draws of the phases.
"""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import emd
import modewise
import numpy as np
import PyEMD

import gpuemd
from benchmarks.common import SFREQ

TIMES, N_DRAWS = np.arange(640) / SFREQ, 20


class Case(NamedTuple):
    part: np.ndarray  # the one to find
    rest: np.ndarray
    judged: Any = slice(80, -80)  # the samples that count


def cases(seed: int) -> dict[str, Case]:
    phases = iter(np.random.default_rng(seed).uniform(0, 2 * np.pi, 20))

    def tone(hertz: Any) -> np.ndarray:
        return np.sin(2 * np.pi * hertz * TIMES + next(phases))

    burst = np.pad(np.hanning(160), 240) * tone(22)
    return {
        "close tones": Case(tone(10), tone(6)),
        "burst": Case(tone(3), 0.5 * burst),
        "chirp": Case(tone(8 + 4 * TIMES), tone(2)),
        "mains": Case(tone(10), 3 * tone(60)),
        "edges": Case(tone(11), tone(3), np.r_[:32, -32:0]),
    }


def ours(method: Callable[..., Any], x: np.ndarray, **options: Any) -> np.ndarray:
    result = method(x, **options)
    return np.vstack([result.imfs, result.residue])


CAREFUL = {"ends": "predict", "oversample": 8}

SIFTERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "gpuemd emd, defaults": partial(ours, gpuemd.emd),
    "  ends='predict'": partial(ours, gpuemd.emd, ends="predict"),
    "  oversample=8": partial(ours, gpuemd.emd, oversample=8),
    "  both": partial(ours, gpuemd.emd, **CAREFUL),
    "  both, FixedSifts(100)": partial(ours, gpuemd.emd, stop=gpuemd.FixedSifts(100), **CAREFUL),
    "gpuemd ceemdan, defaults": partial(ours, gpuemd.ceemdan),
    "  with both": partial(ours, gpuemd.ceemdan, **CAREFUL),
    "gpuemd masked_emd, defaults": partial(ours, gpuemd.masked_emd),
    "  iterated, with both": partial(ours, gpuemd.masked_emd, masks="iterated", **CAREFUL),
    "gpuemd vmd, defaults": partial(ours, gpuemd.vmd),
    "PyEMD EMD": lambda x: PyEMD.EMD()(x),
    "emd sift": lambda x: emd.sift.sift(x).T,
    "modewise emd": lambda x: modewise.emd(x[None], SFREQ).modes[:, 0],
}


def error(rows: np.ndarray, case: Case) -> float:
    sums = np.cumsum(np.vstack([0 * case.part, rows]), axis=0)[:, case.judged]
    part = case.part[case.judged]
    least = min(np.linalg.norm(b - a - part) for a, b in itertools.combinations(sums, 2))
    return 100 * least / np.linalg.norm(part)


def main() -> None:
    warnings.simplefilter("ignore")  # the peers' own
    draws = [cases(seed) for seed in range(N_DRAWS)]
    print(f"  {'':28}" + "".join(f"{name:>13}" for name in draws[0]))
    for name, sift in SIFTERS.items():
        errors = [[error(sift(c.part + c.rest), c) for c in draw.values()] for draw in draws]
        print(f"  {name:28}" + "".join(f"{e:13.2f}" for e in np.median(errors, 0)), flush=True)
