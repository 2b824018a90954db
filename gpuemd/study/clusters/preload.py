"""Imported by the process that local workers are forked from, and by nothing else."""

import gc
import os
import signal
from importlib import import_module

from threadpoolctl import threadpool_limits

from gpuemd.study.clusters.pool import ONE_THREAD

gc.disable()  # imports make many objects, and no garbage
signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver handles Ctrl-C
os.environ.update(ONE_THREAD)
threadpool_limits(1)  # for NumPy, which is loaded already
for name in ("distributed", "mne.io.edf", "sklearn.svm", "scipy.signal"):
    import_module(name)
for name in ("study.device.staging", "study.estimate", "decoding", "io.formats.mne_files"):
    import_module(f"gpuemd.{name}")
import_module("xarray").DataArray([0.0], {"x": [0]})  # which imports every array library it knows
gc.freeze()  # so that workers go on sharing these pages
gc.enable()
