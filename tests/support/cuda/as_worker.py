"""Preloaded by Dask's workers, to put the emulation in CuPy's place in those that own a GPU."""

import json
import os
import signal
import sys
from pathlib import Path

from tests.support.needs import ROOT


def environment(log, fault="", gpus="0"):
    """For a command whose GPUs are to be emulated. Each batch is recorded in the folder `log`."""
    log.mkdir(exist_ok=True)
    return {
        "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([__name__]),
        "PYTHONPATH": str(ROOT),
        "CUDA_VISIBLE_DEVICES": gpus,
        "EMULATED_LOG": str(log),
        "EMULATED_FAULT": fault,
    }


def batches(log):
    return [
        json.loads(line) for file in log.glob("*.log") for line in file.read_text().splitlines()
    ]


def dask_setup(worker):
    if "gpuemd-device" not in worker.state.total_resources:
        return
    from gpuemd import backends
    from gpuemd.study.device import sifting
    from tests.support.cuda import fake_cupy

    sys.modules["cupy"], gpu = fake_cupy.cupy, fake_cupy.cupy.gpu
    log, fault = Path(os.environ["EMULATED_LOG"]), os.environ["EMULATED_FAULT"]
    decompose, gpu.float32_speed_up = sifting.decompose, 64

    def recorded(method, x, *arguments, **options):
        if fault in ("killed", "sticky") and not (log / "happened").exists():
            (log / "happened").touch()
            if fault == "killed":
                os.kill(os.getpid(), signal.SIGKILL)
            gpu.has_sticky_error = True
        large = [name for name in ("xarray", "zarr", "sklearn", "mne") if name in sys.modules]
        with (log / f"{os.getpid()}.log").open("a") as file:
            record = {"gpu": os.environ.get("CUDA_VISIBLE_DEVICES"), "n_trials": len(x)}
            print(json.dumps(record | {"imported": large}), file=file)
        return decompose(method, x, *arguments, **options)

    sifting.decompose = recorded
    if fault == "miscalculates":
        backends.self_check.TOLERANCES["float64"] = 0
