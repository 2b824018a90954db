"""The CUDA source, compiled by NVRTC on first use."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

import numpy as np

from gpuemd._shipped import shipped


@cache
def source() -> str:
    """kernels.cu with its headers pasted in: CuPy's cache would not notice a changed header."""
    seen = set()

    def expand(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (shipped("kernels") / name).read_text().replace("#pragma once", "")
        return re.sub(r'^#include "(.+)"$', lambda match: expand(match[1]), text, flags=re.M)

    return expand("cuda/kernels.cu")


def options(dtype: Any) -> tuple[str, ...]:
    return ("--std=c++17", f"-DGPUEMD_REAL={'double' if dtype == np.float64 else 'float'}")


class Kernels:
    """Launches the kernels of one precision on the current device."""

    def __init__(self, cupy: Any, dtype: Any) -> None:
        module = cupy.RawModule(code=source(), options=options(dtype))
        self._cupy, self._function = cupy, cache(module.get_function)

    def __call__(
        self, name: str, n_blocks: int, n_threads: int, *arguments: Any, shared_bytes: int = 0
    ) -> None:
        self._function(name)((n_blocks,), (n_threads,), arguments, shared_mem=shared_bytes)

    def wait_for(self, array: Any) -> np.ndarray:
        """A small array on the host. Unlike a plain copy, this does not spin a core meanwhile."""
        event = self._cupy.cuda.Event(block=True, disable_timing=True)
        event.record()
        event.synchronize()
        return array.get()
