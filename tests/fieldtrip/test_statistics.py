"""What a cfg for FieldTrip's statistics means, beyond the stored cases."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.stats
import xarray as xr

import pyeegent as pe
from tests.signals import trials

pytestmark = pytest.mark.filterwarnings("ignore:With too few subjects")
LABELS = ["Fz", "Cz", "Pz"]
CLUSTERS = {"method": "montecarlo", "correctm": "cluster", "alpha": 0.025}
ANALYTIC = {"method": "analytic", "statistic": "onesampleT"}


def power(count=6, seed=0):
    axes = {"channel": LABELS, "freq": [4, 8, 12, 16], "time": np.arange(5) / 10}
    values = np.random.default_rng(seed).normal(size=(count, 3, 4, 5))
    return xr.DataArray(values, {"subject": range(count)} | axes, name="powspctrm")


def paired(count=6, levels=(1, 2), statistic="depsamplesT"):
    design = [np.repeat(levels, count), np.tile(np.arange(count) + 1, len(levels))]
    return {"statistic": statistic, "design": design, "ivar": 1, "uvar": 2}


def t_of(values):
    return scipy.stats.ttest_1samp(values, 0).statistic


@pytest.mark.parametrize("correctm", ["cluster", "max", "no"])
@pytest.mark.parametrize(
    ("cfg", "p", "significant"),
    [
        ({}, 1 / 64, True),
        ({"correcttail": "alpha"}, 1 / 64, False),
        ({"correcttail": "alpha", "alpha": 1 / 32}, 1 / 64, True),
        ({"correcttail": "prob"}, 2 / 64, False),
        ({"correcttail": "prob", "tail": 1}, 1 / 64, True),
        ({"method": None}, 2 / 64, True),
        ({"method": None, "alpha": None}, 2 / 64, True),
    ],
    ids=str,
)
def test_p_is_that_of_one_tail_unless_it_is_corrected(correctm, cfg, p, significant):
    cfg = CLUSTERS | paired() | {"correctm": correctm} | cfg
    found = pe.ft_freqstatistics(cfg, power() + 1000, power(seed=1))
    assert (found.prob == p).all() and (found.mask == significant).all()


def test_defaults_that_surprise_give_warnings():
    inputs = power(), power(seed=1)
    with pytest.warns(UserWarning, match="error rate of 0.1"):
        pe.ft_freqstatistics(CLUSTERS | paired() | {"alpha": None}, *inputs)
    with pytest.warns(UserWarning, match="Without correctm"):
        found = pe.ft_freqstatistics(CLUSTERS | paired() | {"correctm": None}, *inputs)
    assert found.equals(pe.ft_freqstatistics(CLUSTERS | paired(), *inputs))


def test_the_options_of_another_method_are_passed_over():
    stale = {"numrandomization": 5, "clusteralpha": 0.01, "minnbchan": 2, "clustertail": 1}
    stale |= {"correcttail": "alpha", "type": "Spearman", "randomseed": "yes", "cvar": []}
    stale |= {"resampling": "permutation", "spmversion": "spm12", "neighbours": {"Oz": []}}
    found = pe.ft_freqstatistics(ANALYTIC | stale, power())
    np.testing.assert_allclose(found.prob, scipy.stats.ttest_1samp(power(), 0).pvalue)


@pytest.mark.parametrize(
    ("cfg", "place"),
    [
        ({"latency": [0.14, 0.26]}, np.s_[..., 1:4]),
        ({"latency": 0.21}, np.s_[..., 2:3]),
        ({"frequency": [5, 11], "latency": "minperiod"}, np.s_[:, :, :3]),
        ({"frequency": 13, "channel": [1, 3]}, np.s_[:, ::2, 2:3]),
    ],
    ids=str,
)
def test_limits_take_the_nearest_bins(cfg, place):
    found = pe.ft_freqstatistics(ANALYTIC | cfg, power())
    np.testing.assert_allclose(found.stat, t_of(power().values[place]))
    assert pe.replay(found, power()).identical(found)


def test_a_history_from_before_keeps_the_bins_within_its_limits():
    found = pe.ft_freqstatistics(ANALYTIC | {"latency": [0.14, 0.26]}, power())
    steps = json.loads(found.attrs["history"])
    del steps[0]["options"]["nearest"]
    again = pe.replay(found.assign_attrs(history=json.dumps(steps)), power())
    np.testing.assert_allclose(again.stat, t_of(power().values[..., 2:3]))


def test_entropy_is_selected_and_averaged_by_timescale():
    entropy = power().rename(freq="scale").assign_coords(scale=[1, 2, 3, 4])
    entropy = entropy.assign_coords(timescale=20.0 * entropy.scale).to_dataset(name="sampen")
    cfg = ANALYTIC | {"frequency": [45, 75], "avgoverfreq": "yes", "parameter": "powspctrm"}
    found = pe.ft_freqstatistics(cfg, entropy)
    np.testing.assert_allclose(found.stat, t_of(power().values[:, :, 1:].mean(axis=2)))
    assert found.timescale == 60


def test_neighbours_may_be_one_way_incomplete_or_too_few():
    cfg, data = CLUSTERS | {"statistic": "onesampleT"}, power() + 100
    records = [{"label": "Fz", "neighblabel": "Cz"}, {"label": "Oz", "neighblabel": np.empty(0)}]
    with pytest.warns(UserWarning, match="nothing of Pz"):
        found = pe.ft_freqstatistics(cfg | {"neighbours": records}, data)
    assert pe.stats.cluster_table(found).channels.tolist() == [("Fz", "Cz"), ("Pz",)]
    for lonely in {"neighbours": []}, {"avgoverchan": "yes"}, {"channel": "Fz"}:
        with pytest.warns(UserWarning, match="no cluster is found"):
            found = pe.ft_freqstatistics(cfg | lonely | {"minnbchan": 1}, data)
            assert pe.replay(found, data).identical(found)
        assert (found.prob == 1).all()


@pytest.mark.parametrize(
    ("statistic", "levels"),
    [("depsamplesFunivariate", (1, 2, 3)), ("depsamplesregrT", (-1, 0, 5)), ("actvsblT", (1, 2))],
)
def test_conditions_within_subjects_follow_the_design(statistic, levels):
    samples = [power(seed=k) for k in range(len(levels))]
    cfg = paired(6, levels, f"ft_statfun_{statistic}") | {"method": "analytic"}
    order = np.random.default_rng(0).permutation(6 * len(levels))
    cfg["design"] = np.array(cfg["design"])[:, order].T
    columns = xr.concat(samples, "subject").drop_vars("subject")[order]
    given = {"levels": levels} if statistic == "depsamplesregrT" else {}
    test = pe.ClusterStatistics(given, statistic=statistic, method="analytic")
    found = pe.ft_freqstatistics(cfg, *columns)
    xr.testing.assert_allclose(found, test.run(*samples))


def test_a_third_condition_in_another_order_is_paired_by_its_labels():
    samples = [power(seed=k) for k in range(3)]
    cfg = paired(6, (1, 2, 3), "depsamplesFunivariate") | {"method": "analytic"}
    with pytest.warns(UserWarning, match="paired by their labels"):
        found = pe.ft_freqstatistics(cfg, *samples[:2], samples[2][::-1])
    xr.testing.assert_allclose(found, pe.ft_freqstatistics(cfg, *samples))


def test_further_rows_of_the_design_are_covariates():
    data, design = power(9), np.random.default_rng(1).normal(size=(9, 3))
    cfg = {"method": "analytic", "statistic": "ft_statfun_partialcorrelationT", "design": design}
    found = pe.ft_freqstatistics(cfg, data)[{"channel": 0, "freq": 1, "time": 2}]
    inverse = np.linalg.inv(np.cov([data.values[:, 0, 1, 2], *design.T]))
    r = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
    assert (found.rho, found.stat) == pytest.approx((r, r * np.sqrt(7 / (1 - r**2))))
    slope = cfg | {"statistic": "indepsamplesregrT", "ivar": 2, "type": "Spearman"}
    peer = scipy.stats.linregress(design[:, 1], data.values[:, 0, 1, 2])
    assert pe.ft_freqstatistics(slope, data).prob[0, 1, 2] == pytest.approx(peer.pvalue)


@pytest.mark.parametrize(
    ("statistic", "design", "peer"),
    [
        ("ttest", [1] * 6, lambda x: scipy.stats.ttest_1samp(x, 0)),
        ("ttest2", [2, 2, 1, 1, 1, 1], lambda x: scipy.stats.ttest_ind(x[:2], x[2:])),
        ("paired-ttest", [5, 3] * 3, lambda x: scipy.stats.ttest_rel(x[::2], x[1::2])),
        ("anova1", [1, 1, 2, 2, 3, 3], lambda x: scipy.stats.f_oneway(*np.split(x, 3))),
    ],
)
def test_the_toolbox_tests_equal_scipys(statistic, design, peer):
    cfg = {"method": "stats", "statistic": statistic, "design": design}
    found = pe.ft_freqstatistics(cfg, power())
    np.testing.assert_allclose([found.stat, found.prob], tuple(peer(power().values)))


def test_timelock_statistics_take_trials_erps_and_grand_averages():
    recordings = [trials(4, labels=LABELS, seed=k) for k in range(6)]
    cfg = {"method": "analytic", "statistic": "indepsamplesT", "design": [1] * 4 + [2] * 4}
    found = pe.ft_timelockstatistics(cfg | {"parameter": "trial"}, *recordings[:2])
    np.testing.assert_allclose(found.stat, scipy.stats.ttest_ind(*recordings[:2]).statistic)
    erps = [pe.TimelockAnalysis().run(x) for x in recordings]
    cfg["design"], means = [1] * 3 + [2] * 3, np.mean(recordings, axis=1)
    group = pe.stats.stack_subjects(dict(enumerate(erps))).avg
    group = xr.Dataset({"avg": group.mean("subject"), "individual": group})
    for inputs in erps, [group]:
        found = pe.ft_timelockstatistics(cfg, *inputs)
        np.testing.assert_allclose(found.prob, scipy.stats.ttest_ind(means[:3], means[3:]).pvalue)
    one = pe.ft_timelockstatistics(ANALYTIC | {"latency": [0, 0.2]}, recordings[0])
    pe.save(one, "stat.h5")
    assert pe.replay(pe.load("stat.h5"), recordings[0]).identical(one)


@pytest.mark.parametrize(
    ("cfg", "words"),
    [
        ({"resampling": "bootstrap"}, "no bootstrap"),
        ({"cvar": 3}, "each block"),
        ({"wvar": np.array([3])}, "Average"),
        ({"method": "crossvalidate"}, "method must be one of"),
        ({"statistic": "ft_statfun_depsamplesFmultivariate"}, "depsamplesFunivariate"),
        ({"statistic": "partialcorrelationT", "uvar": [], "ivar": 2}, "row 1 of design"),
        ({"statistic": "depsamplesregrT", "design": [range(12), [*range(6)] * 2]}, "once in each"),
        ({"neighbours": {"E1": ["E2"]}}, "nothing of channel Fz"),
    ],
)
def test_what_we_cannot_do_is_refused_with_a_cure(cfg, words):
    with pytest.raises(ValueError, match=words):
        pe.ft_freqstatistics(CLUSTERS | paired() | cfg, power(), power(seed=1))


@pytest.mark.parametrize(
    ("cfg", "halved"),
    [
        ({}, True),
        ({"correcttail": "alpha", "alpha": 0.05}, True),
        ({"correcttail": "prob"}, False),
        ({"tail": 1}, False),
        ({"method": None}, False),
    ],
    ids=str,
)
def test_a_p_of_one_tail_of_two_says_so_wherever_it_is_shown(cfg, halved):
    found = pe.ft_freqstatistics(CLUSTERS | paired() | cfg, power() + 1000, power(seed=1))
    pe.export(found, "ours.mat")
    struct = scipy.io.loadmat("ours.mat", simplify_cells=True)["stat"]
    del struct["cfg"]["pyeegent"]
    scipy.io.savemat("theirs.mat", {"stat": struct})
    for result in found, pe.read("ours.mat"), pe.read("theirs.mat"):
        assert ("one tail" in result.prob.attrs.get("long_name", "")) == halved
        table = pe.stats.cluster_table(result)
        assert list(table.get("p_two_sided", [])) == [2 / 64] * halved
    assert ("one tail" in pe.plot.cluster_map(found, 1).axes[0].get_title()) == halved


def test_a_refusal_says_that_its_p_is_of_one_tail():
    cfg = CLUSTERS | paired() | {"correcttail": "alpha"}
    found = pe.ft_freqstatistics(cfg, power() + 1000, power(seed=1))
    with pytest.raises(ValueError, match=r"0.0156 \(one tail of two\)"):
        pe.stats.cluster_mean(power(), found)
    found = pe.ft_freqstatistics(cfg | {"correctm": "max"}, power() + 1000, power(seed=1))
    with pytest.raises(ValueError, match="test of single bins"):
        pe.stats.cluster_mean(power(), found)


@pytest.mark.parametrize("averaged", [None, "channel", "freq", "time"])
def test_inputs_are_cut_to_the_bins_that_they_share(averaged):
    first, second = power(), power(seed=1)
    cfg = paired() | {"method": "analytic"}
    cfg |= {f"avgover{averaged[:4]}": "yes"} if averaged else {}
    single = second.assign_coords(time=second.time.astype(np.float32))
    with pytest.warns(UserWarning, match="left out: channel Fz; freq 16; time 0.0, 0.4"):
        found = pe.ft_freqstatistics(cfg, first[:, :, :3, 1:], single[:, :0:-1, :, :4])
    shared = (first - second)[:, 1:, :3, 1:4]
    np.testing.assert_allclose(found.stat, t_of(shared.mean(averaged or [])))


def test_a_selection_may_name_a_channel_that_only_some_inputs_have():
    first, second, cfg = power(), power(seed=1), paired() | {"method": "analytic"}
    found = pe.ft_freqstatistics(cfg | {"channel": ["all", "-Fz"]}, first, second[:, 1:])
    np.testing.assert_allclose(found.stat, t_of((first - second)[:, 1:]))
    with pytest.warns(UserWarning, match="left out: channel Fz"):
        found = pe.ft_freqstatistics(cfg | {"channel": ["Fz", "Cz"]}, first, second[:, 1:])
    np.testing.assert_allclose(found.stat, t_of((first - second)[:, 1:2]))
    with pytest.raises(ValueError, match="no channel 'Fz'"):
        pe.ft_freqstatistics(cfg | {"channel": "Fz"}, first, second[:, 1:])


@pytest.mark.parametrize(("method", "later"), [("analytic", 3), ("analytic", 2), (None, 1)])
def test_two_periods_can_be_averaged_and_compared(method, later):
    first = power()[..., :3]
    second = power(seed=1)[..., :3].assign_coords(time=first.time.values + later / 10)
    cfg = paired() | {"method": method, "correctm": "no", "avgovertime": "yes"}
    found = pe.ft_freqstatistics(cfg, first, second)
    np.testing.assert_allclose(found.stat, t_of(first.mean("time") - second.mean("time")))


@pytest.mark.parametrize("cfg", [{"latency": [0, 1]}, {"avgovertime": "yes"}], ids=str)
def test_options_for_time_pass_on_spectra_without_it(cfg):
    spectra = power().mean("time")
    with pytest.warns(UserWarning, match="no effect on data without the dimension time"):
        found = pe.ft_freqstatistics(ANALYTIC | cfg, spectra)
    np.testing.assert_allclose(found.stat, t_of(spectra))
    assert pe.replay(found, spectra).identical(found)


def test_a_list_of_results_is_refused_with_the_cure():
    with pytest.raises(TypeError, match=r"ft_freqstatistics\(cfg, \*results\)"):
        pe.ft_freqstatistics(CLUSTERS | paired(), list(power()), list(power(seed=1)))


def test_inputs_may_have_their_axes_in_any_order():
    cfg, turned = paired() | {"method": "analytic"}, power(seed=1).transpose(..., "subject", "freq")
    found = pe.ft_freqstatistics(cfg, power(), turned)
    np.testing.assert_allclose(found.stat, t_of(power() - power(seed=1)))


@pytest.fixture
def rounded_power():
    """Its frequencies were computed at 4, 6, 8 and 10 Hz."""
    cfg = {"method": "mtmconvol", "taper": "hanning", "t_ftimwin": 0.3, "pad": 2}
    cfg |= {"foi": [4.2, 6.2, 8.2, 10.2], "toi": [0.2, 0.3, 0.4, 0.5]}
    data = [trials(2, labels=LABELS, seed=k) for k in range(4)]
    parts = [pe.ft_freqanalysis(cfg, x.assign_coords(time=x.time - x.time[0])) for x in data]
    return pe.ft_freqgrandaverage({"keepindividual": "yes"}, *parts)


@pytest.mark.parametrize("shift", [-0.3, 0.04])
def test_limits_follow_an_axis_that_was_given_new_labels(rounded_power, shift):
    rounded_power["time"] = rounded_power.time.values + shift
    rounded_power["freq"] = rounded_power.freq.values - 4
    cfg = ANALYTIC | {"latency": [0.32 + shift, 0.42 + shift], "frequency": [2, 4]}
    found = pe.ft_freqstatistics(cfg, rounded_power)
    np.testing.assert_allclose(found.stat, t_of(rounded_power.powspctrm[:, :, 1:3, 1:3]))


def test_limits_go_by_the_computed_frequencies_also_after_saving(rounded_power):
    pe.export(rounded_power, "group.mat")
    pe.save(rounded_power, "group.h5")
    for group in rounded_power, pe.read("group.mat"), pe.load("group.h5"):
        assert pe.ft_freqstatistics(ANALYTIC | {"frequency": 7.1}, group).freq == 8.2


def test_appended_bands_keep_their_computed_frequencies():
    cfg = {"method": "mtmconvol", "taper": "hanning", "t_ftimwin": 0.3, "pad": 2, "toi": 0.3}
    data = trials(2, labels=LABELS)
    data = data.assign_coords(time=data.time - data.time[0])
    bands = [pe.ft_freqanalysis(cfg | {"foi": foi}, data) for foi in ([4, 6], [8.2, 10.2])]
    assert pe.ft_selectdata({"frequency": 7.05}, pe.ft_appendfreq({}, *bands)).freq == 8.2
