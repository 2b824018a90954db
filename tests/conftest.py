import os
import re
import sys
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

import gpuemd  # noqa: E402
from gpuemd import backends  # noqa: E402
from tests.support import needs, signals  # noqa: E402
from tests.support.cpu_builds import cpu_build  # noqa: E402
from tests.support.cuda import fake_cupy  # noqa: E402
from tests.support.cuda.real_cupy import assert_exist_in_cupy, real_cupy  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Compiling takes most of the JAX tests' time, and both test processes need the same programs.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(needs.ROOT / "build" / "tests" / "jax"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.3")

FAST = [
    "cpu",
    "cpu-asan-ubsan",
    "jax",
    "cupy-emulated",
    pytest.param("cupy-device", marks=pytest.mark.gpu),
    pytest.param("jax-device", marks=pytest.mark.gpu),
]


SLOW = re.compile(
    r"tests/(cli|study|workflows)/|test_(cuda|xla|cpu|other_systems|choosing|devices|docs)\.py"
    r"|\[.*(jax|cupy|asan|morlet|synchrosqueezed|study:ersp|spectrogram-null|st_memd-numpy)"
    r"|agrees_with_modewise|rejected_at_the_nominal_rate"
)


def pytest_collection_modifyitems(items):
    # The sanitizers' build takes minutes. This way one process gets its tests, and none waits.
    items.sort(key=lambda item: "cpu-asan" not in item.nodeid)
    for item in items:
        if SLOW.search(item.nodeid):
            item.add_marker("slow")


@pytest.fixture
def gpu(monkeypatch):
    """Puts the emulation in CuPy's place, and gives its settings and records."""
    real = real_cupy()
    monkeypatch.setitem(sys.modules, "cupy", fake_cupy.cupy)
    monkeypatch.setattr(fake_cupy.cupy, "gpu", fake_cupy.Gpu())
    yield fake_cupy.cupy.gpu
    assert_exist_in_cupy(fake_cupy.cupy.gpu.calls, real)


@pytest.fixture
def quick_compiles():
    """Small inputs take far longer to compile for than to run. test_xla.py does without this."""
    import jax

    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


def make_backend(request):
    name, _, variant = request.param.partition("-")
    if variant == "emulated":
        request.getfixturevalue("gpu")
    elif variant == "device":
        need_device(name)
    elif request.param == "jax" and not request.node.get_closest_marker("optimised"):
        request.getfixturevalue("quick_compiles")
    elif name == "cpu" and variant:
        return cpu_build(variant)
    return name


def need_device(name):
    if name not in devices():
        fail_or_skip = pytest.fail if os.environ.get("GPUEMD_NEEDS_GPU") else pytest.skip
        fail_or_skip(f"needs a GPU that {name} can use")


@cache
def devices():
    return {b.name for b in backends.accelerators()}


@pytest.fixture(params=["numpy", *FAST])
def backend(request):
    """Every backend, as a value for `backend=`."""
    return make_backend(request)


@pytest.fixture(params=FAST)
def fast_backend(request):
    """Every backend but the reference."""
    return make_backend(request)


@pytest.fixture(params=signals.METHODS)
def name(request):
    """Every sifting method's name."""
    return request.param


@pytest.fixture(scope="session")
def real_data():
    return needs.real_data()


@pytest.fixture(scope="session")
def real_trials(real_data):
    """(15, 64, 640), in volts."""
    recording = gpuemd.read(real_data / "eegmmidb/S001/S001R04.edf")
    return recording.trials(["T1", "T2"], (0, 4)).data
