"""A stand-in for CuPy that runs the CUDA source on the CPU, and refuses all that a device might.

It has only the calls that the package makes, with CuPy's signatures.
"""

import ctypes
import functools
import importlib.machinery
import re
import subprocess
import tempfile
import threading
import types
import weakref
from pathlib import Path
from typing import NamedTuple

import numpy as np

_ONE_AT_A_TIME = threading.Lock()  # the harness has one set of coroutines
_FAULTS = {1: "the threads of a block met different barriers", 3: "cudaErrorIllegalAddress"}
_CHECKING = "-O1 -fsanitize=kernel-address --param=asan-instrumentation-with-call-threshold=0"
_CHECKING += " --param=asan-stack=0 --param=asan-globals=0"


class MisuseError(BaseException):
    """Not an Exception, so that the package cannot hand over to the CPU and hide it."""


def demand(condition, rule):
    if not condition:
        raise MisuseError(rule)


@functools.cache
def build(source, fused, checked):
    names = re.findall(r'extern "C" __global__ void (\w+)', source)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernels.cu").write_text(source)
        command = ["g++", "-std=c++17", *(_CHECKING if checked else "-O3").split(), "-march=native"]
        command += [f"-ffp-contract={'fast' if fused else 'off'}", "-U_FORTIFY_SOURCE"]
        command += ["-fcf-protection=none", "-fno-gnu-unique", "-shared", "-fPIC", "-Wl,-Bsymbolic"]
        command += [f"-DEXPORTS={' '.join(f'EXPORT({name})' for name in names)}", f"-I{folder}"]
        command += [Path(__file__).with_name("cuda_harness.cpp"), "-o", f"{folder}/kernels.so"]
        done = subprocess.run(command, capture_output=True, text=True)
        demand(done.returncode == 0, done.stderr)
        return ctypes.CDLL(f"{folder}/kernels.so")


class Array:
    """Memory of one device. The host can ask for its shape, and nothing else."""

    def __init__(self, values, device):
        self._values, self._device = values, device
        self.shape, self.size = values.shape, values.size

    def __array__(self, *arguments, **options):
        raise MisuseError("the host cannot read a device's memory")

    __bool__ = __iter__ = __getitem__ = __setitem__ = __array__


class Launch(NamedTuple):
    kernel: str
    device: int
    blocks: int
    seconds: float


class Card:
    """The state of a machine with `count` devices. `cupy` is the module."""

    def __init__(self, count=1):
        self.count, self.memory = count, 2**31
        self.checked = True  # unchecked code is ten times as fast, and takes no simulated time
        self.seconds_per_access = 1e-11
        self.edit = lambda source: source
        self.before_launch = lambda name: None
        self.launches, self.sent, self.fetched = [], [], []
        self.used, self.peak, self.started = [0] * 8, 0, False
        self.contexts = set()  # the devices on which the process holds memory for CUDA itself
        self._thread, self._clocks = threading.local(), [0.0] * 8
        self.cupy = self._module()

    @property
    def current(self):
        return getattr(self._thread, "device", 0)

    def forget(self):
        self.launches, self.sent, self.fetched, self.peak = [], [], [], 0

    def _release(self, device, size):
        self.used[device] -= size

    def _allocate(self, values):
        device = self.current
        if self.used[device] + values.nbytes > self.memory:
            raise MemoryError("Out of memory allocating")  # CuPy's OutOfMemoryError is one
        self.used[device] += values.nbytes
        self.peak = max(self.peak, self.used[device])
        array = Array(values, device)
        weakref.finalize(array, self._release, device, values.nbytes)
        return array

    def _asarray(self, a, dtype=None, order=None, *, copy=None, blocking=False):
        demand(type(a) is np.ndarray and blocking, "the host may change what is still being sent")
        self.sent.append(a.nbytes)
        return self._allocate(np.array(a, dtype, order="K"))

    def _empty(self, shape, dtype=float):
        values = np.empty(shape, dtype)
        values.view(np.uint8)[:] = 0xFF if values.dtype.kind == "f" else 0x7F  # NaN, or huge
        return self._allocate(values)

    def _asnumpy(self, a):
        demand(a._device == self.current, "an array of another device")
        self.fetched.append(a._values.nbytes)
        return a._values.copy()

    def _bytes_of(self, argument, declared):
        pointer, kind, size = declared >> 24, chr(declared >> 16 & 255), declared & 0xFFFF
        if not pointer:
            wanted = np.dtype(f"{kind}{size}").type
            demand(type(argument) is wanted, f"{argument!r} is no {wanted}")
            return np.array(argument)
        demand(type(argument) is Array, "a pointer needs an array on the device")
        values = argument._values
        demand(argument._device == self.current, "an array of another device")
        demand(values.flags.c_contiguous, "kernels ignore strides")
        if kind == "V":
            demand(values.ndim == 2 and values.itemsize == 8, "a table has rows of 64-bit numbers")
            demand(values.shape[1] * 8 == size, "a table's rows must fit its structure")
        else:
            demand(values.dtype == f"{kind}{size}", f"{values.dtype} is not {kind}{size}")
        return np.array(values.ctypes.data, np.uintp)

    def _launch(self, library, name, device, grid, block, args):
        demand(device == self.current, "a kernel that was loaded on another device")
        demand(all(type(x) is tuple for x in (grid, block, args)), "CuPy takes tuples")
        (blocks,), (threads,) = grid, block
        demand(type(blocks) is int and 0 < blocks < 2**31 and 0 < threads <= 1024, "launch limits")
        declared = (ctypes.c_int * 64)()
        with _ONE_AT_A_TIME:
            count = library[f"describe_{name}"](declared)
        demand(count == len(args), "the number of arguments")
        held = [self._bytes_of(*pair) for pair in zip(args, declared, strict=False)]
        arrays = [x._values for x in args if type(x) is Array]
        ranges = [x.ctypes.data + end for x in arrays for end in (0, x.nbytes)]
        lists = [np.array(x, np.uintp) for x in ([x.ctypes.data for x in held], [*ranges, 0])]
        self.before_launch(name)
        with _ONE_AT_A_TIME:
            status = library[f"launch_{name}"](blocks, threads, *(x.ctypes for x in lists))
            seconds = ctypes.c_longlong.in_dll(library, "accesses").value * self.seconds_per_access
        demand(status == 0, f"{name}: {_FAULTS.get(status)}")
        self._clocks[device] += seconds
        self.launches.append(Launch(name, device, blocks, seconds))

    def _raw_module(self, *, code, options=()):
        demand(type(options) is tuple and "#include" not in code, "what NVRTC is given")

        def get_function(name):
            library = build(self.edit(code), "--fmad=false" not in options, self.checked)
            return functools.partial(self._launch, library, name, self.current)

        return types.SimpleNamespace(get_function=get_function)

    def _device_count(self):
        self.started = True
        if not self.count:
            raise RuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
        return self.count

    def _module(card):
        class Device:
            def __init__(self, device):
                demand(type(device) is int and 0 <= device < card.count, "cudaErrorInvalidDevice")
                self.id = device

            def use(self):
                card._thread.device = self.id
                card.contexts.add(self.id)

            def __enter__(self):
                self._before = card.current
                self.use()

            def __exit__(self, *error):
                Device(self._before).use()

        class Event:
            def __init__(self, block=False):
                self.device, self.done = card.current, False

            def record(self, stream=None):
                demand(stream == ("stream", self.device), "a stream of another device")
                self.time = card._clocks[self.device]

            def synchronize(self):
                self.done = True

        def get_elapsed_time(start_event, end_event):
            demand(end_event.done, "cudaErrorNotReady")
            return 1000 * (end_event.time - start_event.time)

        cupy = types.ModuleType("cupy")
        cupy.__spec__ = importlib.machinery.ModuleSpec("cupy", None)
        cupy.RawModule, cupy.asarray, cupy.asnumpy = card._raw_module, card._asarray, card._asnumpy
        cupy.empty = card._empty
        cupy.zeros = lambda shape, dtype=float: card._allocate(np.zeros(shape, dtype))
        cupy.get_default_memory_pool = lambda: types.SimpleNamespace(free_bytes=lambda: 0)
        cupy.cuda = types.SimpleNamespace(
            Device=Device,
            Event=Event,
            driver=types.SimpleNamespace(ctxGetCurrent=lambda: hasattr(card._thread, "device")),
            get_elapsed_time=get_elapsed_time,
            get_current_stream=lambda: ("stream", card.current),
            runtime=types.SimpleNamespace(
                getDeviceCount=card._device_count,
                memGetInfo=lambda: (card.memory - card.used[card.current], card.memory),
                deviceGetPCIBusId=lambda device: f"0000:{card.bus(device):02X}:00.0",
                getDeviceProperties=lambda device: {
                    "name": b"Simulated card",
                    "totalGlobalMem": card.memory,
                },
            ),
        )
        return cupy

    def bus(self, device):
        return device
