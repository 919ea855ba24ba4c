"""Appending, stacking, gathering and contrasts follow one rule, whatever the route."""

from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.coded import coded
from tests.signals import ar1, trials

ERP = pe.TimelockAnalysis()


def gathered(*parts):
    for k, part in enumerate(parts):
        pe.save(part, f"s{k}.h5")
    outcome = pe.Study(recordings="s{subject}.h5", steps=[ERP], output="out").run()
    if outcome.failed:
        raise ValueError(outcome.failed["all.h5"])
    return outcome.result


JOINS = {
    "append": lambda *parts: pe.ft_appenddata({}, *parts),
    "stack": lambda *parts: pe.stats.stack_subjects(dict(enumerate(map(ERP.run, parts)))),
    "variables": lambda *parts: pe.stats.stack_subjects(
        {k: ERP.run(x).avg for k, x in enumerate(parts)}
    ),
    "gather": gathered,
}
each_join = pytest.mark.parametrize("join", JOINS.values(), ids=JOINS)
pytestmark = pytest.mark.filterwarnings("ignore:These parts of the study")


def session(seed=0, **coords):
    data = trials(4, ["Fz", "Cz", "Status"], seed=seed, chanunit=["uV", "uV", "unknown"])
    return data.assign_coords({name: ("channel", x) for name, x in coords.items()})


def rows(coord):
    return coord.transpose(..., "channel").values[[0, -1]].tolist()


@each_join
def test_what_differs_between_channels_is_combined_without_loss(join):
    first = session(0, bad=[True, False, False], x=[0.01, 0.02, np.nan], impedance=[5, 6, 7])
    second = session(1, bad=[False, True, False], x=[0.03, 0.02, np.nan])[:, ::-1]
    joined = join(first.assign_attrs(lab="A"), second.assign_attrs(lab="A"))
    assert joined.sel(channel=~joined.bad).channel.values.tolist() == ["Status"]
    assert rows(joined.source_bad) == [[True, False, False], [False, True, False]]
    np.testing.assert_allclose(joined.x, [0.02, 0.02, np.nan])
    np.testing.assert_array_equal(rows(joined.impedance), [[5, 6, 7], [np.nan] * 3])


@each_join
@pytest.mark.parametrize(
    ("coords", "message"),
    [
        ({"chanunit": ["uV", "V", "unknown"]}, "Channel Cz is in uV in .*0, but in V in .*1"),
        ({"chantype": ["eeg", "eog", "trigger"]}, "chantype of channel Cz is eeg"),
    ],
)
def test_other_units_and_types_are_refused_by_name(join, coords, message):
    with pytest.raises(ValueError, match=message):
        join(session(), session(1, **coords))


@each_join
@pytest.mark.parametrize(
    ("step", "message"),
    [(pre.Filter(lpfreq=31), "lpfreq=31"), (pre.SelectData(channel="all"), "The steps differ")],
)
def test_parts_that_were_treated_differently_warn(join, step, message):
    with pytest.warns(UserWarning, match=f"{message}|The study has 1 warnings"):
        join(pre.Filter(lpfreq=30).run(session()), step.run(session(1)))


@each_join
def test_parts_may_differ_in_their_own_trials(join):
    join(pre.SelectData(trials=[0, 1, 3]).run(session()), session(1))


def test_positions_far_apart_warn():
    with pytest.warns(UserWarning, match="positions.*channel Cz"):
        JOINS["stack"](session(x=[0.0, 0.0, 0.0]), session(1, x=[0.01, 0.09, 0.0]))


def test_entropies_of_recordings_in_other_units_stack_and_keep_those_units():
    mse = pe.EntropyAnalysis(timescales=1, channel="EEG")
    volts = (session() * 1e-6).assign_coords(chanunit="V")
    group = pe.stats.stack_subjects({"a": mse.run(session()), "b": mse.run(volts)})
    assert rows(group.source_chanunit) == [["uV", "uV"], ["V", "V"]]


def test_appending_one_by_one_equals_appending_at_once():
    parts = [
        coded(k).assign_coords(bad=coded().channel == label)
        for k, label in enumerate(["F7", "Fz", "F8"])
    ]
    append = pre.AppendData().run
    at_once = append(*parts)
    assert at_once.source.values.tolist() == [0] * 4 + [1] * 4 + [2] * 4
    np.testing.assert_array_equal(at_once.source_onset, np.tile(parts[0].onset, 3))
    xr.testing.assert_equal(reduce(append, parts), at_once)
    xr.testing.assert_equal(append(parts[0], append(*parts[1:])), at_once)


def test_appending_keeps_a_coordinate_named_source_and_each_parts_attributes():
    first, second = (trials().assign_coords(source=x).assign_attrs(lab="A", day=x) for x in "xy")
    joined = pre.AppendData().run(first, second)
    assert joined.trialinfo_source.values[[0, -1]].tolist() == ["x", "y"]
    assert (joined.lab, joined.source_attrs) == ("A", [{"day": "x"}, {"day": "y"}])


def test_channels_are_appended_to_the_same_trials_only():
    eeg, eyes = trials(), trials(labels=["VEOG"], seed=1).assign_coords(rt=("trial", range(12)))
    joined = pe.ft_appenddata({}, eeg, eyes[::-1])
    np.testing.assert_array_equal(joined[:, 2], eyes[:, 0])
    np.testing.assert_array_equal(joined.rt, range(12))
    with pytest.raises(ValueError, match="coordinate condition of recording 1 differs"):
        pe.ft_appenddata(
            {}, eeg, eyes.assign_coords(condition=("trial", eyes.condition.values[::-1]))
        )


def test_a_subject_label_is_not_overwritten():
    erp = ERP.run(trials())
    group = pe.stats.stack_subjects({"a": erp.assign_coords(subject="s7"), "b": erp})
    assert group.source_subject.values.tolist() == ["s7", ""]
    with pytest.raises(ValueError, match="given for subject a has the coordinate subject=b"):
        pe.stats.stack_subjects({"a": erp.assign_coords(subject="b"), "b": erp})


def twin(first, second, parts=lambda x: [x]):
    n = first.sizes["subject"]
    cfg = {
        "statistic": "depsamplesT",
        "correctm": "cluster",
        "design": [[1] * n + [2] * n, [*range(1, n + 1)] * 2],
        "uvar": 2,
    }
    return pe.ft_freqstatistics(cfg, *parts(first), *parts(second))


PAIRED = pe.ClusterStatistics(statistic="depsamplesT")
ROUTES = {
    "datasets": PAIRED.run,
    "variables": lambda a, b: PAIRED.run(a.sampen, b.sampen),
    "independent": pe.ClusterStatistics(statistic="indepsamplesT", numrandomization=99).run,
    "twin": twin,
    "twin of variables": lambda a, b: twin(a.sampen, b.sampen),
    "twin of subjects": lambda a, b: twin(a, b, lambda x: [x.isel(subject=k) for k in range(8)]),
    "baseline": lambda *x: PAIRED.run(
        *map(pe.BaselineChange(baseline=(0, 0), common="channel").run, x)
    ),
    "means": lambda *x: pe.stats.paired_test(
        *(y.sampen.mean(["channel", "scale", "time"]) for y in x)
    ),
}
each_route = pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)


def group(counts=(6,) * 8, first=0, step=None, **options):
    analysis = pe.EntropyAnalysis(toi=[0, 0.3], timescales=1, **options)
    data = [trials(count, seed=first + k) for k, count in enumerate(counts)]
    return pe.stats.stack_subjects(
        {k: analysis.run(step.run(x) if step else x) for k, x in enumerate(data)}
    )


@each_route
def test_a_contrast_warns_of_unlike_sides_before_it_permutes(route, monkeypatch):
    usual = group()
    route(usual, group((5, 7, 6, 8, 4, 6, 5, 7), first=10, backend="numpy"))
    monkeypatch.setattr("pyeegent.stats.cluster.job.ClusterJob.run", None)
    for other, message in (
        (group(r=0.4), "r=0.4"),
        (group(step=pre.Detrend()), "The steps differ"),
        (
            group((12, 14, 11, 13, 12, 15, 12, 11)),
            "pools 6.0 trials on average, and the second 12.5",
        ),
    ):
        with pytest.raises(UserWarning, match=message):
            route(usual, other)


@pytest.mark.parametrize("pick", [lambda x: x, lambda x: x.sampen])
def test_conditions_of_one_result_are_checked_for_their_trials_after_saving(pick):
    analysis = pe.EntropyAnalysis(timescales=1, groupby="kind")
    kind = ("trial", ["rare"] * 3 + ["usual"] * 9)
    results = {k: pick(analysis.run(trials(seed=k).assign_coords(kind=kind))) for k in range(8)}
    pe.save(pe.stats.stack_subjects(results), "group.h5")
    with pytest.warns(UserWarning, match="pools 3.0 trials on average, and the second 9.0"):
        PAIRED.run(*(pe.load("group.h5").sel(kind=x) for x in ("rare", "usual")))


def test_periods_of_one_length_may_be_contrasted_but_not_of_two():
    def during(*latency):
        crop, analysis = pre.SelectData(latency=latency), pe.EntropyAnalysis(timescales=1)
        return pe.stats.stack_subjects(
            {k: analysis.run(crop.run(trials(seed=k))) for k in range(8)}
        )

    PAIRED.run(during(-0.5, 0), during(0.25, 0.75))
    with pytest.warns(UserWarning, match="latency="):
        PAIRED.run(during(-0.5, 0), during(0, 1))


@pytest.mark.parametrize("route", [PAIRED.run, twin])
def test_a_contrast_in_other_units_is_refused_whatever_other_channels_there_are(route):
    first, second = (
        JOINS["stack"](*(session(k, chanunit=[unit, unit, "unknown"]) for k in range(8)))
        for unit in ("uV", "V")
    )
    with pytest.raises(ValueError, match="Channel Fz is in uV"):
        route(first, second)


def test_the_twin_pairs_subjects_by_their_labels_or_refuses():
    first = xr.DataArray(
        5 * ar1(12, 1) + ar1(12, 4, seed=1),
        {"subject": [f"s{k}" for k in range(1, 13)], "time": range(4)},
    )
    second = (first - 3 + ar1(12, 4, seed=2)).sortby("subject")
    with pytest.warns(UserWarning, match="paired by their labels"):
        xr.testing.assert_allclose(twin(first, second).stat, PAIRED.run(first, second).stat)
    with pytest.raises(ValueError, match="with others than themselves"):
        twin(first[:11], second[:11])


def test_a_labelled_design_is_joined_by_label():
    age = pd.Series(ar1(8), [f"s{k}" for k in range(8)])
    data = xr.DataArray(
        age.values[:, None] + ar1(8, 3) / 99, {"subject": age.index.to_numpy(), "time": range(3)}
    )
    for design in age[::-1].to_frame(), age[::-1].to_frame().T, [age[::-1]], [age.values]:
        cfg = {"statistic": "correlationT", "design": design, "numrandomization": 99}
        assert (pe.ft_freqstatistics(cfg | {"correctm": "cluster"}, data).rho > 0.99).all()


def test_means_do_not_hide_that_they_are_of_other_bins():
    def each(analysis):
        return pe.stats.stack_subjects({k: analysis.run(trials(3, seed=k)) for k in range(6)})

    few, many = (each(pe.EntropyAnalysis(timescales=x)).sampen for x in ("1:2", "1:3"))
    with pytest.warns(UserWarning, match="timescales="):
        pe.stats.paired_test(*(x.mean(["channel", "scale"]) for x in (few, many)))
    PAIRED.run(few.sel(scale=1), many.sel(scale=2))
    powers = [each(pe.FrequencyAnalysis(toi=0, foi=x)) for x in ([8, 10], [8, 10, 30])]
    cfg = {"statistic": "onesampleT", "correctm": "cluster", "avgoverfreq": "yes"}
    with pytest.warns(UserWarning, match="avgoverfreq averages other bins"):
        pe.ft_freqstatistics(cfg, *powers)


def test_a_reference_over_other_channels_and_other_variables_warn():
    data = trials(labels=["Fz", "Cz", "Pz"])
    erps = [ERP.run(pre.Rereference().run(data[:, :n])[:, :2]) for n in (2, 3)]
    with pytest.warns(UserWarning, match="combined other channels.*pz"):
        pe.stats.stack_subjects(dict(enumerate(erps)))
    with pytest.warns(UserWarning, match="Other variables"):
        pe.stats.stack_subjects({1: erps[0].avg, 2: erps[0]["var"]})


def test_the_first_subjects_counts_do_not_stand_for_a_group_made_by_hand():
    mse = pe.EntropyAnalysis(timescales=1)
    counts = [4, 6] * 4
    PAIRED.run(
        *(
            xr.concat([mse.run(trials(n, seed=k)).sampen for k, n in enumerate(x)], "subject")
            for x in (counts, counts[::-1])
        )
    )


def test_pieces_are_not_tested_as_independent_trials():
    pieces = pre.CutPieces(length=0.5).run(trials())
    mse = pe.EntropyAnalysis(timescales=1, keeptrials=True, minsamples=0).run(pieces)
    with pytest.warns(UserWarning, match="36 observations are pieces of only 12"):
        pe.ClusterStatistics(statistic="onesampleT", dim="trial").run(mse)
    pe.ClusterStatistics(statistic="onesampleT", dim="from_trial").run(
        mse.groupby("from_trial").mean()
    )


def test_periods_that_do_not_overlap_are_gathered_with_a_warning():
    with pytest.warns(UserWarning, match="The study has 1 warnings"):
        gathered(trials(), trials().assign_coords(time=trials().time + 5))
    assert "No time is in all results" in Path("out/report.html").read_text()
