# %% [markdown]
# # Predicting single trials from their networks
#
# Si et al. (2020) predict decisions from discriminative spatial network patterns (DSNP). Their data
# are not public, so this uses one subject of PhysioNet's eegmmidb (Schalk et al., 2004): eyes open
# against closed, which is easy, and left against right fist, which is hard.

# %%
import matplotlib.pyplot as plt
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre

CHANNELS = ["Fp1", "Fpz", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"]
CHANNELS += ["C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2"]


def file_of(run):
    return pe.datasets.fetch("eegmmidb", f"S001R{run:02}.edf")


def cleaned(run):
    data = pre.SelectData(channel=CHANNELS).run(pe.read(file_of(run)))
    return pre.Filter(bpfreq=(1, 20)).run(pre.Rereference().run(data))


def seconds_of(run, state):
    pieces = pre.CutPieces(length=1).run(cleaned(run))[:60].assign_coords(state=state)
    # The MFN lies 220 to 350 ms after time zero, so each piece needs a zero of its own.
    return pre.Realign(zero="trial_start").run(pieces)


def fists_of(run):
    cut = pre.DefineTrials(events=file_of(run), eventvalue=["T1", "T2"], prestim=0.2, poststim=0.8)
    return pre.Baseline(baselinewindow=(-0.2, 0)).run(cut.run(cleaned(run)))


eyes = pre.AppendData().run(seconds_of(1, "open"), seconds_of(2, "closed"))
fists = pre.AppendData().run(*map(fists_of, (3, 7, 11)))

# %% [markdown]
# The earlier half trains and the later half is predicted. Open and closed eyes are two recordings,
# so `blocks` halves each. The p-value takes trials to be exchangeable, which consecutive seconds
# are not; and anything else that differs between two recordings helps the classifier too,
# as a warning will remind you.

# %%
tasks = {
    "eyes": (eyes, {"target": "state", "blocks": "state"}),
    "fists": (fists, {"target": "event"}),
}
results = {}
for task, (data, cfg) in tasks.items():
    for method in "dsnp", "graph", "mfn":
        result = results[task, method] = pe.decoding.DecodingAnalysis(cfg, features=method).run(
            data
        )
        print(f"{task:6}{method:6} accuracy {result.accuracy:.2f}", end=", ")
        print(f"majority class {result.majority_rate:.2f}, p = {result.p:.3f}")
print(results["eyes", "dsnp"][["precision", "recall", "f_measure"]].to_dataframe())

# %% [markdown]
# What the classifier saw, the edges that differ between the classes, and all the accuracies.

# %%
pe.plot.filter_maps(results["eyes", "dsnp"]).savefig("dsnp_filters.png")
nets = pe.ConnectivityAnalysis(foilim=(1, 20)).run(eyes).weight
edges = pe.stats.edge_test(nets[60:], nets[:60], paired=False, dim="trial", alpha=0.001)
figure, axes = plt.subplots(1, 3, figsize=(15, 4.4), layout="constrained")
pe.plot.feature_scatter(results["eyes", "dsnp"], ax=axes[0])
pe.plot.scalp_network(edges.difference.where(edges.mask), ax=axes[1])
axes[1].set_title("Closed minus open, FDR 0.001")
labels = {"task": list(tasks), "method": ["dsnp", "graph", "mfn"]}
accuracy = xr.DataArray([[results[t, m].accuracy for m in labels["method"]] for t in tasks], labels)
majority = xr.DataArray([results[t, "dsnp"].majority_rate for t in tasks], {"task": list(tasks)})
pe.plot.accuracy_bars(accuracy, chance=majority, ax=axes[2])
figure.savefig("dsnp_results.png")

# %% [markdown]
# A predictor takes one epoch at a time, as it would during an experiment.

# %%
training = eyes.isel(trial=eyes.source_trial < 30)
pe.decoding.DecodingAnalysis(target="state").fit(training).save("predictor.h5")
predictor = pe.decoding.Predictor.load("predictor.h5")
print(predictor.predict(eyes[-1].values, label=eyes.channel.values, fsample=160))
