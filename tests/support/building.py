"""Compiles C++ for tests, once for each state of the sources."""

import hashlib
import subprocess
import sys
from functools import cache

from filelock import FileLock

from tests.support.needs import ROOT, lacking, need_tools

OUT = ROOT / "build" / "tests"


@cache
def _sources_digest():
    folders = (ROOT / "kernels", ROOT / "tests" / "support")
    files = sorted(
        p for f in folders for p in f.rglob("*") if p.suffix in (".hpp", ".cpp", ".cu", ".cuh")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


@cache
def compile_cpp(compiler, *arguments, text=""):
    """The path of the output. `text` is one more source file."""
    if compiler == "zig":  # a Python package, and not on the PATH
        start = [sys.executable, "-m", "ziglang", "c++"]
    else:
        need_tools(compiler)
        start = [compiler]
    key = hashlib.sha256(repr((compiler, arguments, text, _sources_digest())).encode()).hexdigest()
    OUT.mkdir(parents=True, exist_ok=True)
    out, draft = OUT / key[:16], OUT / f"{key[:16]}.draft"
    with FileLock(out.with_suffix(".lock")):
        if not out.exists():
            command = [*start, "-std=c++17", "-pthread", "-Ikernels", *arguments, "-o", draft]
            command += ["-x", "c++", "-"] if text else []
            done = subprocess.run(command, cwd=ROOT, input=text, capture_output=True, text=True)
            if "cannot find" in done.stderr and "san" in done.stderr:
                lacking("the compiler's sanitizer libraries")
            assert done.returncode == 0, done.stderr[:3000]
            draft.rename(out)
    return out
