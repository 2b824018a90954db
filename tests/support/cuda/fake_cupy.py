"""A stand-in for the `cupy` module: NumPy's arithmetic, and kernels that run under emulation.

It is as strict as CuPy: host and device arrays do not mix, and nothing reaches the host but by
`get`. It is stricter about launches, whose arguments CuPy does not check at all.
"""

import ctypes
import re
import types
import weakref
from collections import Counter
from contextlib import nullcontext

import numpy as np

from tests.support.building import compile_cpp
from tests.support.cpu_builds import NATIVE

BUILDS = {
    "plain": ("-O2", *NATIVE),
    "asan": ("-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"),
    "tsan": ("-O1", "-g", "-fsanitize=thread", "-DEMULATE_WITH_THREADS"),
}


# As the decompositions use them, these give views.
_NO_LAUNCH = {"ndarray.__getitem__", "ndarray.reshape", "moveaxis", "broadcast_to"}


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


class Gpu:
    """The pretended device's settings, and a record of its use."""

    def __init__(self):
        self.build = "plain"
        self.edit_source = lambda text: text
        self.backwards = False
        self.reported_bytes = self.real_bytes = 2**33
        self.used_bytes = self.peak_bytes = self.n_refusals = self.n_waits = 0
        self.launches, self.downloads, self.calls = [], [], Counter()
        self.before_launch = lambda name, n_blocks, arguments: None
        self.has_sticky_error, self.n_releases, self.float32_speed_up = False, 0, 2

    def check(self):
        if self.has_sticky_error:
            raise CUDARuntimeError("cudaErrorIllegalAddress: an illegal memory access")

    def n_launches(self):
        """Of our kernels, and of the CuPy operations that would launch one of their own."""
        launching = (n for (name, *_), n in self.calls.items() if name not in _NO_LAUNCH)
        return len(self.launches) + sum(launching)

    def release(self):
        self.n_releases += 1

    def allocate(self, values):
        if self.used_bytes + values.nbytes > self.real_bytes:
            self.n_refusals += 1
            raise OutOfMemoryError
        self.used_bytes += values.nbytes
        self.peak_bytes = max(self.peak_bytes, self.used_bytes)
        weakref.finalize(values, self._free, values.nbytes)

    def _free(self, n_bytes):
        self.used_bytes -= n_bytes


class Device(nullcontext):
    def __init__(self, id=0):
        super().__init__()
        self.id = id

    @property
    def mem_info(self):
        return cupy.gpu.reported_bytes - cupy.gpu.used_bytes, cupy.gpu.reported_bytes

    @property
    def attributes(self):
        return {"SingleToDoublePrecisionPerfRatio": cupy.gpu.float32_speed_up}

    def synchronize(self):
        cupy.gpu.check()


class Stream(nullcontext):
    """Copies on it happen as late as they may: when the host waits for an event recorded on it."""

    def __init__(self, null=False, non_blocking=False):
        super().__init__()
        self._pending = []

    def record(self, event=None):
        event = event or Event()
        event._copies, self._pending = self._pending, []
        return event

    def wait_event(self, event):
        assert isinstance(event, Event)


class Event:
    def __init__(self, block=False, disable_timing=False):
        self._copies = []

    def record(self, stream=None):
        assert stream is None

    def synchronize(self):
        cupy.gpu.check()
        cupy.gpu.n_waits += 1
        for target, source in self._copies:
            target[...] = source


class _Pinned(bytearray):
    pass


def _copy_later(stream, target, source, on_host):
    owner = on_host
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    assert isinstance(owner, _Pinned), "only a copy with pinned memory is asynchronous"
    assert (target.shape, target.dtype) == (source.shape, source.dtype)
    assert target.flags.c_contiguous and source.flags.c_contiguous
    stream._pending.append((target, source))


def _wrap(value):
    if isinstance(value, tuple | list):
        return type(value)(map(_wrap, value)) if type(value) in (tuple, list) else value
    if not isinstance(value, np.ndarray | np.generic):
        return value
    value = np.asarray(value)
    if value.base is None:
        cupy.gpu.allocate(value)
    return ndarray(value)


def _unwrap(value):
    if isinstance(value, np.ndarray):
        raise TypeError("a NumPy array was mixed into work on the device")
    if isinstance(value, tuple | list):
        return type(value)(map(_unwrap, value))
    return value.values if isinstance(value, ndarray) else value


def _on_device(function, name):
    def call(*arguments, **keywords):
        cupy.gpu.calls[name, len(arguments), *sorted(keywords)] += 1
        result = function(*_unwrap(arguments), **{k: _unwrap(v) for k, v in keywords.items()})
        same = (a for a in arguments if isinstance(a, ndarray) and a.values is result)
        return (
            next(same, None) if any(result is a for a in _unwrap(arguments[:1])) else _wrap(result)
        )

    return call


class ndarray:
    __array_ufunc__ = None
    device = Device()

    def __init__(self, values):
        self.values = values

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    def get(self, stream=None, out=None, blocking=True):
        cupy.gpu.downloads.append(self.values.nbytes)
        if blocking:
            return self.values.copy()
        _copy_later(stream, out, self.values, on_host=out)
        return out

    def set(self, arr, stream):
        _copy_later(stream, self.values, arr, on_host=arr)

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __len__(self):
        return len(self.values)

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self.values, name)
        if callable(found):
            return types.MethodType(_on_device(getattr(np.ndarray, name), f"ndarray.{name}"), self)
        return _wrap(found)


_ARITHMETIC = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "matmul"]
_OTHERS = ["getitem", "setitem", "neg", "abs", "invert", "lt", "le", "gt", "ge", "eq", "ne"]
for _name in [side + name for side in ("", "r", "i") for name in _ARITHMETIC] + _OTHERS:
    _method = f"__{_name}__"
    setattr(ndarray, _method, _on_device(getattr(np.ndarray, _method), f"ndarray.{_method}"))


def asarray(x, dtype=None):
    return (
        x
        if isinstance(x, ndarray) and not dtype
        else _wrap(np.array(getattr(x, "values", x), dtype))
    )


def ascontiguousarray(x):
    return x if x.values.flags.c_contiguous and x.ndim else x.reshape(x.shape or 1).copy(order="C")


def empty(shape, dtype):
    """Full of NaN or of huge indices, so that reading before writing shows."""
    values = np.empty(shape, dtype)
    values.fill(np.nan if values.dtype.kind == "f" else 0x7F7F7F7F)
    return _wrap(values)


def build(code, options, kind):
    kernels = re.findall(r"__global__ void __launch_bounds__\((\w+).*\)\n +(\w+)\(", code)
    assert len(kernels) == code.count("__global__")
    text = "\n".join(
        [
            '#include "tests/support/cuda/device.hpp"',
            code,
            '#include "tests/support/cuda/exports.hpp"',
            *(f"EXPORT_KERNEL({name}, {bound})" for bound, name in kernels),
        ]
    )
    flags = ("-I.", "-shared", "-fPIC", "-fno-gnu-unique", "-Wl,-Bsymbolic", *BUILDS[kind])
    return compile_cpp("g++", *flags, *options, text=text)


def with_optional_barriers(text):
    """The source, with the barrier left out whose number, from 1, is in $SKIP_BARRIER.

    So one build serves for every barrier.
    """
    first, *parts = text.split("__syncthreads();")
    header = '#include <cstdlib>\nstatic const int skipped = atoi(getenv("SKIP_BARRIER"));\n'
    rest = (f"if (skipped != {i}) __syncthreads();{part}" for i, part in enumerate(parts, 1))
    return header + first + "".join(rest)


class RawModule:
    def __init__(self, *, code, options):
        path = build(cupy.gpu.edit_source(code), options, cupy.gpu.build)
        self._library = ctypes.CDLL(str(path))

    def get_function(self, name):
        signature, max_threads, launch = (
            getattr(self._library, f"{name}_{part}")
            for part in ("signature", "max_threads", "launch")
        )
        signature.restype, launch.restype = ctypes.c_char_p, ctypes.c_bool
        parameters = signature().decode().split()

        def call(grid, block, args, *, shared_mem=0):
            [n_blocks], [n_threads] = grid, block
            assert type(grid) is type(block) is tuple
            assert 0 < n_blocks < 2**31, f"{name}: {n_blocks} blocks"
            assert 0 < n_threads <= min(max_threads(), 1024), f"{name}: {n_threads} threads"
            assert len(args) == len(parameters), f"{name} takes {len(parameters)} arguments"
            values = [_by_value(a, p, name) for a, p in zip(args, parameters, strict=True)]
            pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            cupy.gpu.launches.append((name, n_blocks, n_threads))
            assert shared_mem <= 48 * 1024
            cupy.gpu.before_launch(name, n_blocks, args)
            cupy.gpu.check()
            backwards = cupy.gpu.backwards
            assert launch(n_blocks, n_threads, shared_mem, backwards, pointers), f"{name} hangs"

        return call


def _by_value(argument, parameter, kernel):
    """An array with the bytes that CuPy would pass."""
    kind, size, problem = parameter[0], int(parameter[1:].rstrip("*")), f"{kernel}: not {parameter}"
    if parameter.endswith("*"):
        assert isinstance(argument, ndarray), problem
        values = argument.values
        assert values.flags.c_contiguous, f"{kernel} ignores strides"
        if kind == "s":
            assert values.dtype.kind in "iu" and values[..., :1].itemsize == 4, problem
            assert values.shape[-1] * 4 == size, problem
        else:
            assert values.dtype == parameter[:-1], problem
        return np.array(values.ctypes.data, np.uintp)
    # CuPy would pass a Python number as 64 bits, whatever the kernel takes.
    assert isinstance(argument, np.ndarray | np.generic) and argument.size == 1, problem
    assert argument.dtype.names if kind == "s" else argument.dtype == parameter, problem
    assert argument.nbytes == size, problem
    return np.array(argument)


class _Namespace(types.ModuleType):
    """Whatever is not defined here is NumPy's."""

    def __init__(self, name, source, **members):
        super().__init__(name)
        vars(self).update(members, _source=source)

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        found, path = getattr(self._source, name), f"{self.__name__}.{name}"
        if isinstance(found, types.ModuleType):
            return _Namespace(path, found)
        is_function = callable(found) and not isinstance(found, type)
        return _on_device(found, path.removeprefix("cupy.")) if is_function else found


_pool = types.SimpleNamespace(
    free_all_blocks=lambda: cupy.gpu.release(),
    free_bytes=lambda: 0,
    get_limit=lambda: 0,
    used_bytes=lambda: cupy.gpu.used_bytes,
)
cupy = _Namespace(
    "cupy",
    np,
    gpu=Gpu(),
    ndarray=ndarray,
    asarray=asarray,
    ascontiguousarray=ascontiguousarray,
    empty=empty,
    RawModule=RawModule,
    get_default_memory_pool=lambda: _pool,
    cuda=types.SimpleNamespace(
        Device=Device,
        Stream=Stream,
        Event=Event,
        get_current_stream=Stream,
        alloc_pinned_memory=_Pinned,
        memory=types.SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        runtime=types.SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError, getDeviceProperties=lambda id: {"name": b"Emulation"}
        ),
    ),
)
