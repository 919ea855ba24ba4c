"""Power, signal SD and baselines against SciPy, MNE and known signals."""

import mne
import numpy as np
import pytest
import scipy.signal
import xarray as xr

import pyeegent as pe
from tests.signals import ragged, trials


def windows(data, toi):
    """The half-second windows of the demeaned trials."""
    return (data - data.mean("time")).sel(time=slice(toi - 0.25, toi + 0.25)).values


def test_hann_power_equals_scipys_periodogram():
    data = trials()
    found = pe.FrequencyAnalysis(toi=[0, 0.5], scaling="density").run(data)
    hann = scipy.signal.windows.hann(67)[1:-1]
    for toi in 0, 0.5:
        freq, peer = scipy.signal.periodogram(windows(data, toi), 128, hann, 128, detrend=False)
        np.testing.assert_allclose(found.powspctrm.sel(time=toi), peer.mean(0)[:, 2::2], rtol=1e-9)
        np.testing.assert_array_equal(found.freq, freq[2::2])
    assert found.powspctrm.units == "uV^2/Hz"


def test_multitaper_power_equals_the_mean_over_mnes_tapers():
    data, foi = trials(), np.arange(8, 30) * 128 / 65
    analysis = pe.FrequencyAnalysis(toi=0.25, foi=foi, taper="dpss", tapsmofrq=8, scaling="density")
    found = analysis.run(data).powspctrm[..., 0]
    tapers = mne.time_frequency.dpss_windows(65, 65 * 8 / 128, 7, sym=True, low_bias=False)[0]
    each = [scipy.signal.periodogram(windows(data, 0.25), 128, x, detrend=False)[1] for x in tapers]
    np.testing.assert_allclose(found, np.mean(each, axis=(0, 1))[:, 8:30], rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"taper": "dpss", "tapsmofrq": 6}])
def test_a_sine_has_half_its_squared_amplitude(options):
    times = np.arange(1000) / 500
    data = pe.from_array(1e4 + 3 * np.sin(2 * np.pi * 40 * times + 1), 500)
    analysis = pe.FrequencyAnalysis(options, toi=1, foi="2:0.5:100", scaling="density")
    assert analysis.run(data).powspctrm.sum() * 0.5 == pytest.approx(4.5, rel=2e-3)
    if not options:  # a Hann taper is 1.5 bins wide
        peak = pe.FrequencyAnalysis(toi=1, foi=40).run(data).powspctrm.item()
        assert peak == pytest.approx(4.5 / 1.5, rel=5e-3)


def test_the_windows_are_the_entropys():
    data, options = ragged(), {"toi": [-0.25, 0.1, 0.7, 1.45], "groupby": "condition"}
    counts = pe.FrequencyAnalysis(options, foi=10).run(data).ntrials[:, 0]
    entropy = pe.EntropyAnalysis(options, timescales=1, minsamples=0).run(data)
    np.testing.assert_array_equal(counts, entropy.ntrials[:, 0])
    assert len(np.unique(counts)) > 1


def test_groups_trials_bands_and_windows_by_frequency_agree():
    data, options = trials(), {"toi": [0, 0.3], "foi": [4, 6, 10, 20]}
    bands = {"theta": (3, 7), "fast": (10, 20)}
    grouped = pe.FrequencyAnalysis(options, groupby="condition", bands=bands).run(data)
    each = pe.FrequencyAnalysis(options, keeptrials=True).run(data).powspctrm
    xr.testing.assert_allclose(each.groupby("condition").mean(), grouped.powspctrm)
    assert grouped.band.values.tolist() == list(bands)
    np.testing.assert_allclose(grouped.bandpower[:, 0], grouped.powspctrm[:, :2].mean("freq"))
    cfg = options | {"timwin": [0.5, 0.5, 0.3, 0.3]}
    mixed = pe.FrequencyAnalysis(cfg, trials=range(0, 12, 2)).run(data).powspctrm
    np.testing.assert_allclose(mixed[:, :2], grouped.powspctrm.sel(condition="go")[:, :2])
    short = pe.FrequencyAnalysis(options, timwin=0.3, trials=range(0, 12, 2)).run(data)
    np.testing.assert_allclose(mixed[:, 2:], short.powspctrm[:, 2:])


def test_gaps_spoil_only_their_windows():
    data = trials()
    clean = pe.FrequencyAnalysis(toi=[0, 0.7]).run(data)
    data[:, 0, 64] = np.nan
    with pytest.warns(UserWarning, match="NaN in some bins at toi 0 of channel Fz"):
        found = pe.FrequencyAnalysis(toi=[0, 0.7]).run(data)
    assert found.powspctrm[0, :, 0].isnull().all()
    assert found.powspctrm[0, :, 1].notnull().all()
    xr.testing.assert_equal(found.sel(channel="Cz"), clean.sel(channel="Cz"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"foi": 70}, "Nyquist"),
        ({"toi": [200, 400]}, "milliseconds"),
        ({"timwin": 500}, "Times are in seconds"),
        ({"tapsmofrq": 4}, "no effect"),
        ({"taper": "dpss"}, "needs tapsmofrq"),
        ({"taper": "dpss", "tapsmofrq": 1}, "at least 2 Hz"),
        ({"timwin": [0.5, 0.3]}, "one for each foi"),
        ({"foi": "4:30", "bands": {"gamma": (25, 60)}}, "foi only from 4 to 30"),
        ({"foi": [4, 20], "bands": {"alpha": (8, 12)}}, "selects nothing"),
    ],
)
def test_errors_name_the_cause(options, words):
    with pytest.raises(ValueError, match=words):
        pe.FrequencyAnalysis({"toi": 0} | options).run(trials())


def test_less_than_a_cycle_warns_and_the_twin_refuses_other_methods():
    with pytest.warns(UserWarning, match="less than a cycle of 1.0 Hz"):
        pe.FrequencyAnalysis(toi=0, foi=[1, 2]).run(trials())
    with pytest.raises(ValueError, match="mtmconvol"):
        pe.ft_freqanalysis({"toi": 0, "method": "hilbert"}, trials())


def test_signal_sd_is_that_of_the_pooled_windows(backend):
    data, options = trials(), {"toi": [0, 0.5], "timescales": [1, 3], "backend": backend}
    found = pe.SignalSD(options, filtmethod="no").run(data).sd
    pooled = windows(data, 0.5)
    np.testing.assert_allclose(found[:, 0, 1], pooled.std(axis=(0, 2)), rtol=1e-6)
    starts = [pooled[..., k::3].std(axis=(0, 2)) for k in range(3)]
    np.testing.assert_allclose(found[:, 1, 1], np.mean(starts, axis=0), rtol=1e-6)
    radius = pe.EntropyAnalysis(options).run(data).r
    np.testing.assert_allclose(pe.SignalSD(options).run(data).sd, radius / 0.5, rtol=1e-6)


def test_baselines():
    axes = {"time": [-0.4, -0.2, 0.2], "condition": ["a", "b"]}
    power = xr.DataArray([[1, 5], [3, 7], [4, 3]], axes, name="powspctrm", attrs={"units": "uV^2"})

    def after(**options):
        return pe.BaselineChange(options, baseline=(-0.4, 0)).run(power.to_dataset()).powspctrm[-1]

    assert after().values.tolist() == [2, -3]
    assert after(common="condition").values.tolist() == [0, -1]
    assert after(baselinetype="percent").values.tolist() == [100, -50]
    assert after(baselinetype="relchange", common="condition").values.tolist() == [0, -0.25]
    assert (after().units, after(baselinetype="percent").units) == ("uV^2", "%")
    for options, values, words in [
        ({"baseline": (-400, 0)}, power, "milliseconds"),
        ({"baseline": (-1, -0.5)}, power, "selects nothing"),
        ({"baseline": (-1, 0), "common": "session"}, power, "among condition"),
        ({"baseline": (-1, 0), "baselinetype": "percent"}, power - 4, "positive baseline"),
    ]:
        with pytest.raises(ValueError, match=words):
            pe.ft_freqbaseline(options, values)
    with pytest.warns(UserWarning, match="3 bins became NaN"):
        pe.BaselineChange(baseline=(-1, 0), baselinetype="percent").run(power - 2)
