import os
import shutil
import signal
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.cli import main
from pyeegent.study.gathering import gather
from pyeegent.study.jobs import RECORD, Job
from tests.file_makers import write_brainvision
from tests.signals import TEN_TWENTY, ar1, trials

pytestmark = pytest.mark.filterwarnings("ignore:The study has", "ignore:These parts of the study")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")

STUDY = """\
recordings: data/sub-{subject}.h5
steps:
  - Filter: {hpfreq: 1}
  - RejectByThreshold: {threshold: 50}
  - EntropyAnalysis:
      toi: 0:0.2:0.4
      timescales: 1:3
output: out
"""
NAMES = ["subject-01", "subject-02", "subject-03"]


@pytest.fixture
def study():
    Path("data").mkdir()
    for k in 1, 2, 3:
        data = trials(seed=k)
        data[k, 0, 50] = 99
        pe.save(data.isel(channel=[k % 2, 1 - k % 2]), f"data/sub-0{k}.h5")
    Path("study.yaml").write_text(STUDY)
    return "study.yaml"


def test_results_equal_the_steps_by_hand_and_are_aligned_by_label(study):
    assert main(["run", study]) == 0
    data = pe.load("data/sub-02.h5")
    for step in (
        pre.Filter(hpfreq=1),
        pre.RejectByThreshold(threshold=50),
        pe.EntropyAnalysis(toi=[0, 0.2, 0.4], timescales="1:3"),
    ):
        data = step.run(data)
    xr.testing.assert_equal(
        pe.load("out/all.h5").sel(subject="02", channel=data.channel, drop=True), data
    )


def test_only_what_changed_is_redone(study, capsys):
    assert main(["run", study, "--dry-run"]) == 0
    assert capsys.readouterr().out.count("to compute") == 3 and not Path("out").exists()
    assert pe.Study(study).run().computed == NAMES
    Path("data/sub-01.h5").touch()
    Path(study).write_text(STUDY.replace("1:3", "[1, 2, 3]\n      n_jobs: 1\n      m: 2"))
    assert pe.Study(study).run().skipped == NAMES
    pe.save(trials(seed=9), "data/sub-02.h5")
    damaged = Path("out/recordings/subject-03.h5")
    damaged.write_bytes(damaged.read_bytes()[:3000])
    assert pe.Study(study).run().computed == NAMES[1:]
    Path(study).write_text(STUDY.replace("hpfreq: 1", "hpfreq: 2"))
    assert pe.Study(study).run().computed == NAMES


def test_one_bad_recording_does_not_stop_the_rest_and_its_old_result_goes(study, capsys):
    pe.Study(study).run()
    Path("data/sub-02.h5").write_bytes(b"not a recording")
    assert main(["run", study]) == 1
    assert "FAILED subject-02: " in (shown := capsys.readouterr().out) and "sub-02.h5" in shown
    gathered = pe.load("out/all.h5")
    assert (gathered.subject.values.tolist(), gathered.failed) == (["01", "03"], "subject-02")
    assert not Path("out/recordings/subject-02.h5").exists()


def test_a_missing_channel_is_named_and_nothing_is_gathered(study):
    pe.save(trials(labels=["Fz"]), "data/sub-03.h5")
    outcome = pe.Study(study).run()
    assert outcome.result is None
    assert "'Cz'" in outcome.failed["all.h5"] and "subject-03" in outcome.failed["all.h5"]


def test_a_bids_folder_with_further_fields_and_its_own_events():
    for subject, task in ("a", "go"), ("a", "stop"), ("b", "go"):
        folder = Path(f"bids/sub-{subject}/eeg")
        folder.mkdir(parents=True, exist_ok=True)
        write_brainvision(ar1(2, 3000, seed=len(task)), ["Stimulus,S  1,500", "Stimulus,S  1,1500"])
        for suffix in ".vhdr", ".vmrk", ".eeg":
            shutil.move(f"made{suffix}", folder / f"sub-{subject}_task-{task}_eeg{suffix}")
        (folder / f"sub-{subject}_task-{task}_events.tsv").write_text(
            "onset\n5\n10\n" + "15\n" * (subject == "b")
        )
    pattern = "bids/sub-{subject}/eeg/sub-{subject}_task-{task}_"

    def run(events):
        steps = [
            {"DefineTrials": {"events": events, "prestim": 0, "poststim": 2}},
            pe.EntropyAnalysis(timescales=1, keeptrials=True),
        ]
        return pe.Study(recordings=pattern + "eeg.vhdr", steps=steps, output="out").run()

    result, _, _, failed = run(pattern + "events.tsv")
    assert not failed
    assert result.sampen.dims == ("subject", "task", "channel", "scale", "trial")
    assert result.sampen[:, :, 0, 0].count("trial").values.tolist() == [[2, 2], [3, 0]]
    Path("bids/sub-a/eeg/sub-a_task-go_events.tsv").write_text("onset\n6\n")
    ar1(3000, 2).astype("<f4").tofile("bids/sub-b/eeg/sub-b_task-go_eeg.eeg")
    assert run(pattern + "events.tsv").skipped == ["subject-a_task-stop"]
    np.testing.assert_allclose(run("recording").result.onset, [4.99, 14.99])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Filter", "Filtr", "Step 1, Filtr.*Did you mean 'Filter'"),
        ("hpfreq", "hpfrq", "Step 1, Filter.*Did you mean 'hpfreq'"),
        ("output: out", "  - Detrend\noutput: out", "Step 4.*takes a recording"),
        ("Filter: {hpfreq: 1}", "NetworkAnalysis", "takes a result"),
        ("Filter: {hpfreq: 1}", "ICA: {component: 0}", "fits one recording"),
        ("Filter: {hpfreq: 1}", "Realign: {events: '{subject}.tsv'}", "no file.*01.tsv"),
        ("{subject}", "01", "needs the field"),
        ("sub-{subject}", "s{subject}x", "No file fits"),
        ("sub-{subject}.h5", "su{subject}-*.h5", "same fields"),
        ("output: out", "outptu: out", "Did you mean 'output'"),
        ("output: out", "output: study.yaml/x", "not a folder"),
        ("output: out", "output: out\nselect: {subject: [1]}", "No recording has subject 1"),
    ],
)
def test_a_study_is_checked_whole_before_any_work(study, old, new, message):
    Path(study).write_text(STUDY.replace(old, new))
    with pytest.raises((ValueError, OSError), match=message):
        pe.Study(study)


def test_a_history_is_written_out_as_a_chain_and_runs_again():
    pe.save(pe.from_array(ar1(3, 3000), 100, TEN_TWENTY[:3]), "sub-1.h5")
    result = pe.read("sub-1.h5")
    for step in [
        pre.Filter(bsfreq=[[10, 12], [20, 22]]),
        pre.DefineTrials(
            events={"onset": [5, 10.5, 20], "value": [1, 2, 1], "rt": [0.4, None, 1e-5]},
            prestim=1,
            poststim=2,
        ),
        pre.Baseline(baselinewindow=(-np.inf, 0)),
        pe.EntropyAnalysis(
            filtmethod="no", trials=[True, True, False], groupby="event", toi=[1 / 3], timwin=2
        ),
    ]:
        result = step.run(result)
    Path("elsewhere").mkdir()
    pe.Study(recordings="sub-{subject}.h5", steps=pe.history(result), output="out").save(
        "elsewhere/again.yaml"
    )
    xr.testing.assert_equal(
        pe.Study("elsewhere/again.yaml").run().result.sel(subject="1", drop=True), result
    )


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such file names")
def test_the_report_stands_alone_and_keeps_labels_and_names_as_text(study):
    data = trials(labels=["<b>Fz</b>", "<script>"])
    data[4, 0, 9], data[:, 1] = 99, 0
    pe.save(data, "data/sub-<i>&.h5")
    pe.Study(study, select={"subject": "<i>&"}).run()
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    parser.feed(Path("out/report.html").read_text("utf-8"))
    assert not {"b", "i", "script", "link"} & {name for name, _ in tags}
    assert [dict(attrs)["src"][:15] for name, attrs in tags if name == "img"] == ["data:image/png;"]
    for part in (
        "sub-<i>&.h5",
        "RejectByThreshold: 12 to 11",
        "in <b>Fz</b>",
        "flat, in channel <script>",
        "hpfreq=1.0",
    ):
        assert part in "".join(texts)


def test_the_report_draws_networks_and_metrics(study):
    networks = pe.ConnectivityAnalysis(foilim=(8, 13))
    for steps, count in (
        ([networks], 1),
        ([networks, pe.NetworkAnalysis()], 4),
        ([pre.Detrend()], 1),
    ):
        assert not pe.Study(study, steps=steps).run().failed
        assert Path("out/report.html").read_text().count("<img") == count


@posix_only
@pytest.mark.parametrize("accident", ["kill -9", "full disk"])
def test_a_resumed_study_equals_an_uninterrupted_one(study, accident):
    expected = pe.Study(study, output="undisturbed").run().result
    # The accident strikes while the second result is being written.
    strike = {
        "kill -9": "os.kill(os.getpid(), 9)",
        "full disk": "resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))",
    }
    code = f"""if True:
        import os, resource, sys, h5netcdf, pyeegent.cli
        create = h5netcdf.File.create_variable
        def create_variable(*arguments, **options):
            if os.path.exists("out/recordings/subject-01.h5") and arguments[1] == "r":
                {strike[accident]}
            return create(*arguments, **options)
        h5netcdf.File.create_variable = create_variable
        sys.exit(pyeegent.cli.main(["run", "study.yaml"]))
    """
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True).returncode
        == {"kill -9": -9, "full disk": 1}[accident]
    )
    assert [file.name for file in Path("out").rglob("*.h*") if file.suffix != ".part"] == [
        "subject-01.h5"
    ]
    outcome = pe.Study(study).run()
    assert (outcome.skipped, outcome.computed) == (NAMES[:1], NAMES[1:])
    xr.testing.assert_identical(pe.load("out/all.h5"), expected)
    assert not list(Path("out").rglob("*.part"))


@posix_only
@pytest.mark.filterwarnings("ignore::UserWarning:distributed", "ignore::RuntimeWarning")
def test_a_real_scheduler_with_two_workers_one_of_which_is_killed(study):
    import distributed

    for k in range(4, 9):
        pe.save(trials(seed=k), f"data/sub-0{k}.h5")
    expected = pe.Study(study, output="here").run().result
    Path("data/sub-09.h5").write_bytes(b"not a recording")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids = client.run(os.getpid)
        command = [
            sys.executable,
            "-m",
            "pyeegent",
            "run",
            study,
            "--scheduler",
            cluster.scheduler_address,
        ]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        try:
            while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
                assert process.poll() is None
                time.sleep(0.02)
            os.kill(pids[busy[0]], signal.SIGKILL)
            shown = process.communicate(timeout=240)[0]
        finally:
            process.kill()
        assert process.returncode == 1 and "FAILED subject-09" in shown and "8 computed" in shown
        xr.testing.assert_equal(pe.load("out/all.h5"), expected)
        outcome = pe.Study(study, output="again", select={"subject": ["01", "02"]}).run(client)
        xr.testing.assert_equal(outcome.result, expected.isel(subject=[0, 1]))


def test_a_recording_that_arrives_later_is_run(study):
    built = pe.Study(study)
    shutil.copy("data/sub-01.h5", "data/sub-04.h5")
    assert built.run().result.subject.values.tolist() == ["01", "02", "03", "04"]


def test_results_are_never_written_over_recordings(study):
    Path("data").rename("recordings")
    with pytest.raises(ValueError, match="folder of its own"):
        pe.Study(study, recordings="recordings/sub-{subject}.h5", output=".")


def test_folds_by_position_fit_one_recording(study):
    step = pe.decoding.DecodingAnalysis(target="choice", cv=[([0, 1], [2, 3])])
    with pytest.raises(ValueError, match="cv fits one recording"):
        pe.Study(study, steps=[step])


def test_interleaved_times_are_not_gathered_and_padding_marks_nothing():
    def jobs(n):
        return [Job({"subject": str(k)}, Path(), None, ()) for k in range(n)]

    def result(times):
        variables = {"mask": ("time", np.ones(len(times), bool)), "value": ("time", times)}
        return xr.Dataset(variables, {"time": times}, {RECORD: "{}"})

    found = gather(jobs(2), [result([0.0, 1, 2]), result([0.0, 1])])
    assert found["mask"].values.tolist() == [[True] * 3, [True, True, False]]
    np.testing.assert_array_equal(found.value[1], [0, 1, np.nan])
    with pytest.raises(ValueError, match="different times"):
        gather(jobs(2), [result([0.0, 1, 2]), result([0.0, 2])])
