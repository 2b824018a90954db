"""How time and memory grow with threads, length, trials and members."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import gpuemd
from benchmarks.common import best_times, long_recording, python, seconds, show, trials
from gpuemd.backends import usable_cores
from gpuemd.decoding import SubsetSearch

ONE: dict[str, Any] = {"backend": "cpu", "n_threads": 1}
TEN = gpuemd.FixedSifts(10)


def twice_at_once(work: Callable[[], Any]) -> None:
    """Shows what the machine allows: virtual cores can share a real one."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work)
        work()


def threads() -> None:
    x, long = trials(), long_recording(13, 64_000)
    cases = {
        "a batch, MEMD": (partial(gpuemd.memd, x[:, :52].reshape(-1, 13, 640)[:30]), 8),
        "a batch, EMD": (partial(gpuemd.emd, x), 30),
        "one ensemble, NA-MEMD": (partial(gpuemd.na_memd, x[0, :11], n_ensembles=20), 8),
        "one ensemble, EEMD": (partial(gpuemd.eemd, x[0, 8]), 200),
        "one ensemble, CEEMDAN": (partial(gpuemd.ceemdan, x[0, 8]), 100),
        "one ensemble, EEMD, 6400 samples": (partial(gpuemd.eemd, long[8, :6400]), 20),
        "one ensemble, CEEMDAN, 6400 samples": (partial(gpuemd.ceemdan, long[8, :6400]), 20),
        "one recording of 13 x 64,000": (partial(gpuemd.memd, long, stop=TEN), 6),
    }
    for what, (work, rounds) in cases.items():
        alone, shared = (partial(work, backend="cpu", n_threads=n) for n in (1, 2))
        works = [alone, shared, partial(twice_at_once, alone)]
        one, two, both = best_times(works, rounds, time.perf_counter)
        detail = f"{seconds(one)} / {seconds(two)}; two separate calls reach {2 * one / both:.2f}"
        show(f"Two threads: {what}", one / two, detail, at_least=1.8)


def length() -> None:
    """The same samples, as many short signals or few long ones, to the same number of IMFs."""
    for n_channels, method in ((1, gpuemd.emd), (13, gpuemd.memd)):
        x, costs = long_recording(n_channels, 640_000), []
        for n_times in (640, 6400, 64_000, 640_000):
            used = x[:, : max(n_times, 640_000 // n_channels // n_times * n_times)]
            pieces = used.reshape(n_channels, -1, n_times).swapaxes(0, 1).copy()
            work = partial(method, pieces, stop=TEN, max_imfs=6, **ONE)
            results = []
            [taken] = best_times([lambda w=work, r=results: r.append(w().n_sifts.sum())], 2)
            costs.append(1e9 * taken / results[0] / n_times)
        detail = " ".join(f"{cost:.3g}" for cost in costs) + " ns at 640 to 640,000"
        what = f"Most over least time per sample and sift, {n_channels} channel(s)"
        show(what, max(costs) / min(costs), detail, at_most=1.5)


def batch() -> None:
    few = trials()[:6, :13]
    works = [partial(gpuemd.memd, x, **ONE) for x in (few, np.tile(few, (10, 1, 1)))]
    small, large = best_times(works, 3)
    show("Ten times the trials", large / small, f"{seconds(large)} / {seconds(small)}", 9, 11)


_MEMORY = """
import re, numpy as np, gpuemd
def status(key):
    return 1024 * int(re.search(key + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
before = status("VmRSS")
x = np.random.default_rng(0).standard_normal({shape})
r = gpuemd.{call}
print(status("VmHWM") - before, x.nbytes + r.imfs.nbytes + r.residue.nbytes)
"""


def peak_bytes(method: str, shape: tuple[int, ...], options: str = "") -> tuple[int, int]:
    """In a new process: the peak, and the size of input and output."""
    call = f"{method}(x, stop=gpuemd.FixedSifts(2), backend='cpu', n_threads=2, {options})"
    peak, arrays = python(_MEMORY.format(shape=shape, call=call)).split()
    return int(peak), int(arrays)


def workspace(n_channels: int, n_times: int, n_directions: int, n_imfs: int) -> int:
    """As docs/speed.md states it, for two threads."""
    sifting = n_times * (24 * (n_channels + 7) + 5 * n_directions) + 2**16 * n_channels
    members = max(16 * 2**20, 8 * (n_imfs + 3) * n_channels * n_times) if n_imfs else 0
    return 2 * (sifting + 3 * members)


def memory() -> None:
    for method, shape, options, allowed in [
        ("emd", (20_000, 640), "", workspace(1, 640, 1, 0)),
        ("memd", (13, 320_000), "", workspace(13, 320_000, 65, 0)),
        ("na_memd", (300, 11, 640), "n_ensembles=2", workspace(13, 640, 65, 8)),
    ]:
        peak, arrays = peak_bytes(method, shape, options)
        detail = f"{peak / 1e6:.0f} MB; arrays {arrays / 1e6:.0f}, workspace {allowed / 1e6:.0f}"
        what = f"(Peak - workspace) / (input + output), {method} {shape}"
        show(what, (peak - allowed) / arrays, detail, at_most=2)
    # From where the workspace is full: smaller ensembles need less.
    for method, few in (("eemd", 200), ("ceemdan", 2000)):
        small, large = (peak_bytes(method, (6400,), f"n_ensembles={n}")[0] for n in (few, 10 * few))
        detail = f"{large / 1e6:.0f} MB / {small / 1e6:.0f} MB"
        show(f"Peak at {10 * few} members over {few}, {method}", large / small, detail, at_most=1.1)


def arithmetic() -> None:
    """Operations are counted as the kernels do them, padding and repeated passes left out."""
    x, n_directions, work = trials()[0, :13], 65, 0.0
    remainder, (n_channels, n_times) = x, x.shape
    while (step := gpuemd.memd(remainder, max_imfs=1, **ONE)).n_imfs:
        knots = np.count_nonzero(np.diff(np.diff(step.imfs) > 0)) / n_channels + 8
        # A knot costs 8 to fit and 4 for its jump, a block 12 for each envelope, a sample 2 to
        # project. The amplitude costs 8 a sample, and 44 for each run of them between two knots.
        suspects = 0.15 * n_times
        sift = 12 * knots + (2 + 24 / 16) * n_times + 8 * suspects + 44 * min(0.4 * knots, suspects)
        work += (step.n_sifts + 1) * sift + (8 + 44) * knots + 8 * n_times
        remainder = step.residue
    whole, a = gpuemd.memd(x, **ONE), np.ones((1500, 1500))
    ours, product = best_times([partial(gpuemd.memd, x, **ONE), lambda: a @ a], 5)
    peak, scale = 2 * 1500**3 / product, n_directions * n_channels / ours
    direct = 19 * n_times * int(whole.n_sifts + whole.n_imfs)
    show(
        "MEMD's arithmetic over a matrix product's",
        work * scale / peak,
        f"peak {peak / 1e9:.0f} GFLOP/s",
    )
    show("The same, counted as the direct method would", direct * scale / peak)


def search() -> None:
    """Five IMFs of thirteen make 2,379 subsets."""
    x = long_recording(11, 45 * 640).reshape(11, 45, 640).swapaxes(0, 1)
    imfs, y = gpuemd.memd(x, max_imfs=13, **ONE).imfs, np.arange(45) % 2
    works = [partial(gpuemd.memd, x, **ONE), partial(SubsetSearch().fit, imfs, y)]
    sifting, searching = best_times(works, 2)
    detail = f"{seconds(searching)} / {seconds(sifting)}"
    show("Searching 2,379 subsets of 45 trials over their MEMD", searching / sifting, detail)


def main() -> None:
    if usable_cores() >= 2:
        threads()
    length()
    batch()
    memory()
    arithmetic()
    search()
