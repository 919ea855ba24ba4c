"""Decoding measures each trial at its own times, and orders the trials by them."""

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.decoding import DecodingAnalysis, MFNAmplitude, Predictor
from tests.decoding.test_decoding import decode, task
from tests.decoding.test_options import lda_scores
from tests.signals import TEN_TWENTY, ar1

BASELINE = pre.Baseline(baselinewindow=(-0.1, 0))


def staggered(starts):
    """Trials at 200 Hz, and their MFN after a baseline, found on each trial's own times."""
    x, starts, y = ar1(24, 3, 200), np.resize(starts, 24), np.arange(24) // 3 % 2
    amplitudes = []
    for trial, start in zip(x, starts, strict=True):
        a, b, c, d = (
            np.abs(start + np.arange(200) / 200 - t).argmin() for t in (-0.1, 0, 0.22, 0.35)
        )
        trial = trial - trial[:, a : b + 1].mean(axis=1, keepdims=True)
        troughs = c + trial[:, c : d + 1].argmin(axis=1)
        amplitudes.append(
            [row[k - 4 : k + 5].mean() for row, k in zip(trial, troughs, strict=True)]
        )
    data = pe.from_array(x, 200, ["F3", "Fz", "F4"], starts, trialinfo={"choice": y, "freq": y})
    return data, np.array(amplitudes), y


@pytest.mark.parametrize("starts", [[-0.2, -0.2008], [-0.2, -0.4513, -0.3], [-0.2, -0.3]])
def test_the_mfn_and_the_baseline_lie_at_own_times(starts):
    data, amplitudes, y = staggered(starts)
    expected = lda_scores(amplitudes, y, slice(12), slice(12, 24))
    np.testing.assert_allclose(MFNAmplitude().transform(BASELINE.run(data)), amplitudes)
    analysis = DecodingAnalysis(target="choice", features="mfn", steps=BASELINE, numrandomization=0)
    np.testing.assert_allclose(analysis.run(data).score, expected)
    analysis.fit(data[:12]).save("model.h5")
    predictor = Predictor.load("model.h5")
    np.testing.assert_allclose(predictor.score(data[12:]), expected)
    np.testing.assert_allclose([predictor.score(x) for x in data[12:]], expected)


def test_a_predictor_places_new_epochs_or_refuses():
    analysis = DecodingAnalysis(target="choice", features="mfn", steps=BASELINE)
    data, trained, y = staggered([-0.2])
    later, new, _ = staggered([-0.3013, -0.15])
    expected = lda_scores(np.vstack([trained, new]), y, slice(24), slice(24, 48))
    np.testing.assert_allclose(analysis.fit(data).score(later), expected)
    with pytest.raises(ValueError, match="starts at -0.02 s"):
        analysis.fit(data).score(staggered([-0.2, -0.02])[0])
    with pytest.raises(ValueError, match="cannot be placed"):
        analysis.fit(later).score(data.values[0], data.channel.values, 200)


def pieces():
    cut = pre.CutPieces(length=1).run(pe.from_array(ar1(9, 8000), 200, TEN_TWENTY[:9]))
    return cut.assign_coords(choice=("trial", np.arange(40) // 2 % 2))


def test_pieces_serve_where_times_play_no_part():
    data = pieces()
    plain = pe.from_array(data.values, 200, TEN_TWENTY[:9], trialinfo={"choice": data.choice})
    expected = decode(plain).score.values
    np.testing.assert_array_equal(decode(data).score, expected)
    predictor = DecodingAnalysis(target="choice").fit(data[:20])
    alone = pre.SelectData(latency=(39, 40)).run(data[39:])
    assert predictor.score(alone) == pytest.approx(expected[-1])
    for options in {"features": "mfn"}, {"steps": BASELINE}:
        with pytest.raises(ValueError, match="trial 1 runs from 1 to 1.995 s.*Realign"):
            decode(data, **options)


def test_shuffled_pieces_are_put_in_order():
    order = np.random.default_rng(0).permutation(40)
    for data in (
        pieces(),
        pieces().drop_vars("from_trial"),
        pre.Realign(zero="trial_start").run(pieces()),
    ):
        assert sorted(decode(data[order]).trial.values) == list(range(20, 40))


def test_recordings_are_not_interleaved():
    parts = [
        task(30, seed=k).assign_coords(onset=("trial", np.arange(30.0)), run=k) for k in (0, 1)
    ]
    appended = pre.AppendData().run(*parts)
    assert sorted(decode(appended[::-1]).trial.values) == list(range(30, 60))
    joined = xr.concat(parts, "trial", coords="different", compat="equals")
    assert (decode(joined).run == 1).all()
    with pytest.warns(UserWarning, match="onset goes back at trial 30"):
        assert (decode(joined.assign_coords(trial=range(60))).run == 1).all()
