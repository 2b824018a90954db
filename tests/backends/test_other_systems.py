"""The kernels for Windows, run under Wine, and for macOS, compiled. zig builds both."""

import platform
import subprocess
import sys

import pytest

import gpuemd
from gpuemd.backends.cpu import instruction_sets
from tests.support.building import OUT, compile_cpp
from tests.support.cpu_builds import FOR_ZIG, cpu_build, driver
from tests.support.needs import need_tools
from tests.support.signals import METHODS, assert_same, eeg_like, input_for

pytestmark = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="needs Linux on x86"
)


@pytest.fixture
def wine(monkeypatch):
    """Wine's server, kept up for one test so that each call of the kernels starts quickly."""
    need_tools("wine", "wineserver")
    monkeypatch.setenv("WINEPREFIX", str(OUT / "wine"))
    monkeypatch.setenv("WINEDEBUG", "-all")
    monkeypatch.setenv("WINEDLLOVERRIDES", "mscoree,mshtml,winemenubuilder.exe=")
    (OUT / "wine").mkdir(parents=True, exist_ok=True)
    subprocess.run(["wineserver", "--persistent=600"], check=True)
    try:
        subprocess.run(["wine", "wineboot", "--init"], check=True, stderr=subprocess.DEVNULL)
        yield
    finally:
        subprocess.run(["wineserver", "--kill"])
        subprocess.run(["wineserver", "--wait"])


def test_the_kernels_for_windows_agree_with_those_here(wine):
    found = subprocess.check_output([*driver("windows"), "instructions"], text=True).split()
    assert found == [str(int(name in instruction_sets())) for name in ("avx2", "avx512")]

    windows = cpu_build("windows", n_threads=3)
    for name, method in METHODS.items():
        x = input_for(name, eeg_like(3, 2, 200))
        assert_same(method(x, backend=windows), method(x, backend="cpu"), 1e-9)
    for shape in [(1, 20_000), (3, 9000), (2, 13, 150), (2, 70, 150)]:
        x, options = eeg_like(*shape), {"max_imfs": 2, "stop": gpuemd.FixedSifts(2)}
        expected = gpuemd.memd(x, backend="cpu", **options)
        assert_same(gpuemd.memd(x, backend=windows, **options), expected, 1e-9)
    x, options = eeg_like(2, 13, 150), {"max_imfs": 1, "stop": gpuemd.FixedSifts(1)}
    single = gpuemd.memd(x, dtype="float32", backend=windows, **options)
    assert_same(single, gpuemd.memd(x, backend="cpu", **options), 2e-5)
    x = eeg_like(2, 200)
    assert_same(gpuemd.lmd(x, backend=windows), gpuemd.lmd(x, backend="cpu"), 1e-9)
    assert_same(gpuemd.vmd(x, 3, backend=windows), gpuemd.vmd(x, 3, backend="cpu"), 1e-9)


@pytest.mark.parametrize(("machine", "cpu_type"), [("aarch64", 12), ("x86_64", 7)])
def test_the_kernels_compile_for_macos(machine, cpu_type):
    flags = ["-target", f"{machine}-macos.11.0", *FOR_ZIG, "-O0", "-fno-sanitize=undefined", "-c"]
    both = '#include "cpu/batch.cpp"\n#include "../tests/support/cpu_driver.cpp"'
    header = compile_cpp("zig", *flags, text=both).read_bytes()[:5]
    assert header == b"\xcf\xfa\xed\xfe" + bytes([cpu_type])  # 64-bit Mach-O for that processor
