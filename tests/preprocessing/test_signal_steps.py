"""Steps that change samples, against SciPy, MNE, literal versions and planted signals."""

import mne
import numpy as np
import pytest
import pywt
import scipy.linalg
import scipy.signal
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.signals import TEN_TWENTY, ar1, ragged, runs, trials


def mirrored(order, edges, kind):
    sections = scipy.signal.butter(order, edges, kind, fs=128, output="sos")
    return lambda x: scipy.signal.sosfiltfilt(sections, np.pad(x, 20_000, "reflect"))[
        20_000:-20_000
    ]


def box(x):
    frequencies = np.abs(np.fft.fftfreq(x.size, 1 / 128))
    return np.fft.ifft(np.fft.fft(x) * ((frequencies >= 4) & (frequencies < 32))).real


def without_cubic(x):
    return x - np.polynomial.Polynomial.fit(range(x.size), x, 3)(np.arange(x.size))


def without_svd_trend(x):
    x = x - x.mean()
    u, s, vt = np.linalg.svd(scipy.linalg.hankel(x[:32], x[31:]), full_matrices=False)
    flipped = (u[:, :2] * s[:2] @ vt[:2])[::-1]
    return x - [flipped.diagonal(k).mean() for k in range(-31, x.size - 31)]


def neighcoeff(x):
    coarse, *details = pywt.wavedec(x, "db4", level=3)
    threshold = 2 * (np.median(np.abs(details[-1])) / 0.6745) ** 2 * np.log(x.size)
    shrunk = [
        np.array(
            [
                c * max(0, 1 - threshold / np.sum(d[max(k - 1, 0) : k + 2] ** 2))
                for k, c in enumerate(d)
            ]
        )
        for d in details
    ]
    return pywt.waverec([coarse, *shrunk], "db4")[: x.size]


@pytest.mark.parametrize(
    ("step", "independent", "error"),
    [
        (pre.Filter(lpfreq=20), mirrored(6, 20, "lowpass"), 1e-5),
        (pre.Filter(hpfreq=2, hpfiltord=4), mirrored(4, 2, "highpass"), 1e-5),
        (pre.Filter(bpfreq=(8, 13)), mirrored(4, (8, 13), "bandpass"), 1e-5),
        (pre.Filter(bsfreq=[[48, 52]]), mirrored(4, (48, 52), "bandstop"), 1e-5),
        (pre.HarmonicWaveletFilter(bpfreq=(4, 32)), box, 1e-11),
        (pre.Detrend(), scipy.signal.detrend, 1e-11),
        (pre.Detrend(polyorder=3), without_cubic, 1e-11),
        (pre.SVDDetrend(timwin=0.25, n_components=2), without_svd_trend, 1e-10),
        (pre.WaveletDenoise(wavelet="db4", level=3), neighcoeff, 1e-11),
    ],
    ids=lambda x: repr(x)[:30] if isinstance(x, pre.steps.StretchStep) else "",
)
def test_each_stretch_equals_an_independent_result_and_triggers_stay(step, independent, error):
    data = ragged(4, ["Fz", "ECG", "Status"]) + 50
    data[2, 0, 140] = np.nan
    expected = data.values.copy()
    for trace in (trace for trial in expected for trace in trial[:2]):
        for run in runs(trace):
            trace[run] = independent(trace[run].copy())
    np.testing.assert_allclose(step.run(data), expected, rtol=0, atol=error)


def test_filters_equal_mne_away_from_the_edges_and_shift_no_phase():
    x = ar1(2, 20_000)
    found = pre.Filter(hpfreq=0.5, hpfiltord=4).run(pe.from_array(x, 256))[0]
    expected = mne.filter.filter_data(x, 256, 0.5, None, method="iir", verbose="error")
    np.testing.assert_allclose(found[:, 5000:-5000], expected[:, 5000:-5000], atol=1e-6)
    t = np.arange(5000) / 250
    tones = {f: np.sin(2 * np.pi * f * t) for f in (10, 50, 100)}
    clean = pre.Filter(bsfreq=[[49, 51], [99, 101]]).run(pe.from_array(sum(tones.values()), 250))
    np.testing.assert_allclose(clean[0, 0, 1500:-1500], tones[10][1500:-1500], atol=1e-4)


@pytest.mark.parametrize(
    "step",
    [
        pre.Filter(bpfreq=(1, 40)),
        pre.Filter(lpfreq=9),
        pre.HarmonicWaveletFilter(bpfreq=(1, 42)),
        pre.Detrend(),
        pre.SVDDetrend(),
        pre.WaveletDenoise(),
        pre.Resample(resamplefs=100),
    ],
)
def test_a_flat_channel_stays_flat_so_that_it_gets_no_entropy(step):
    data = trials()
    data[:, 1] = 3.7
    assert np.ptp(step.run(data)[:, 1].values) == 0


def test_denoising_brings_a_noisy_wave_closer_to_the_truth():
    wave = 10 * np.exp(-(((np.arange(512) - 200) / 20) ** 2))
    noise = np.random.default_rng(0).standard_normal((20, 1, 512))
    assert (pre.WaveletDenoise().run(pe.from_array(wave + noise, 500)) - wave).std() < 0.4


@pytest.mark.parametrize("rate", [64, 100, 320])
def test_resampling_keeps_a_slow_tone_its_times_and_its_gaps(rate):
    def signal(t):
        return 1e4 + np.sin(2 * np.pi * 5 * t)

    layout = ragged()
    layout[2, 0, 201] = np.nan
    data = (
        layout * 0
        + signal(layout.time)
        + (np.sin(2 * np.pi * 60 * layout.time) if rate == 64 else 0)
    )
    found = pre.Resample(resamplefs=rate).run(data)
    np.testing.assert_allclose(found.time * rate, np.round(found.time * rate), atol=1e-9)
    for before, after in zip(
        data.values.reshape(16, -1), found.values.reshape(16, -1), strict=True
    ):
        for old, new in zip(runs(before), runs(after), strict=True):
            times = found.time.values[new]
            assert 0 <= times[0] - data.time[old.start] + 1e-9 < 2 / rate
            assert 0 <= data.time[old.stop - 1] - times[-1] + 1e-9 < 1 / rate
            inner = (times > times[0] + 0.16) & (times < times[-1] - 0.16)
            np.testing.assert_allclose(after[new][inner], signal(times[inner]), rtol=0, atol=5e-3)


def test_resampling_equals_scipy_and_keeps_brief_triggers():
    x, codes = ar1(5000), np.zeros(5000)
    codes[[1001, 3003]] = 7, 9
    found = pre.Resample(resamplefs=200).run(
        pe.from_array([x - x.mean(), codes], 1000, ["Fz", "Status"])
    )[0]
    np.testing.assert_allclose(
        found[0, 20:-20], scipy.signal.resample_poly(x - x.mean(), 1, 5)[20:-20], atol=1e-12
    )
    assert {k: found.values[1, k] for k in np.flatnonzero(found[1])} == {201: 7, 601: 9}


@pytest.fixture
def cap():
    """Ragged trials on an exact sphere, and the same samples in a row for MNE."""
    montage = mne.channels.make_standard_montage("spherical_1020").get_positions()["ch_pos"]
    points = {
        label: 0.095 * montage[label] / np.linalg.norm(montage[label]) for label in TEN_TWENTY
    }
    table = np.vstack([list(points.values()), [np.nan] * 3])
    data = ragged(3, [*TEN_TWENTY, "ECG"]).assign_coords(
        {x: ("channel", table[:, k]) for k, x in enumerate("xyz")}
    )
    info = mne.create_info([*TEN_TWENTY, "ECG"], 128.0, ["eeg"] * 19 + ["ecg"])
    info.set_montage(mne.channels.make_dig_montage(points, coord_frame="head"))
    return data, mne.io.RawArray(in_a_row(data) * 1e-6, info, verbose="error")


def in_a_row(data):
    samples = np.hstack(data.values)
    return samples[:, ~np.isnan(samples).all(axis=0)]


@pytest.mark.parametrize(("ours", "theirs"), [("all", "average"), (["T3", "T4"], ["T7", "T8"])])
def test_references_equal_mne_and_leave_the_ecg_out(cap, ours, theirs):
    data, raw = cap
    expected = raw.set_eeg_reference(theirs, verbose="error").get_data() * 1e6
    np.testing.assert_allclose(
        in_a_row(pre.Rereference(refchannel=ours).run(data)), expected, atol=1e-10
    )


def test_reference_options():
    data = pe.from_array([[1, 2], [5, 4], [9, 9], [3, 0]], 10, ["Fz", "Cz", "M2", "VEOG"])
    linked = pre.Rereference(refchannel=["M1", "M2"], implicitref="M1").run(data)
    np.testing.assert_array_equal(linked[0, :, 0], [-3.5, 0.5, 4.5, 3, -4.5])
    np.testing.assert_array_equal(
        pre.Rereference(refmethod="median").run(data)[0, :, 1], [-2, 0, 5, 0]
    )
    np.testing.assert_array_equal(
        pre.Rereference(refchannel=["all", "-M2"]).run(data)[0, :, 0], [-2, 2, 6, 3]
    )
    np.testing.assert_array_equal(pre.Rereference(channel="all").run(data).sum("channel"), [[0, 0]])
    data[0, 1, 0] = np.nan
    with pytest.warns(UserWarning, match="gaps of Cz"):
        assert pre.Rereference().run(data)[0, :, 0].isnull().values.tolist() == [True] * 3 + [False]


def sphere_forward(info, **grid):
    head = mne.make_sphere_model((0, 0, 0), 0.095, verbose="error")
    sources = mne.setup_volume_source_space(sphere=head, **grid, verbose="error")
    return mne.make_forward_solution(info, None, sources, head, verbose="error")


def test_rest_equals_mne(cap):
    data, raw = cap
    forward = sphere_forward(raw.info, pos=15.0, exclude=29.0)
    expected = raw.set_eeg_reference("REST", forward=forward, verbose="error").get_data() * 1e6
    found = pre.Rereference(refmethod="rest").run(data)
    np.testing.assert_allclose(in_a_row(found), expected, atol=1e-6)


def test_rest_comes_closer_to_potentials_against_infinity_than_the_average():
    places = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    info = mne.create_info(list(places), 128.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    truth = sphere_forward(info, pos=23.0, exclude=10.0)["sol"]["data"]  # not REST's own dipoles
    recorded = pe.from_array(truth - truth[9], 128, list(places), position=list(places.values()))
    steps = pre.Rereference(refmethod="rest"), pre.Rereference()
    errors = [(step.run(recorded)[0] - truth).std() for step in steps]
    assert errors[0] < 0.5 * errors[1]


def test_the_laplacian_equals_mne_and_the_analytic_value(cap):
    data, raw = cap
    found = pre.SurfaceLaplacian().run(data)
    expected = mne.preprocessing.compute_current_source_density(raw, (0, 0, 0, 0.095)).get_data()
    np.testing.assert_allclose(in_a_row(found)[:19], expected[:19] * 100, atol=1e-9)
    xr.testing.assert_equal(found.sel(channel="ECG"), data.sel(channel="ECG"))
    # A first-order spherical harmonic has the eigenvalue 2 / radius^2.
    harmonic = (data * 0 + data.x).drop_sel(channel="ECG")
    np.testing.assert_allclose(
        pre.SurfaceLaplacian().run(harmonic), harmonic * 2 / 9.5**2, atol=4e-5
    )


def contaminated(artefact, labels):
    """Brain-like sources and one artefact, mixed into ragged trials with a gap."""
    rng = np.random.default_rng(0)
    brain = rng.normal(size=(8, 7)) @ scipy.signal.lfilter(
        [1], [1, -0.9], rng.laplace(size=(7, 12_000)) ** 3 / 30
    )
    dirty = brain + np.array([1, 0.9, 0.5, 0.4, 0.2, 0.1, 0.05, 0])[:, None] * artefact
    rows = np.vstack([dirty, artefact + rng.normal(size=12_000), brain])
    rows[:, 5000:5010] = np.nan
    both = pe.from_array(
        np.split(rows, [3000, 7000], axis=1), 250, [*labels, "VEOG", *map(str, range(8))]
    )
    return both[:, :9], both[:, 9:].values


def remaining(clean, dirty, brain):
    return np.nanstd(clean[:, 0] - brain[:, 0]) / np.nanstd(dirty[:, 0] - brain[:, 0])


@pytest.mark.parametrize("method", ["fastica", "infomax"])
def test_ica_removes_planted_blinks_by_eye_channel_or_by_number(method):
    blinks = np.convolve(np.arange(12_000) % 611 == 300, 100 * np.hanning(75), "same")
    data, brain = contaminated(blinks, TEN_TWENTY[:8])
    clean = pre.ICA(method=method, eogchannel="EOG", seed=3).run(data)
    assert remaining(clean, data, brain) < 0.1
    xr.testing.assert_equal(clean.isnull(), data.isnull())
    xr.testing.assert_equal(clean.sel(channel="VEOG"), data.sel(channel="VEOG"))
    (removed,) = pe.history(clean)[-1].outcome["removed"]
    by_number = pre.ICA(method=method, component=removed["component"], seed=3)
    xr.testing.assert_equal(by_number.run(data), clean)
    found = by_number.components(data).isel(component=removed["component"])
    np.testing.assert_allclose(
        (found.source * found.topo).transpose(*data.dims), (data - clean)[:, :8], atol=1e-9
    )


def test_ica_removes_planted_spikes_through_virtual_channels():
    spikes = np.convolve(np.arange(12_000) % 97 == 50, [-30, 80, -60, 10], "same")
    data, brain = contaminated(spikes, TEN_TWENTY[:8])
    clean = pre.ICA(spikechannel=["Fp1", "Fp2"]).run(data)
    assert remaining(clean, data, brain) < 0.5


def test_ica_follows_the_rank_and_says_when_no_component_matches():
    data = pre.Rereference().run(contaminated(ar1(12_000) ** 3, TEN_TWENTY[:8])[0])
    data.loc[:, "VEOG"] = ar1(*data.shape[::2], seed=1)
    with pytest.warns(UserWarning, match="No component was removed for VEOG"):
        clean = pre.ICA(eogchannel="VEOG").run(data)
    xr.testing.assert_equal(clean, data)
    assert pe.history(clean)[-1].options["n_components"] == 7


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda x: pre.Filter(), "needs lpfreq"),
        (lambda x: pre.Filter(lpfreq=64).run(x), "lpfreq.*Nyquist frequency, which is 64"),
        (lambda x: pre.Filter(hpfreq=30, lpfreq=1), "must be below"),
        (lambda x: pre.Filter(hpfreq=1, lpfiltord=2), "no effect without lpfreq"),
        (lambda x: pre.Filter(bpfreq=(20, 1)), "lower one first"),
        (lambda x: pre.SVDDetrend(timwin=500).run(x), "64000 samples"),
        (lambda x: pre.WaveletDenoise(level=9).run(x), "holds 3 levels"),
        (lambda x: pre.Resample(resamplefs=np.pi * 30).run(x), "resamplefs=128.0"),
        (lambda x: pre.Rereference(refchannel="M1").run(x), "no channel 'M1'"),
        (lambda x: pre.SurfaceLaplacian().run(x), "none for X1"),
        (lambda x: pre.ICA().run(x), "what to remove"),
        (lambda x: pre.ICA(component=0, n_components=30).run(x), "rank 20"),
    ],
)
def test_bad_input(run, message):
    with pytest.raises(ValueError, match=message):
        run(trials(labels=[*TEN_TWENTY, "X1"]))
