# %% [markdown]
# # From entropy to a finding
#
# Kloosterman et al. (2020) found that people whose frontal entropy rose more under a liberal
# instruction also shifted their decision bias more. This runs their argument on a **simulated**
# study, in which such a link is planted around Fz from 0.1 to 0.7 s.

# %%
import xarray as xr

import pyeegent as pe

recordings, trials = pe.simulate.bias_study(seed=0)
windows = {"toi": "-0.4:0.2:0.8", "timwin": 0.5, "groupby": "condition"}
scales = windows | {"timescales": "2:2:8"}


def each_subject(analysis, recordings):
    return pe.stats.stack_subjects({name: analysis.run(x) for name, x in recordings.items()})


def change(values):
    return values.sel(condition="liberal") - values.sel(condition="conservative")


def detection(trials, *further):
    return pe.stats.signal_detection(trials, groupby=["subject", "condition", *further]).to_xarray()


def report(words, found):
    print(f"{words}: r = {found.r:.2f}, df = {found.df}, p = {found.p:.2g}")


def report_cluster(words, found):
    print(f"{words}: the smallest cluster p is {float(found.prob.min()):.2g}")


# %% [markdown]
# Behaviour first: the instruction moves the criterion.

# %%
behaviour = detection(trials)
bias = change(behaviour.criterion)
print(pe.stats.paired_test(*behaviour.criterion.T, seed=0))

# %% [markdown]
# Correlate the change in entropy with the change in criterion, in every bin.
#
#     cfg.statistic = 'ft_statfun_correlationT'; cfg.type = 'Spearman'; cfg.design = bias;
#     cfg.method = 'montecarlo'; cfg.correctm = 'cluster'; cfg.correcttail = 'prob';
#     stat = ft_freqstatistics(cfg, change{:});

# %%
entropy = change(each_subject(pe.EntropyAnalysis(scales), recordings).sampen)
test = pe.ClusterStatistics(statistic="correlationT", type="spearman", seed=0)
found = test.run(entropy, bias)
print(pe.stats.cluster_table(found).head(3).to_string())
pe.plot.cluster_map(found).savefig("cluster.png")

# %% [markdown]
# Average within the cluster. Its bins were chosen for their correlation, so the scatter is only an
# illustration, and every p below that uses this mean is too small.

# %%
boost = pe.stats.cluster_mean(entropy, found)
labels = {"xlabel": "Change in entropy (nats)", "ylabel": "Change in criterion"}
outliers = pe.stats.mahalanobis_outliers(boost, bias)
pe.plot.change_scatter(boost, bias, outliers=outliers, **labels).savefig("scatter.png")

# %% [markdown]
# The controls: signal SD, power, the ERP and sensitivity, each at the cluster's bins. The ERP keeps
# the samples nearest to the windows' centres.

# %%
bands = {"delta": (2, 2), "theta": (3, 7), "alpha": (8, 12), "beta": (13, 30), "gamma": (31, 60)}
sd = change(each_subject(pe.SignalSD(scales), recordings).sd)
spectra = each_subject(pe.FrequencyAnalysis(windows, foi="2:60", bands=bands), recordings)
erp = change(each_subject(pe.TimelockAnalysis(groupby="condition"), recordings).avg)
erp_at_toi = erp.sel(time=entropy.time, method="nearest").assign_coords(time=entropy.time)
controls = {
    "signal SD": pe.stats.cluster_mean(sd, found),
    "five bands": pe.stats.cluster_mean(change(spectra.bandpower), found).to_dataset("band"),
    "the ERP": pe.stats.cluster_mean(erp_at_toi, found),
    "d'": change(behaviour.dprime),
}
controlled = {
    name: pe.stats.partial_correlation(boost, bias, covariates, type="spearman")
    for name, covariates in controls.items()
}
for name, partial in controlled.items():
    report(f"Controlling for {name}", partial)

# %% [markdown]
# A control without circularity repeats the whole test, with the SD of each bin as its covariate.
# Power, its modulation and the ERP get cluster tests of their own.

# %%
without_sd = test.run(entropy, bias, covariates=sd)
report_cluster("Entropy, controlling for the SD of each bin", without_sd)
pe.plot.cluster_map(without_sd).savefig("cluster_without_sd.png")

percent = pe.BaselineChange(baseline=(-0.4, -0.2), baselinetype="percent")
rivals = {
    "Power": test.run(change(spectra.powspctrm), bias),
    "Power modulation": test.run(change(percent.run(spectra).powspctrm), bias),
    "The ERP": test.run(erp, bias),
}
for name, rival in rivals.items():
    report_cluster(name, rival)

# %% [markdown]
# Split the trials into odd and even. The cluster is found in one half and measured in the other,
# which did not help to choose it.

# %%
halves = []
for parity in 0, 1:
    half = {name: x.isel(trial=x.trial % 2 == parity) for name, x in recordings.items()}
    own_entropy = change(each_subject(pe.EntropyAnalysis(scales), half).sampen)
    halves.append((own_entropy, change(detection(trials[trials.trial % 2 == parity]).criterion)))
held_out = []
for chooser, (own_entropy, own_bias) in halves, halves[::-1]:
    mean = pe.stats.cluster_mean(own_entropy, test.run(*chooser))
    held_out.append(pe.stats.partial_correlation(mean, own_bias, type="spearman"))
    report("In the held-out half", held_out[-1])

# %% [markdown]
# Within subjects, across the pairs of blocks.

# %%
analysis = pe.EntropyAnalysis(scales, channel=pe.stats.cluster_table(found).channels[1])
by_block = []
for block in range(4):
    part = {name: x.isel(trial=x.block == block) for name, x in recordings.items()}
    mean = pe.stats.cluster_mean(change(each_subject(analysis, part).sampen), found)
    by_block.append(mean.assign_coords(block=block))
block_boost = xr.concat(by_block, "block")
block_bias = change(detection(trials, "block").criterion)
report("Within subjects", within := pe.stats.rmcorr(block_boost, block_bias))
pe.plot.subject_slopes(block_boost, block_bias, **labels).savefig("slopes.png")

# %% [markdown]
# The same study without the link should give nothing.

# %%
unlinked = pe.simulate.bias_study(link=0, seed=0).recordings
nothing = test.run(change(each_subject(pe.EntropyAnalysis(scales), unlinked).sampen), bias)
report_cluster("With nothing planted", nothing)
