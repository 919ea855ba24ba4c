"""Results as FieldTrip saves them. The files are written by SciPy and mat-io, not by us."""

import itertools

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import pyeegent as pe
from pyeegent.io.files import UnsupportedFileError
from tests.file_makers import cell, raw_struct, save_with_matio, write_mat

LABELS = ["Fz", "Cz", "Pz", "Oz"]
DIMS = {"chan": "channel", "rpt": "trial", "subj": "subject"}


def noise(*shape):
    return np.random.default_rng(0).uniform(0.1, 0.9, shape)


def as_in_matlab(values):
    """Without the last axes of length 1, but with two at least."""
    while values.ndim > 2 and values.shape[-1] == 1:
        values = values[..., 0]
    return values[:, None] if values.ndim == 1 else values


def struct_of(dimord, shape, field="powspctrm", **fields):
    sizes = dict(zip(dimord.split("_"), shape, strict=True))
    struct = {"label": cell(*LABELS[: sizes["chan"]]).T, "dimord": dimord}
    for axis, step in ("freq", 4.0), ("time", 0.1):
        if axis in sizes:
            struct[axis] = step * np.arange(1, sizes[axis] + 1)[None]
    return struct | {field: as_in_matlab(noise(*shape))} | fields


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    "dimord", ["chan_freq", "chan_freq_time", "rpt_chan_freq", "subj_chan_freq_time"]
)
def test_spectra_keep_their_axes_whichever_have_length_1(dimord, stated):
    dims = [DIMS.get(x, x) for x in dimord.split("_")]
    for shape in itertools.product((1, 3), repeat=len(dims)):
        if not stated and dims[0] != "channel" and shape[0] == 1:
            continue  # sizes cannot tell one repetition from none
        struct = struct_of(dimord, shape)
        if not stated:
            del struct["dimord"]
        power = pe.read(write_mat(freq=struct)).powspctrm
        assert list(power.dims) == [x if stated or x != "subject" else "trial" for x in dims]
        np.testing.assert_array_equal(power, noise(*shape))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_single_precision_with_trialinfo_and_electrodes(version):
    struct = struct_of("rpt_chan_freq_time", (30, 4, 5, 3))
    struct = {k: x.astype("f4") if k in ("time", "powspctrm") else x for k, x in struct.items()}
    places = np.array([[0, 0, 90.0], [0, 60, 70], [0, -90, 0], [0, -60, 70]])
    elec = {"label": cell("Cz", "Fz", "Oz", "Pz").T, "chanpos": places, "unit": "mm"}
    more = {"trialinfo": noise(30, 2), "elec": elec | {"coordsys": "ras"}}
    power = pe.read(save_with_matio(version, freq=struct | more | {"cumtapcnt": np.ones((30, 5))}))
    np.testing.assert_array_equal(power.powspctrm.sel(time=0.3), struct["powspctrm"][..., 2])
    np.testing.assert_array_equal(power.trialinfo_1, noise(30, 2)[:, 1])
    np.testing.assert_allclose(power.y, [0.06, 0, -0.06, -0.09])
    assert power.powspctrm.dtype == np.float64


def test_axes_in_another_order_and_matlabs_ranges():
    struct = struct_of("time_chan_freq", (3, 3, 3), powspctrmsem=noise(3, 3, 3) / 9)
    assert struct["time"][0, 2] != 0.3
    power = pe.read(write_mat(freq=struct))
    np.testing.assert_array_equal(power.powspctrm.sel(time=0.3), noise(3, 3, 3)[2])
    np.testing.assert_array_equal(power.powspctrmsem.sel(time=0.1), noise(3, 3, 3)[0] / 9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"powspctrm": noise(3, 2, 4)}, r"powspctrm \(chan_freq_time\) is \(3, 2, 4\)"),
        ({"powspctrm": noise(5, 2, 3, 4)}, r"say \(2, 3, 4\)"),
        ({"powspctrm": noise(3, 2, 4), "dimord": ""}, "Set dimord"),
        ({"dimord": "rpttap_chan_freq"}, "rpttap"),
        ({"time": np.empty((0, 0))}, "no field time"),
        ({"powspctrm": noise(2, 3, 4) * 1j}, "powspctrm.*complex"),
    ],
)
def test_what_does_not_fit_is_refused(changes, words):
    with pytest.raises(UnsupportedFileError, match=words):
        pe.read(write_mat(freq=struct_of("chan_freq_time", (2, 3, 4)) | changes))


def test_complex_spectra_and_pairs_are_never_taken_for_channels():
    fourier = struct_of("rpttap_chan_freq", (4, 3, 2), "fourierspctrm")
    with pytest.raises(UnsupportedFileError, match="fourierspctrm.*ft_freqdescriptives"):
        pe.read(write_mat(freq=fourier))
    pairs = {"labelcmb": np.array([["Fz", "Cz"], ["Fz", "Pz"], ["Cz", "Pz"]], object)}
    with pytest.raises(UnsupportedFileError, match="cohspctrm.*labelcmb"):
        pe.read(write_mat(freq=struct_of("chan_freq", (3, 2), "cohspctrm", **pairs)))
    both = struct_of("chan_freq", (3, 2), crsspctrm=noise(3, 2), cohspctrm=noise(3, 2), **pairs)
    with pytest.warns(UserWarning, match="left out.*cohspctrm, crsspctrm"):
        assert list(pe.read(write_mat(freq=both))) == ["powspctrm"]


@pytest.mark.parametrize("dimord", ["chan_freq_time", "subj_chan_freq_time"])
def test_entropy_that_is_dressed_as_freq_has_scales(dimord):
    shape = (5, 2, 3, 4)[-len(dimord.split("_")) :]
    cfg = {"previous": cell({"timescales": np.array([[2.0, 4, 6]])})}
    mse = pe.read(write_mat(mse=struct_of(dimord, shape, "sampen", cfg=cfg)))
    assert mse.sampen.dims[-3:] == ("channel", "scale", "time")
    assert (mse.scale.values.tolist(), mse.timescale.values.tolist()) == ([2, 4, 6], [4, 8, 12])
    np.testing.assert_array_equal(mse.sampen, noise(*shape))


def test_timescales_beside_a_freq_that_was_selected_or_counts_scales():
    struct = struct_of("subj_chan_freq", (5, 2, 3), "sampen")
    for freq, timescales in ([4, 8, 12], [4, 8, 12, 16]), ([1, 2, 3], [4, 8, 12]):
        axes = {"freq": np.array([freq], float), "timescales": np.array([timescales], float)}
        with pytest.warns(UserWarning, match="does not give the scales"):
            assert pe.read(write_mat(mse=struct | axes)).timescale.values.tolist() == [4, 8, 12]
    numbered = {"freq": np.array([[2.0, 3, 4]]), "cfg": {"timescales": [2.0, 3, 4]}}
    with pytest.warns(UserWarning, match="counts from 2 to 4"):
        pe.read(write_mat(mse=struct | numbered))


def test_the_toolboxs_entropy_keeps_a_powspctrm_that_differs():
    struct = struct_of("chan_freq_time", (2, 3, 4), "sampen", cfg={"timescales": [1.0, 2, 3]})
    struct["timescales"] = struct["freq"]
    assert list(pe.read(write_mat(mse=struct | {"powspctrm": struct["sampen"]}))) == ["sampen"]
    mse = pe.read(write_mat(mse=struct | {"powspctrm": struct["sampen"] - 1}))
    np.testing.assert_array_equal(mse.powspctrm, noise(2, 3, 4) - 1)


def test_a_grand_average_is_tested_alike_as_a_recording_and_as_a_result():
    file = write_mat(group=struct_of("subj_chan_time", (5, 3, 4), "individual"))
    cfg = {"method": "analytic", "statistic": "onesampleT", "parameter": "individual"}
    wanted = scipy.stats.ttest_1samp(noise(5, 3, 4), 0).statistic
    for group in pe.read(file), pe.read(file, as_result=True):
        np.testing.assert_allclose(pe.ft_timelockstatistics(cfg, group).stat, wanted)


def test_averages_are_recordings_unless_a_result_is_asked_for():
    more = {"var": noise(3, 3) / 2, "dof": np.full((3, 3), 7.0), "cov": noise(3, 3) / 3}
    file = write_mat(erp=struct_of("chan_time", (3, 3), "avg", extra=noise(2, 5), **more))
    assert pe.read(file).dims == ("trial", "channel", "time")
    with pytest.warns(UserWarning, match="left out.*: extra"):
        erp = pe.read(file, as_result=True)
    assert (list(erp), erp.dof.dtype) == (["avg", "var", "dof", "cov"], np.int64)
    assert erp.cov.sel(channel="Fz", channel_to="Pz") == more["cov"][0, 2]
    np.testing.assert_array_equal(erp["var"], more["var"])
    file = write_mat(group=struct_of("subj_chan_time", (5, 3, 4), "individual", avg=noise(3, 4)))
    group = pe.read(file, as_result=True)
    assert (group.individual.dims, group.avg.ndim) == (("subject", "channel", "time"), 2)
    np.testing.assert_array_equal(group.individual, pe.read(file))
    with pytest.raises(ValueError, match="Leave out as_result"):
        pe.read(write_mat(data=raw_struct(noise(2, 2, 9))), as_result=True)


def test_a_recording_or_a_matrix_beside_a_spectrum_needs_no_name():
    spectrum = struct_of("chan_freq", (2, 3))
    file = write_mat(freq=spectrum, data=raw_struct(noise(2, 2, 9)))
    assert pe.read(file).shape == (2, 2, 9) and "powspctrm" in pe.read(file, "freq")
    file = write_mat(freq=spectrum, eeg=noise(3, 500))
    assert pe.read(file, "eeg", fsample=100, orientation="chan_time").shape == (1, 3, 500)
    assert "powspctrm" in pe.read(write_mat(**spectrum))


def test_coherence_is_a_weight_and_other_measures_keep_their_names():
    nets = pe.read(write_mat(c=struct_of("chan_chan_freq", (3, 3, 3), "cohspctrm")))
    assert nets.weight.dims == ("freq", "channel", "channel_to")
    assert nets.weight.sel(channel="Fz", channel_to="Pz", freq=8) == noise(3, 3, 3)[0, 2, 1]
    signed = struct_of("chan_chan_freq", (3, 3, 1), "cohspctrm", cohspctrm=noise(3, 3) - 0.5)
    assert pe.read(write_mat(c=signed)).cohspctrm.dims == ("channel", "channel_to")
    granger = struct_of("chan_chan", (3, 3), "grangerspctrm")
    assert list(pe.read(write_mat(c=granger))) == ["grangerspctrm"]


def listed(*clusters):
    return np.array([list(clusters)], [("prob", object), ("clusterstat", object)])


def test_the_clusters_of_both_signs_are_numbered_by_p():
    positive, negative = np.array([[1.0, 1, 0], [0, 0, 2]]), np.array([[0.0, 0, 1], [0, 0, 0]])
    struct = struct_of("chan_time", (2, 3), "stat", mask=positive == 1, prob=noise(2, 3)) | {
        "posclusters": listed((0.01, 9.0), (0.4, 2.5)),
        "negclusters": listed((0.2, -3.0)),
        "posclusterslabelmat": positive,
        "negclusterslabelmat": negative,
        "posdistribution": noise(1, 6),
        "cfg": {"clustercritval": np.array([[-2.2, 2.2]])},
    }
    found = pe.read(write_mat(stat=struct))
    assert found.cluster.values.tolist() == [[1, 1, 2], [0, 0, 3]]
    table = pe.stats.cluster_table(found)
    assert (table.mass.tolist(), table.p.tolist()) == ([9, -3, 2.5], [0.01, 0.2, 0.4])
    assert (found.mask.dtype, found.critval, found.sizes["permutation"]) == (bool, 2.2, 6)
    none = pe.read(write_mat(stat=struct | {"negclusters": np.empty((0, 0))}))
    assert none.mass.values.tolist() == [9, 2.5]
    with pytest.raises(UnsupportedFileError, match="after averaging"):
        pe.read(write_mat(stat=struct | {"posclusterslabelmat": positive / 2}))


def test_what_was_read_is_analysed_joined_and_saved():
    power = pe.read(write_mat(freq=struct_of("chan_freq_time", (4, 3, 4))))
    change = pe.BaselineChange(baseline=(0.1, 0.2)).run(power)
    values = noise(4, 3, 4)
    np.testing.assert_allclose(change.powspctrm, values - values[..., :2].mean(-1, keepdims=True))
    assert pe.stats.stack_subjects({1: change, 2: change}).sizes["subject"] == 2
    pe.save(power, "power.h5")
    xr.testing.assert_identical(pe.load("power.h5"), power)
