"""The CUDA source and its host code without a GPU: compiled by NVRTC, and run on the CPU."""

import contextlib
import ctypes
import functools
import importlib.util
import shutil
import subprocess
import sys
import tempfile
import threading
import types
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.kernels.backends import get_backend
from pyeegent.kernels.gpu import cupy_backend
from pyeegent.kernels.gpu import device as cuda_device
from pyeegent.kernels.pools import Pools
from tests import literal
from tests.kernels.cpu.test_kernels import random_pools
from tests.signals import ar1, ragged, trials

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("g++"), reason="needs Linux and g++"
)


@pytest.mark.parametrize("architecture", ["sm_75", "sm_90"])
@pytest.mark.parametrize(("dtype", "rows"), [("f4", 3), ("f8", 1), ("f8", cuda_device.MOST_ROWS)])
def test_nvrtc_compiles_the_source_to_machine_code(dtype, rows, architecture):
    folder = Path(
        importlib.util.find_spec("nvidia.cuda_nvrtc").submodule_search_locations[0], "lib"
    )
    ctypes.CDLL(next(folder.glob("libnvrtc-builtins.so*")))
    nvrtc, program, size = (
        ctypes.CDLL(next(folder.glob("libnvrtc.so*"))),
        ctypes.c_void_p(),
        ctypes.c_size_t(),
    )
    source = cuda_device.cuda_source(np.dtype(dtype), rows).encode()
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), source, b"pairs.cu", 0, None, None) == 0
    status = nvrtc.nvrtcCompileProgram(
        program, 1, (ctypes.c_char_p * 1)(f"-arch={architecture}".encode())
    )
    nvrtc.nvrtcGetProgramLog(program, log := ctypes.create_string_buffer(2**16))
    assert (status, log.value) == (0, b"")
    nvrtc.nvrtcGetCUBINSize(program, ctypes.byref(size))
    nvrtc.nvrtcGetCUBIN(program, code := ctypes.create_string_buffer(size.value))
    assert b"count_matches\0" in code.raw and b"sum_memberships\0" in code.raw


@functools.cache
def build(source, name):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernels.cu").write_text(source)
        harness, library = Path(__file__).with_name("cuda_harness.cpp"), f"{folder}/kernels.so"
        subprocess.run(
            [
                "g++",
                "-O1",
                "-fno-gnu-unique",
                "-shared",
                "-fPIC",
                f"-DKERNEL={name}",
                f"-I{folder}",
                harness,
                "-o",
                library,
            ],
            check=True,
        )
        return ctypes.CDLL(library).launch


class OnDevice:
    """Memory that the host code can reach only through CuPy's calls."""

    def __init__(self, values):
        self.values, self.shape = np.array(values, order="K"), np.shape(values)


@pytest.fixture
def gpu(monkeypatch):
    """The calls of CuPy that the host code makes, with the kernels running in the harness."""
    state = types.SimpleNamespace(free=2**30, launches=[], edit=lambda source: source)

    def raw_kernel(source, name):
        def launch(grid, block, arguments):
            table, width, jobs, parameters, out = arguments
            assert type(width) is np.int64 and jobs.values.dtype == np.int64
            assert table.values.dtype == parameters.values.dtype and 0 < grid[0] == len(jobs.values)
            assert all(x.values.flags.c_contiguous for x in (table, jobs, parameters, out))
            table, *rest = (
                ctypes.c_void_p(x.values.ctypes.data) for x in (table, jobs, parameters, out)
            )
            state.launches.append(grid[0])
            assert (
                build(state.edit(source), name)(
                    *grid, *block, table, ctypes.c_longlong(width), *rest
                )
                == 0
            )

        return launch

    class Device(contextlib.nullcontext):
        mem_info = property(lambda self: (state.free, 2**30))

    def asarray(values):
        if values.nbytes > state.free:
            raise MemoryError("Out of memory allocating")  # CuPy's OutOfMemoryError is one
        return OnDevice(values)

    runtime = types.SimpleNamespace(getDeviceCount=lambda: 1, getDevice=lambda: 0)
    cupy = types.SimpleNamespace(
        RawKernel=raw_kernel,
        asarray=asarray,
        asnumpy=lambda array: array.values.copy(),
        zeros=lambda shape, dtype: OnDevice(np.zeros(shape, dtype)),
        get_default_memory_pool=lambda: types.SimpleNamespace(free_bytes=lambda: 0),
        cuda=types.SimpleNamespace(runtime=runtime, Device=Device),
    )
    device = cuda_device.Device(cupy)
    monkeypatch.setattr(cupy_backend, "find_device", lambda: device)
    return state


@pytest.mark.parametrize("seed", range(16))
def test_counts_equal_a_double_loop(gpu, seed):
    pools, lists, m, radii = random_pools(seed, [np.float32, np.float64][seed % 2], stretch=4)
    expected = [literal.count_matches_by_rows(x, m, r) for x, r in zip(lists, radii, strict=True)]
    backend = get_backend("cupy")
    np.testing.assert_array_equal(backend.count_matches(pools, m, radii), expected)
    assert backend.name == "cupy"


def test_work_is_split_by_memory_by_launch_and_by_columns(gpu, monkeypatch):
    monkeypatch.setattr(cuda_device, "_COLUMNS_PER_JOB", 256)
    monkeypatch.setattr(cuda_device, "_PAIRS_PER_LAUNCH", 1e5)
    gpu.free, x = 100_000, ar1(6, 900)
    np.testing.assert_array_equal(
        *(pe.measures.sample_entropy(x, backend=name, n_jobs=1) for name in ("cupy", "numba"))
    )
    assert len(gpu.launches) > 20


@pytest.mark.parametrize(
    "options", [{}, {"method": "fuzzen"}, {"method": "fuzzen", "m": 3, "n": 1.5}]
)
def test_auto_uses_the_device_unless_forbidden_and_the_history_says_so(gpu, options):
    analysis = pe.EntropyAnalysis(options, toi=[0, 0.6], timescales=[1, 3], n_jobs=3)
    on_gpu, on_cpu = (
        pe.EntropyAnalysis(analysis.options, allowgpu=x).run(ragged()) for x in (True, False)
    )
    xr.testing.assert_allclose(on_gpu, on_cpu, rtol=1e-8)
    assert [pe.history(x)[-1].options["backend"] for x in (on_gpu, on_cpu)] == ["cupy", "numba"]


def test_requests_from_several_threads_share_a_launch(gpu):
    backend, device, rows = get_backend("cupy"), cupy_backend.find_device(), ar1(3, 1, 100)
    backend.count_matches(Pools.from_rows(rows[0]), 2, np.ones(1))
    gpu.launches.clear()
    found = {}

    def count(k):
        found[k] = backend.count_matches(Pools.from_rows(rows[k]), 2, np.ones(1))[0].tolist()

    threads = [threading.Thread(target=count, args=[k]) for k in range(3)]
    with device._busy:
        for thread in threads:
            thread.start()
        while len(device._waiting) < 3 and all(thread.is_alive() for thread in threads):
            threads[0].join(0.01)
    for thread in threads:
        thread.join()
    assert gpu.launches == [3]
    assert found == {k: list(literal.count_matches(rows[k], 2, 1)) for k in range(3)}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (
            {"edit": lambda source: source.replace("leading <= radius", "leading < radius")},
            "counts differ",
        ),
        (
            {
                "edit": lambda source: source.replace(
                    "__syncthreads();\n        const int", "const int"
                )
            },
            "counts differ",
        ),
        ({"free": 20_000}, "Out of memory"),
    ],
    ids=["wrong comparison", "missing barrier", "out of memory"],
)
def test_a_faulty_device_hands_over_to_the_cpu_with_one_warning(gpu, fault, message):
    vars(gpu).update(fault)
    with pytest.warns(UserWarning, match=message) as caught:
        found = pe.EntropyAnalysis(timescales=1, backend="cupy").run(trials())
    assert len(caught) == 1
    xr.testing.assert_identical(
        found, pe.EntropyAnalysis(timescales=1, backend="numba").run(trials())
    )


def test_without_a_device_auto_is_the_cpu_and_cupy_an_error(monkeypatch):
    monkeypatch.setattr(cupy_backend, "find_device", lambda: None)
    assert get_backend("auto").name == "numba"
    with pytest.raises(ValueError, match="pip install cupy-cuda12x"):
        pe.EntropyAnalysis(backend="cupy").run(trials())
