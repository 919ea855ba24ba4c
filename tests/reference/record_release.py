"""Record a release's interface, files and numbers, for tests/test_released.py.

Run it from any other folder, with the release first on the path:

    PYTHONPATH=RELEASE PYEEGENT_DATA=RECORDINGS python record_release.py

It replaces the folder `released` beside it. Only a new release is a reason to run it again.
"""

import json
import os
import runpy
import shutil
import tempfile
import zipfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import scipy.signal

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.cli import main

HERE = Path(__file__).resolve().parent
LABELS = ["F3", "Fz", "F4", "Cz"]
STUDY = [
    {"Filter": {"hpfreq": 2}},
    {"RejectByThreshold": {"threshold": 50}},
    {"EntropyAnalysis": {"toi": [0, 0.25], "timescales": "1:2", "minsamples": 50}},
]


def noise(seed, *shape):
    innovations = np.random.default_rng(seed).laplace(size=shape)
    return scipy.signal.lfilter([1], [1, -0.8], innovations).round(1)


def epochs(seed, count=12):
    """Trials at 64 Hz, in every other one of which two channels are coupled."""
    samples = noise(seed, count, 4, 64)
    samples[::2, 0] += samples[::2, 1]
    info = {"condition": np.resize(["go", "stop"], count), "rt": np.arange(count) / 40 + 0.1}
    places = [[-0.05, 0.05, 0.05], [0, 0.06, 0.07], [0.05, 0.05, 0.05], [0, 0, 0.09]]
    return pe.from_array(
        samples, 64, LABELS, -0.375, trialinfo=info, chanunit="uV", position=places
    )


def chain(data, *steps):
    for step in steps:
        data = step.run(data)
    return data


def containers():
    """Each kind of container. The second dict names the input of those that can be replayed."""
    made = {"epochs": epochs(0), "continuous": pe.from_array(noise(1, 4, 640), 64, LABELS)}
    inputs = {}

    def add(name, source, *steps):
        made[name], inputs[name] = chain(made[source], *steps), source

    events = {"onset": [1.0, 3.5, 6.0, 8.25], "value": ["a", "b", "a", "b"]}
    add("pieces", "continuous", pre.Detrend(), pre.CutPieces(length=2))
    add(
        "cut",
        "continuous",
        pre.Filter(hpfreq=1, lpfreq=20),
        pre.Rereference(refchannel="Cz", channel="F*"),
        pre.DefineTrials(events=events, prestim=0.25, poststim=0.75),
        pre.Baseline(baselinewindow=(-0.25, 0)),
        pre.Resample(resamplefs=32),
    )
    add("realigned", "epochs", pre.SelectData(trials=[1, 4, 6]), pre.Realign(zero="rt"))
    made["appended"] = pre.AppendData().run(epochs(2, 2), epochs(3, 3))
    bins = {"toi": [0, 0.25], "timescales": [1, 2], "minsamples": 20}
    add("entropy_by_group", "epochs", pe.EntropyAnalysis(bins, groupby="condition"))
    add("entropy_by_trial", "epochs", pe.EntropyAnalysis(bins, keeptrials=True, timescales=1, m=1))
    add("sd", "epochs", pre.SubtractERP(groupby="condition"), pe.SignalSD(bins))
    bands = {"theta": (4, 8), "beta": (14, 20)}
    add("power", "epochs", pe.FrequencyAnalysis(toi=[-0.1, 0.25], foi="4:2:20", bands=bands))
    add("erp", "epochs", pre.RejectByThreshold(range=22), pe.TimelockAnalysis(groupby="condition"))
    add("change", "power", pe.BaselineChange(baseline=(-0.2, 0), baselinetype="percent"))
    add("networks", "continuous", pe.ConnectivityAnalysis(foilim=(8, 13), timwin=2, step=0.25))
    add("graph", "networks", pe.NetworkAnalysis(metrics="all", n_nulls=5))
    add("variability", "networks", pe.VariabilityAnalysis())
    add("flexibility", "variability", pe.FlexibilityAnalysis())
    made["variable"] = made["entropy_by_group"]["sampen"].sel(condition="go")

    subjects = {f"s{k}": epochs(10 + k) for k in range(8)}
    grouped = pe.EntropyAnalysis(bins, groupby="condition")
    group = made["group"] = pe.stats.stack_subjects(
        {k: grouped.run(x) for k, x in subjects.items()}
    )
    test = pe.ClusterStatistics(statistic="depsamplesT", clusteralpha=0.3, numrandomization="all")
    made["clusters"] = test.run(*(group.sampen.sel(condition=x) for x in ("go", "stop")))
    nets = pe.ConnectivityAnalysis(foilim=(8, 13)).run(made["epochs"]).weight
    made["edges"] = pe.stats.edge_test(nets[::2], nets[1::2], paired=False, dim="trial")
    decoding = pe.decoding.DecodingAnalysis(
        target="condition", n_pairs=1, steps=[pre.Detrend()], numrandomization=19
    )
    add("decoding", "epochs", decoding)
    made["predictor"] = decoding.fit(made["epochs"]).model
    people = nets.drop_vars(["trial", "rt"]).rename(trial="subject")
    people = people.assign_coords(subject=list("abcdefghijkl"))
    by_edges = pe.decoding.FlexibilityDecoding(target="condition", numrandomization=9)
    made["group_decoding"] = by_edges.run(people)
    made["components"] = pre.ICA(n_components=2).components(made["continuous"])
    return made, inputs


def run_study():
    for subject in 1, 2:
        for task in "a", "b":
            pe.save(epochs(20 + 2 * subject + ord(task), 4), f"sub-{subject}_{task}.h5")
    study = pe.Study(recordings="sub-{subject}_{task}.h5", steps=STUDY, output="results")
    study.save("study.yaml")
    study.run()
    shutil.move("results/all.h5", "study_all.h5")
    shutil.rmtree("results")


def sample_of(result):
    """For each variable its mean, and a dozen values spread over its bins, with their labels."""
    found = {}
    for name in "sampen", "r", "matches_m", "ntrials":
        values = result[name]
        flat = np.random.default_rng(0).choice(values.size, 12, replace=False)
        places = zip(*np.unravel_index(flat, values.shape), strict=True)
        found[name] = {
            "sizes": dict(values.sizes),
            "mean": float(values.mean(skipna=False)),
            "values": [
                [[values[place][x].item() for x in values.dims], values[place].item()]
                for place in places
            ],
        }
    return found


def real_numbers():
    epochs_file = Path(os.environ["PYEEGENT_DATA"]) / "eeglab/eeglab_data_epochs_ica.set"
    shutil.copy(Path(pe.__file__).parents[1] / "tutorials/study.yaml", "study.yaml")
    assert main(["entropy", str(epochs_file), "-o", "mse.h5"]) == main(["run", "study.yaml"]) == 0
    files = {"entropy": "mse.h5", "study": "study_results/all.h5"}
    return {name: sample_of(pe.load(file)) for name, file in files.items()}


def write_json(path, entries):
    """One entry a line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def record(folder):
    write_json(
        folder / "interface.json", runpy.run_path(HERE.parent / "interface.py")["describe"]()
    )
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        made, inputs = containers()
        for name, container in made.items():
            pe.save(container, f"{name}.h5")
        run_study()
        # HDF5 is mostly empty space at these sizes.
        with zipfile.ZipFile(folder / "format1.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(Path().iterdir()):
                archive.write(file)
    predictor, unseen = pe.decoding.Predictor(made["predictor"]), made["appended"]
    numbers = {
        "kinds": {name: type(x).__name__ for name, x in made.items()} | {"study_all": "Dataset"},
        "inputs": inputs,
        "scores": predictor.score(unseen).tolist(),
        "predictions": predictor.predict(unseen).tolist(),
    }
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        write_json(folder / "numbers.json", numbers | real_numbers())


if __name__ == "__main__":
    (HERE / "released").mkdir(exist_ok=True)
    record(HERE / "released")
