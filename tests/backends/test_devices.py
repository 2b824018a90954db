"""What must hold on any device. The cases marked `gpu` are those that `make gpu-check` runs."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import gpuemd
from benchmarks import gpu_check
from gpuemd import backends, features
from gpuemd._arrays import _aligned, library_of, to_numpy
from gpuemd.features._common import _exact_terms
from tests.conftest import make_backend, need_device
from tests.features.test_features import IMFS, everything
from tests.support.needs import ROOT
from tests.support.signals import assert_close, eeg_like
from tests.support.studies import (
    STUDY,
    assert_same_stores,
    gpuemd_command,
    run_here,
    write_subjects,
)

REAL = [pytest.param(f"{name}-device", marks=pytest.mark.gpu) for name in ("cupy", "jax")]


@pytest.fixture(params=["cupy-emulated", "jax", *REAL])
def device(request):
    backend = backends.create(make_backend(request))
    with backend.active():
        yield backend


@pytest.mark.parametrize("device", REAL, indirect=True)
def test_features_on_a_gpu(device):
    for found, expected in zip(everything(device.asarray(IMFS)), everything(IMFS), strict=True):
        assert library_of(found) == device.name
        assert_close(to_numpy(found), expected, 1e-6)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_noise_levels_do_not_depend_on_the_batch(device, dtype):
    x = eeg_like(70, 3, 333).astype(dtype)
    whole, alone = (device.spread(device.asarray(a), np.full(len(a), 0.2)) for a in (x, x[:1]))
    assert np.array_equal(to_numpy(whole)[:1], to_numpy(alone))
    expected = 0.2 * np.sqrt(x.var(axis=-1).mean(axis=-1))
    assert_close(to_numpy(whole).ravel(), expected, 20 * np.finfo(dtype).eps)


@pytest.mark.parametrize("method", ["hilbert", "quadrature"])
def test_spectra_do_not_depend_on_the_batch(device, method):
    """Bit for bit, except where the library's own Fourier transform takes part."""
    whole, alone = (
        to_numpy(features.marginal_spectrum(device.asarray(a), 100, method=method).values)
        for a in (IMFS, IMFS[:1])
    )
    assert_close(whole[:1], alone, 1e-14 if method == "hilbert" else 0)


def test_the_terms_of_a_bin_add_up_to_the_same_bits_in_any_order():
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(-30, 5, (3, 5000)))
    terms, order = list(_exact_terms(values)), rng.permutation(5000)
    assert all(np.array_equal(t.cumsum(-1)[:, -1], t[:, order].sum(-1)) for t in terms)
    assert not np.array_equal(values.cumsum(-1)[:, -1], values[:, order].sum(-1))
    assert_close(sum(terms), values, 1e-22)


def test_a_slice_is_aligned_before_jax_takes_it_over():
    class Slice:
        flags, data = np.zeros(1).flags, type("Memory", (), {"ptr": 4096 + 8})

        def copy(self, order):
            return "a copy"

    assert _aligned(Slice()) == "a copy"
    Slice.data.ptr += 8
    assert isinstance(_aligned(Slice()), Slice)


@pytest.mark.gpu
@pytest.mark.parametrize(("holder", "sifter"), [("cupy", "jax"), ("jax", "cupy")])
def test_cupy_and_jax_hand_arrays_to_each_other(holder, sifter):
    need_device("cupy"), need_device("jax")
    x = eeg_like(3, 201)
    with jax.enable_x64(True):
        result = gpuemd.emd(backends.create(holder).asarray(x)[1:], backend=sifter)  # unaligned
        assert (library_of(result.imfs), result.backend) == (holder, sifter)
        assert_close(to_numpy(result.imfs), gpuemd.emd(x[1:], backend="cpu").imfs, 1e-9)


@pytest.mark.gpu
@pytest.mark.parametrize("name", ["cupy", "jax"])
def test_a_study_runs_on_a_gpu(name, tmp_path):
    need_device(name)
    data, study = write_subjects(tmp_path / "data"), tmp_path / "study.toml"
    study.write_text(STUDY)
    gpuemd_command("run", study, "--data", data, "--out", tmp_path / "gpu", "--backend", name)
    run_here(STUDY, data, tmp_path / "cpu")
    assert_same_stores(tmp_path / "gpu", tmp_path / "cpu", tolerance=1e-7)


@pytest.mark.parametrize(
    ("capability", "driver", "version"),
    [("8.0", "580.65.06", 13), ("7.0", "580.65.06", 12), ("9.0", "550.54", 12)],
)
def test_the_check_installs_what_suits_both_card_and_driver(capability, driver, version):
    assert gpu_check.cuda_version([["a card", capability, driver, "16 MiB"]]) == version


def test_the_check_fails_without_a_gpu(tmp_path):
    def run(*command, **variables):
        command, environment = [sys.executable, "-m", *command], os.environ | variables
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)

    done = run("benchmarks.gpu_check", PATH=str(tmp_path))
    assert done.returncode == 1 and "No NVIDIA GPU was found" in done.stderr
    hidden = {"GPUEMD_NEEDS_GPU": "1", "CUDA_VISIBLE_DEVICES": ""}
    done = run(
        "pytest", __file__, "-m", "gpu", "-k", "hand_arrays", "-p", "no:cacheprovider", **hidden
    )
    assert "2 failed" in done.stdout
