"""`make gpu-check`: installs CuPy and JAX for this GPU, tests them, times them, and reports.

It needs only Python's own library, and installs into an environment of its own, `.venv-gpu`.
"""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]

_FOR_TESTS = ["pytest", "hypothesis", "modewise==0.2.0", "eeglabio"]


def find_cards() -> list[list[str]]:
    """For each card: its name, compute capability, driver version and memory."""
    fields = "--query-gpu=name,compute_cap,driver_version,memory.total"
    try:
        listing = subprocess.check_output(
            ["nvidia-smi", fields, "--format=csv,noheader"], text=True
        )
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"No NVIDIA GPU was found, so nothing was checked. nvidia-smi says: {error}")
    if not listing.strip():
        sys.exit("No NVIDIA GPU was found, so nothing was checked. nvidia-smi lists none.")
    return [line.split(", ") for line in listing.strip().splitlines()]


def cuda_version(cards: list[list[str]]) -> int:
    """CUDA 13 needs driver 580, and cannot compile for cards before Turing whatever the driver."""
    driver, oldest = int(cards[0][2].split(".")[0]), min(float(card[1]) for card in cards)
    if driver < 525:
        sys.exit(f"The NVIDIA driver is version {cards[0][2]}, and CUDA 12 needs 525 or newer.")
    return 13 if driver >= 580 and oldest >= 7.5 else 12


def run(*command: object) -> tuple[bool, list[str]]:
    """Shows a command's output as it comes. Returns whether it succeeded, and that output."""
    # Without these, a missing device would skip tests, and JAX would leave CuPy no memory.
    variables = {"GPUEMD_NEEDS_GPU": "1", "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    with subprocess.Popen(
        list(map(str, command)),
        cwd=ROOT,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        lines = []
        for line in process.stdout or ():
            print(line, end="", flush=True)
            lines.append(line.rstrip())
    return process.returncode == 0, lines


def main() -> None:
    cards = find_cards()
    cuda, python = f"cuda{cuda_version(cards)}", ROOT / ".venv-gpu/bin/python"
    packages = ["--editable", f".[{cuda},wavelets]", f"jax[{cuda}]", *_FOR_TESTS]
    steps = [
        ("Environment", 0, [sys.executable, "-m", "venv", python.parents[1]]),
        ("Installing", 0, [python, "-m", "pip", "install", *packages]),
        ("Devices", 30, [python, "-m", "gpuemd", "doctor"]),
        ("Tests", 1, [python, "-m", "pytest", "-m", "gpu", "-q", "--tb=short"]),
        ("Timings", 60, [python, "-m", "benchmarks", "devices"]),
    ]
    report = [*map(", ".join, cards), f"{cuda}, {platform.platform()}, {os.cpu_count()} cores"]
    failed = []
    for title, n_shown, command in steps:
        has_passed, lines = run(*command)
        report += ["", f"{title}: {'ok' if has_passed else 'FAILED'}"]
        report += lines[len(lines) - min(len(lines), n_shown if has_passed else 60) :]
        failed += [title] * (not has_passed)
        if failed and not n_shown:  # nothing can run without these two
            break
    print(
        "\nPlease paste the report below into an issue of gpuemd.\n\n```", *report, "```", sep="\n"
    )
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
