"""The filters of ft_preprocessing, against SciPy and literal versions."""

import numpy as np
import pytest
import scipy.signal as sig
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.kernels import designs
from pyeegent.kernels.spans import SPAN
from tests.signals import ar1, ragged, runs

BANDS = {"lp": 31.0, "hp": 9.0, "bp": [9.0, 31.0], "bs": [22.0, 38.0]}
KINDS = {"lp": "lowpass", "hp": "highpass", "bp": "bandpass", "bs": "bandstop"}


def band(kind, freq=None, **options):
    named = {kind + name: value for name, value in options.items()}
    return {f"{kind}filter": "yes", f"{kind}freq": freq or BANDS[kind], **named}


def treated(cfg, x, fsample=200):
    return pe.ft_preprocessing(cfg, pe.from_array(x, fsample)).values[0]


def close(found, expected, atol=1e-9):
    np.testing.assert_allclose(found, expected, rtol=0, atol=atol)


def both_ways(b, a, x):
    return sig.filtfilt(b, a, x, padlen=3 * (len(b) - 1))


def one_way(b, a, x):
    return sig.lfilter(b, a, x - x[:, :1]) + x[:, :1] * np.sum(b) / np.sum(a)


def backwards(run):
    return lambda b, a, x: run(b, a, x[:, ::-1])[:, ::-1]


def about_the_mean(kind, run, x):
    mean = x.mean(axis=1, keepdims=True)
    return run(x - mean) + mean * (kind in ("lp", "bs"))


def response(cfg, length=4001, fsample=200):
    """The taps of a filter that runs once, from a pulse and its opposite."""
    x = np.zeros((1, 2 * length))
    x[0, [length // 2, length + length // 2]] = 1, -1
    return treated(cfg, x, fsample)[0, :length]


def order_of(taps):
    return np.ptp(np.flatnonzero(np.abs(taps) > 1e-13))


@pytest.mark.parametrize("kind", BANDS)
@pytest.mark.parametrize(
    ("direction", "run"),
    [
        ("twopass", both_ways),
        ("twopass-reverse", backwards(both_ways)),
        ("twopass-average", lambda *x: (both_ways(*x) + backwards(both_ways)(*x)) / 2),
        ("onepass", one_way),
        ("onepass-reverse", backwards(one_way)),
    ],
)
def test_a_butterworth_runs_in_each_direction_as_scipys_polynomials(kind, direction, run):
    x, (b, a) = ar1(2, 150 + len(direction)) + 40, sig.butter(3, BANDS[kind], KINDS[kind], fs=200)
    close(treated(band(kind, filtord=3, filtdir=direction), x), run(b, a, x))


def test_filters_of_unlike_types_run_from_low_pass_to_band_stop():
    x, parts = (
        ar1(1, 400),
        [band("lp"), band("hp", filttype="fir"), band("bs", [[22, 26], [40, 44]])],
    )
    expected = x
    for cfg in (*parts[:2], band("bs", [22, 26]), band("bs", [40, 44])):
        expected = treated(cfg, expected)
    close(treated(parts[2] | parts[1] | parts[0], x), expected)


def test_a_long_row_and_each_short_stretch_get_the_same_edges():
    x, (b, a) = ar1(1, 5 * SPAN + 3), sig.butter(2, 9, "highpass", fs=128)
    close(treated(band("hp", filtord=2), x, 128), both_ways(b, a, x))
    found = pe.ft_preprocessing(band("hp", filtord=2), data := ragged(3))
    np.testing.assert_array_equal(found.isnull(), data.isnull())
    for old, new in zip(data.values[:, 0], found.values[:, 0], strict=True):
        for run in runs(old):
            close(new[run], both_ways(b, a, old[run]))


@pytest.mark.parametrize("filttype", ["but", "fir", "firws"])
def test_flat_channels_stay_flat_and_single_samples_stay_samples(filttype):
    x = np.full((1, 90), 0.1)
    x[0, [1, 4, 9]] = np.nan
    np.testing.assert_array_equal(treated(band("lp", filttype=filttype), x), x)
    np.testing.assert_array_equal(treated(band("hp", filttype=filttype), x), x * 0)


@pytest.mark.parametrize(
    ("cfg", "order"),
    [
        (band("lp", 41), 66),  # 3.3 * 200 / (41 / 4)
        (band("hp", 5.1), 330),  # 2 Hz at least
        (band("hp", 0.51), 648),  # but no more than twice the cut-off
        (band("lp", 97.1), 114),  # or than fits below the Nyquist frequency
        (band("bs", [49.1, 50.6]), 440),  # or between the cut-offs
        (band("lp", 41, filtdf=7), 96),
        (band("lp", 41, filtord=50), 50),
        (band("lp", 41, filtwintype="kaiser"), 72),
        (band("lp", 41, filtwintype="kaiser", filtdev=0.01), 46),
        (band("lp", 41, filtwintype="hann"), 62 - 2),  # these windows end in zeros
        (band("lp", 41, filtwintype="blackman"), 108 - 2),
    ],
)
def test_the_order_of_a_windowed_sinc(cfg, order):
    assert order_of(response(cfg | {f"{next(iter(cfg))[:2]}filttype": "firws"})) == order


@pytest.mark.parametrize("kind", BANDS)
def test_a_windowed_sinc_is_centred_and_holds_the_outermost_samples(kind):
    x, lags = ar1(2, 61) + 40, np.arange(-40, 41)
    sincs = [np.sinc(f / 100 * lags) * np.kaiser(81, 0.1102 * 51.3) for f in np.ravel(BANDS[kind])]
    low, high = (h / h.sum() for h in (sincs[0], sincs[-1]))
    taps = {"lp": low, "hp": (lags == 0) - low, "bp": high - low, "bs": (lags == 0) - high + low}
    expected = [np.convolve(np.pad(row, 40, "edge"), taps[kind], "valid") for row in x]
    close(treated(band(kind, filttype="firws", filtord=80, filtwintype="kaiser"), x), expected)


def test_minimum_phase_keeps_the_gain_and_is_scipys():
    cfg = band("lp", filttype="firws", filtord=40)
    even, early = response(cfg, 201), response(cfg | {"lpfiltdir": "onepass-minphase"}, 201)
    close(early[:100], 0)
    close(early[100:141], sig.minimum_phase(even[80:121], n_fft=2**16, half=False), 1e-4)
    close(np.abs(np.fft.rfft(early)), np.abs(np.fft.rfft(even)), 1e-5)


@pytest.mark.parametrize(
    ("kind", "length", "order"),
    [
        *[("lp", 400, 18), ("hp", 400, 66), ("bs", 400, 28), ("bp", 199, 66)],
        *[("bp", 198, 65), ("bp", 100, 32), ("hp", 198, 64), ("hp", 195, 64), ("hp", 194, 62)],
    ],
)
def test_the_order_of_fir_follows_the_cut_off_and_the_length(kind, length, order):
    x = ar1(2, length) + 40
    taps = designs.frequency_sampled(KINDS[kind], np.ravel(BANDS[kind]) / 100, order)
    expected = about_the_mean(kind, lambda y: both_ways(taps, 1, y), x)
    close(treated(band(kind, filttype="fir"), x), expected)


@pytest.mark.parametrize(
    ("kind", "order"), [("lp", 31), ("hp", 30), ("bp", 77), ("bs", 90), ("hp", 1500)]
)
def test_fir_is_close_to_the_ideal_response_under_a_hamming_window(kind, order):
    cutoffs = np.ravel(BANDS[kind]) / 100
    expected = sig.firwin(order + 1, cutoffs, pass_zero=KINDS[kind])
    close(designs.frequency_sampled(KINDS[kind], cutoffs, order), expected, 2e-4)


@pytest.mark.parametrize(("kind", "order"), [("lp", 18), ("hp", 66), ("bp", 66), ("bs", 28)])
def test_firls_is_the_least_squares_fit_to_the_band(kind, order):
    hertz = np.add.outer(np.arange(0, 100, 0.2), np.linspace(0.0025, 0.0975, 20)).ravel()
    edges = {"lp": [0, 31], "hp": [9, 100]}.get(kind, BANDS[kind])
    grid = np.arange(1000) / 10
    ideal = np.interp(hertz, grid, ((grid >= edges[0]) & (grid <= edges[1])) != (kind == "bs"))
    waves = np.cos(np.pi * np.outer(hertz / 100, np.arange(order + 1) - order / 2))
    taps, x = np.linalg.lstsq(waves, ideal)[0], ar1(2, 400) + 40
    expected = about_the_mean(kind, lambda y: both_ways(taps, 1, y), x)
    close(treated(band(kind, filttype="firls"), x), expected, 1e-4)


@pytest.mark.parametrize(("fix", "orders"), [("reduce", [4]), ("split", [4, 4])])
def test_an_unstable_filter_is_reduced_or_split(fix, orders, monkeypatch):
    # Which order first fails depends on the platform's rounding.
    monkeypatch.setattr(designs, "is_stable_as_polynomial", lambda kind, cutoffs, order: order < 5)
    expected = x = ar1(1, 300)
    for order in orders:
        expected = treated(band("hp", filtord=order), expected)
    with pytest.warns(UserWarning, match="order 8 unstable"):
        close(treated(band("hp", filtord=8, instabilityfix=fix), x), expected)


def test_only_filters_that_fieldtrip_could_not_run_are_fixed():
    assert not designs.is_stable_as_polynomial("highpass", [0.0002], 10)
    x = ar1(1, 300)
    close(treated(band("hp", instabilityfix="reduce"), x), treated(band("hp"), x), 0)
    sections = sig.butter(10, 0.02, "highpass", fs=200, output="sos")
    close(treated(band("hp", 0.02, filtord=10), x), sig.sosfiltfilt(sections, x, padlen=30), 1e-6)


def fitted(x, freqs, count, fsample):
    """Each frequency's complex amplitude in the first samples, and its wave."""
    waves = np.exp(2j * np.pi * np.outer(np.arange(x.size) / fsample, freqs))
    return 2 * np.linalg.lstsq(waves[:count], x[:count] - x[:count].mean())[0], waves


@pytest.mark.parametrize(("length", "counts"), [(513, [512]), (530, [529, 529]), (517, [512, 516])])
def test_line_noise_is_fitted_to_whole_cycles(length, counts):
    expected = x = ar1(length) + 40
    for freqs, count in (
        [([60, 120], counts[0])]
        if len(set(counts)) == 1
        else zip([[60], [120]], counts, strict=True)
    ):
        amplitudes, waves = fitted(expected, freqs, count, 512)
        expected = expected - (waves @ amplitudes).real
    close(treated({"dftfilter": "yes", "dftfreq": [60, 120]}, x, 512)[0], expected)


def test_a_planted_line_goes_from_a_long_row():
    line = 9 * np.sin(2 * np.pi * 50 * np.arange(2 * SPAN + 3) / 500 + 1)
    close(treated({"dftfilter": "yes"}, line + 3, 500), 3)


def test_neighbours_lend_their_amplitude():
    x, cfg = ar1(1003) + 40, {"dftfilter": "yes", "dftfreq": 50, "dftreplace": "neighbour"}
    amplitudes, waves = fitted(x, np.arange(47, 53.1, 0.5), 1000, 500)
    level = np.abs(np.delete(amplitudes, range(4, 9))).mean()
    change = amplitudes[4:9] * (level / np.abs(amplitudes[4:9]) - 1)
    close(treated(cfg, x, 500)[0], expected := x + (waves[:, 4:9] @ change).real)
    close(treated(cfg | {"dftreplace": "neighbour_fft"}, x[:1000], 500)[0], expected[:1000])
    with pytest.raises(ValueError, match="whole cycles"):
        treated(cfg | {"dftreplace": "neighbour_fft"}, x, 500)


def windows(x, width):
    margin = -(-width // 2)
    long = np.r_[[x[:margin].mean()] * margin, x, [x[-margin:].mean()] * margin]
    return np.array([long[k + margin - width // 2 :][:width] for k in range(x.size)])


@pytest.mark.parametrize(
    ("cfg", "literal"),
    [
        ({"medianfilter": "yes"}, lambda x: np.median(windows(x, 9), axis=1)),
        ({"medianfilter": "yes", "medianfiltord": 4}, lambda x: np.median(windows(x, 4), axis=1)),
        ({"boxcar": 0.03}, lambda x: windows(x, 7).mean(axis=1)),
        ({"boxcar": 0.0275, "rectify": "yes"}, lambda x: windows(abs(x), 7).mean(axis=1)),
        ({"absdiff": "yes"}, lambda x: np.append(abs(np.diff(x)), 0)),
        ({"hilbert": "yes", "derivative": "yes"}, lambda x: np.gradient(abs(sig.hilbert(x)))),
        ({"hilbert": "absimag", "demean": "yes"}, lambda x: abs(sig.hilbert(x - x.mean()).imag)),
        ({"hilbert": "no", "boxcar": "no", "montage": "no", "absdiff": False}, lambda x: x),
    ],
    ids=lambda x: ",".join(x) if isinstance(x, dict) else "",
)
def test_smoothing_envelopes_and_differences(cfg, literal):
    close(treated(cfg, x := ar1(3, 50)), [literal(row) for row in x])


def test_a_phase_is_in_radians_and_a_trigger_is_spared():
    data = pe.from_array(ar1(2, 50), 100, ["Fz", "Status"], chanunit="uV")
    found = pe.ft_preprocessing({"hilbert": "angle", "demean": "yes"}, data)
    assert found.chanunit.values.tolist() == ["rad", "uV"]
    np.testing.assert_array_equal(found[:, 1], data[:, 1])
    xr.testing.assert_identical(pe.replay(found, data), found)


@pytest.mark.parametrize(
    ("cfg", "message"),
    [
        (band("lp", filttype="brickwall"), "lpfilttype must be one of 'but', 'fir'"),
        (band("lp", filtdir="onepass-zerophase"), "filtdir of 'but'"),
        (band("lp", filttype="firws", filtord=51), "must be even"),
        (band("hp", filttype="firws", filtdf=19), "18 Hz at most"),
        (band("lp", filtord=41), "at most 40"),
        ({"hilbert": "complex"}, "real numbers"),
        ({"dftfilter": "yes", "dftreplace": "neighbour", "dftbandwidth": 1}, "each of the 3"),
    ],
)
def test_refusals_name_the_cure(cfg, message):
    with pytest.raises(ValueError, match=message):
        treated(cfg, ar1(1, 100))


def test_options_without_effect_are_named():
    x = ar1(1, 100)
    with pytest.warns(UserWarning, match="lpfiltdf has no effect on this 'but'"):
        close(treated(band("lp", filtdf=2, filtwintype="hamming"), x), treated(band("lp"), x))
    with pytest.warns(UserWarning, match="lpfiltord has no effect"):
        treated(band("lp", filttype="firws", filtdf=9, filtord=20), x)
    with pytest.warns(UserWarning, match="100, 150 Hz, but the Nyquist"):
        treated({"dftfilter": "yes"}, x)
    for options in {"edges": "mirror", "filttype": "fir"}, {"edges": "fieldtrip", "padding": 1}:
        with pytest.raises(ValueError, match="Leave it out"):
            pre.Filter(options, lpfreq=9)
