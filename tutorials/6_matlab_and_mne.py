# %% [markdown]
# # Exchanging data with MATLAB and MNE
#
# HDF5 is the exchange format: a saved container comes back identical, and any language reads it.

# %%
import h5py

import pyeegent as pe

data = pe.read(pe.datasets.fetch("eeglab", "eeglab_data_epochs_ica.set"))
analysis = pe.EntropyAnalysis(
    channel=["Fz", "Cz", "Pz", "Oz"], toi="-0.4:0.1:0.8", timescales="1:16"
)
mse = analysis.run(data)
pe.save(mse, "mse.h5")
assert pe.load("mse.h5").identical(mse)

with h5py.File("mse.h5") as file:
    print(list(file), file["sampen"].shape, file["channel"].asstr()[:])

# %% [markdown]
# MATLAB sees the dimensions in reverse order:
#
#     sampen = permute(h5read('mse.h5', '/sampen'), [3 2 1]);   % channel x scale x time
#     label  = cellstr(h5read('mse.h5', '/channel'));
#
# For FieldTrip's own functions, export its structures instead:
#
#     load freq.mat; cfg = []; cfg.layout = 'EEG1005.lay'; ft_multiplotTFR(cfg, freq);

# %%
pe.export(data, "data.mat")
pe.export(mse, "mse.mat")
pe.export(mse, "freq.mat", structure="freq")
assert pe.read("data.mat").equals(data)
assert pe.read("mse.mat").equals(mse)

# %% [markdown]
# R and JASP take a table with one row for each bin.

# %%
pe.export(mse, "mse.csv")
print(pe.read_table("mse.csv")[["channel", "timescale", "time", "sampen"]].head())

# %% [markdown]
# MNE gets Epochs in volts, with the trial information as metadata. Do something there, and come
# back. MNE's steps do not enter the history.

# %%
epochs = pe.to_mne(data)
first = epochs["position == 1"].set_eeg_reference("average", verbose="error")
back = pe.from_mne(first)
print(dict(back.sizes), back.chanunit.values[0], [step.name for step in pe.history(back)])

# %% [markdown]
# A result's history repeats its analysis on other data.

# %%
again = pe.replay(mse, back)
figure = pe.plot.entropy_curve(mse, channel="Pz", label="as recorded, all trials")
pe.plot.entropy_curve(again, channel="Pz", label="average reference, position 1", ax=figure.axes[0])
figure.savefig("exchange.png")
