# %% [markdown]
# # A FieldTrip pipeline, line for line
#
# Does mental arithmetic change the entropy of the EEG? We go from raw EDF files to a cluster test,
# with six subjects of PhysioNet's eegmat (Zyma et al., 2019). Python stands on the left, and the
# MATLAB line that it replaces on the right. Only the Python has been run.
#
# Four habits carry a script over. `cfg = []` becomes `cfg = pe.Cfg()`. Functions get `pe.` in
# front. Lists need commas, and a range such as `1:20` goes in quotes. `results{:}` becomes
# `*results`. What you put in a cfg counts from 1, as in MATLAB.

# %%
import matplotlib.pyplot as plt
import numpy as np

import pyeegent as pe

# fmt: off

# %% [markdown]
# First, one recording. We cut the time from 2 to 58 s into pieces of 2 s. `padding` lets the filter
# settle on the real samples around each piece; the last 2 s of each file are filler. Entropy
# depends on the amount of data, so every recording keeps the same number of clean pieces.


# %%
def cleaned(file):                              # function data = cleaned(file)
    cfg = pe.Cfg()                              # cfg = [];
    cfg.dataset = file                          # cfg.dataset = file;
    cfg.trialdef.length = 2                     # cfg.trialdef.length = 2;
    cfg.trialdef.ntrials = 29                   # cfg.trialdef.ntrials = 29;
    cfg = pe.ft_definetrial(cfg)                # cfg = ft_definetrial(cfg);

    cfg.trl = cfg.trl[1:]                       # cfg.trl = cfg.trl(2:end, :);
    cfg.trl[:, 2] = 0                           # cfg.trl(:, 3) = 0;  % each starts at 0 s
    cfg.channel = "1:19"                        # cfg.channel = 1:19;
    cfg.reref = "yes"                           # cfg.reref = 'yes';
    cfg.refchannel = "all"                      # cfg.refchannel = 'all';
    cfg.hpfilter = "yes"                        # cfg.hpfilter = 'yes';
    cfg.hpfreq = 1                              # cfg.hpfreq = 1;
    cfg.hpfiltord = 4                           # cfg.hpfiltord = 4;
    cfg.padding = 6                             # cfg.padding = 6;
    data = pe.ft_preprocessing(cfg)             # data = ft_preprocessing(cfg);

    cfg = pe.Cfg()                              # cfg = [];
    cfg.artfctdef.threshold.bpfilter = "no"     # cfg.artfctdef.threshold.bpfilter = 'no';
    cfg.artfctdef.threshold.range = 120         # cfg.artfctdef.threshold.range = 120;
    cfg = pe.ft_artifact_threshold(cfg, data)   # cfg = ft_artifact_threshold(cfg, data);
    data = pe.ft_rejectartifact(cfg, data)      # data = ft_rejectartifact(cfg, data);

    cfg = pe.Cfg()                              # cfg = [];
    cfg.trials = "1:20"                         # cfg.trials = 1:20;
    cfg.resamplefs = 125                        # cfg.resamplefs = 125;
    return pe.ft_resampledata(cfg, data)        # data = ft_resampledata(cfg, data);


# %% [markdown]
# One window in the middle of the pieces, pooled over all 20. FieldTrip's other functions need an
# entropy to be dressed up as a spectrum; here they take it as it is.


# %%
def entropy(subject, state):                    # function mse = entropy(subject, state)
    name = f"Subject{subject:02}_{state}.edf"   # name = sprintf('Subject%02d_%d.edf', ...
    file = pe.datasets.fetch("eegmat", name)    #     subject, state);
    data = cleaned(file)                        # data = cleaned(name);

    cfg = pe.Cfg()                              # cfg = [];
    cfg.toi = 1                                 # cfg.toi = 1;
    cfg.timwin = 1.6                            # cfg.timwin = 1.6;
    cfg.timescales = "1:12"                     # cfg.timescales = 1:12;
    cfg.coarsegrainmethod = "filtskip"          # cfg.coarsegrainmethod = 'filtskip';
    cfg.filtmethod = "lp"                       # cfg.filtmethod = 'lp';
    cfg.recompute_r = "perscale_toi_sp"         # cfg.recompute_r = 'perscale_toi_sp';
    mse = pe.ft_entropyanalysis(cfg, data)      # mse = ft_entropyanalysis(cfg, data);
                                                # mse.powspctrm = mse.sampen;
                                                # mse.freq = mse.timescales;
    return mse                                  # mse.dimord = 'chan_freq_time';


rest = [entropy(k, 1) for k in range(6)]        # for k = 1:6, rest{k} = entropy(k - 1, 1); end
task = [entropy(k, 2) for k in range(6)]        # for k = 1:6, task{k} = entropy(k - 1, 2); end

# %% [markdown]
# The group, and a paired test over channels and scales. Six subjects can be relabelled in 64 ways,
# so all are tried, and the smallest two-sided p is 2/64. FieldTrip's p is lower by that much, since
# it does not count the data's own labelling.

# %%
cfg = pe.Cfg()                                  # cfg = [];
cfg.keepindividual = "yes"                      # cfg.keepindividual = 'yes';
rest = pe.ft_freqgrandaverage(cfg, *rest)       # rest = ft_freqgrandaverage(cfg, rest{:});
task = pe.ft_freqgrandaverage(cfg, *task)       # task = ft_freqgrandaverage(cfg, task{:});

cfg = pe.Cfg()                                  # cfg = [];
cfg.method = "triangulation"                    # cfg.method = 'triangulation';
                                                # cfg.layout = layout;  % with these labels
near = pe.ft_prepare_neighbours(cfg, rest)      # near = ft_prepare_neighbours(cfg, rest);

cfg = pe.Cfg()                                  # cfg = [];
cfg.method = "montecarlo"                       # cfg.method = 'montecarlo';
cfg.statistic = "depsamplesT"                   # cfg.statistic = 'depsamplesT';
cfg.correctm = "cluster"                        # cfg.correctm = 'cluster';
cfg.correcttail = "prob"                        # cfg.correcttail = 'prob';
cfg.numrandomization = "all"                    # cfg.numrandomization = 'all';
cfg.neighbours = near                           # cfg.neighbours = near;
cfg.design = [np.tile(range(1, 7), 2),          # cfg.design = [repmat(1:6, 1, 2);
              np.repeat([1, 2], 6)]             #               repelem([1 2], 6)];
cfg.uvar = 1                                    # cfg.uvar = 1;
cfg.ivar = 2                                    # cfg.ivar = 2;
cfg.outputfile = "stat.mat"                     # cfg.outputfile = 'stat.mat';
stat = pe.ft_freqstatistics(cfg, task, rest)    # stat = ft_freqstatistics(cfg, task, rest);

cfg = pe.Cfg()                                  # cfg = [];
cfg.operation = "subtract"                      # cfg.operation = 'subtract';
cfg.parameter = "powspctrm"                     # cfg.parameter = 'powspctrm';
change = pe.ft_math(cfg, task, rest)            # change = ft_math(cfg, task, rest);

# fmt: on

# %% [markdown]
# `stat.mat` holds the structure that FieldTrip plots. Here, results go by their labels.

# %%
print(pe.stats.cluster_table(stat)[["sign", "mass", "p"]])
print(f"The smallest p is {stat.p.min():.2f}.")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for label, group in ("rest", rest), ("arithmetic", task):
    pe.plot.entropy_curve(group.mean("subject"), label=label, ax=left)
each = change.sampen.mean(["channel", "time"])
right.axhline(0, color="black", linewidth=0.7)
right.plot(each.timescale, each.T, color="0.7", linewidth=1)
right.plot(each.timescale, each.mean("subject"), color="C3", linewidth=2.5, label="mean of 6")
right.set(xlabel="Timescale (ms)", ylabel="Arithmetic minus rest (nats)", title="Each subject")
right.legend()
figure.savefig("arithmetic_entropy.png")

# %% [markdown]
# No cluster comes near significance, and the right panel shows why: entropy rises a little in five
# subjects, and falls steeply in one, whose recordings deserve a look. That is no evidence that
# arithmetic leaves entropy alone. With six subjects, an effect that one of them lacks is lost; the
# dataset has 36.
