"""python -m benchmarks [NAME ...]. The exit status is 1 if a target was missed."""

import os
import sys
from importlib import import_module

# Idle threads of these libraries spin, which would count as CPU time.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", RAYON_NUM_THREADS="1")

ALL = [
    "peers",
    "scaling",
    "processor",
    "overhead",
    "kernels",
    "gpu_node",
    "devices",
    "data_sets",
    "store",
    "continuous",
    "accuracy",
    "calibration",
    "tables",
    "wheel",
]

if __name__ == "__main__":
    for name in sys.argv[1:] or ALL:
        name, _, function = name.partition(".")
        module = import_module(f"benchmarks.{name}")
        print(f"\n{module.__doc__}")
        getattr(module, function or "main")()
    sys.exit(bool(import_module("benchmarks.common").missed))
