# %% [markdown]
# # Mental arithmetic by cross-bubble networks
#
# Chen et al. (2022) measure coupling by cross-bubble transition entropy (CBTE), and compare it with
# cross-permutation entropy (CPE). First their simulation: a Henon map drives another. A measure
# detects the coupling if it is lower for the real response than for a surrogate of it.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.stats
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre

print("coupling   CBTE     CPE   (surrogate minus real, mean of 10 runs)")
for coupling in 0, 0.1, 0.3, 0.5, 0.8:
    margins = []
    for seed in range(10):
        driver, response = pe.simulate.coupled_henon(coupling, seed=seed)
        surrogate = pe.simulate.iaaft_surrogate(response, seed=seed)
        x, pair = driver.reshape(-1, 2000), np.reshape([surrogate, response], (2, -1, 2000))
        cbte = pe.measures.cross_bubble_transition_entropy(x, pair, d=10).mean(axis=1)
        cpe = pe.measures.cross_permutation_entropy(x, pair, d=5, tau=2).mean(axis=1)
        margins.append([cbte[0] - cbte[1], cpe[0] - cpe[1]])
    print(f"{coupling:8}", *(f"{margin:7.3f}" for margin in np.mean(margins, axis=0)))

# %% [markdown]
# Now 35 subjects of PhysioNet's eegmat (Zyma et al., 2019): seven frontal channels, in the last
# minute of rest and the first of arithmetic. Without ready-made cuts under `PYEEGENT_DATA`, the
# whole files are downloaded (about 180 MB).


# %%
def minute(subject, state):
    name = f"Subject{subject:02}_{state}.edf"
    cut = Path(os.environ.get("PYEEGENT_DATA", ""), "eegmat-frontal", name)
    if cut.exists():
        return pe.read(cut)
    data = pe.read(pe.datasets.fetch("eegmat", name))
    data = pre.SelectData(channel=["Fp1", "Fp2", "F3", "Fz", "F4", "F7", "F8"]).run(data)
    return data[..., -31_000:-1000] if state == 1 else data[..., :30_000]  # 2 s are padding


band = pre.HarmonicWaveletFilter(bpfreq=(1, 42))
methods = {
    "CBTE": pe.ConnectivityAnalysis(method="cbte", d=10, timwin=4, step=1),
    "CPE": pe.ConnectivityAnalysis(method="cpe", d=5, tau=8, timwin=4, step=1),
}
metrics = pe.NetworkAnalysis(metrics=["clustering", "global_efficiency"])
subjects = [subject for subject in range(36) if subject != 31]
means, missed = {}, {(method, test): [] for method in methods for test in ("windows", "blocks")}
for subject in subjects:
    states = [band.run(minute(subject, state)) for state in (1, 2)]
    for method, connectivity in methods.items():
        nets = [connectivity.run(data).squeeze("trial") for data in states]
        if method == "CBTE":
            means[subject] = xr.concat([metrics.run(x.mean("time")) for x in nets], "state")
        rest, task = (metrics.run(x).clustering.values for x in nets)
        tests = {
            "windows": pe.stats.two_sample_test(rest, task, numrandomization=2000, seed=0),
            "blocks": pe.stats.block_test(rest, task, block=8, numrandomization=2000, seed=0),
        }
        for test, found in tests.items():
            missed[method, test] += [subject] * (found.p >= 0.05)

# %% [markdown]
# The paper permutes single windows. They overlap by 75%, so that test is too liberal; permuting
# blocks of eight is fairer.

# %%
for (method, test), names in missed.items():
    print(
        f"{method}, permuting {test}: no difference in clustering in {len(names)} subjects: {names}"
    )

# %% [markdown]
# In the group, both metrics of the mean CBTE network are higher at rest. The paper's text says the
# opposite.

# %%
group = pe.stats.stack_subjects(means)
figure, axes = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
for ax, values in zip(axes, group.values(), strict=True):
    rest, task = values.values.T
    p = scipy.stats.ttest_rel(rest, task).pvalue
    print(f"{values.name}: {rest.mean():.4f} at rest, {task.mean():.4f} in arithmetic, p = {p:.1g}")
    ax.plot(["rest", "arithmetic"], [rest, task], "o-", color="0.6", markersize=3, linewidth=0.7)
    ax.plot([rest.mean(), task.mean()], "o-", color="C3", linewidth=2.5, label="mean of 35")
    ax.set(ylabel=values.long_name, title=f"Paired t-test: p = {p:.1g}", xlim=(-0.3, 1.3))
    ax.legend()
figure.savefig("arithmetic.png")
