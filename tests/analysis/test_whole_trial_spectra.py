"""The spectrum of whole trials against SciPy and planted sines."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import xarray as xr

import pyeegent as pe
from tests import literal
from tests.signals import TEN_TWENTY, ar1, ragged, runs, trials


def hanning(length):
    return scipy.signal.windows.hann(length + 2)[1:-1]


def test_equal_trials_give_scipys_periodogram():
    data = trials(samples=192)
    found = pe.FrequencyAnalysis(scaling="density").run(data)
    freq, peer = scipy.signal.periodogram(data.values, 128, hanning(192))
    assert found.powspctrm.dims == ("channel", "freq")
    assert "time" not in found.coords
    np.testing.assert_allclose(found.freq, freq[1:])
    np.testing.assert_allclose(found.powspctrm, peer.mean(0)[:, 1:], rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"taper": "dpss", "tapsmofrq": [2, 3, 3]}])
def test_stretches_count_by_their_samples(options):
    data, foi = ragged(), [3.3, 10, 41]
    data[0, 0, 200] = np.nan
    found = pe.FrequencyAnalysis(options, foi=foi, scaling="density").run(data)
    stretches = [x[run] - x[run].mean() for x in data.values[:, 0] for run in runs(x)]
    for row, width in enumerate(options.get("tapsmofrq", [0] * 3)):
        each = []
        for x in stretches:
            half = x.size * width / 128
            count = int(2 * half + 0.5) - 1
            tapers = scipy.signal.windows.dpss(x.size, half, count) if width else [hanning(x.size)]
            each.append(literal.power(x, 128, tapers, foi[row]))
        expected = np.average(each, weights=list(map(len, stretches)))
        assert float(found.powspctrm[0, row]) == pytest.approx(expected, rel=1e-9)
    assert (found.ntrials == 8).all()


@pytest.mark.parametrize("timwin", [None, 2])
def test_a_long_recording_gives_welchs_estimate_in_little_room(timwin):
    x, length = ar1(16, 60_000), 100 * (timwin or 10)
    analysis, data = pe.FrequencyAnalysis(timwin=timwin, scaling="density"), pe.from_array(x, 100)
    found = analysis.run(data).powspctrm
    peer = scipy.signal.welch(x, 100, hanning(length))[1]
    np.testing.assert_allclose(found, peer[:, 1:], rtol=1e-9)
    tracemalloc.start()
    try:
        analysis.run(data)
        assert tracemalloc.get_traced_memory()[1] < data.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("options", [{}, {"taper": "dpss", "tapsmofrq": 2}])
def test_the_bins_of_a_sine_add_up_to_its_variance(options):
    pieces = [
        50 + 3 * np.sin(2 * np.pi * 20.3 * np.arange(n)[None] / 200) for n in (300, 411, 4567)
    ]
    found = pe.FrequencyAnalysis(options).run(pe.from_array(pieces, 200)).powspctrm
    assert float(found.sum()) == pytest.approx(4.5, rel=5e-3)
    assert float(found.sel(freq=slice(18, 22.6)).sum()) > 4.4


def test_groups_trials_and_bands_agree():
    data, options = trials(), {"foilim": (2, 30), "bands": {"alpha": (8, 12)}}
    each = pe.FrequencyAnalysis(options, keeptrials=True).run(data)
    grouped = pe.FrequencyAnalysis(options, groupby="condition").run(data)
    xr.testing.assert_allclose(each.powspctrm.groupby("condition").mean(), grouped.powspctrm)
    alpha = grouped.powspctrm.sel(freq=slice(8, 12)).mean("freq")
    np.testing.assert_allclose(grouped.bandpower[:, 0], alpha)
    assert 2 <= grouped.freq[0] < 2.7 < 29.3 < grouped.freq[-1] <= 30


def test_what_is_left_out_or_unlike_gives_a_warning():
    data = trials(3)
    data[0, :, 20] = np.nan
    with pytest.warns(UserWarning, match="no taper for 1 of the 4"):
        pe.FrequencyAnalysis(taper="dpss", tapsmofrq=2).run(data)
    data[1, 0] = np.nan
    with pytest.warns(UserWarning, match="NaN in some trials or groups of channel Fz"):
        assert pe.FrequencyAnalysis(keeptrials=True).run(data).ntrials[0, 0, 1] == 0
    subjects = {n: pe.FrequencyAnalysis(foi=10).run(trials(samples=n)) for n in (128, 256)}
    with pytest.warns(UserWarning, match="timwin=2"):
        pe.stats.stack_subjects(subjects)


def test_ica_sources_show_their_rhythms():
    rng, times = np.random.default_rng(0), np.arange(2000) / 100
    sources = [np.sin(2 * np.pi * x * times) + rng.normal(0, 0.1, 2000) for x in (6, 11, 23)]
    data = pe.from_array(rng.normal(size=(3, 3)) @ sources, 100)
    unmixed = pe.preprocessing.ICA(seed=0).components(data).source
    found = pe.FrequencyAnalysis(bands={"alpha": (8, 12)}).run(unmixed)
    assert found.bandpower.dims == ("component", "band")
    np.testing.assert_allclose(np.sort(found.powspctrm.idxmax("freq")), [6, 11, 23])
    xr.testing.assert_identical(pe.replay(found, unmixed), found)
    assert len(pe.plot.overview(found).axes[0].lines) == 3


def test_a_study_gathers_and_draws_spectra():
    recordings = [trials(4, TEN_TWENTY, seed=k) for k in range(2)]
    for k, data in enumerate(recordings):
        pe.save(data, f"sub-{k}.h5")
    analysis = pe.FrequencyAnalysis(foilim=(2, 40), groupby="condition")
    study = pe.Study(recordings="sub-{subject}.h5", steps=[analysis], output="results")
    found = study.run().result
    np.testing.assert_allclose(found.powspctrm[1], analysis.run(recordings[1]).powspctrm)
    page = next(Path("results").glob("*.html")).read_text(encoding="utf-8")
    assert page.count("<img") == 1
    spectrum = pe.plot.overview(found.isel(subject=0)).axes[0]
    expected = found.powspctrm[0].sel(condition="stop").mean("channel")
    np.testing.assert_allclose(spectrum.lines[1].get_ydata(), expected)
    assert spectrum.get_yscale() == "log"
