import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

import gpuemd  # noqa: E402
from tests.support import needs, signals  # noqa: E402
from tests.support.cpu_builds import cpu_build  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

FAST = ["cpu", "cpu-asan-ubsan"]


def make_backend(name):
    return cpu_build(name.removeprefix("cpu-")) if name.startswith("cpu-") else name


@pytest.fixture(params=["numpy", *FAST])
def backend(request):
    """Every backend, as a value for `backend=`."""
    return make_backend(request.param)


@pytest.fixture(params=FAST)
def fast_backend(request):
    """Every backend but the reference."""
    return make_backend(request.param)


@pytest.fixture(params=signals.METHODS)
def name(request):
    """Every sifting method's name."""
    return request.param


@pytest.fixture
def decompose(name, backend):
    """Every method on every backend, as a function of an array (..., 2, time)."""
    return lambda x, **options: signals.METHODS[name](
        signals.input_for(name, x), backend=backend, **options
    )


@pytest.fixture(scope="session")
def real_data():
    return needs.real_data()


@pytest.fixture(scope="session")
def real_trials(real_data):
    """(15, 64, 640), in volts."""
    recording = gpuemd.read(real_data / "eegmmidb/S001/S001R04.edf")
    return recording.trials(["T1", "T2"], (0, 4)).data
