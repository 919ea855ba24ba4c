# %% [markdown]
# # Flexible and robust resting networks
#
# Li et al. ask how irregular each edge of a coherence network is over time. First, a simulation
# shows why they measure that with fuzzy entropy: five edges get more irregular from A-C to D-E.

# %%
import matplotlib.pyplot as plt
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre

runs = xr.concat([pe.simulate.mix_network(seed=seed) for seed in range(50)], "run")
print("method      A-C     B-D     C-D     C-E     D-E")
for method in "fuzzen", "variance", "excursion":
    mean = pe.VariabilityAnalysis(method=method).run(runs).weight.mean("run")
    print(f"{method:9}", *(f"{mean.loc[a, b]:7.2f}" for a, b in ("AC", "BD", "CD", "CE", "DE")))

# %% [markdown]
# Only fuzzy entropy has the right order. Now six real resting recordings (PhysioNet's eegmat; Zyma
# et al., 2019). They have 19 of the paper's 21 channels, and no eye channel, so the paper's ICA is
# left out. The last 2 s of each file are padding.

# %%
connectivity = pe.ConnectivityAnalysis(method="mscoh", foilim=(8, 13), timwin=5.0, step=0.1)
variability = pe.VariabilityAnalysis(method="fuzzen")
edges = {}
for subject in range(6):
    data = pe.read(pe.datasets.fetch("eegmat", f"Subject{subject:02}_1.edf"))
    data = pre.SelectData(channel="EEG", latency=(0, float(data.time[-1]) - 2)).run(data)
    data = pre.Rereference(refmethod="rest").run(data)
    data = pre.Filter(bpfreq=(0.5, 30)).run(data)
    nets = connectivity.run(data).squeeze("trial")
    edges[subject] = variability.run(nets)

# %% [markdown]
# The last subject's mean network, one metric over time, and each metric's fuzzy entropy.

# %%
graph = pe.NetworkAnalysis().run(nets)
print(variability.run(graph).drop_vars("strength").to_array().to_series())
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
pe.plot.adjacency_matrix(nets.mean("time"), ax=left)
pe.plot.time_course(graph.clustering, ax=right)
figure.savefig("resting_network.png")

# %% [markdown]
# In the group's mean, the fifth of the edges with the highest entropy are flexible, and the fifth
# with the lowest are robust.

# %%
group = pe.FlexibilityAnalysis(share=0.2).run(xr.concat(edges.values(), "subject", join="exact"))
print(group[["flexible_mean", "robust_mean"]].reset_coords(drop=True).to_dataframe())
figure, axes = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")
pe.plot.scalp_network(group.flexible, ax=axes[0])
pe.plot.scalp_network(group.robust, ax=axes[1])
pe.plot.scalp_map(group.weight.mean("channel_to"), ax=axes[2])
axes[2].set_title("Mean of each node's edges")
figure.savefig("flexible_and_robust.png")
