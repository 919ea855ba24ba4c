"""Exports keep codes and own times, give each value once, and survive edits in MATLAB."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.analysis.test_networks import networks
from tests.decoding.test_decoding import decode, task
from tests.io.test_mne_origins import assert_true, clock_trials
from tests.signals import ar1, trials


def exported(events, name="s.mat"):
    pe.export(pe.from_array(ar1(3, 1, 9), 100, trialinfo={"event": events}), name)
    return scipy.io.loadmat(name, simplify_cells=True)["data"]["trialinfo"]


@pytest.mark.parametrize(
    ("events", "codes"),
    [
        (["1", "2", "10"], [1, 2, 10]),
        (["2", "2", "10"], [2, 2, 10]),
        (["3", "", "-1.5"], [3, np.nan, -1.5]),
        (["2", "boundary", "1"], [2, 3, 1]),
        (["01", "1", "1"], [1, 2, 2]),
    ],
)
def test_numbers_are_their_own_codes(events, codes):
    np.testing.assert_array_equal(exported(events), codes)
    assert pe.read("s.mat").event.values.tolist() == events


def test_a_code_that_changes_its_meaning_warns():
    exported(["go", "stop", "go"], "a.mat")
    exported(["stop", "go", "go"], "b.mat")
    with pytest.warns(UserWarning, match="'stop' has the code 1 in c.mat, but 'go' had 1"):
        exported(["stop"] * 3, "c.mat")


def clusters():
    values = xr.DataArray(
        ar1(8, 4) + np.array([0, 9, 9, 0]), {"subject": range(8), "time": range(4)}
    )
    return pe.ClusterStatistics(statistic="onesampleT").run(values)


RESULTS = {
    "power": lambda: pe.FrequencyAnalysis(toi=[0.2], foi="8:2:30", bands={"beta": (13, 30)}).run(
        trials()
    ),
    "clusters": clusters,
    "decoding": lambda: decode(task(), groupby="offer"),
    "graph": lambda: pe.NetworkAnalysis().run(networks(2, 3)),
    "flexibility": lambda: pe.FlexibilityAnalysis().run(networks(4)),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_table_has_each_value_once(kind):
    result = RESULTS[kind]()
    pe.export(result, "out.csv")
    table = pd.read_csv("out.csv", float_precision="round_trip")
    for name, variable in result.data_vars.items():
        rows = table[table[name].notna()]
        assert rows[name].tolist() == variable.to_numpy()[variable.notnull()].ravel().tolist()
        assert rows[list(set(result.dims) - set(variable.dims))].isna().all(axis=None)


def test_tables_and_structures_have_own_times():
    data = clock_trials([0, 1.1, -1.2, -2.3])
    for part in data, data[1], data.rename("signal").isel(time=7):
        pe.export(part, "data.csv")
        table = pd.read_csv("data.csv")
        np.testing.assert_allclose(table.iloc[:, -1], table.onset + table.time)
        np.testing.assert_allclose(table.time_in_trial + table.trial_start, table.time, atol=1e-12)
    pieces = pre.CutPieces(length=4).run(pe.from_array(ar1(3, 800), 100))
    graph = pe.NetworkAnalysis().run(pe.ConnectivityAnalysis(foilim=(8, 13), timwin=2).run(pieces))
    pe.export(graph.clustering, "graph.csv")
    np.testing.assert_allclose(pd.read_csv("graph.csv").time, [0.995, 2.995, 4.995, 6.995])
    pe.export(graph.strength, "graph.mat")
    times = scipy.io.loadmat("graph.mat", simplify_cells=True)["data"]["time"]
    np.testing.assert_allclose(times[1], [4.995, 6.995])


def edited(container, edit, name="data"):
    pe.export(container, "out.mat")
    struct = scipy.io.loadmat("out.mat")[name]
    edit(struct[0, 0])
    scipy.io.savemat("out.mat", {name: struct})
    return pe.read("out.mat")


def take(rows, fields=("trial", "time", "sampleinfo"), gain=1):
    def edit(struct):
        for name in fields:
            struct[name] = struct[name][rows] if name.endswith("info") else struct[name][:, rows]
        struct["trial"] = struct["trial"] * gain

    return edit


@pytest.mark.parametrize("gain", [1, 1 + 1e-9])
@pytest.mark.parametrize("rows", [[3, 0, 2, 1], [2, 1]])
def test_trials_are_followed_through_matlab(rows, gain):
    data = edited(clock_trials([-0.2, -0.3]), take(rows, gain=gain))
    assert_true(data)
    assert data.attrs["source_attrs"] == [{"site": "x"}, {}]


def test_trials_without_information_are_known_by_their_samples():
    data = edited(clock_trials().drop_vars("onset"), take([3, 0, 2, 1], ("trial", "time")))
    assert data.trial.values.tolist() == [40, 10, 30, 20]


def test_edits_that_leave_a_field_behind():
    with pytest.warns(UserWarning, match="reordered in MATLAB, but not their onset"):
        edited(clock_trials(), take([1, 0, 2, 3], ("trial", "time")))
    with pytest.warns(UserWarning, match="cannot be followed"):
        data = edited(clock_trials().drop_vars("onset"), take([1, 0], ("trial", "time"), 2))
    assert "source_x" not in data.coords

    def shift(struct):
        struct["time"] = struct["time"] + 0.01

    def crop(struct):
        for name, k in np.ndindex(2, 4):
            cells = struct[("trial", "time")[name]]
            cells[0, k] = cells[0, k][:, 10:] + 0.5 * name

    assert_true(edited(clock_trials(), shift))
    with pytest.warns(UserWarning, match="sampleinfo does not fit"):
        assert "onset" not in edited(clock_trials(), crop).coords


def test_conditions_are_followed_and_one_variable_exports():
    result = pe.EntropyAnalysis(toi=[0, 0.2], timescales=[1, 2], groupby="condition").run(trials())
    sampen = result.sampen.assign_coords(source_bad=(("condition", "channel"), [[1, 0], [0, 0]]))

    def swap(struct):
        struct["sampen"] = struct["sampen"][..., ::-1]

    back = edited(sampen, swap, "mse")
    xr.testing.assert_equal(back.sampen, sampen.isel(condition=[1, 0]).transpose(*back.sampen.dims))
