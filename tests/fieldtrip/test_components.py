"""The rules of ft_componentanalysis and ft_rejectcomponent."""

import numpy as np
import pytest
import scipy.io
import xarray as xr

import pyeegent as pe
from tests.signals import TEN_TWENTY, ragged

LABELS = TEN_TWENTY[:4]
SOURCES = np.random.default_rng(0).laplace(size=(4, 4, 1000))
MIXING = np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4)))[0] * [8, 4, 2, 1]
decompose, reject = pe.ft_componentanalysis, pe.ft_rejectcomponent


def mixed():
    return pe.from_array(MIXING @ SOURCES + 5, 200, LABELS, chanunit="uV")


def demeaned(data):
    return data - data.mean("time")


@pytest.mark.parametrize(
    "cfg",
    [
        {},
        {"runica": {"extended": 1, "maxsteps": 25, "verbose": "off"}, "randomseed": 3},
        {"method": "fastica"},
        {"method": "fastica", "fastica": {"approach": "symm", "g": "tanh", "numOfIC": 3}},
    ],
)
def test_ica_finds_planted_sources_by_falling_variance(cfg):
    comp = decompose(cfg, mixed())
    assert comp.channel.values[1] == cfg.get("method", "runica") + "002"
    count = comp.sizes["channel"]
    match = np.corrcoef(np.hstack(comp.values), np.hstack(SOURCES))[:count, count:]
    assert (np.abs(np.diag(match)) > 0.98).all()
    np.testing.assert_allclose(comp, comp.unmixing @ demeaned(mixed()).values, atol=1e-9)
    np.testing.assert_allclose(comp.unmixing @ comp.topo, np.eye(count), atol=1e-9)
    pe.save(comp, "comp.h5")
    xr.testing.assert_identical(pe.replay(pe.load("comp.h5"), mixed()), comp)


@pytest.mark.parametrize("demean", ["yes", "no"])
def test_pca_is_the_svd_of_the_chosen_samples(demean):
    data = ragged(5, [*LABELS, "ECG"]) + 3
    cfg = {"method": "pca", "numcomponent": 3, "channel": "EEG", "trials": [4, 2], "demean": demean}
    comp, chosen = decompose(cfg, data), data[[1, 3], :4]
    samples = np.hstack((demeaned(chosen) if demean == "yes" else chosen).values)
    present = np.isfinite(samples[0])
    axes = np.linalg.svd(samples[:, present], full_matrices=False)[0][:, :3]
    axes *= np.sign((axes * comp.topo).sum(axis=0))
    np.testing.assert_allclose(comp.topo, axes, atol=1e-9)
    np.testing.assert_allclose(np.hstack(comp.values), axes.T @ samples, atol=1e-9)


def test_a_given_unmixing_follows_its_labels():
    unmixing, data = np.array([[1.0, 2, 3], [0, 1, 5]]), mixed()
    cfg = {"unmixing": unmixing, "topolabel": ["F3", "Fp1", "F7"], "method": "runica"}
    comp = decompose(cfg, data)
    np.testing.assert_allclose(comp, unmixing @ demeaned(data).values[:, [3, 0, 2]], atol=1e-9)
    assert comp.topolabel == ["Fp1", "F7", "F3"]
    assert comp.channel.values.tolist() == ["component001", "component002"]
    np.testing.assert_allclose(comp.topo, np.linalg.pinv(unmixing)[[1, 2, 0]], atol=1e-12)
    xr.testing.assert_identical(pe.replay(comp, data), comp)


def test_an_average_reference_costs_a_component_and_nothing_else():
    data = pe.preprocessing.Rereference().run(mixed())
    with pytest.warns(UserWarning, match="only 3 components"):
        comp = decompose({"method": "fastica"}, data)
    with pytest.warns(UserWarning, match="nothing is removed"):
        back = reject({"component": []}, comp)
    xr.testing.assert_allclose(back, demeaned(data))
    assert "topo" not in back.attrs
    assert decompose({"runica": {"pca": 3, "maxsteps": 5}}, data).topo.shape == (4, 3)


@pytest.mark.parametrize("demean", [True, False])
def test_components_of_resampled_data_leave_the_original(demean):
    data = ragged(3, ["VEOG", *LABELS[::-1], "Status"]) + 2
    slow = pe.preprocessing.Resample(resamplefs=64).run(data.sel(channel=LABELS))
    comp = decompose({"unmixing": np.linalg.inv(MIXING)[:3], "topolabel": LABELS}, slow)
    clean = reject({"component": [3, 1], "demean": demean}, comp, data)
    assert clean.channel.values.tolist() == [*LABELS[::-1], "VEOG", "Status"]
    start = demeaned(data) if demean else data
    weights = np.eye(4) - comp.topo[:, [0, 2]] @ comp.unmixing[[0, 2]]
    expected = weights @ start.sel(channel=LABELS).values
    np.testing.assert_allclose(clean.sel(channel=LABELS), expected, atol=1e-9)
    xr.testing.assert_allclose(clean.sel(channel="VEOG"), start.sel(channel="VEOG"))
    xr.testing.assert_equal(clean.sel(channel="Status"), data.sel(channel="Status"))
    pe.save(clean, "clean.h5")
    xr.testing.assert_identical(pe.replay(pe.load("clean.h5"), data), clean)


def test_the_matrices_survive_steps_files_and_a_selection_of_components():
    data = pe.preprocessing.SetCap(cap="biosemi64").run(mixed())
    comp = decompose({"unmixing": np.linalg.inv(MIXING), "topolabel": LABELS}, data)

    def steps(x):
        x = pe.ft_preprocessing({"lpfilter": "yes", "lpfreq": 30, "trials": [1, 3]}, x)
        return pe.ft_resampledata({"resamplefs": 100}, pe.ft_appenddata({}, x, x + 0))

    expected = steps(reject({"component": [1, 3]}, comp, data))
    some = steps(comp).isel(channel=[3, 2, 1])
    pe.save(some, "some.h5")
    pe.export(some, "some.mat")
    for copy in pe.load("some.h5"), pe.read("some.mat"):
        xr.testing.assert_allclose(reject({"component": 2}, copy), expected, atol=1e-8)
    exported = scipy.io.loadmat("some.mat", simplify_cells=True)["data"]
    np.testing.assert_allclose(exported["topo"], MIXING[:, [3, 2, 1]])
    back = reject({"component": "component001"}, comp)
    xr.testing.assert_identical(pe.replay(back, data), back)


def test_sources_are_analysed_like_channels_and_erps_are_cleaned():
    comp = decompose({"method": "pca"}, data := mixed())
    power = {"method": "mtmconvol", "taper": "hanning", "foi": [10], "toi": [2], "t_ftimwin": [1]}
    mse = pe.ft_entropyanalysis({"toi": [2], "timescales": [1]}, comp).sampen
    for found in (
        pe.ft_freqanalysis(power, comp).powspctrm,
        mse,
        pe.ft_timelockanalysis({}, comp).avg,
    ):
        assert found.channel.values[0] == "pca001" and np.isfinite(found).all()
    first = reject({"component": 1}, comp, pe.ft_timelockanalysis({}, data))
    last = pe.ft_timelockanalysis({}, reject({"component": 1}, comp, data))
    xr.testing.assert_allclose(first.avg, last.avg)


def test_matlabs_components_go_back_to_their_channels(recordings):
    comp = pe.read(recordings / "fieldtrip/test_bug1243.mat")
    back = reject({"component": 1}, comp.isel(channel=slice(2, None)))
    assert back.channel.values.tolist() == comp.topolabel
    np.testing.assert_allclose(back, comp.topo[:, 3:] @ comp.values[:, 3:], atol=1e-9)


def test_refusals():
    comp = decompose({"method": "pca"}, data := mixed())
    for call, words in [
        (lambda: reject({"component": 0}, comp), "count from 1"),
        (lambda: reject({"component": 1}, data, comp), "goes before the data"),
        (lambda: decompose({"numcomponent": 5}, data), "more than the 4"),
        (lambda: decompose({"numcomponent": 3, "runica": {"pca": 3}}, data), "only one"),
        (lambda: decompose({"runica": {"momentum": 1}}, data), "no option 'momentum'"),
        (lambda: decompose({"unmixing": np.eye(4)}, data), "topolabel"),
        (lambda: decompose({"unmixing": [[1]], "topolabel": ["Oz"]}, data), "no channel 'Oz'"),
        (lambda: decompose({}, data * 0), "flat"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.warns(UserWarning, match="lack Fp1"):
        reject({"component": 1}, comp, data[:, 1:])
