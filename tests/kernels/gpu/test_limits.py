"""A simulated device that is slow, small or faulty."""

import gc
import itertools

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.kernels.backends import get_backend
from pyeegent.kernels.gpu import device, machine
from pyeegent.kernels.gpu.filters import Filtering, Trials
from pyeegent.kernels.scales import Signal
from pyeegent.measures.multiscale.coarsening import Coarsening
from tests.kernels.gpu.simulated import MisuseError
from tests.kernels.gpu.test_cuda import assert_device_equals_cpu, ran_on
from tests.signals import ar1, trials

SINGLE = device.Variant(np.dtype("f4"), 3)


def assert_short_launches(card, *kernels):
    """Each of these would have met the watchdog in one launch."""
    for kernel in kernels:
        assert sum(x.seconds for x in card.launches if x.kernel == kernel) > 2, kernel
    assert max(x.seconds for x in card.launches) < 0.5


def test_a_very_slow_card_counts_in_short_launches(card):
    card.seconds_per_access = 1e-7
    data = pe.from_array(ar1(150, 1, 40), 1)
    assert_device_equals_cpu(data, timescales=[1, 2], n_jobs=1)
    pe.measures.fuzzy_entropy(ar1(2, 2200), 3, backend="cupy")
    assert_short_launches(card, "count_matches", "sum_memberships")


def test_a_very_slow_card_averages_and_takes_sds_in_short_launches(card):
    card.seconds_per_access = 3e-6
    options = {"coarsegrainmethod": "pointavg", "recompute_r": "per_toi", "minsamples": 0}
    options |= {"toi": "2000:150:6500", "timwin": 4000, "timescales": [60, 61], "n_jobs": 1}
    assert_device_equals_cpu(pe.from_array(ar1(2, 1, 9000), 1), **options)
    card.launches = [x for x in card.launches if x.kernel != "count_matches"]
    assert_short_launches(card, "store_samples", "sum_moments")


@pytest.mark.parametrize("shape", [(1, 400_000), (1500, 250)], ids=["long", "many"])
def test_a_very_slow_card_filters_in_short_launches(card, shape):
    card.seconds_per_access = 1.5e-7
    signal = Signal(ar1(*shape), np.zeros(shape[0], int), 20)
    with machine.find_machine().lend() as lent:
        filtering = Filtering(lent, signal, [Coarsening("filtskip", "lp", 3).filters], 1e9)
        filtering.run(lent, SINGLE, Trials.of(lent, signal))
    assert_short_launches(card, "sweep")


def test_launches_start_with_one_block_grow_and_shrink_when_the_card_slows(card):
    rows, backend = ar1(600, 60), get_backend("cupy")

    def blocks():
        card.forget()
        pe.measures.sample_entropy(rows, r=1, backend=backend, n_jobs=1)
        return [x.blocks for x in card.launches if x.kernel == "count_matches"]

    pe.measures.sample_entropy(ar1(400), backend=backend)  # which verifies the device
    assert blocks() == [1, 2, 4, 8, 16, 32, 64, 128, 256, 89]
    assert blocks() == [512, 88]
    assert blocks() == [600]
    card.seconds_per_access *= 0.5 / card.launches[-1].seconds
    assert blocks() == [600] and max(blocks()) <= 60


@pytest.mark.parametrize("measure", ["sample_entropy", "fuzzy_entropy"])
def test_the_pace_of_tiny_pools_is_not_taken_for_large_ones(card, measure):
    card.seconds_per_access = 2e-8
    for rows in ar1(1500, 12), ar1(1, 4000):
        card.forget()
        getattr(pe.measures, measure)(rows, r=3, backend="cupy", n_jobs=1)
    assert max(x.seconds for x in card.launches) < 0.075


def test_work_is_split_to_fit_the_free_memory_and_all_is_given_back(card):
    data, options = trials(labels=["Fz"]), {"timescales": "2:7", "filtmethod": "bp", "toi": 0}
    assert_device_equals_cpu(data, **options, n_jobs=1)
    card.memory = card.peak // 4
    assert_device_equals_cpu(data, **options, n_jobs=1)
    for measure, m in (pe.measures.sample_entropy, 2), (pe.measures.fuzzy_entropy, 3):
        rows, backend = ar1(card.memory // (8 * 100) + 1, 100), get_backend("cupy")
        found = measure(rows, m, 1, backend=backend, n_jobs=1)
        np.testing.assert_allclose(found, measure(rows, m, 1, backend="numba"), atol=1e-8)
        assert backend.name == "cupy"
    gc.collect()
    assert card.used[0] == 0


def replacing(old, new):
    def edit(source):
        assert old in source
        return source.replace(old, new)

    return edit


def failing_from(launch, error):
    counter = itertools.count()

    def before_launch(name):
        if next(counter) >= launch:
            raise error

    return before_launch


def no_compiler(source):
    raise RuntimeError("Failure finding\n libnvrtc.so.12")


@pytest.mark.parametrize(
    ("fault", "message", "name"),
    [
        ({"edit": replacing("centre) <= radius", "centre) < radius")}, "counts differ", "numba"),
        ({"edit": replacing("- own[s].a2 * y", "")}, "counts differ", "numba"),
        ({"edit": no_compiler}, r"libnvrtc.*cupy-cuda12x\[ctk\]>=14", "numba"),
        ({"memory": 50_000}, r"takes [\d,]+ bytes, and [\d,]+ are free", "numba"),
        (
            {"before_launch": failing_from(60, RuntimeError("cudaErrorLaunchFailure"))},
            "Lau",
            "cupy",
        ),
    ],
    ids=["wrong comparison", "wrong filter", "no compiler", "out of memory", "failing midway"],
)
def test_a_faulty_device_hands_over_to_the_cpu_with_one_warning(card, fault, message, name):
    vars(card).update(fault)
    analysis = pe.EntropyAnalysis(toi=0, timescales=[2, 3], n_jobs=3)
    data = trials(24, list("ABCDEFGHIJKL"))
    with pytest.warns(UserWarning, match=message) as caught:
        found = pe.EntropyAnalysis(analysis.options, backend="cupy").run(data)
    assert len(caught) == 1 and ran_on(found) == name
    xr.testing.assert_equal(found, pe.EntropyAnalysis(analysis.options, backend="numba").run(data))


def test_ctrl_c_stops_the_work_and_leaves_the_device_usable(card):
    card.before_launch = failing_from(20, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        pe.EntropyAnalysis(toi=0, timescales=[1, 2], backend="cupy", n_jobs=1).run(trials())
    card.before_launch = lambda name: None
    assert_device_equals_cpu(trials(), toi=0, timescales=[1, 2])


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [
        ("if (place + average.span > size) return;", "", "IllegalAddress"),
        ("const bool has_template", "if (thread == 5) return; const bool has_template", "barriers"),
    ],
)
def test_the_simulation_refuses_what_a_device_would(card, old, new, rule):
    card.edit = replacing(old, new)
    with pytest.raises(MisuseError, match=rule):
        pe.measures.sample_entropy(ar1(100), backend="cupy")
