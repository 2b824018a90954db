"""Counts for the CUDA kernels, from the emulation and from their sm_80 code. None is a timing."""

from __future__ import annotations

import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cuda.pathfinder import find_nvidia_binary_utility
from cupy_backends.cuda.libs import nvrtc

import gpuemd
from benchmarks.common import long_recording, show, trials
from gpuemd.backends.cuda import module
from gpuemd.backends.cuda.structs import CHANNEL_GROUP, KNOTS_PER_BLOCK, ceil_div
from tests.support.cuda import fake_cupy

TEN = gpuemd.FixedSifts(10)


def emulated(work: Callable[..., Any], watch: Callable[..., None] | None = None) -> tuple[Any, Any]:
    """What `work` returns on the emulation, and the emulation's record of it."""
    real, sys.modules["cupy"] = sys.modules.get("cupy"), fake_cupy.cupy
    try:
        gpuemd.emd(np.zeros(8), backend="cupy")  # the self-check is not to be counted
        gpu = fake_cupy.cupy.gpu = fake_cupy.Gpu()
        gpu.before_launch = watch or gpu.before_launch
        return work(backend="cupy"), gpu
    finally:
        sys.modules.pop("cupy")
        sys.modules.update({"cupy": real} if real else {})


def launches() -> None:
    x = long_recording(64, 8 * 1024).reshape(512, 1024)
    for what, work in {
        "EMD of 512 x 1,024": partial(gpuemd.emd, x),
        "EEMD of 1,024 samples, 100 members": partial(gpuemd.eemd, x[64]),
        "LMD of 16 x 1,024": partial(gpuemd.lmd, x[:16]),
    }.items():
        _, gpu = emulated(work)
        show(f"Launches, {what}", gpu.n_launches(), f"{gpu.n_waits} waits", at_most=10)
    result, gpu = emulated(partial(gpuemd.ceemdan, x[64]))
    n_stages = int(result.n_imfs)
    detail = f"{gpu.n_launches()} launches and {gpu.n_waits} waits in {n_stages} stages"
    show("Launches for each stage, CEEMDAN", gpu.n_launches() / n_stages, detail, at_most=10)


def empty_blocks() -> None:
    def watch(name: str, n_blocks: int, arguments: Any) -> None:
        if name == "solve_splines":
            shape, per_signal, active, _, n_knots = arguments[:5]
            n_groups = ceil_div(shape.item()[1], CHANNEL_GROUP)
            needed = ceil_div(n_knots.values[active.values], KNOTS_PER_BLOCK[8])
            blocks.update(all=n_blocks, used=n_groups * np.minimum(needed, per_signal).sum())

    for what, work in {
        "MEMD of 13 x 640": partial(gpuemd.memd, trials()[0, :13]),
        "NA-MEMD of 3 x 11 x 640": partial(gpuemd.na_memd, trials()[:3, :11], max_imfs=6),
        "EMD of 100,000 samples": partial(gpuemd.emd, long_recording(1, 100_000), stop=TEN),
    }.items():
        blocks: Counter[str] = Counter()
        emulated(work, watch)
        share = 100 * (1 - blocks["used"] / blocks["all"])
        show(f"Empty blocks of solve_splines in %, {what}", share, at_most=10)


def long_recording_blocks() -> None:
    x, one_sift = long_recording(64, 100_000), {"stop": gpuemd.FixedSifts(1), "max_imfs": 1}
    _, gpu = emulated(partial(gpuemd.memd, x, n_directions=5, **one_sift))
    fewest = min(n_blocks for name, n_blocks, _ in gpu.launches if name == "find_knots")
    show("Blocks of find_knots, 64 x 100,000", fewest, "an A100 has 108 multiprocessors", 216)


def compiled() -> None:
    program = nvrtc.createProgram(module.source(), "kernels.cu", [], [])
    flags = [*module.options(np.float64), "-ftz=true", "-arch=sm_80", "--ptxas-options=-v"]
    nvrtc.compileProgram(program, flags)
    log = nvrtc.getProgramLog(program)
    registers = dict(re.findall(r"properties for (\w+)\n.*\n.*Used (\d+) registers", log))
    show("Registers of add_means, float64", int(registers["add_means"]), at_most=80)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernels.cubin").write_bytes(nvrtc.getCUBIN(program) + b"\0")  # CuPy cuts it
        command = [find_nvidia_binary_utility("nvdisasm"), "-c", "kernels.cubin"]
        listing = subprocess.check_output(command, cwd=folder, text=True)

    # The loop over envelopes is compiled for each count of channels, with two loads for each.
    [loop] = (body for body in loops(listing, "add_means") if count(body, "LDG.E.128") == 2 * 13)
    detail = f"{count(loop, 'LDL')} of them reload a spilled register"
    show("Its instructions for each direction, 13 channels", 2 * len(loop), detail, at_most=400)
    channels = min((b for b in loops(listing, "solve_splines") if count(b, "BAR")), key=len)
    show("Divisions of solve_splines for each channel", count(channels, "MUFU.RCP"), at_most=0)


def loops(listing: str, kernel: str) -> Iterator[list[str]]:
    """The instructions from each label to a branch back to it."""
    text = listing.split(f"\n.text.{kernel}:")[1].split("\n.text.")[0]
    labels: dict[str, int] = {}
    instructions: list[str] = []
    for label, instruction in re.findall(r"^(\.L\w+):|^\s*/\*\w+\*/\s*(.*)", text, re.M):
        if label:
            labels[label] = len(instructions)
            continue
        instructions.append(instruction)
        if (target := re.search(r"BRA `\((\S+)\)", instruction)) and target[1] in labels:
            yield instructions[labels[target[1]] :]


def count(instructions: list[str], operation: str) -> int:
    return sum(operation in instruction for instruction in instructions)


def main() -> None:
    compiled()
    launches()
    empty_blocks()
    long_recording_blocks()
