"""Results as FieldTrip's structures, seen by SciPy, pymatreader and Octave, and read back."""

import shutil
import subprocess
from functools import cache

import numpy as np
import pymatreader
import pytest
import scipy.io
import xarray as xr

import pyeegent as pe
from pyeegent.io import export
from tests.io.fieldtrip.test_files import assert_same_but_for_reading
from tests.signals import TEN_TWENTY, trials

LABELS = list(TEN_TWENTY[:4])
BANDS = {"beta": (16, 24), "alpha": (8, 12)}


@cache
def recording():
    return trials(labels=LABELS)


def power(**options):
    return pe.FrequencyAnalysis(toi=[0.2, 0, 0.3], foi="8:4:24", **options).run(recording())


def entropy(**options):
    return pe.EntropyAnalysis(toi=[0, 0.2], timescales=[4, 1, 2], **options).run(recording())


def erp(**options):
    return pe.TimelockAnalysis(latency=(0, 0.1), **options).run(recording())


def networks(**options):
    return pe.ConnectivityAnalysis({"foilim": (8, 30)} | options).run(recording())


def group(result):
    return pe.stats.stack_subjects({"s2": result, "s1": result * 2})


@cache
def clusters(effect=1.0):
    """Three positive clusters and two negative ones, whose masses rise with time."""
    values = np.tile([1.0, -1], 4)[:, None, None, None] * np.ones((8, 2, 3, 9))
    values[:, 0, 1, ::2] += effect * np.array([2, -3, 4, -5, 6])
    axes = {"subject": range(8), "channel": LABELS[:2], "scale": [1, 2, 3], "time": np.arange(9.0)}
    data = xr.DataArray(values, axes).assign_coords(timescale=("scale", [4.0, 8, 12]))
    return pe.ClusterStatistics(statistic="onesampleT", neighbours={}).run(data)


def edges():
    nets = networks().weight
    return pe.stats.edge_test(nets[:3], nets[3:], paired=False, dim="trial")


RESULTS = {
    "power": (power, "chan_freq_time"),
    "trials": (lambda: power(keeptrials=True), "rpt_chan_freq_time"),
    "groups": (lambda: power(groupby="condition"), "rpt_chan_freq_time"),
    "subjects": (lambda: group(power()), "subj_chan_freq_time"),
    "no time": (lambda: power().mean("time"), "chan_freq"),
    "one bin": (lambda: power().sel(time=0.2, freq=12, channel=LABELS[1]), "chan_freq_time"),
    "with bands": (lambda: power(bands=BANDS, keeptrials=True), "rpt_chan_freq_time"),
    "bands": (lambda: power(bands=BANDS)[["bandpower"]], "chan_freq_time"),
    "baseline": (lambda: pe.BaselineChange(baseline=(0, 0)).run(power()), "chan_freq_time"),
    "entropy": (entropy, "chan_freq_time"),
    "entropy of subjects": (lambda: group(entropy()), "subj_chan_freq_time"),
    "covariance": (lambda: pe.ft_timelockanalysis({"covariance": "yes"}, recording()), "chan_time"),
    "erps": (lambda: erp(groupby="condition"), "rpt_chan_time"),
    "erps of subjects": (lambda: group(erp()), "subj_chan_time"),
    "clusters": (clusters, "chan_freq_time"),
    "no cluster": (lambda: clusters(0.0), "chan_freq_time"),
    "clusters by channel": (lambda: clusters().isel(scale=1, time=0, drop=True), "chan"),
    "no channel": (lambda: clusters().isel(channel=0, drop=True), "chan_freq_time"),
    "edges": (edges, "chan_chan_freq"),
    "networks": (lambda: networks(timwin=1.0), "rpt_chan_chan_freq_time"),
    "one network": (lambda: networks(trials=[2]), "chan_chan_freq"),
    "graph": (lambda: pe.NetworkAnalysis().run(networks()), "rpt_chan_freq"),
    "whole graph": (
        lambda: pe.NetworkAnalysis(metrics="clustering").run(networks()),
        "rpt_chan_freq",
    ),
}


def exported(result, structure=None):
    if structure is None and "sampen" in result:
        structure = "freq"
    pe.export(result, "out.mat", structure)
    return next(x for name, x in scipy.io.loadmat("out.mat").items() if name[0] != "_")[0, 0]


@pytest.mark.parametrize("name", RESULTS)
def test_each_result_has_its_dimord_and_comes_back(name):
    make, dimord = RESULTS[name]
    result = make()
    struct = exported(result)
    assert struct["dimord"].item() == dimord
    for axis in {"freq", "time"} & set(dimord.split("_")):
        assert struct[axis].shape[0] == 1 and (np.diff(struct[axis]) > 0).all()
    back = pe.read("out.mat")
    assert_same_but_for_reading(back, result)
    assert [x.dtype for x in back.values()] == [x.dtype for x in result.values()]


def test_power_lies_where_fieldtrip_looks_for_it():
    result = power(groupby="condition", bands=BANDS)
    struct = exported(result)
    assert (struct["time"].tolist(), struct["label"].shape) == ([[0, 0.2, 0.3]], (4, 1))
    wanted = result.powspctrm.sel(condition="stop", channel=LABELS[2], freq=20, time=0)
    assert struct["powspctrm"][1, 2, 3, 0] == wanted
    struct = exported(power(bands=BANDS).bandpower)
    assert struct["freq"].tolist() == [[10, 20]]
    assert struct["powspctrm"][2, 0, 1] == power(bands=BANDS).bandpower[2].sel(
        band="alpha", time=0.2
    )
    np.testing.assert_array_equal(exported(group(erp()))["individual"][1], 2 * erp().avg)


def test_networks_run_from_rows_to_columns_and_only_coherence_is_cohspctrm():
    directed = networks(method="cpe", d=3, foilim=None, directed=True, trials=[0])
    struct = exported(directed.isel(channel_to=[3, 2, 1, 0]))
    np.testing.assert_array_equal(struct["weight"][..., 0], directed.weight[0])
    assert "cohspctrm" not in exported(networks()).dtype.names
    struct = exported(networks(method="coh"))
    assert (struct["cohspctrm"].shape[1:], struct["freq"].item()) == ((4, 4, 1), 19)


@pytest.mark.parametrize("limit", [2**30, 0], ids=["v7", "v7.3"])
def test_clusters_are_listed_by_sign_from_the_largest_down(limit, monkeypatch):
    monkeypatch.setattr(export, "_MAT_LIMIT", limit)
    found = clusters()
    pe.export(found, "out.mat")
    stat, t = pymatreader.read_mat("out.mat")["stat"], found.stat.values[0, 1]
    assert stat["posclusterslabelmat"][0, 1].tolist() == [3, 0, 0, 0, 2, 0, 0, 0, 1]
    assert stat["negclusterslabelmat"][0, 1].tolist() == [0, 0, 2, 0, 0, 0, 1, 0, 0]
    np.testing.assert_allclose(stat["posclusters"]["clusterstat"], t[[8, 4, 0]])
    np.testing.assert_allclose(stat["negclusters"]["prob"], found.prob.values[0, 1, [6, 2]])
    assert stat["freq"].tolist() == [4, 8, 12]
    assert [stat["cfg"][x] for x in ("correcttail", "tail", "alpha")] == ["prob", 0, 0.05]
    for result in found, clusters(0.0):
        pe.export(result, "out.mat")
        assert_same_but_for_reading(pe.read("out.mat"), result)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")
def test_octave_sees_the_sizes_and_classes():
    for name, result in {"a": clusters(), "b": clusters(0.0), "c": power(keeptrials=True)}.items():
        pe.export(result, f"{name}.mat")
    script = """load a.mat; load c.mat; b = load('b.mat');
        printf('%d ', size(stat.posclusters), islogical(stat.mask), size(stat.mask),
            size(stat.posdistribution), numel([b.stat.negclusters.prob]), size(freq.powspctrm),
            size(freq.label), stat.posclusterslabelmat(1, 2, 9));
        save -v7 again.mat stat"""
    printed = subprocess.run(
        ["octave-cli", "--eval", script], capture_output=True, text=True
    ).stdout
    assert printed == f"1 3 1 2 3 9 1 255 0 {len(recording())} 4 5 3 4 1 1 "
    assert_same_but_for_reading(pe.read("again.mat"), clusters())


def saved(struct, **changes):
    """What is read after these changes in MATLAB. None removes a field."""
    fields = {name: struct[name] for name in struct.dtype.names} | changes
    scipy.io.savemat("out.mat", {"x": {name: x for name, x in fields.items() if x is not None}})
    return pe.read("out.mat")


def test_labels_follow_a_selection_in_matlab():
    result = power(groupby="condition", bands=BANDS)
    struct = exported(result)
    part = {name: struct[name][::-1, 1:, 2:] for name in ("powspctrm", "ntrials")}
    part["trialinfo"] = struct["trialinfo"][::-1]
    back = saved(struct, **part, label=struct["label"][1:], freq=struct["freq"][:, 2:])
    wanted = result.isel(condition=[1, 0], channel=[1, 2, 3], freq=[2, 3, 4])
    xr.testing.assert_equal(back, wanted)


def test_entropy_is_not_taken_for_power_after_a_fieldtrip_function():
    struct = exported(entropy(), "freq")
    with pytest.warns(UserWarning, match="does not give the scales"):
        assert "timescale" in saved(struct, cfg=None).coords
    back = saved(struct, cfg={"previous": struct["cfg"]}, timescales=None)
    assert back.powspctrm.dims == ("channel", "scale", "time")
    np.testing.assert_array_equal(back.powspctrm.sel(scale=4), entropy().sampen.sel(scale=4))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: group(power(groupby="condition")), "one further dimension"),
        (lambda: networks().isel(channel_to=[0, 1]), "same labels"),
        (lambda: power() * 1j, "powspctrm, ntrials cannot be exported"),
        (lambda: power().isel(freq=[]), "nothing to export"),
        (lambda: xr.Dataset({"score": ("fold", [0.5, 0.6])}), "no FieldTrip form"),
    ],
)
def test_what_has_no_structure_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        pe.export(make(), "out.mat")


def test_a_variable_that_no_field_can_hold_is_left_out():
    result = erp().assign(note="text").rename(dof="label").assign_coords(band="alpha")
    with pytest.warns(UserWarning, match="label, note cannot be exported"):
        struct = exported(result, "timelock")
    assert (struct["dimord"].item(), list(pe.read("out.mat"))) == ("chan_time", ["avg", "var"])


def test_the_trialinfo_of_power_is_that_of_its_recording():
    pe.export(recording(), "data.mat")
    wanted = scipy.io.loadmat("data.mat")["data"][0, 0]["trialinfo"]
    np.testing.assert_array_equal(exported(power(keeptrials=True))["trialinfo"], wanted)


@pytest.mark.parametrize(
    "options", [{"method": "analytic"}, {"correctm": "max", "correcttail": "no"}]
)
def test_a_test_of_single_bins_lists_no_clusters(options):
    test = pe.ClusterStatistics(options, statistic="onesampleT", dim="trial", alpha=0.5)
    found = test.run(power(keeptrials=True))
    struct = exported(found)
    assert "posclusters" not in struct.dtype.names
    assert struct["cfg"][0, 0]["correcttail"].item() == options.get("correcttail", "prob")
    assert_same_but_for_reading(pe.read("out.mat"), found)
    with pytest.raises(ValueError, match="single bins"):
        pe.stats.cluster_mean(power(), saved(struct, cfg={"alpha": 0.5}))


def test_entropy_keeps_a_mean_of_scales_and_further_variables():
    mean = pe.ft_selectdata({"avgoverfreq": "yes"}, entropy())
    mean = mean.assign(sampensem=mean.sampen / 3)
    pe.export(mean, "out.mat")
    assert_same_but_for_reading(pe.read("out.mat"), mean)


def test_subjects_that_were_stacked_by_hand_are_counted_from_0():
    struct = exported(power()[["powspctrm"]].assign_coords(subject="s1"))
    both = np.stack([struct["powspctrm"], 2 * struct["powspctrm"]])
    back = saved(struct, powspctrm=both, dimord="subj_chan_freq_time")
    np.testing.assert_array_equal(back.powspctrm.sel(subject=1), 2 * power().powspctrm)
