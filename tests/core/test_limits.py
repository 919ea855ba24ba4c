"""Absurd work is cut short or refused before it starts."""

import numpy as np
import pytest

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.analysis.entropy import job
from tests.signals import TEN_TWENTY, ar1, trials


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        (pe.EntropyAnalysis(timescales="1:100000"), "longer than the data allow, from 27 on"),
        (pe.EntropyAnalysis(toi="0:0.00001:0.5"), "50,001 windows, but the data span only 193"),
        (pe.FrequencyAnalysis(toi="0:0.00001:0.5"), "50,001 windows"),
        (pe.FrequencyAnalysis(toi=0, foi="2:0.001:60"), "58,001 frequencies"),
        (pre.Resample(resamplefs=1e6), "times the data's 128 Hz"),
    ],
)
def test_absurd_options_are_refused(analysis, message):
    with pytest.raises(ValueError, match=message):
        analysis.run(trials(labels=TEN_TWENTY))


def test_scales_are_refused_on_a_long_recording_and_as_a_range_before_any_work(monkeypatch):
    monkeypatch.setattr(job.Coarsening, "split", None)
    with pytest.raises(ValueError, match="longer than the data allow"):
        pe.EntropyAnalysis(timescales="1:100000").run(pe.from_array(ar1(300_000), 500))
    with pytest.raises(ValueError, match="at most 1,000,000"):
        pe.EntropyAnalysis(timescales=range(1, 10**12))


def test_scales_beyond_the_data_cost_no_work(monkeypatch):
    worked, real = [], job.entropy_at_scales
    monkeypatch.setattr(
        job, "entropy_at_scales", lambda *x: worked.extend(y.scale for y in x[2]) or real(*x)
    )
    with pytest.warns(UserWarning, match="too few samples"):
        found = pe.EntropyAnalysis(
            timescales="1:5000", channel="Fz", minsamples=0, nomatch="bound"
        ).run(trials())
    assert found.sampen.count() == max(worked) == 96  # samples 0, 96 and 192 are the last three


@pytest.mark.parametrize(
    "analysis",
    [
        pe.EntropyAnalysis(toi="1:0.1:19", timwin=2, timescales="1:10"),
        pe.FrequencyAnalysis(toi="1:0.1:19"),
        pre.Resample(resamplefs=500),
        pre.CutPieces(length=1, overlap=0.99),
        pre.DefineTrials(events={"onset": np.arange(1, 15)}, prestim=0, poststim=5),
    ],
    ids=lambda x: type(x).__name__,
)
def test_what_would_not_fit_is_refused_with_its_size(analysis, monkeypatch):
    data = pe.from_array(ar1(2, 2000), 100)
    monkeypatch.setattr("pyeegent.core.limits.machine_memory", lambda: 1e5)
    with pytest.raises(ValueError, match="would take .* GB, but this machine has"):
        analysis.run(data)


def test_no_raw_memory_error_gets_out(monkeypatch):
    monkeypatch.setattr("pyeegent.preprocessing.steps.finite_samples", lambda x: np.empty(2**58))
    with pytest.raises(ValueError, match="Detrend ran out of memory"):
        pre.Detrend().run(trials())
