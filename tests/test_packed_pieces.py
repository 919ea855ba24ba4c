"""Pieces that share a trial, with one NaN between them, stay as far apart as trials are."""

import numpy as np
import pytest

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent._messages import collecting
from pyeegent.core.recording import PACKED
from tests.file_makers import write_brainvision
from tests.signals import ar1

BORDER, JUMP = 701, 1e4
TOI = [2.0, 5.0, 7.0, 9.0]


def packed(jump=0.0):
    values = 10 * ar1(3, 1200)
    values[:, BORDER:] += jump * np.array([[1], [-2], [0.5]])
    values[:, BORDER] = np.nan
    return pe.from_array(values, 100)


@pytest.mark.parametrize(
    "step",
    [
        pre.Filter(hpfreq=1),
        pre.Filter(lpfreq=20),
        pre.HarmonicWaveletFilter(bpfreq=(1, 30)),
        pre.Detrend(polyorder=2),
        pre.SVDDetrend(timwin=0.2),
        pre.WaveletDenoise(),
        pre.Resample(resamplefs=25),
        pre.Resample(resamplefs=128),
    ],
    ids=repr,
)
def test_a_step_gives_each_piece_what_it_would_alone(step):
    data = packed(JUMP)
    together = step.run(data)
    assert together.isnull().any("time").all()
    for piece in data[..., :BORDER], data[..., BORDER + 1 :]:
        alone = step.run(piece)
        found = together.sel(time=alone.time, method="nearest").values
        # Where no new sample falls into the gap, the first one after it has to stand for it.
        np.testing.assert_array_equal(found[..., 1:], alone.values[..., 1:])


@pytest.mark.parametrize(
    "analysis",
    [
        *(pe.EntropyAnalysis(timescales=[1, 3], filtmethod=x) for x in ("lp", "hp", "bp")),
        pe.EntropyAnalysis(timescales=[1, 3], coarsegrainmethod="pointavg", polyremoval=1),
        pe.EntropyAnalysis(timescales=[2], toi=TOI, timwin=3, recompute_r="per_scale"),
        pe.EntropyAnalysis(timescales=[2], method="permen"),
        pe.SignalSD(timescales=[1, 3]),
        pe.FrequencyAnalysis(toi=TOI, timwin=1),
        pe.ConnectivityAnalysis(method="cpe", d=3, timwin=2),
    ],
    ids=lambda x: type(x).__name__,
)
def test_a_jump_between_pieces_changes_no_result(analysis):
    with collecting():
        level, jumping = (next(iter(analysis.run(packed(x)).values())) for x in (0, JUMP))
    assert level.notnull().any()
    np.testing.assert_allclose(jumping, level, 1e-6)


@pytest.mark.parametrize("rate", [100, 25])
def test_no_trial_is_cut_across_a_border(rate):
    data = packed(JUMP).assign_coords(chantype=("channel", ["eeg", "eeg", "trigger"]))
    masked = pre.Resample(resamplefs=rate).run(data)
    data = masked.assign_attrs({PACKED: "yes"})
    cut = pre.DefineTrials(events={"onset": [2, 6, 7, 8]}, prestim=0.4, poststim=1)
    with pytest.warns(UserWarning, match="1 of 4 trials were left out"):
        assert cut.run(data).trial.values.tolist() == [0, 1, 3]
    assert cut.run(masked).sizes["trial"] == 4  # samples that a user has masked are no border
    assert pre.CutPieces(length=2).run(data).notnull().all()


def test_the_reader_tells_that_the_gaps_of_packed_pieces_are_borders():
    borders = [f"New Segment,,{100 * k + 1}" for k in range(1, 30)]
    with collecting():
        data = pe.read(write_brainvision(ar1(2, 20_000), borders))
        cut = pre.DefineTrials(events={"onset": [0.1, 0.7, 1.2]}, prestim=0, poststim=0.6).run(data)
    assert data.sizes["trial"] < 30
    assert cut.trial.values.tolist() == [0, 2]


def pieces_both_ways(offset):
    """Pieces with offsets of their own: in one trial, and as a trial each."""
    values, spans = 10 * ar1(3, 9000), [(0, 2000), (2200, 4200), (4400, 9000)]
    apart = np.full((3, *values.shape), np.nan)
    for trial, sign, (a, b) in zip(apart, (1, -1, 0), spans, strict=True):
        trial[:, a:b] = values[:, a:b] + sign * offset
    together = pe.from_array(np.fmax.reduce(apart), 100).assign_attrs({PACKED: "yes"})
    return together, pe.from_array(apart, 100)


@pytest.mark.parametrize(
    "chain",
    [
        [pre.Baseline(baselinewindow=(0, 1))],
        [pre.Baseline(baselinewindow=(10, 90))],
        [pre.RejectByThreshold(range=250)],
        [pe.ConnectivityAnalysis(foilim=(1, 4), timwin=2)],
        [pre.CutPieces(length=2), pe.ConnectivityAnalysis(foilim=(1, 4))],
    ],
    ids=repr,
)
@pytest.mark.parametrize("offset", [20, JUMP])
def test_pieces_in_one_trial_give_what_they_would_as_trials(chain, offset):
    found = []
    for data in pieces_both_ways(offset):
        with collecting() as warnings:
            for step in chain:
                data = step.run(data)
        values = np.ravel(getattr(data, "weight", data))
        found.append((np.sort(values[~np.isnan(values)]), len(warnings)))
    np.testing.assert_allclose(found[0][0], found[1][0], atol=1e-9)
    assert found[0][1] == found[1][1]


@pytest.mark.parametrize(
    "cut", [pre.CutPieces(length=2), pre.DefineTrials(events={"onset": [3]}, prestim=0, poststim=2)]
)
def test_samples_that_are_masked_after_cutting_are_no_border(cut):
    data = cut.run(pieces_both_ways(0)[0])[:1]
    data[..., 100] = np.nan
    assert pre.Baseline(baselinewindow=(0, 0.5)).run(data).isnull().sum() == 3


def test_appending_keeps_the_borders():
    together, apart = pieces_both_ways(JUMP)
    assert pre.RejectByThreshold(range=250).run(pre.AppendData().run(together, apart)).shape[0] == 4


@pytest.mark.parametrize(
    "step", [pre.RejectByThreshold(threshold=500), pre.SelectData(minlength=30)]
)
def test_a_step_that_keeps_or_drops_whole_trials_says_so(step):
    together = pieces_both_ways(0)[0]
    data = pre.AppendData().run(together, together.copy(data=100 * together.values))
    with pytest.warns(UserWarning, match="pieces of the recording share a trial"):
        step.run(data)


def test_one_network_cannot_stand_for_several_pieces():
    with pytest.raises(ValueError, match="Give timwin"):
        pe.ConnectivityAnalysis(foilim=(1, 4)).run(pieces_both_ways(0)[0])
