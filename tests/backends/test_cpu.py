"""What only the compiled backend has: threads, instruction sets, other compilers."""

import os
import platform
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import gpuemd
from gpuemd.backends import create
from gpuemd.backends.cpu import CpuBackend, _kernels, instruction_sets
from tests.support.cpu_builds import cpu_build
from tests.support.needs import need_tools
from tests.support.signals import METHODS, assert_same, eeg_like, input_for


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_thread_count_changes_no_bit(name, dtype):
    x = input_for(name, eeg_like(5, 2, 200))
    results = [METHODS[name](x, dtype=dtype, backend="cpu", n_threads=n) for n in (1, 2, 7)]
    assert_same(results[1], results[0])
    assert_same(results[2], results[0])


@pytest.mark.parametrize("shape", [(1, 140_000), (3, 9000)])
def test_threads_within_one_signal_change_no_bit_and_do_not_race(shape):
    x, options = eeg_like(*shape), {"max_imfs": 2, "stop": gpuemd.Rilling(0.3, 5, 0.2)}
    expected = gpuemd.memd(x, backend="cpu", n_threads=1, **options)
    assert_same(gpuemd.memd(x, backend="cpu", n_threads=3, **options), expected)
    assert_same(gpuemd.memd(x, backend=cpu_build("tsan", 3), **options), expected, 1e-9)


@pytest.mark.parametrize("build", [*instruction_sets(), "asan-ubsan", "tsan", "clang", "arm"])
def test_other_builds_agree(build):
    backend = CpuBackend(2, _kernels(build)) if build in instruction_sets() else cpu_build(build)
    for n_channels in (1, 2, 3, 6, 13, 30, 70):
        x = eeg_like(2, n_channels, 150)
        for method in (gpuemd.memd, gpuemd.na_memd):
            expected = method(x, n_directions=7, backend="cpu")
            assert_same(method(x, n_directions=7, backend=backend), expected, 1e-9)
        options = {"n_directions": 7, "stop": gpuemd.FixedSifts(1), "max_imfs": 1}
        single = gpuemd.memd(x, dtype="float32", backend=backend, **options)
        assert_same(single, gpuemd.memd(x, backend="cpu", **options), 2e-5)


@pytest.mark.parametrize("build", ["tsan", "asan-ubsan"])
@pytest.mark.parametrize("shape", [(3, 70, 2, 3, 401), (2, 1, 1, 2, 9000), (0, 2, 1, 2, 5)])
def test_threads_make_and_add_members_as_the_reference_does(build, shape):
    backend, rng = cpu_build(build, 3), np.random.default_rng(0)
    members, total = rng.normal(size=shape), rng.normal(size=(shape[0], shape[2], 1, shape[4]))
    expected = create("numpy").add_members(total.copy(), members)
    np.testing.assert_array_equal(backend.add_members(total, members), expected)

    noise, x, level = (rng.normal(size=s) for s in (shape[1:], shape[2:], (*shape[1:3], 1, 1)))
    expected = x + level * noise
    np.testing.assert_allclose(backend.perturb(x, noise, level), expected, rtol=0, atol=1e-14)


def python(code, *runner):
    done = subprocess.run([*runner, sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86 machine")
@pytest.mark.parametrize(("processor", "expected"), [("Nehalem", "baseline"), ("Haswell", "avx2")])
def test_the_same_build_runs_on_older_processors(processor, expected):
    need_tools("qemu-x86_64")
    code = (
        "import gpuemd, numpy; from gpuemd.backends.cpu import instruction_set;"
        "x = numpy.sin(numpy.arange(300.0)).reshape(6, 50);"
        "print(instruction_set(), gpuemd.memd(x, max_imfs=1, backend='cpu').n_imfs)"
    )
    assert python(code, "qemu-x86_64", "-cpu", processor) == [expected, "1"]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_thread_count_respects_affinity():
    code = (
        "import os; os.sched_setaffinity(0, {min(os.sched_getaffinity(0))});"
        "from gpuemd.backends import choose; print(choose('cpu').n_threads)"
    )
    assert python(code) == ["1"]


@pytest.mark.parametrize("shape", [(1, 8, 100_000), (300, 8, 1000)])
def test_ctrl_c_stops_work_that_would_take_many_minutes(shape):
    """The signal comes from a Python thread, which runs only if the GIL has been released."""
    x, timer = eeg_like(*shape), threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            gpuemd.memd(x, n_directions=256, stop=gpuemd.FixedSifts(1000), backend="cpu")
    finally:
        timer.join()
        signal.signal(signal.SIGINT, previous)


def test_importing_gpuemd_loads_nothing_heavy():
    loaded = python("import sys, gpuemd; print(*sys.modules)")
    heavy = {"jax", "cupy", "dask", "mne", "sklearn", "matplotlib", "scipy", "xarray", "pydantic"}
    assert not heavy & set(loaded)


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_a_fork_right_after_a_call_can_use_threads_and_none_stay_behind():
    code = """if True:
        import os, signal, time, gpuemd, numpy
        x = numpy.random.default_rng(0).standard_normal((8, 100))
        work = lambda: gpuemd.emd(x, backend="cpu", n_threads=4).imfs.tobytes()
        count = lambda: len(os.listdir("/proc/self/task"))
        before = count()
        for _ in range(20):
            expected = work()
            if not (child := os.fork()):
                signal.alarm(30)
                os._exit(work() != expected)
            assert os.waitpid(child, 0)[1] == 0
        deadline = time.monotonic() + 30
        while count() > before and time.monotonic() < deadline:
            time.sleep(0.01)
        print(count() <= before)
    """
    assert python(code) == ["True"]


def test_calls_from_several_threads_share_the_helpers():
    x = eeg_like(6, 200)
    work = partial(gpuemd.ceemdan, x, n_ensembles=4, backend="cpu")
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda n: work(n_threads=n), [2, 3, 5] * 20))
    expected = work(n_threads=1)
    for result in results:
        assert_same(result, expected)
