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
