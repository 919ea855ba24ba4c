# %% [markdown]
# # From a raw recording to mMSE
#
# The data are EEGLAB's sample of a visual attention task (Delorme and Makeig, 2004). Each step
# shows the FieldTrip lines that it replaces.

# %%
import pyeegent as pe
from pyeegent import preprocessing as pre

file = pe.datasets.fetch("eeglab", "eeglab_data.set")
data = pe.read(file)
events = pe.read_events(file)
print(events.head())

# %% [markdown]
# Filter the continuous data, then cut trials around each square.
#
#     cfg.hpfilter = 'yes'; cfg.hpfreq = 0.5; cfg.hpfiltord = 4;
#     data = ft_preprocessing(cfg);
#     cfg.trialdef.eventvalue = 'square'; cfg.trialdef.prestim = 1; cfg.trialdef.poststim = 1.25;
#     data = ft_redefinetrial(ft_definetrial(cfg), data);

# %%
data = pre.Filter(hpfreq=0.5, hpfiltord=4).run(data)
data = pre.DefineTrials(events=events, eventvalue="square", prestim=1, poststim=1.25).run(data)
print(dict(data.sizes))

# %% [markdown]
# Remove the components that follow the eye channels, and the trials that are still too large.
#
#     comp = ft_componentanalysis(cfg, data); data = ft_rejectcomponent(cfg, comp, data);
#     cfg.artfctdef.threshold.range = 200;
#     data = ft_rejectartifact(ft_artifact_threshold(cfg), data);

# %%
data = pre.ICA(eogchannel="EOG", eogthreshold=0.4, seed=0).run(data)
print(pe.history(data)[-1].outcome)
data = pre.RejectByThreshold(range=200).run(data)
print(pre.rejected_trials(data))

# %% [markdown]
# Take the surface Laplacian, and compute the entropy in half-second windows.
#
#     cfg.method = 'spline'; data = ft_scalpcurrentdensity(cfg, data);
#     cfg.toi = -0.6:0.05:0.9; cfg.timwin = 0.5; cfg.timescales = 1:21;
#     mse = ft_entropyanalysis(cfg, data);

# %%
data = pre.SurfaceLaplacian().run(data)
mse = pe.EntropyAnalysis(channel="EEG", toi="-0.6:0.05:0.9", timescales="1:21").run(data)
print(mse.sampen.sel(channel="Pz", scale=10).round(2).values)

# %% [markdown]
# Save the result with its history, and look at it.
#
#     save mse.mat mse; ft_singleplotTFR(cfg, mse); ft_topoplotTFR(cfg, mse);

# %%
pe.save(mse, "mse.h5")
pe.plot.overview(mse).savefig("mse.png")
