"""Which GPUs this process may use, found without making a CUDA context."""

from __future__ import annotations

import itertools
import os
import re


def visible_gpus() -> list[str]:
    """The devices, as CUDA_VISIBLE_DEVICES names them. Each MIG slice of a card counts as one."""
    if (granted := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        names = (name.strip() for name in granted.split(","))
        # CUDA ignores everything from the first entry that is not a device, such as -1.
        return list(itertools.takewhile(lambda n: n.isdigit() or n[:4] in ("GPU-", "MIG-"), names))
    cards = re.split(r"^(?=GPU)", nvidia_smi("-L"), flags=re.M)
    uuids = [re.findall(r"\b((?:GPU|MIG)-[\w/-]+)", card) for card in cards]
    # A card that is cut into slices is listed before them, and cannot be used whole.
    return [uuid for found in uuids for uuid in found[1:] or found]


def nvidia_smi(*arguments: str) -> str:
    """What the driver's own tool prints, or nothing if there is no working driver."""
    import subprocess  # imported here, because at the top it would slow down `import gpuemd`

    try:
        done = subprocess.run(["nvidia-smi", *arguments], capture_output=True, text=True)
    except OSError:
        return ""
    return "" if done.returncode else done.stdout
