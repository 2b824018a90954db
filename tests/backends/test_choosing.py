import sys

import pytest

import gpuemd
from gpuemd import backends
from gpuemd.backends.cuda import backend as cuda_backend
from tests.support.signals import eeg_like
from tests.support.studies import gpuemd_command

X = eeg_like(50)


@pytest.fixture(autouse=True)
def _forget(monkeypatch):
    monkeypatch.setattr(backends, "_verdicts", {})
    cuda_backend._kernels.cache_clear()
    yield
    cuda_backend._kernels.cache_clear()


@pytest.fixture
def no_gpu():
    if any(backends.accelerators()):
        pytest.skip("needs a machine without a GPU")


def test_auto_takes_the_processor_where_there_is_no_gpu(no_gpu):
    assert gpuemd.emd(X).backend == "cpu"
    with pytest.raises(ValueError, match="'cupy' is installed, but finds no usable device"):
        gpuemd.emd(X, backend="cupy")


def test_auto_takes_a_gpu_and_checks_it_once(gpu):
    assert [gpuemd.emd(X).backend for _ in range(2)] == ["cupy", "cupy"]
    assert [name for name, *_ in gpu.launches].count("draw_noise") == 1


def test_a_device_that_miscalculates_gives_no_result(no_gpu, gpu):
    gpu.edit_source = lambda text: text.replace("(u + 2 * v)", "(u + 2.0001 * v)")
    with pytest.raises(RuntimeError, match=r"differs from 'cpu' by .* self-check"):
        gpuemd.emd(X, backend="cupy")
    with pytest.warns(RuntimeWarning, match="self-check"):
        assert gpuemd.emd(X).backend == "cpu"


@pytest.mark.parametrize(("library", "extra"), [("cupy", "cuda12"), ("jax", "jax")])
def test_an_absent_backend_says_what_to_install(monkeypatch, library, extra):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ValueError, match=rf"pip install '.\[{extra}\]'"):
        gpuemd.emd(X, backend=library)


def test_doctor_checks_each_backend(no_gpu):
    lines = {line.split()[0]: line for line in gpuemd_command("doctor").splitlines() if line}
    assert "agrees" in lines["cpu"]
    assert "agrees" in lines["jax"]
    assert "no usable device" in lines["cupy"]
