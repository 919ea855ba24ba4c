"""The CUDA source and its host code without a GPU: compiled by NVRTC, and run on the CPU."""

import ctypes
import importlib.util
import platform
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.kernels.backends import get_backend
from pyeegent.kernels.filters import filter_mean_padded
from pyeegent.kernels.gpu import cupy_backend, machine, pairs
from pyeegent.kernels.gpu.device import COMPILER_OPTIONS, MOST_ROWS, TICKS, TILE, Variant
from pyeegent.kernels.gpu.filters import Filtering, Trials
from pyeegent.kernels.pools import Pools
from pyeegent.kernels.scales import Signal
from pyeegent.measures.multiscale import engine
from pyeegent.measures.multiscale.coarsening import Coarsening
from tests import literal
from tests.analysis.entropy.test_entropy import CASES
from tests.signals import REFERENCE, ar1, ragged, runs, trials


def ran_on(result):
    return pe.history(result)[-1].options["backend"]


def assert_device_equals_cpu(data, **options):
    on_device, on_cpu = (
        pe.EntropyAnalysis(options, backend=name).run(data) for name in ("cupy", "numba")
    )
    assert (ran_on(on_device), ran_on(on_cpu)) == ("cupy", "numba")
    xr.testing.assert_equal(on_device, on_cpu)
    assert on_device.matches_m1.any()


@pytest.mark.skipif(sys.platform != "linux", reason="needs NVRTC's wheel for Linux")
@pytest.mark.parametrize(
    ("dtype", "rows", "architecture"),
    [("f4", 3, "sm_86"), ("f4", 2, "sm_120"), ("f8", 1, "sm_90"), ("f8", MOST_ROWS, "sm_75")],
)
def test_nvrtc_compiles_the_source_to_machine_code(dtype, rows, architecture):
    package = importlib.util.find_spec("nvidia.cuda_nvrtc").submodule_search_locations[0]
    ctypes.CDLL(next(Path(package, "lib").glob("libnvrtc-builtins.so*")))
    nvrtc = ctypes.CDLL(next(Path(package, "lib").glob("libnvrtc.so*")))
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    source = Variant(np.dtype(dtype), rows).source().encode()
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), source, b"all.cu", 0, None, None) == 0
    given = [*COMPILER_OPTIONS, "-ftz=true", f"-arch={architecture}"]
    options = (ctypes.c_char_p * len(given))(*(x.encode() for x in given))
    status = nvrtc.nvrtcCompileProgram(program, len(given), options)

    def output(kind):
        nvrtc[f"nvrtcGet{kind}Size"](program, ctypes.byref(size))
        nvrtc[f"nvrtcGet{kind}"](program, buffer := ctypes.create_string_buffer(size.value))
        return buffer.raw

    assert (status, output("ProgramLog")) == (0, b"\0")
    kernels = dict(re.findall(r"\.entry (\w+)(.*?)\n}", output("PTX").decode(), re.DOTALL))
    assert len(kernels) == 6 and all(f"{name}\0".encode() in output("CUBIN") for name in kernels)
    # An explicit rounding mode is what keeps the assembler from fusing, too.
    assert "mul.rn.f64" in kernels["sweep"]
    assert not re.search(r"fma\.|mad\.\w*\.?f64|(mul|add|sub)\.f64", kernels["sweep"])


def random_pools(seed, dtype):
    """Pools of ragged, strided segments with ties, and the same segments as plain lists."""
    rng = np.random.default_rng(seed)
    samples = [
        rng.integers(-2, 3, 1600),
        rng.integers(-9, 9, 1600) / 10,
        np.where(rng.random(1600) < 0.02, 1e9, ar1(1600, seed=seed)),
        rng.choice([-0.3, 0.3, 0.1 + 0.2, 0.0, -0.0, 1e-17, -2e-17, 3e-17, -6e-17, 1e-30], 1600),
    ][seed % 4].astype(dtype)
    step, bounds = int(rng.integers(1, 5)), np.append(0, rng.integers(1, 6, 5).cumsum())
    lengths = rng.integers(0, rng.choice([6, 200], bounds[-1]))
    lengths[bounds[1:] - 1] += 1
    starts = rng.integers(0, 700, bounds[-1])
    segments = [samples[start::step][:n] for start, n in zip(starts, lengths, strict=True)]
    radii = np.append(0.3, rng.choice([0, 0.1, 1, 2, rng.random(), 1e12, np.inf], 4)).astype(dtype)
    lists = [segments[bounds[k] : bounds[k + 1]] for k in range(5)]
    return Pools(samples, starts, lengths, bounds, step), lists, radii


@pytest.mark.parametrize(("dtype", "m"), [("f4", 2), ("f8", 2), ("f4", 1), ("f8", 3)])
def test_counts_equal_a_double_loop(card, dtype, m):
    backend = get_backend("cupy")
    for seed in range(12):
        pools, lists, radii = random_pools(seed, dtype)
        expected = [
            literal.count_matches_by_rows(x, m, radius) if max(map(len, x)) > m else (0, 0)
            for x, radius in zip(lists, radii, strict=True)
        ]
        np.testing.assert_array_equal(backend.count_matches(pools, m, radii), expected, seed)
    assert backend.name == "cupy"


def test_each_pair_is_met_once_whatever_the_number_of_tiles(card):
    card.checked = False
    sizes = np.add.outer(TILE * np.array([1, 2, 3, 4, 31, 32, 33, 34, 64, 65]), [-1, 0, 1]).ravel()
    pools = Pools(np.zeros(sizes.max() + 2, "f4"), 0 * sizes, sizes + 2, np.arange(sizes.size + 1))
    counts = get_backend("cupy").count_matches(pools, 2, np.zeros(sizes.size, "f4"))
    np.testing.assert_array_equal(counts.T, [sizes * (sizes - 1) // 2] * 2)


def test_counts_pass_32_bits(card):
    """Starting near the limit spares the billions of pairs."""
    card.cupy.zeros = lambda size, dtype: card.cupy.asarray(
        np.full(size, 2**32 - 5, dtype), blocking=True
    )
    with machine.find_machine().lend() as device:
        counts = pairs.count_matches(device, Pools.from_rows(np.ones((1, 302))), 2, np.ones(1))
    assert counts.tolist() == [[2**32 - 5 + 300 * 299 // 2] * 2]


def test_floats_too_tiny_for_the_device_are_still_told_apart(card):
    tiny = np.random.default_rng(0).integers(-4, 5, (1, 200)) * np.float32(1e-45)
    tiny, radius = tiny.astype("f4"), np.float32(3e-45)
    counts = get_backend("cupy").count_matches(Pools.from_rows(tiny), 2, np.array([radius]))
    np.testing.assert_array_equal(counts[0], literal.count_matches_by_rows(tiny, 2, radius))
    data = trials(4, ["Fz"]) * 1e-44
    data[0, 0], data[0, 0, :2] = 0, [1, -1]  # outside the window, it sets the unit
    assert_device_equals_cpu(data, timescales=[1, 2], toi=0.4, filtmethod="no")


def test_the_longest_template_runs_on_the_device_and_a_longer_one_on_the_cpu(card):
    x = np.sin(np.arange(400) / 3) + ar1(400) / 30
    for m, name in (MOST_ROWS - 1, "cupy"), (MOST_ROWS, "numba"):
        backend = get_backend("cupy")
        found = pe.measures.sample_entropy(x, m, backend=backend)
        assert found == pytest.approx(literal.sample_entropy([x], m, 0.2 * x.std()), 1e-14)
        assert backend.name == name


@pytest.mark.parametrize("padding", [0, 3, 700])
@pytest.mark.parametrize("budget", [1e9, 30_000])
def test_filters_equal_scipy_to_the_last_bit(card, padding, budget):
    rows = ar1(2, 2 * TICKS + 50) + 3
    rows[1, [0, 2, 5, 9, 40, 300, -1]] = np.nan
    signal = Signal(rows, np.zeros(2, int), padding)
    designs = [("lp", 2), ("bp", 1), ("bp", 3), ("hp", 7), ("bp", 30)]
    chains = [Coarsening("filtskip", *design).filters for design in designs]
    with machine.find_machine().lend() as device:
        filtering = Filtering(device, signal, chains, budget)
        planes = filtering.run(device, Variant(np.dtype("f4"), 3), Trials.of(device, signal))
        planes = device.fetch(planes).reshape(-1, *rows.shape)
    for plane, chain in zip(planes, chains, strict=True):
        for found, row in zip(plane, rows, strict=True):
            for run in runs(row):
                expected = filter_mean_padded(row[None, run], chain, signal.padding_for(chain))[0]
                if platform.machine() == "x86_64":
                    np.testing.assert_array_equal(found[run], expected)
                else:  # SciPy's own wheels fuse there
                    np.testing.assert_allclose(found[run], expected, atol=1e-11)


COARSENINGS = [{"filtmethod": x} for x in ("lp", "hp", "bp", "no")]
COARSENINGS.append({"coarsegrainmethod": "pointavg"})
RADII = [{"recompute_r": x} for x in ("perscale_toi_sp", "perscale_toi", "per_scale", "per_toi")]
RADII.append({"tolerance": 1.5})


@pytest.mark.filterwarnings("ignore:The entropy is NaN")
@pytest.mark.parametrize("seed", range(50))
def test_results_equal_those_of_the_cpu_on_ragged_trials_with_gaps(card, seed):
    rng, data = np.random.default_rng(seed), ragged(5, seed=seed)
    data[2, 0, rng.integers(80, 200, 4)] = data[0, 1] = np.nan
    options = COARSENINGS[seed % 5] | RADII[seed // 5 % 5]
    options |= [{}, {"groupby": "condition"}, {"keeptrials": True}][rng.integers(3)]
    options |= {"toi": [-0.1, 0.3, 0.9], "timwin": 0.6} if seed < 25 else {}
    options |= {"m": int(rng.choice([2, 3] if "tolerance" in options else [1, 2]))}
    options |= {"timescales": [1, *rng.choice(range(2, 25), 2, replace=False)], "minsamples": 10}
    options |= {"polyremoval": int(rng.integers(-1, 3)), "n_jobs": int(rng.integers(1, 4))}
    assert_device_equals_cpu(data, **options)


def test_channels_and_runs_that_share_tables_keep_their_own_results(card, monkeypatch):
    monkeypatch.setattr(engine, "_POOLS_PER_BATCH", 7)
    data = trials(6, list("ABCD"))
    data[1, 2, 30] = np.nan  # outside the windows, so that only the filter differs
    assert_device_equals_cpu(data, toi=[0.2, 0.5], timescales="1:6", minsamples=20, n_jobs=1)


@pytest.mark.parametrize("name", CASES)
def test_equals_the_matlab_toolbox(card, name, request):
    card.checked, case = False, CASES[name]
    real = case["input"].startswith("data/")
    folder = request.getfixturevalue("recordings") if real else REFERENCE
    data = pe.read(folder / case["input"].removeprefix("data/"))
    found, on_cpu = (
        pe.ft_entropyanalysis(case["cfg"] | {"backend": x}, data) for x in ("cupy", "numba")
    )
    assert ran_on(found) == "cupy"
    np.testing.assert_allclose(found.sampen, case["sampen"], rtol=0, atol=5e-4)
    xr.testing.assert_equal(found, on_cpu)


@pytest.mark.parametrize("n", [1, 2, 1.5])
def test_fuzzy_entropy_equals_the_literal_method(card, n):
    x, backend = ar1(2, 270), get_backend("cupy")
    expected = [literal.fuzzy_entropy([row], 3, 0.2 * row.std(), n) for row in x]
    np.testing.assert_allclose(
        pe.measures.fuzzy_entropy(x, 3, n=n, backend=backend), expected, 1e-11
    )
    assert backend.name == "cupy"


def test_the_trials_go_once_and_only_radii_and_counts_come_back(card, monkeypatch):
    options = {"toi": [0, 0.2, 0.4], "timescales": "1:10", "minsamples": 20, "backend": "cupy"}
    pe.EntropyAnalysis(options, n_jobs=1).run(trials())
    monkeypatch.setattr(cupy_backend.NumbaBackend, "match_scales", None)
    traffic = []
    for labels in ["A"], ["A", "B", "C"]:
        card.forget()
        pe.EntropyAnalysis(options, n_jobs=1).run(trials(12, labels))
        traffic.append([sum(card.sent), sum(card.fetched), len(card.launches)])
    sent, fetched, launches = np.diff(traffic, axis=0)[0] / 2
    assert 12 * 193 * 8 <= sent < 12 * 193 * 8 + 300
    assert fetched == 3 * sum(range(11)) * 3 * 8
    assert launches == 6

    card.forget()
    pe.EntropyAnalysis(options, n_jobs=3).run(trials(12, ["A"]))  # in several tasks
    assert len(card.fetched) > 2 and card.sent.count(12 * 193 * 8) == 1
