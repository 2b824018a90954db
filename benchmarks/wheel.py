"""The time of the wheel that `make wheel` built, over that of the source build. One thread."""

from __future__ import annotations

import sys
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gpuemd
from benchmarks.common import ROOT, SFREQ, best_times, long_recording, seconds, show, trials
from gpuemd import features
from gpuemd.backends import cpu


def kernels_in(folder: Path) -> dict[str, Any]:
    """The compiled modules of another build, loaded beside those that are installed."""
    modules = {}
    for name in cpu.instruction_sets():
        [file] = folder.rglob(f"_cpu_{name}.*")
        spec = spec_from_file_location(f"_cpu_{name}", file)
        assert spec and spec.loader
        modules[name] = module_from_spec(spec)
        spec.loader.exec_module(modules[name])
    return modules


def cases() -> dict[str, Callable[[], Any]]:
    x, options = trials(), {"backend": "cpu", "n_threads": 1}
    imfs = gpuemd.emd(x[:4], **options).imfs
    decompositions = {
        "EMD, one signal of 640 samples": partial(gpuemd.emd, x[0, 0]),
        "EMD, 256 signals": partial(gpuemd.emd, x[:4]),
        "EMD, 256 signals, float32": partial(gpuemd.emd, x[:4], dtype="float32"),
        "EMD, 100,000 samples": partial(gpuemd.emd, long_recording(1, 100_000)),
        "EEMD, 100 members": partial(gpuemd.eemd, x[0, 0]),
        "CEEMDAN, 100 members": partial(gpuemd.ceemdan, x[0, 0]),
        "MEMD, 3 channels": partial(gpuemd.memd, x[0, :3]),
        "MEMD, 11 channels": partial(gpuemd.memd, x[0, :11]),
        "MEMD, 11 channels, float32": partial(gpuemd.memd, x[0, :11], dtype="float32"),
        "MEMD, 64 channels": partial(gpuemd.memd, x[0]),
        "LMD, 16 signals": partial(gpuemd.lmd, x[0, :16]),
        "VMD, 64 signals": partial(gpuemd.vmd, x[0], 5),
    }
    spectrum = {"Marginal spectrum, 256 signals": partial(features.marginal_spectrum, imfs, SFREQ)}
    return {what: partial(work, **options) for what, work in decompositions.items()} | spectrum


def compare(kernels: dict[str, Any]) -> None:
    def with_those(work: Callable[[], Any], modules: dict[str, Any]) -> None:
        with patch.object(cpu, "_kernels", modules.__getitem__):
            work()

    installed = {name: cpu._kernels(name) for name in kernels}
    for what, work in cases().items():
        works = [partial(with_those, work, modules) for modules in (kernels, installed)]
        theirs, ours = best_times(works, 40)  # on a shared host, nine rounds can be off by 20 %
        show(what, theirs / ours, f"{seconds(theirs)} against {seconds(ours)}", at_most=1.1)


def main() -> None:
    tag = "abi3" if sys.version_info >= (3, 12) else "cp311"
    wheels = sorted((ROOT / "dist").glob(f"gpuemd-{gpuemd.__version__}-*-{tag}-*.whl"))
    if not wheels:
        print("  Skipped, because there is no wheel for this Python. `make wheel` builds one.")
        return
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(wheels[-1]) as wheel:
        wheel.extractall(folder)
        compare(kernels_in(Path(folder)))
