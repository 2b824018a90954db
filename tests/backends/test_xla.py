"""What only the JAX backend has."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpuemd
from gpuemd import backends
from gpuemd.backends.base import Sifting
from gpuemd.backends.xla import backend as xla_backend
from gpuemd.backends.xla import noise
from gpuemd.backends.xla.sifting import next_imf
from gpuemd.decompose.directions import make_directions
from tests.support.signals import METHODS, assert_close, assert_same, eeg_like, input_for


def arguments_for(backend, shape, dtype):
    job = Sifting(make_directions("uniform", None, shape[1]), gpuemd.Rilling(), 8)
    return backend.arguments(jnp.zeros(shape, dtype), np.zeros(shape[0]), job)


@pytest.mark.parametrize(("platform", "dtype"), [("cuda", "f4"), ("cuda", "f8"), ("tpu", "f4")])
def test_the_programs_lower_for_accelerators(platform, dtype):
    backend = backends.create("jax")
    backend.is_accelerator = True
    words = np.zeros(2, np.uint32)
    with backend.active(), jax.numpy_dtype_promotion("strict"):
        arguments = arguments_for(backend, (1000, 13, 640), dtype)
        sifting = jax.export.export(next_imf, platforms=[platform])(**arguments)
        drawing = jax.export.export(noise.draw, platforms=[platform])(
            words, words, words, words, shape=(2, 640), dtype=np.dtype(dtype)
        )
    text = sifting.mlir_module() + drawing.mlir_module()
    assert "callback" not in text
    assert set(re.findall(r"custom_call @([\w.]+)", text)) <= {"mhlo.topk"}
    products = re.findall(r"stablehlo.dot_general .*", text)
    assert products
    assert all("HIGHEST" in line for line in products), "or float32 would become TF32"
    assert dtype == "f8" or not re.search(r"\dxf64", text)


def test_jax_arrays_stay_jax_arrays(name):
    x = input_for(name, eeg_like(2, 96)).astype("c8" if name == "bemd" else "f4")
    expected = METHODS[name](x, backend="cpu")
    for backend in ("jax", "cpu"):
        result = METHODS[name](jnp.asarray(x), backend=backend)
        assert isinstance(result.imfs, jax.Array)
        assert result.imfs.dtype == expected.imfs.dtype
        assert_close(result.imfs, expected.imfs, 1e-9)
    assert not jax.config.jax_enable_x64, "the user's setting is left alone"


def test_jax_arrays_are_not_copied_to_the_host(monkeypatch):
    x, sizes, device_get = jnp.asarray(eeg_like(2, 96)), [], jax.device_get
    METHODS["na_memd"](x, backend="jax")
    monkeypatch.setattr(jax, "device_get", lambda a: sizes.append(a.size) or device_get(a))
    METHODS["na_memd"](x, backend="jax")
    assert 0 < max(sizes) < 96


def test_other_data_rules_and_batch_sizes_compile_nothing():
    gpuemd.emd(eeg_like(33, 96), backend="jax")
    n_programs = next_imf._cache_size()
    gpuemd.emd(eeg_like(40, 96, seed=1), stop=gpuemd.SNumber(), max_imfs=2, backend="jax")
    gpuemd.eemd(eeg_like(96), 50, backend="jax")
    assert next_imf._cache_size() == n_programs


def test_a_batch_is_sifted_in_turns_and_halved_when_memory_runs_out(monkeypatch):
    monkeypatch.setitem(xla_backend._VALUES_AT_ONCE, "cpu", 500)
    x = eeg_like(100, 96) * (np.arange(100) % 7 > 0)[:, None]
    sizes = []

    def scarce(remainder, **arguments):
        sizes.append(len(remainder))
        if len(remainder) > 64:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return next_imf(remainder, **arguments)

    backend = backends.create("jax")
    monkeypatch.setattr(xla_backend, "next_imf", scarce)
    assert_same(gpuemd.emd(x, backend=backend), gpuemd.emd(x, backend="cpu"), 1e-9)
    assert sizes[:2] == [128, 64]


def test_the_memory_estimate_covers_what_xla_plans():
    backend = backends.create("jax")
    with backend.active():
        arguments = arguments_for(backend, (1, 13, 640), "f8")
        planned = next_imf.lower(**arguments).compile().memory_analysis().temp_size_in_bytes
    assert planned <= xla_backend.TEMPORARIES * arguments["blocks"][0].size * 640 * 8
