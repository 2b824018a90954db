"""Runs whose GPUs are the emulation, through the real command and its cluster."""

import os
import subprocess
import sys

import pytest
import xarray as xr

from gpuemd.store.folder import Store
from tests.support.cuda import as_worker
from tests.support.studies import STUDY, assert_same_stores, gpuemd_command

SMALL = STUDY.replace("n_directions = 8", "n_directions = 2, stop = 'FixedSifts(2)', max_imfs = 3")

# One of each shape of result, and points that differ only in their noise.
EVERY_KIND = (
    SMALL
    + """
[pipelines.emd]
channels = ["C3"]
bandpass = [2, 40]
decompose = { method = "emd", stop = "FixedSifts(2)" }

[pipelines.complex_lmd]
channels = ["C3", "C4"]
decompose = { method = "complex_lmd", max_imfs = 1, tolerance = 0.2 }

[sweep.na_memd]
noise_std = [0.1, 0.3]
seed = [0, 1]
n_ensembles = [1, 2]
"""
)

# So many members that `auto` thinks it worth timing the GPU. The emulation is far too slow for it.
LARGE = STUDY.replace("n_directions = 8", "n_ensembles = 130, max_imfs = 7, stop = 'FixedSifts(1)'")


@pytest.fixture
def emulated(run, tmp_path):
    """Runs a study with emulated GPUs, and returns what the command said."""

    def command(study, *options, status=0, **settings):
        (tmp_path / "study.toml").write_text(study)
        environment = os.environ | as_worker.environment(tmp_path / "log", **settings)
        return gpuemd_command(*run, tmp_path / "out", *options, status=status, env=environment)

    return command


def backend_of(store):
    return xr.open_zarr(store / "na_memd/S1/measures", consolidated=False).attrs["backend"]


def test_two_gpus_only_sift_and_the_store_matches_cpu(emulated, tmp_path, undisturbed):
    said = emulated(EVERY_KIND, "--backend", "cupy", "--cluster", "gpu_node", gpus="GPU-a,MIG-b")
    assert "64 times faster in float32" in said
    batches = as_worker.batches(tmp_path / "log")
    assert {batch["gpu"] for batch in batches} == {"GPU-a", "MIG-b"}
    assert not any(batch["imported"] for batch in batches)
    assert sum(batch["n_trials"] for batch in batches) == 2 * 12 * (4 + 2)
    assert max(batch["n_trials"] for batch in batches) > 24, "subjects and points go together"
    assert_same_stores(tmp_path / "out", undisturbed(), tolerance=1e-9)


@pytest.mark.parametrize("fault", ["killed", "sticky"])
def test_a_gpus_worker_that_dies_is_replaced(emulated, tmp_path, undisturbed, fault):
    emulated(SMALL, "--backend", "cupy", fault=fault)
    assert (tmp_path / "log/happened").exists()
    assert backend_of(tmp_path / "out") == "cupy"
    assert_same_stores(tmp_path / "out", undisturbed(), tolerance=1e-9)


def test_auto_starts_no_gpu_for_little_work_and_keeps_to_a_recorded_choice(emulated, tmp_path):
    assert "it is too little work for a GPU" in emulated(SMALL)
    assert backend_of(tmp_path / "out") == "cpu" and not as_worker.batches(tmp_path / "log")

    with Store.writing(tmp_path / "out") as store:
        store.write_note("backends", dict.fromkeys(store.read_note("backends"), "cupy"))
    emulated(SMALL.replace("max_imfs = 3", "max_imfs = 3, seed = 1"))
    assert backend_of(tmp_path / "out") == "cupy"
    said = emulated(SMALL.replace("max_imfs = 3", "max_imfs = 3, seed = 2"), gpus="")
    assert "was begun on backend 'cupy' and goes on with 'cpu'" in said


def test_auto_leaves_a_slow_gpu_idle(emulated, tmp_path):
    assert "stays on the cores: in a short trial, Emulation" in emulated(LARGE)
    assert backend_of(tmp_path / "out") == "cpu"
    # The machine's speed decides how far the timing gets. A subject would come as 12 trials.
    sizes = [batch["n_trials"] for batch in as_worker.batches(tmp_path / "log")]
    assert sizes and sizes == [4**i for i in range(len(sizes))]


def test_a_gpu_that_fails_is_never_passed_over_in_silence(emulated, tmp_path):
    for options in (["--cluster", "gpu_node"], ["--backend", "cupy"]):
        said = emulated(SMALL, *options, fault="miscalculates", status=2)
        assert "the GPU cannot be used: backend 'cupy' on Emulation (device 0) differs" in said
    said = emulated(LARGE, fault="miscalculates")
    assert "warning: the GPU cannot be used, so the cores sift" in said and "self-check" in said


def test_each_gpu_and_each_mig_slice_gets_a_worker_beside_those_of_the_cores(tmp_path):
    listing = """GPU 0: NVIDIA A100-SXM4-40GB (UUID: GPU-a)
  MIG 3g.20gb     Device  0: (UUID: MIG-b)
  MIG 3g.20gb     Device  1: (UUID: MIG-c)
GPU 1: NVIDIA A100-SXM4-40GB (UUID: GPU-d)"""
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho '{listing}'")
    (tmp_path / "nvidia-smi").chmod(0o755)
    code = """if True:
        import os, sys
        from gpuemd.study.clusters.local import gpus_for, local_pool, usable_cores
        with local_pool(None, 100, gpus_for("auto", required=True), 60) as pool:
            pool.client.wait_for_workers(usable_cores() + 3)
            ask = lambda: (os.environ["CUDA_VISIBLE_DEVICES"], {"cupy", "jax"} & set(sys.modules))
            print(sorted(found for found in pool.client.run(ask).values() if found[0]))
    """
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    environment.pop("CUDA_VISIBLE_DEVICES", None)
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.strip() == "[('GPU-d', set()), ('MIG-b', set()), ('MIG-c', set())]"
