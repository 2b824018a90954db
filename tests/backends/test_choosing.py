import sys

import pytest

import gpuemd
from gpuemd import backends
from gpuemd.backends.cuda import backend as cuda_backend
from gpuemd.decompose.catalogue import make_method
from tests.support.cuda import fake_cupy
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


@pytest.fixture
def any_size(monkeypatch):
    """Makes every call large enough for CuPy."""
    monkeypatch.setitem(backends.LEAST_SECONDS, "cupy", 0)


def test_auto_goes_by_the_work(gpu):
    def chosen(name, *shape, n_threads=4, **options):
        method = make_method(name, options)[0]
        return backends.choose(
            "auto", n_threads, core_seconds=shape[0] * method.core_seconds(*shape[1:])
        ).name

    assert gpuemd.emd(eeg_like(640)).backend == gpuemd.memd(eeg_like(13, 640)).backend == "cpu"
    assert gpuemd.lmd(eeg_like(500_000), max_imfs=9, tolerance=9, n_threads=1).backend == "cpu"
    assert not gpu.launches
    assert chosen("na_memd", 45, 11, 640) == chosen("eemd", 64, 1, 640) == "cupy"
    assert (
        chosen("eemd", 64, 1, 640, n_threads=128)
        == chosen("eemd", 64, 1, 640, n_ensembles=2)
        == "cpu"
    )
    assert gpuemd.emd(fake_cupy.asarray(X)).backend == "cupy", "it is on the device already"


def test_auto_says_why_it_cannot_use_a_gpu_that_is_there(no_gpu, any_size, monkeypatch):
    monkeypatch.setattr(backends, "_has_cuda_driver", lambda: True)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    with pytest.warns(RuntimeWarning, match="finds no usable device: cudaError.*takes its place"):
        assert gpuemd.emd(X).backend == "cpu"
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")  # the user has hidden it
    assert gpuemd.emd(X).backend == "cpu"


def test_a_call_gives_its_memory_back_and_a_result_must_fit_the_device(gpu):
    gpuemd.emd(X, backend="cupy")
    assert gpu.n_releases == 1
    gpu.reported_bytes = 10**6
    with pytest.raises(ValueError, match="the GPU that holds the input has 1 MB"):
        gpuemd.emd(fake_cupy.asarray(eeg_like(100, 200)))


def test_auto_takes_a_gpu_and_checks_it_once(gpu, any_size):
    assert [gpuemd.emd(X).backend for _ in range(2)] == ["cupy", "cupy"]
    assert [name for name, *_ in gpu.launches].count("draw_noise") == 1


def test_a_device_that_miscalculates_gives_no_result(no_gpu, gpu, any_size):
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
