"""The CUDA kernels and the code that launches them, under emulation and under NVRTC."""

import io
import mmap
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import gpuemd
from gpuemd.backends.base import Sifting
from gpuemd.backends.cuda import module, short_signals, sifting
from tests.support.cuda import fake_cupy
from tests.support.cuda.real_cupy import real_cupy
from tests.support.needs import ROOT, need_tools
from tests.support.signals import METHODS, assert_close, assert_same, eeg_like, input_for

QUICK = {"stop": gpuemd.FixedSifts(2), "max_imfs": 2}


def on_both(method, x, **options):
    return (method(x, backend=backend, **options) for backend in ("cupy", "cpu"))


def test_many_short_trials(gpu, real_trials):
    assert_same(*on_both(gpuemd.na_memd, real_trials[:2, :11], max_imfs=3), 1e-9)
    assert_same(*on_both(gpuemd.memd, eeg_like(300, 2, 40), n_directions=2, **QUICK), 1e-9)


def test_a_long_wide_recording(gpu):
    options = {"n_directions": 6, "stop": gpuemd.FixedSifts(1), "max_imfs": 1}
    assert_same(*on_both(gpuemd.memd, eeg_like(64, 100_000), **options), 1e-9)
    last_step = gpu.launches[-18:]
    assert [name for name, *_ in last_step].count("solve_splines") == 2, "two passes"
    assert min(n_blocks for name, n_blocks, _ in last_step if name == "find_knots") > 200


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_both_paths_agree_where_one_hands_over_to_the_other(gpu, dtype):
    longest = short_signals.MAX_TIMES[np.dtype(dtype).itemsize]
    for n_times, kernel in [(longest, "sift_short_signals"), (longest + 1, "apply")]:
        found = on_both(gpuemd.emd, np.round(4 * eeg_like(2, n_times)), dtype=dtype, **QUICK)
        assert_same(*found, 1e-9 if dtype == "float64" else 1e-3)
        assert gpu.launches[-1][0] == kernel


@pytest.mark.parametrize("name", ["emd", "eemd", "ceemdan", "lmd"])
def test_one_channel_takes_few_launches(gpu, name):
    gpuemd.emd(eeg_like(30), backend="cupy")
    gpu.launches.clear(), gpu.calls.clear()
    options = {"n_ensembles": 12, "stop": gpuemd.FixedSifts(2)} if name[:2] in ("ee", "ce") else {}
    result = getattr(gpuemd, name)(eeg_like(2, 256), backend="cupy", **options)
    assert gpu.n_launches() <= 10 * (result.n_imfs.max() if name == "ceemdan" else 1)


@pytest.mark.parametrize("stop", [gpuemd.Rilling(0.2, 1, 0.1), gpuemd.SNumber(2)], ids=repr)
def test_passes_and_the_order_of_blocks_change_no_bit(gpu, monkeypatch, stop):
    x, options = eeg_like(2, 18, 300), {"n_directions": 5, "max_imfs": 2, "stop": stop}
    expected = gpuemd.memd(x, backend="cupy", **options)
    monkeypatch.setattr(sifting, "PASS_BYTES", 100_000)
    gpu.backwards = True
    assert_same(gpuemd.memd(x, backend="cupy", **options), expected)


def test_finished_signals_stop_costing_and_the_host_seldom_waits(gpu):
    gpuemd.emd(eeg_like(30), backend="cupy")
    gpu.launches.clear(), gpu.downloads.clear()
    x = np.vstack([np.zeros((49, 2, 100)), eeg_like(1, 2, 100)])
    gpuemd.memd(x, n_directions=2, backend="cupy", stop=gpuemd.FixedSifts(16), max_imfs=2)
    blocks = [n_blocks for name, n_blocks, _ in gpu.launches if name == "project"]
    assert blocks == [50] * 8 + [1] * 24
    assert len(gpu.downloads) == 32 // 8 + 2  # states, then IMFs and residue


def test_device_arrays_stay_on_the_device(gpu, name):
    x = input_for(name, 5 + eeg_like(2, 2, 400) * 1e-3)
    gpuemd.emd(eeg_like(30), backend="cupy")
    gpu.downloads.clear()
    result = METHODS[name](fake_cupy.asarray(x), **QUICK)
    assert max(gpu.downloads) < 400, "no more than flags and scales"
    assert result.backend == "cupy"
    assert_close(result.imfs.get(), METHODS[name](x, backend="cpu", **QUICK).imfs, 1e-9)
    assert isinstance(METHODS[name](fake_cupy.asarray(x), backend="cpu").imfs, fake_cupy.ndarray)


@pytest.mark.parametrize("is_reported", [True, False], ids=["cut to fit", "halved"])
def test_a_batch_larger_than_the_device(gpu, name, is_reported):
    x = input_for(name, eeg_like(24, 2, 200))
    expected = METHODS[name](x, backend="cupy", **QUICK)
    gpu.real_bytes = gpu.peak_bytes // 3
    if is_reported:
        gpu.reported_bytes = gpu.real_bytes
    assert_same(METHODS[name](x, backend="cupy", **QUICK), expected)
    assert (gpu.n_refusals == 0) == is_reported


def test_a_signal_that_cannot_fit_is_refused_before_any_allocation(gpu):
    gpuemd.emd(eeg_like(30), backend="cupy")
    gpu.reported_bytes, gpu.peak_bytes = 10**6, 0
    with pytest.raises(ValueError, match=r"8 channels and 5,000 samples needs .* MB on Emulation"):
        gpuemd.memd(eeg_like(8, 5000), backend="cupy")
    assert gpu.peak_bytes == 0
    gpu.reported_bytes, gpu.real_bytes = 10**10, 10**6
    with pytest.raises(MemoryError, match="out of memory on a single signal"):
        gpuemd.memd(eeg_like(8, 5000), backend="cupy")


@pytest.mark.skipif(sys.platform != "linux", reason="needs memory that is mapped but not reserved")
def test_offsets_past_32_bits(gpu, monkeypatch):
    """Only the last signal of a huge batch is active, so the other pages are never touched."""

    def untouched(shape, dtype):
        flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000  # MAP_NORESERVE
        memory = mmap.mmap(-1, int(np.prod(shape)) * np.dtype(dtype).itemsize, flags)
        return fake_cupy.ndarray(np.frombuffer(memory, dtype).reshape(shape))

    def copy(order):
        array = untouched(batch.shape, np.float32)
        array.values[-1] = x
        return array

    x, directions = eeg_like(2, 4200).astype(np.float32), np.array([[0.6, 0.8], [0.8, -0.6]])
    batch = untouched((2**20, 2, 4200), np.float32)
    batch.copy = copy
    for allocator in ("zeros", "empty"):
        monkeypatch.setitem(vars(fake_cupy.cupy), allocator, untouched)
    rule, kernels = gpuemd.Rilling(0.3, 3, 0.2), module.Kernels(fake_cupy.cupy, np.float32)
    job = Sifting(directions, rule, 2)
    sifter = sifting.DeviceSifter(fake_cupy.cupy, kernels, batch, np.zeros(len(batch)), job)
    modes = sifter.run(np.array([len(batch) - 1]))
    expected = gpuemd.memd(x, directions, stop=rule, max_imfs=2, backend="cpu")
    assert_close(modes.imfs.values[:, -1].swapaxes(0, 1), expected.imfs, 1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda a: a[:-1], "takes 8 arguments"),
        (lambda a: [*a[:3], 1, *a[4:]], "not i4"),
        (lambda a: [*a[:-1], a[-1].astype("f4")], r"not f8\*"),
        (lambda a: [*a[:-1], a[-1][::2]], "ignores strides"),
    ],
)
def test_the_emulation_checks_launches(gpu, change, words):
    index, out = fake_cupy.asarray(np.zeros(1, "u4")), fake_cupy.empty(8, "f8")
    arguments = [*[np.uint32(0)] * 3, np.int32(1), np.int32(8), index, index, out]
    launch = module.Kernels(fake_cupy.cupy, np.float64)
    launch("draw_noise", 1, 128, *arguments)
    with pytest.raises(AssertionError, match=words):
        launch("draw_noise", 1, 128, *change(arguments))
    with pytest.raises(AssertionError, match="256 threads"):
        launch("draw_noise", 1, 256, *arguments)


SANITIZED = """
import sys
import numpy as np
import gpuemd
from gpuemd.backends.cuda import backend, module, sifting
from tests.support.cuda import fake_cupy
from tests.support.signals import assert_same, eeg_like

sys.modules["cupy"] = fake_cupy.cupy
fake_cupy.cupy.gpu.build, barrier, scale = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
if barrier:
    fake_cupy.cupy.gpu.edit_source = fake_cupy.with_optional_barriers
sifting.PASS_BYTES, sifting.STEPS_PER_LOOK = 100_000, 2
cases = [
    ("memd", eeg_like(2, 1100), gpuemd.FixedSifts(1), "float64"),
    ("emd", eeg_like(600), gpuemd.FixedSifts(2), "float64"),
    ("eemd", eeg_like(150), gpuemd.Rilling(0.4, 9, 0.2), "float64"),
    ("lmd", eeg_like(200), None, "float64"),
    ("mvmd", eeg_like(2, 2, 150), None, "float64"),
    ("eemd", eeg_like(300), gpuemd.Cauchy(0.01), "float64"),
    ("eemd", eeg_like(1900), gpuemd.Cauchy(0.1), "float64"),
    ("na_memd", eeg_like(2, 2, 65) * [[[1]], [[0]]], gpuemd.Rilling(0.4, 9, 0.2), "float64"),
    ("na_memd", np.round(eeg_like(17, 129)), gpuemd.FixedSifts(1), "float32"),
    ("na_memd", eeg_like(2, 1, 5), gpuemd.SNumber(1), "float64"),
    ("complex_lmd", eeg_like(70) + 1j * eeg_like(70, seed=1), None, "float64"),
    ("emd", eeg_like(8300), gpuemd.FixedSifts(1), "float32"),
    ("emd", (-1.0) ** np.arange(1792) + eeg_like(1792) / 99, gpuemd.SNumber(1), "float64"),
    ("na_memd", eeg_like(5, 9001), gpuemd.Rilling(0.3, 9, 0.2), "float64"),
]
if barrier:  # only the case that reaches it, since each takes seconds
    before = "__syncthreads();".join(module.source().split("__syncthreads();")[:barrier])
    owners = {"class ShortSifter": 1, "measure_spread(": 2, "struct Demodulator": 3}
    owners |= {"find_knots(": 0, "class Exchange": 1, "check_remainder(": 0, "find_gains(": 4}
    cases = [cases[owners[max(owners, key=before.rfind)]]]
elif scale == 1:
    cases = cases[:-2]
for name, x, stop, dtype in cases:
    options = {"max_imfs": scale, "dtype": dtype} | ({"stop": stop} if stop else {"tolerance": 0.1})
    options |= {"n_directions": 3} if "memd" in name else {}
    options |= {"n_ensembles": 2} if name == "eemd" else {}
    options |= {"envelope": "pchip"} if name == "eemd" and isinstance(stop, gpuemd.Cauchy) else {}
    options |= {"n_modes": 2, "tolerance": 0, "max_iterations": 3} if name == "mvmd" else {}
    found = getattr(gpuemd, name)(x, backend=backend.CupyBackend(), **options)
    expected = getattr(gpuemd, name)(x, backend="cpu", n_threads=1, **options)
    assert_same(found, expected, 1e-9 if dtype == "float64" else 1e-2)
print("agreed")
"""


def run_sanitized(kind, barrier=0, scale=1):
    """Python itself has to start with the sanitizer's library loaded."""
    need_tools("g++")
    edit = fake_cupy.with_optional_barriers if barrier else str
    for dtype in [np.float64] if barrier else [np.float64, np.float32]:
        fake_cupy.build(edit(module.source()), module.options(dtype), kind)
    libraries = [
        subprocess.check_output(["g++", f"-print-file-name=lib{name}.so"], text=True).strip()
        for name in (kind, "stdc++")
    ]
    environment = os.environ | {
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
        "TSAN_OPTIONS": "halt_on_error=1",
        "OPENBLAS_NUM_THREADS": "1",
        "SKIP_BARRIER": str(barrier),
    }
    command = [sys.executable, "-c", SANITIZED, kind, str(barrier), str(scale)]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(("kind", "scale"), [("asan", 9), ("tsan", 1)])
def test_sanitizers_find_nothing(kind, scale):
    done = run_sanitized(kind, scale=scale)
    assert (done.returncode, done.stdout) == (0, "agreed\n"), done.stderr[:4000]


@pytest.mark.parametrize("barrier", range(1, module.source().count("__syncthreads();") + 1))
def test_removing_any_barrier_is_caught(barrier):
    """As a race, or as the wild access that the race leads to."""
    assert re.search("ThreadSanitizer: (data race|SEGV)", run_sanitized("tsan", barrier).stderr)


def test_skipping_a_barrier_that_does_not_exist_changes_nothing():
    done = run_sanitized("tsan", barrier=99)
    assert (done.returncode, done.stdout) == (0, "agreed\n"), done.stderr[:4000]


@pytest.mark.parametrize("architecture", ["75", "80", "90", "120"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_nvrtc_compiles_every_kernel(architecture, dtype, monkeypatch):
    """As RawModule does it, so with CuPy's flags; only loading onto a device is left out."""
    cupy, log, loaded = real_cupy(), io.StringIO(), []

    class Loader:
        def _set_mapping(self, names):
            pass

        def load(self, cubin):
            loaded.append(cubin)
            raise InterruptedError

    compiler = cupy.cuda.compiler
    monkeypatch.setattr(compiler, "_get_arch", lambda: architecture)
    # It remembers its answer for each device, and there is none.
    options_for = compiler._get_arch_for_options_for_nvrtc.__wrapped__
    monkeypatch.setattr(compiler, "_get_arch_for_options_for_nvrtc", options_for)
    monkeypatch.setattr(compiler.function, "Module", Loader)
    monkeypatch.setenv("CUPY_CACHE_IN_MEMORY", "1")
    with pytest.raises(InterruptedError):
        cupy._core.core.compile_with_cache(
            module.source(),
            (*module.options(dtype), "--ptxas-options=-v"),
            prepend_cupy_headers=False,
            log_stream=log,
        )
    assert loaded[0].startswith(b"\x7fELF")

    report = log.getvalue()
    spills = dict(re.findall(r"properties for (\w+)\n.*stack frame, (\d+) bytes spill st", report))
    kernels = re.findall(r"__launch_bounds__\(.+\)\n +(\w+)\(", module.source())
    assert len(kernels) == 17
    assert spills.keys() >= set(kernels)
    assert dtype == np.float64 or set(spills.values()) == {"0"}, report
    assert "warning" not in report
    static = dict(re.findall(r"properties for (\w+)\n.*\n.* (\d+) bytes smem", report))
    itemsize = np.dtype(dtype).itemsize
    dynamic = short_signals.shared_bytes(short_signals.MAX_TIMES[itemsize], itemsize)
    assert max(int(static.pop("sift_short_signals")) + dynamic, *map(int, static.values())) <= 49152


def test_what_the_emulation_stands_in_for_exists_in_cupy():
    """Array functions are held against CuPy after each test, by the `gpu` fixture."""
    cupy = real_cupy()
    for fake, real in [
        (fake_cupy.cupy.get_default_memory_pool(), cupy.cuda.MemoryPool),
        (fake_cupy.cupy.cuda.runtime, cupy.cuda.runtime),
        (fake_cupy.cupy.cuda.memory, cupy.cuda.memory),
        (fake_cupy.Device, cupy.cuda.Device),
        (fake_cupy.Stream, cupy.cuda.Stream),
        (fake_cupy.Event, cupy.cuda.Event),
        (fake_cupy.cupy.cuda, cupy.cuda),
        (fake_cupy.RawModule, cupy.RawModule),
        (fake_cupy.ndarray, cupy.ndarray),
    ]:
        assert {name for name in vars(fake) if name[0] != "_"} <= set(dir(real))
    cupy.RawModule(code=module.source(), options=module.options(np.float32))
