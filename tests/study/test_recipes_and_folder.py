"""A study takes a history as `replay` does, checks its chain, and guards its folder."""

import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.study import executors
from pyeegent.study.jobs import Job
from pyeegent.study.patterns import matching
from tests.signals import ar1, trials

MSE = pe.EntropyAnalysis(timescales="1:2")
NAMES = ["subject-1", "subject-2"]


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr("pyeegent.study.report._figures", lambda *_: ())


def save(prepare=lambda data, k: data):
    for k in 1, 2:
        pe.save(prepare(trials(seed=k), k), f"sub-{k}.h5")


def study(*steps):
    return pe.Study(recordings="sub-{subject}.h5", steps=steps, output="out")


def by_hand(analysis=MSE):
    return [analysis.run(pe.read(f"sub-{k}.h5")).sampen for k in (1, 2)]


@pytest.mark.parametrize(
    "prepare",
    [
        lambda data, k: pre.Realign(zero=0.3).run(pre.Filter(bpfreq=(4, 30)).run(data)),
        lambda data, k: pre.SelectData(trials=data.trial % 3 == k).run(data),
        lambda data, k: pre.AppendData().run(data, trials(seed=k + 5)),
        lambda data, k: pre.Detrend().run(pre.Filter(lpfreq=30).run(data)[k:]),
    ],
)
def test_steps_that_the_files_have_had_are_passed_over_also_from_yaml(prepare):
    save(prepare)
    first = study(*pe.history(MSE.run(pe.read("sub-1.h5"))))
    first.save("again.yaml")
    for each in first, pe.Study("again.yaml", output="other"):
        result = each.run().result
        np.testing.assert_array_equal(result.sampen, by_hand())
    assert study(*pe.history(result)).run().skipped == NAMES


def test_a_step_that_is_spelt_out_runs_again_and_says_so():
    save(lambda data, k: pre.Filter(lpfreq=30).run(data))
    with pytest.warns(UserWarning, match="2 warnings"):
        result = study(pre.Filter(lpfreq=30), MSE).run().result
    assert [x.name for x in pe.history(result)].count("Filter") == 2
    assert "has had Filter with the same options" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    "step",
    [
        pe.TimelockAnalysis(trials=trials().condition == "go"),
        pe.TimelockAnalysis(trials=[True, False] * 6),
        pe.TimelockAnalysis(trials=[0, 3, 4, 9]),
        pre.Realign(zero=np.arange(12) / 100),
    ],
)
def test_one_recordings_values_in_a_history_are_not_given_to_all(step):
    save()
    with pytest.raises(ValueError, match="fits one recording"):
        study(*pe.history(step.run(pe.read("sub-1.h5"))))


def test_positions_that_are_spelt_out_are_allowed():
    save()
    study(pe.TimelockAnalysis(trials="0:2:10"))
    with pytest.warns(UserWarning, match="Unless it suits all"):
        study(pe.TimelockAnalysis(trials=[0, 3, 4]))


def test_one_file_of_events_for_all_warns():
    save()
    Path("events.csv").write_text("onset\n1\n")
    with pytest.warns(UserWarning, match="use a file name with fields"):
        study({"Realign": {"events": "events.csv"}})


NETWORKS = pe.ConnectivityAnalysis(foilim=(8, 13))


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([MSE, pe.NetworkAnalysis()], "Step 2.*needs the dimension channel_to"),
        ([MSE, pe.BaselineChange(baseline=(-1, 0))], "needs the dimension time"),
        ([NETWORKS, pe.VariabilityAnalysis()], "needs the dimension time"),
        ([MSE, pre.SelectData(trials=0)], "needs the dimension trial"),
        ([MSE, pe.ClusterStatistics(statistic="onesampleT")], "group of subjects"),
        ([MSE, pe.ClusterStatistics(statistic="depsamplesT", dim="trial")], "several inputs"),
        (
            [pe.ConnectivityAnalysis(foilim=(8, 13), timwin=1), pe.FlexibilityAnalysis()],
            "along time",
        ),
        (
            [pe.TimelockAnalysis(), pe.BaselineChange(baseline=(-1, 0), parameter="sampen")],
            "reads sampen",
        ),
        ([pre.ICA()], "needs component"),
        (["StretchStep"], "no such step"),
    ],
)
def test_a_chain_that_cannot_run_is_refused_by_its_check(steps, message):
    save()
    with pytest.raises(ValueError, match=message):
        study(*steps)


def test_a_typo_displaces_nothing_and_settings_changed_back_cost_nothing():
    save()
    expected = study(MSE).run().result
    with pytest.warns(UserWarning, match="still those of an earlier run"):
        assert list(study(pe.EntropyAnalysis(channel="Fzz")).run().failed) == NAMES
    xr.testing.assert_identical(pe.load("out/all.h5"), expected)
    assert study(MSE).run().skipped == NAMES
    other = pe.EntropyAnalysis(MSE.options, r=0.3)
    np.testing.assert_array_equal(study(other).run().result.sampen, by_hand(other))
    assert all(x.startswith("up to date") for x in study(MSE).plan().values())
    back = study(MSE).run()
    assert back.computed == [] and back.result.identical(expected)
    assert pe.load("out/recordings/subject-2.h5").sampen.equals(by_hand()[1])


def test_an_interrupted_change_leaves_no_outdated_file_in_place_and_loses_none(monkeypatch):
    save()
    study(MSE).run()
    real = Job.compute

    def compute(job, *arguments):
        if job.name == NAMES[1]:
            raise KeyboardInterrupt
        return real(job, *arguments)

    monkeypatch.setattr(Job, "compute", compute)
    with pytest.raises(KeyboardInterrupt):
        study(pe.TimelockAnalysis()).run()
    assert [*Path("out").glob("*.h5"), *Path("out").glob("recordings/*")] == [
        Path("out/recordings/subject-1.h5")
    ]
    assert study(MSE).run().skipped == NAMES


def test_a_second_run_is_kept_out_of_the_folder(monkeypatch):
    save()
    inside, leave, real = threading.Event(), threading.Event(), Job.compute
    monkeypatch.setattr(Job, "compute", lambda *x: (inside.set(), leave.wait(60), real(*x))[-1])
    first = threading.Thread(target=study(MSE).run)
    first.start()
    try:
        inside.wait(60)
        with pytest.raises(OSError, match="Another run holds the lock"):
            study(MSE).run()
    finally:
        leave.set()
        first.join()
    assert study(MSE).run().skipped == NAMES


@pytest.mark.filterwarnings("ignore::UserWarning:distributed")
def test_a_cluster_that_loses_its_last_worker_says_so(monkeypatch):
    import distributed

    save()
    monkeypatch.setattr(executors, "_SILENCE_SECONDS", 0.2)
    monkeypatch.setattr(executors, "_PATIENCE_SECONDS", 1)
    local = {
        "n_workers": 1,
        "processes": False,
        "protocol": "tcp://",
        "dashboard_address": "127.0.0.1:0",
        "host": "127.0.0.1",
    }
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        real, submit = client.nthreads, client.submit

        def nthreads():
            staff = real()
            cluster.scale(0)
            return staff

        # No worker has this resource, so the tasks still wait when the worker goes.
        monkeypatch.setattr(
            client, "submit", lambda *x, **y: submit(*x, **y, resources={"none": 1})
        )
        monkeypatch.setattr(client, "nthreads", nthreads)
        with pytest.warns(UserWarning, match="has no worker|parts of the study failed"):
            failed = study(MSE).run(client).failed
    assert list(failed) == NAMES and "No Dask worker is left" in failed[NAMES[0]]


@pytest.mark.parametrize(
    ("pattern", "name", "subject"),
    [
        ("sub-{subject}*.h5", "sub-17_rest.h5", "17"),
        ("sub-{subject}*.h5", "sub-17.h5", "17"),
        ("*{subject}.h5", "rest_117.h5", "117"),
        ("*{subject}*/eeg.h5", "117/eeg.h5", "117"),
        ("sub-{subject}_*.h5", "sub-17_task-a_eeg.h5", "17"),
    ],
)
def test_a_field_beside_a_star_takes_whole_words(pattern, name, subject):
    assert matching(pattern, [name]) == [(name, {"subject": subject})]


def test_fields_that_touch_are_refused_where_they_are_ambiguous():
    with pytest.raises(ValueError, match="can be read as"):
        matching("s{subject}{run}.h5", ["s171.h5"])


def test_a_field_does_not_overwrite_a_coordinate():
    for k in 1, 2:
        pe.save(pe.from_array(ar1(2, 1, 99), 100).assign_coords(day="monday"), f"{k}-late.h5")
    result = (
        pe.Study(recordings="{subject}-{day}.h5", steps=[pe.TimelockAnalysis()], output="out")
        .run()
        .result
    )
    assert (result.day.item(), result.source_day.item()) == ("late", "monday")
