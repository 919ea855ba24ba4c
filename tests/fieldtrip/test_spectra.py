"""ft_freqanalysis against transforms that are written out, and against known signals."""

import warnings

import numpy as np
import pytest
import scipy.signal
import xarray as xr

import pyeegent as pe
from tests.signals import ar1, trials

edges_are_nan = pytest.mark.filterwarnings("ignore:The power is NaN")
HANNING = {"method": "mtmconvol", "taper": "hanning", "t_ftimwin": 0.5}


def hanning(length):
    window = np.sin(np.pi * np.arange(1, length + 1) / (length + 1)) ** 2
    return window / np.linalg.norm(window)


def drawn(seed):
    """Ragged trials at a rate with exact times, with each one's samples and first number."""
    rng = np.random.default_rng(seed)
    pieces = [ar1(1, n, seed=seed + n) + 5 for n in rng.integers(150, 200, 3)]
    firsts = -rng.integers(30, 60, 3)
    data = pe.from_array(pieces, 128, tmin=firsts / 128)
    return data, [x[0] - x.mean() for x in pieces], firsts


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-14)


@edges_are_nan
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("step", [1, 7])
def test_sliding_windows_of_odd_and_even_lengths_at_every_sample(seed, step):
    data, pieces, firsts = drawn(seed)
    foi, spans, centres = [9, 21, 33, 50], [64, 41, 30.4, 24.6], np.arange(-70, 180, step)
    cfg = HANNING | {"foi": foi, "t_ftimwin": np.divide(spans, 128), "toi": (centres + 0.3) / 128}
    found = pe.ft_freqanalysis(cfg | {"keeptrials": "yes"}, data)
    longest = max(map(len, pieces))
    freq = np.floor(np.multiply(foi, longest / 128) + 0.5) * 128 / longest
    expected = np.full((4, centres.size, 3), np.nan)
    for row, span in enumerate(spans):
        n = round(span)
        wave = hanning(n) * np.exp(2j * np.pi * freq[row] * np.arange(n) / 128)
        for trial, x in enumerate(pieces):
            place = centres - firsts[trial]
            held = (place + 1 >= span / 2) & (place + 1 < x.size - span / 2)
            expected[row, held, trial] = (
                abs(np.convolve(x, wave)[place[held] + n // 2]) ** 2 * 2 / n
            )
    assert_same(found.powspctrm[0], expected)
    assert_same(found.freq_rounded, freq)
    assert_same(found.time_rounded, centres / 128)
    assert found.freq.values.tolist() == foi
    pooled = pe.ft_freqanalysis(cfg, data)
    assert_same(pooled.powspctrm, found.powspctrm.mean("trial"))
    np.testing.assert_array_equal(pooled.ntrials, found.powspctrm.count("trial"))


@edges_are_nan
@pytest.mark.parametrize(
    ("length", "padtype"), [(200, "zero"), (201, "zero"), (256, "zero"), (256, "edge")]
)
def test_wavelets_are_a_circular_correlation_with_the_padded_trial(length, padtype):
    x, foi, widths = ar1(200), np.array([20, 31, 40, 47]) * 128 / length, [3.1, 4, 5.5, 7]
    cfg = {"method": "wavelet", "foi": foi, "width": widths, "gwidth": 2.5, "toi": "all"}
    cfg |= {"pad": length / 128, "padtype": padtype, "polyremoval": -1}
    found = pe.ft_freqanalysis(cfg, pe.from_array(x, 128)).powspctrm[0]
    padded = np.pad(x, (0, length - 200), padtype.replace("zero", "constant"))
    parities = set()
    for row, sd in enumerate(widths / (2 * np.pi * foi)):
        times = np.arange(-2.5 * sd, 2.5 * sd, 1 / 128)
        wave = np.exp(-((times / sd) ** 2) / 2 + 2j * np.pi * foi[row] * times)
        parities.add((n := wave.size) % 2)
        placed = np.roll(np.pad(wave, (0, length - n)), (length + 1) // 2 - n // 2)
        sums = np.fft.fftshift(np.fft.ifft(np.fft.fft(padded) * np.fft.fft(placed).conj()))[:200]
        held = (np.arange(1, 201) >= n / 2) & (np.arange(1, 201) < 200 - n / 2)
        assert_same(found[row], np.where(held, abs(sums) ** 2 / (64 * sd * np.pi**0.5), np.nan))
    assert parities == {0, 1}


@pytest.mark.parametrize("length", [200, 201, 256])
def test_whole_trials_count_alike_and_have_all_bins(length):
    data, pieces, _ = drawn(length)
    cfg = {"method": "mtmfft", "taper": "hanning", "pad": length / 128}
    found = pe.ft_freqanalysis(cfg | {"pad": "nextpow2"} if length == 256 else cfg, data)
    each = [scipy.signal.periodogram(x, 128, hanning(x.size), length, False)[1] for x in pieces]
    expected = np.mean(each, axis=0) * 128 / length
    # An odd length has no Nyquist bin, and FieldTrip goes on to the one above it.
    assert_same(found.powspctrm[0], [*expected, *expected[-1:][: length % 2]])
    assert_same(found.freq, np.arange((length + 1) // 2 + 1) * 128 / length)


@pytest.mark.parametrize(
    ("padtype", "added"),
    [("mean", [3.5] * 2), ("localmean", [6] * 2), ("edge", [8] * 2), ("mirror", [8, 4])],
)
def test_padtypes(padtype, added):
    x = [1, 2, 5, 1, 4, 8]
    cfg = {"method": "mtmfft", "taper": "boxcar", "pad": 1, "padtype": padtype, "polyremoval": -1}
    found = pe.ft_freqanalysis(cfg, pe.from_array(np.array(x), 8)).powspctrm[0]
    assert_same(found, abs(np.fft.rfft(x + added)) ** 2 / 48 * [1, 2, 2, 2, 1])


PHASES = np.linspace(0, 2 * np.pi, 64)


@pytest.mark.parametrize(
    ("taper", "shapes"),
    [
        ("hann", [1 - np.cos(PHASES)]),
        ("hamming", [0.54 - 0.46 * np.cos(PHASES)]),
        ("blackman", [0.42 - 0.5 * np.cos(PHASES) + 0.08 * np.cos(2 * PHASES)]),
        ("gausswin", [np.exp(-(np.linspace(-2.5, 2.5, 64) ** 2) / 2)]),
        ("sine", [np.sin(k * np.pi * np.arange(1, 65) / 65) for k in (1, 2, 3, 4)]),
        ("dpss", scipy.signal.windows.dpss(64, 2.25, 4)),  # 4.5 rounds up
    ],
)
def test_tapers(taper, shapes):
    x = ar1(64)
    cfg = {"method": "mtmfft", "taper": taper, "foilim": [0.6, 20.4], "polyremoval": 1}
    cfg |= {"tapsmofrq": 2.25} if len(shapes) > 1 else {}
    each = [scipy.signal.periodogram(x, 64, shape, detrend="linear")[1] for shape in shapes]
    found = pe.ft_freqanalysis(cfg, pe.from_array(x, 64))
    assert_same(found.powspctrm[0], np.mean(each, axis=0)[1:21])


def test_halves_go_away_from_zero_unless_fieldtrips_rate_falls_short():
    cfg = HANNING | {"foi": [10.25, 20.75], "pad": 2, "toi": [-4.5 / 128, 4.5 / 128]}
    found = pe.ft_freqanalysis(cfg, trials(2))
    assert found.freq_rounded.values.tolist() == [10.5, 21]
    assert (found.time_rounded * 128).values.tolist() == [-5, 5]
    # FieldTrip 4c553bd puts -0.65 s at -0.648 s in such trials.
    data = pe.from_array(ar1(626), 250, tmin=-1)
    assert pe.ft_freqanalysis(HANNING | {"foi": 10, "toi": -0.65}, data).time_rounded == -0.648


def test_labels_that_share_a_bin_are_kept_and_zero_hz_is_not():
    cfg = HANNING | {"foi": [0, 20, 10, 10.1], "t_ftimwin": [np.inf, 0.3, 0.5, 0.5], "pad": 2}
    with pytest.warns(UserWarning, match="round to shared bins") as said:
        found = pe.ft_freqanalysis(cfg | {"toi": [0, 0.001]}, trials(2)).powspctrm
    assert [str(x.message).split(" round")[0] for x in said] == ["toi 0, 0.001", "foi 10, 10.1"]
    assert found.freq.values.tolist() == [20, 10, 10.1]
    alone = pe.ft_freqanalysis(HANNING | {"foi": 10, "toi": 0, "pad": 2}, trials(2)).powspctrm
    assert_same(found[:, 1:], np.broadcast_to(alone, (2, 2, 2)))


@edges_are_nan
def test_default_frequencies_and_spread_times():
    data = trials(2)
    found = pe.ft_freqanalysis(HANNING | {"toi": "25%", "foilim": [0, 4], "pad": 2}, data)
    assert_same(found.time, np.arange(-4, 9) / 8)
    assert_same(found.freq, np.arange(1, 9) / 2)
    assert pe.ft_freqanalysis(HANNING | {"toi": 0, "pad": 2}, data).freq.size == 128
    assert pe.ft_freqanalysis({"toi": 0, "taper": "hanning"}, data).freq[0] == 2
    assert pe.ft_freqanalysis(HANNING | {"toi": 0.75, "foi": 10}, data).powspctrm.isnull().all()


def test_default_frequencies_do_not_depend_on_the_length_of_the_trials():
    with pytest.warns(UserWarning, match="2 Hz apart.*pad='maxperlen'"):
        found = pe.ft_freqanalysis(HANNING | {"toi": 0}, trials(2))
    assert found.freq.values.tolist() == list(range(2, 65, 2))
    assert pe.ft_freqanalysis(HANNING | {"toi": 0, "pad": "maxperlen"}, trials(2)).freq.size == 97


@pytest.mark.filterwarnings("ignore:.*round to shared bins")
def test_means_count_a_shared_bin_once():
    cfg, data = HANNING | {"pad": 2}, trials(6)
    bins = {"foi": [4, 4.5, 5], "toi": [0, 1 / 128, 0.25]}
    labels = {"foi": [3.9, 4, 4.1, 4.5, 5], "toi": [0, 0.001, 0.002, 1 / 128, 0.25]}
    found, expected = (
        pe.ft_freqanalysis(cfg | x | {"keeptrials": "yes"}, data) for x in (labels, bins)
    )
    means = {"avgoverfreq": "yes", "avgovertime": "yes"}
    mean = pe.ft_selectdata(means, found)
    assert_same(mean.powspctrm.squeeze(), expected.powspctrm.mean(["freq", "time"]))
    assert mean.freq == 4.5
    change = pe.ft_freqbaseline({"baseline": [0, 0.1]}, found).sel(freq=[4, 4.5, 5], time=0.25)
    power = expected.powspctrm
    assert_same(change.powspctrm, power.sel(time=0.25) - power[:, :, :2].mean("time"))
    test = means | {"method": "analytic", "statistic": "indepsamplesT", "correctm": "no"}
    test |= {"design": [1, 1, 1, 2, 2, 2], "ivar": 1}
    assert_same(*(pe.ft_freqstatistics(test, x).stat for x in (found, expected)))


@pytest.mark.parametrize("dropped", [[], ["time_rounded"]])
def test_means_count_all_bins_whose_rounded_values_are_stale_or_missing(dropped):
    first, second = (
        pe.ft_freqanalysis(HANNING | {"foi": 8, "toi": [0, 0.2]}, trials(n)) for n in (2, 5)
    )
    second = second.assign_coords(time=second.time + 1).drop_vars(dropped)
    joined = pe.ft_appendfreq({}, first, second)
    mean = pe.ft_selectdata({"avgovertime": "yes", "keeptimedim": "no"}, joined)
    assert_same(mean.powspctrm, joined.powspctrm.mean("time"))


def test_the_evoked_power_of_an_erp():
    cfg, data = {"method": "mtmfft", "taper": "hanning"}, trials(4)
    found = pe.ft_freqanalysis(cfg, pe.ft_timelockanalysis({}, data))
    _, expected = scipy.signal.periodogram(data.values.mean(axis=0), 128, hanning(193))
    assert_same(found.powspctrm[:, :-1], expected * 128 / 193)
    xr.testing.assert_identical(pe.replay(found, data), found)
    grouped = pe.TimelockAnalysis(groupby="hand").run(data.assign_coords(hand=data.trial % 2))
    with pytest.raises(ValueError, match="along hand would be pooled"):
        pe.ft_freqanalysis(cfg, grouped)


@edges_are_nan
@pytest.mark.parametrize(
    "cfg", [HANNING | {"toi": "0:0.125:3"}, {"method": "wavelet", "toi": "all"}]
)
def test_nothing_crosses_a_gap(cfg):
    x, cfg = ar1(385), cfg | {"foi": [16, 20, 24], "pad": 4, "padtype": "edge"}
    apart = pe.from_array([x[None, :190], x[None, 191:]], 128, tmin=[0, 191 / 128])
    x[190] = np.nan
    found = pe.ft_freqanalysis(cfg, pe.from_array(x, 128)).powspctrm
    assert_same(found, pe.ft_freqanalysis(cfg, apart).powspctrm)


@pytest.mark.parametrize(
    "cfg", [HANNING | {"toi": 1}, {"method": "wavelet", "toi": 1}, {"taper": "hanning"}]
)
def test_the_density_of_white_noise(cfg):
    data = pe.from_array(np.random.default_rng(0).normal(0, 8, (400, 1, 256)), 128)
    found = pe.ft_freqanalysis(cfg | {"foi": "20:5:45", "pad": 4, "scaling": "density"}, data)
    assert float(found.powspctrm.mean()) == pytest.approx(1, rel=0.07)


def test_subjects_with_other_rounding_join_and_replay():
    cfg = HANNING | {"foi": [10, 20], "toi": [-0.2, 0.1, 0.4]}
    recordings = [trials(3, samples=190 + k, seed=k) for k in range(6)]
    each = [pe.ft_freqanalysis(cfg, x) for x in recordings]
    group = pe.stats.stack_subjects(dict(enumerate(each)))
    change = pe.ft_freqbaseline({"baseline": [-0.2, -0.2], "baselinetype": "db"}, group)
    assert change.freq_rounded.dims == ("subject", "freq")
    test = pe.ClusterStatistics(statistic="depsamplesT", numrandomization="all")
    late = group.powspctrm.sel(channel="Fz")
    assert test.run(late, late * np.arange(2, 8)[:, None, None]).stat.sel(freq=10, time=0.1) < 0
    pe.save(each[0], "power.h5")
    xr.testing.assert_identical(pe.replay(pe.load("power.h5"), recordings[1]), each[1])


@pytest.mark.parametrize(
    ("cfg", "idle"),
    [
        (HANNING | {"toi": 0}, {"tapsmofrq": 4, "width": 5}),
        ({"method": "mtmfft", "taper": "hanning"}, {"toi": 0, "t_ftimwin": 0.2}),
        ({"method": "mtmfft", "tapsmofrq": 4}, {"tapsmofrq": [4, 8]}),
        ({"method": "wavelet", "toi": 0}, {"taper": "hanning"}),
    ],
)
def test_what_fieldtrip_ignores_gives_a_warning(cfg, idle):
    cfg = cfg | {"foi": [20, 30], "channelcmb": ["all", "all"], "keeptapers": False}
    with pytest.warns(UserWarning, match=f"{next(iter(idle))}.* as in FieldTrip"):
        found = pe.ft_freqanalysis(cfg | idle, trials(2))
    xr.testing.assert_identical(found, pe.ft_freqanalysis(cfg, trials(2)))


@pytest.mark.parametrize(
    ("cfg", "words"),
    [
        ({"output": "fourier"}, "ft_connectivityanalysis"),
        ({"method": "tfr"}, "Use method='wavelet'"),
        ({"pad": 1}, "longest lasts 1.50781 s"),
        ({"pad": 4000}, "in seconds"),
        ({"padtype": "nan"}, "padtype"),
        ({"foilim": [1, 9]}, "not both"),
        ({"foi": None, "foilim": [1, 90]}, "Nyquist"),
        ({"toi": None}, "needs toi"),
        ({"toi": [200, 400]}, "milliseconds"),
        ({"toi": "0%"}, "percentage"),
        ({"t_ftimwin": 500}, "Times are in seconds"),
        ({"taper": "dpss", "tapsmofrq": 1}, "at least 2 Hz"),
        ({"method": "mtmfft", "taper": "dpss", "tapsmofrq": 0.2}, "leaves no taper"),
        ({"method": "wavelet", "foi": 1}, "lower width"),
    ],
)
def test_errors_name_the_cause(cfg, words):
    with pytest.raises(ValueError, match=words), warnings.catch_warnings(action="ignore"):
        pe.ft_freqanalysis(HANNING | {"toi": 0, "foi": 10} | cfg, trials(2))
