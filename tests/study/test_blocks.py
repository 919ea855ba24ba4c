"""A chain gives the same a block of channels at a time as it does whole."""

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent._messages import collecting
from pyeegent.core.declarations import Channels
from pyeegent.core.history import seals, with_step
from pyeegent.core.windows import Timeline
from pyeegent.io.source import Opened
from pyeegent.study import blocks
from tests.signals import ar1, trials
from tests.test_contract import ANALYSES, input_for

LABELS = ["Fz", "F3", "Cz", "EOG", "Status"]
DECLARED = [x for x in ANALYSES if x._flow.channels is not Channels.TOGETHER]
LOWPASS, HALVE = pre.Filter(lpfreq=20), pre.Resample(resamplefs=64)


@pytest.fixture(autouse=True)
def _tiny_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_SMALL", 0)
    monkeypatch.setattr(blocks, "_SMALLEST_BLOCK", 1)


def recording(gaps="shared"):
    data = trials(6, LABELS).assign_coords(onset=("trial", 0.5 + 2 * np.arange(6)))
    data[:, -1] = np.arange(193) // 20 % 2  # the same in all trials
    data[1, :, 170:] = data[2, :, :9] = data[3, :, 180] = np.nan
    if gaps == "own":
        data[:, 1, :70] = data[0, 0, :30] = data[4, 2, 100:] = np.nan
    return data


def opened(data, loads):
    def load(channels):
        loads.append(channels.tolist())
        return with_step(part := data.isel(channel=channels), "read", {}, part)

    return Opened(data.copy(data=np.zeros(data.shape)), load)


def both_ways(data, *analyses):
    """The result and the warnings in blocks, then whole; and the channels of each load."""
    loads, found = [], []
    for source in opened(data, loads), with_step(data, "read", {}, data):
        with collecting() as warnings:
            found.append((*blocks.run_chain(source, analyses), sorted(set(warnings))))
    return *found, loads


def assert_same(data, *analyses):
    (result, *told), (expected, *wanted), loads = both_ways(data, *analyses)
    xr.testing.assert_identical(result, expected)
    assert told == wanted
    assert [(k, x.dtype) for k, x in result.coords.items()] == [
        (k, x.dtype) for k, x in expected.coords.items()
    ]
    return max(map(len, loads))


def numbers(output):
    first = output if isinstance(output, xr.DataArray) else next(iter(output.data_vars.values()))
    return first.drop_attrs()


def is_apart(analysis, data):
    with collecting():
        some = numbers(analysis.run(data[:, 1:3]))
        return numbers(analysis.run(data)).sel(channel=some.channel).equals(some)


def on_all_channels(analysis):
    picks = analysis._flow.picks
    return type(analysis)(analysis.options | ({picks: "all"} if picks else {}))


@pytest.mark.parametrize("analysis", DECLARED, ids=lambda x: type(x).__name__)
def test_a_step_declares_truly_what_its_channels_rest_on(analysis):
    data = input_for(analysis)[:, :4]
    if analysis._flow.channels is Channels.APART:
        data[:, 1:3, :40] = data[2, 1:3, 120:] = np.nan
    assert is_apart(on_all_channels(analysis), data)


@pytest.mark.parametrize(
    "analysis", [pre.Rereference(), pre.Realign(zero=0), pre.CutPieces(length=0.5)]
)
def test_a_false_declaration_would_show(analysis):
    data = recording()
    data[:, 1:3, :40] = np.nan
    assert not is_apart(analysis, data)


@pytest.mark.parametrize("analysis", DECLARED, ids=lambda x: type(x).__name__)
def test_each_declared_step_gives_the_same_in_blocks(analysis):
    if isinstance(analysis, pre.WaveletDenoise):
        analysis = pre.WaveletDenoise(wavelet="haar")
    if isinstance(analysis, pre.SelectData):  # it would leave out the seal of all channels
        analysis = on_all_channels(analysis)
    assert assert_same(recording(), analysis) == 1
    assert_same(recording("own"), analysis)


@pytest.mark.parametrize(
    "chain",
    [
        [LOWPASS, HALVE, pre.Rereference(), pre.Detrend()],
        [LOWPASS, pre.SelectData(channel=["EEG", "-F3"]), pre.SelectData(channel="C*"), HALVE],
        [LOWPASS, pre.SelectData(trials=[0, 1, 3]), pre.CutPieces(length=0.5), pre.Detrend()],
        [HALVE, pre.CutPieces(length=0.25)],  # the trigger channel has other gaps by then
        [pre.Resample(resamplefs=32), pe.EntropyAnalysis(timescales=[1])],
        [pre.SelectData(channel="F*", trials=[True] * 5 + [False]), LOWPASS],
        [pe.EntropyAnalysis(channel="Cz", timescales=[1, 30]), pre.SelectData(channel="Cz")],
    ],
)
def test_chains_give_the_same_in_blocks(chain):
    turned = recording().transpose("time", "channel", "trial").astype(np.float32)
    assert assert_same(turned, *chain) == 1


@pytest.mark.parametrize("analysis", [pre.Realign(zero=0.1), pe.SignalSD(timescales=[1])])
def test_a_block_without_any_sample_is_no_error(analysis):
    data = recording()
    data[:, 0] = np.nan
    assert_same(data, analysis)


def test_scales_that_only_some_channels_allow_are_kept(monkeypatch):
    monkeypatch.setattr(blocks, "_SMALLEST_BLOCK", 1200)
    data = pe.from_array(ar1(4, 600), 100)
    data[0, 0, :300] = data[0, 1, 300:] = np.nan  # together they have every sample
    assert_same(data, pe.EntropyAnalysis())


def test_a_unit_that_not_all_channels_have_is_not_claimed():
    data = recording().assign_coords(chanunit=("channel", ["uV"] * 4 + ["V"]))
    assert assert_same(data, pe.TimelockAnalysis()) == 1


@pytest.mark.parametrize("edited", [False, True])
def test_a_saved_history_goes_on_and_tells_of_an_edit(edited):
    data = LOWPASS.run(recording())
    data = data.copy(data=data.values + edited)
    saved = Opened(data, lambda channels: data.isel(channel=channels))
    found, _ = blocks.run_chain(saved, [HALVE])
    xr.testing.assert_identical(found, HALVE.run(data))
    assert ("edited_before" in pe.history(found)[-1].outcome) == edited
    assert_same(data, HALVE)


def test_a_leading_selection_spares_the_other_channels():
    data = recording()
    (found, *_), (whole, *_), loads = both_ways(data, pre.SelectData(channel="*z"), LOWPASS)
    assert loads == [[0], [2]]
    xr.testing.assert_equal(found, whole)
    assert pe.history(found) == pe.history(whole)
    assert seals(found) == seals(whole)[1:]
    assert pe.history(HALVE.run(found))[-1].outcome == {}
    xr.testing.assert_equal(pe.replay(found, data), whole)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (pre.Filter(lpfreq=90), "Nyquist"),
        (pre.Baseline(baselinewindow=(5, 6)), "No trial has a sample"),
        (pre.SelectData(channel="Oz"), "no channel 'Oz'.* Fz, F3, Cz"),
    ],
)
def test_an_error_does_not_wait_for_the_whole_recording(step, words):
    loads = []
    with pytest.raises(ValueError, match=words):
        blocks.run_chain(opened(recording(), loads), [step])
    assert all(len(channels) == 1 for channels in loads)


def test_the_timeline_rests_on_all_channels():
    data = recording("own")
    data[5] = np.nan
    found, expected = blocks.timeline_of(opened(data, [])), Timeline.of(data)
    np.testing.assert_equal(vars(found), vars(expected))


def test_a_small_recording_is_read_once(monkeypatch):
    monkeypatch.undo()
    assert both_ways(recording(), LOWPASS)[2] == [[0, 1, 2, 3, 4]]
