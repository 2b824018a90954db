"""Other builds of the CPU kernels, behind the real `cpu` backend."""

import struct
import subprocess

import numpy as np

from gpuemd.backends.cpu import CpuBackend, instruction_sets
from tests.support.building import compile_cpp
from tests.support.needs import need_tools

NATIVE = ("-mavx2", "-mfma", "-mbmi", "-mbmi2", "-mpopcnt") if "avx2" in instruction_sets() else ()
WIDEST = NATIVE + ("-mavx512f", "-mavx512dq", "-mavx512vl") * ("avx512" in instruction_sets())
STRICT = ("-O2", "-Wall", "-Wextra", "-Werror")
FOR_ZIG = (*STRICT, "-g0", "-Wno-nullability-completeness")  # zig's own headers raise that one
SANITIZE = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-D_GLIBCXX_ASSERTIONS")
# The same checks as calls, which compile faster than GCC's inline code for them.
CHECK_BY_CALLS = "--param=asan-instrumentation-with-call-threshold=0"

# The compiler with its flags, and what runs its output.
BUILDS = {
    "asan-ubsan": (("g++", "-O1", *SANITIZE, CHECK_BY_CALLS, *WIDEST), ()),
    "tsan": (("g++", "-O1", "-fsanitize=thread"), ()),
    "clang": (("clang++", *STRICT, *WIDEST), ()),
    "arm": (("aarch64-linux-gnu-g++", *STRICT, "-Wno-psabi", "-static"), ("qemu-aarch64",)),
    "windows": (("zig", "-target", "x86_64-windows-gnu", *FOR_ZIG, *WIDEST), ("wine",)),
}


def driver(name):
    """The command that runs this build of cpu_driver.cpp."""
    command, runner = BUILDS[name]
    need_tools(*runner)
    return [*runner, compile_cpp(*command, "kernels/cpu/batch.cpp", "tests/support/cpu_driver.cpp")]


def cpu_build(name, n_threads=2):
    return CpuBackend(n_threads, kernels=_Program(driver(name)))


class _Program:
    """Has the functions of the extension module."""

    def __init__(self, command):
        self._command = command

    def sift(self, x, floor, directions, rule, round_up, is_pchip, imfs, *rest):
        *outputs, _, n_threads = rest
        header = struct.pack(
            "5q4i2di2q", *x.shape, len(directions), len(imfs), *rule, round_up, is_pchip
        )
        self._call("sift", header, [x, floor, directions], [imfs, *outputs], n_threads)

    def demodulate(self, floor, tolerance, max_iterations, *rest):
        *outputs, n_threads = rest
        header = struct.pack("5qd", *outputs[0].shape, max_iterations, tolerance)
        self._call("lmd", header, [floor, outputs[2]], outputs, n_threads)

    def find_gains(self, power, *rest):
        header = struct.pack("2q3d2i", *power.shape, *rest[:5])
        self._call("gains", header, [power], rest[5:-1], rest[-1])

    def noise(self, seed_low, seed_high, first_pair, signal, member, out, n_threads):
        header = struct.pack("3q3I", *out.shape, seed_low, seed_high, first_pair)
        self._call("noise", header, [signal, member], [out], n_threads)

    def perturb(self, level, x, noise, n_threads):
        self._call(
            "perturb", struct.pack("3q", *noise.shape), [level, x, noise], [noise], n_threads
        )

    def add_members(self, members, total, n_threads):
        header = struct.pack("5q", *members.shape, total.shape[-1])
        self._call("add", header, [members, total], [total], n_threads)

    def _call(self, job, header, inputs, outputs, n_threads):
        done = subprocess.run(
            [*self._command, job, str(outputs[0].itemsize), str(n_threads)],
            input=header + b"".join(array.tobytes() for array in inputs),
            capture_output=True,
        )
        assert (done.returncode, done.stderr) == (0, b""), done.stderr.decode()
        offset = 0
        for array in outputs:
            array.flat = np.frombuffer(done.stdout, array.dtype, array.size, offset)
            offset += array.nbytes
