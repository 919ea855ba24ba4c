"""Steps take long rows a span at a time: little room, and the numbers of whole rows."""

import tracemalloc
import zlib

import numpy as np
import pytest
import scipy.signal
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent._messages import collecting
from pyeegent.core.seals import seal_of
from pyeegent.kernels.filters import Filter, remove_polynomial
from pyeegent.kernels.spans import MASK_SPAN, SPAN, mirrored, pairwise_sum
from pyeegent.kernels.stretches import find_stretches, finite_stretches
from tests.signals import ar1

LABELS = [*"ABCDEFG", "Status"]
CHAIN = {"hpfilter": "yes", "hpfreq": 9, "demean": "yes", "baselinewindow": (0, 1)}
STEPS = [
    pre.Filter(hpfreq=4, lpfreq=40),
    pre.HarmonicWaveletFilter(bpfreq=(1, 42)),
    pre.Detrend(),
    pre.WaveletDenoise(),
    pre.Resample(resamplefs=256),
    pre.Baseline(baselinewindow=(0, np.inf)),
    pre.SelectData(channel=["-A", "-C"], latency=(0.5, np.inf)),
    pre.Rereference(refchannel="-C"),
    pre.CutPieces(length=1),
    pre.Realign(zero=0.1),
    pre.DefineTrials(trl=[[k, k + 999, 0] for k in range(0, 390_000, 2000)]),
]


@pytest.fixture(scope="module", params=[1, 100], ids=["continuous", "epochs"])
def data(request):
    count = request.param
    values = np.random.default_rng(0).standard_normal((count, 8, 400_000 // count))
    values[:, -1] = 0
    onsets = {"onset": np.arange(count) * 400 / count}
    return pe.from_array(values, 1000, LABELS, trialinfo=onsets)


def peak_over_result(run, data):
    with collecting():
        run(data[:2, :, :4000])  # whatever it imports is no part of its work
    tracemalloc.start()
    try:
        result = run(data)
        return tracemalloc.get_traced_memory()[1] / result.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("step", STEPS, ids=lambda x: type(x).__name__)
def test_a_step_needs_little_more_than_its_result(step, data):
    assert peak_over_result(step.run, data) <= 1.3


def test_channels_and_trials_are_selected_in_one_copy():
    step = pre.SelectData(channel=["A", "C"], trials=[1])
    assert peak_over_result(step.run, pe.from_array(np.ones((2, 8, 200_000)), 1000, LABELS)) <= 1.3


def test_the_erp_is_subtracted_in_little_room():
    data = pe.from_array(ar1(100, 8, 2000), 1000, LABELS)
    assert peak_over_result(pre.SubtractERP().run, data) <= 1.3


def test_a_chain_needs_no_more_than_a_step_and_spares_its_input(data):
    before = data.copy(deep=True)
    assert peak_over_result(lambda x: pe.ft_preprocessing(CHAIN | {"trials": "all"}, x), data) < 1.3
    apart = pre.Baseline(baselinewindow=(0, 1)).run(
        pre.Filter(hpfreq=9, edges="fieldtrip").run(data)
    )
    xr.testing.assert_identical(pe.ft_preprocessing(CHAIN, data), apart)
    xr.testing.assert_identical(data, before)


@pytest.fixture(scope="module")
def long():
    return pe.from_array(ar1(1, 2, 5 * SPAN + 37) + 300, 1000)


def test_a_long_row_is_filtered_as_by_scipy_to_the_bit(long):
    rows, sections = long.values[0], scipy.signal.butter(6, 2, "highpass", fs=1000, output="sos")
    padded = np.pad(rows - rows[:, :1], ((0, 0), (700, 700)), "reflect")
    steady = Filter.of(sections, 6).steady[:, None]  # SciPy's last bits vary by its version
    for _ in range(2):
        padded = scipy.signal.sosfilt(sections, padded, zi=steady * padded[:, :1])[0][:, ::-1]
    found = pre.Filter(hpfreq=2, padding=0.7).run(long)[0]
    np.testing.assert_array_equal(found, padded[:, 700:-700])


@pytest.mark.parametrize(("up", "down"), [(1, 4), (32, 125), (3, 2)])
def test_a_long_row_is_resampled_as_by_scipy_to_the_bit(long, up, down):
    rows = long.values[0]
    level = rows[:, :1] + (rows - rows[:, :1]).mean(axis=1, keepdims=True)
    padded = np.pad(rows - level, ((0, 0), (20 * down, 20 * down)), "reflect")
    expected = scipy.signal.resample_poly(padded, up, down, axis=1)[:, 20 * up :] + level
    found = pre.Resample(resamplefs=1000 * up / down).run(long)[0]
    np.testing.assert_array_equal(found, expected[:, : found.shape[1]])


def test_every_pulse_of_a_long_trigger_survives_resampling():
    codes = np.zeros(3 * SPAN)
    codes[1:-8:13] = np.arange(codes[1:-8:13].size) + 1
    found = pre.Resample(resamplefs=250).run(pe.from_array([codes], 1000, ["Status"])).values[0, 0]
    np.testing.assert_array_equal(np.flatnonzero(found), np.ceil(np.flatnonzero(codes) / 4))
    np.testing.assert_array_equal(found[found > 0], codes[codes > 0])


@pytest.mark.parametrize("order", [0, 1, 4])
def test_a_long_row_loses_the_polynomial_of_the_whole_row(long, order):
    rows = long.values[0]
    expected = remove_polynomial(rows - rows[:, :1], order)
    # SciPy and NumPy may each bring their own LAPACK.
    np.testing.assert_allclose(pre.Detrend(polyorder=order).run(long)[0], expected, 0, 1e-12)


def test_seals_are_those_of_whole_arrays(long):
    seal = seal_of(long)
    assert list(seal["values"].values()) == [zlib.crc32(long.values.astype("f4").tobytes())]
    assert seal["coords"]["time"] == zlib.crc32(long.time.values.round(7).tobytes())


@pytest.mark.parametrize("seed", range(6))
def test_sums_mirrors_and_stretches_do_not_show_their_spans(seed):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((2, length := int(rng.integers(2, [9, 3 * MASK_SPAN][seed % 2]))))
    with np.errstate():
        np.setbufsize(4 * MASK_SPAN)  # before 2.3, NumPy sums one buffer after the other
        total = pairwise_sum(lambda a, b: rows[:, a:b], 0, length)
        np.testing.assert_array_equal(total[:, 0], rows.sum(axis=1))
    padded = np.pad(rows, ((0, 0), (30, 41)), "reflect")
    np.testing.assert_array_equal(mirrored(rows, -30, length + 41), padded)
    rows[rows > 3.5 - 3 * (length < 9)] = np.nan
    np.testing.assert_array_equal(finite_stretches(rows), find_stretches(np.isfinite(rows)))


def test_a_selection_of_everything_is_a_copy():
    data = pe.from_array(np.zeros((2, 9)), 100)
    assert not np.shares_memory(pre.SelectData().run(data).values, data.values)
