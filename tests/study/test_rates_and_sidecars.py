"""A study and the command read a file as `pe.read` does."""

from pathlib import Path

import pytest
import xarray as xr

import pyeegent as pe
from pyeegent._messages import collecting
from pyeegent.cli import main
from pyeegent.study.jobs import record_of
from tests.io.vendors.writers import noise, signal, write_edf

ENTROPY = pe.EntropyAnalysis(channel="all", timescales=[1, 2])


@pytest.mark.parametrize("label", ["ECG", "Resp"])
def test_a_channel_that_is_chosen_alone_keeps_its_rate(label):
    rates = {"Cz": 100, "ECG": 200, "Resp": 25}
    file = write_edf("sub-1.edf", [signal(x, noise(20 * n)) for x, n in rates.items()], 20)
    expected = ENTROPY.run(pe.read(file, channel=label))
    assert expected.timescale[0] == 1000 / rates[label]

    with collecting():
        pe.Study(recordings="sub-{subject}.edf", steps=pe.history(expected), output="out").run()
    found = pe.load("out/recordings/subject-1.h5")
    xr.testing.assert_equal(found, expected)
    assert pe.history(found) == pe.history(expected)
    assert record_of(found)["warnings"] == [
        f"{label} is read at its own rate of {rates[label]} Hz, not at the recording's 100 Hz."
    ]

    steps = [pe.EntropyAnalysis(ENTROPY.options, channel=label)]
    with collecting():
        pe.Study(recordings="sub-{subject}.edf", steps=steps, output="alone").run()
    xr.testing.assert_equal(pe.load("alone/recordings/subject-1.h5"), expected)

    assert not main(["entropy", file, "--channel", label, "--timescales", "1:2", "-o", "one.h5"])
    xr.testing.assert_equal(pe.load("one.h5"), expected)


def test_a_new_or_changed_sidecar_makes_a_study_compute_again():
    labels = ["Fz", "Cz", "Pz"]
    channels = [signal(x, noise(1000, seed=k)) for k, x in enumerate(labels)]
    file = write_edf("sub-1_task-rest_eeg.edf", channels, 10)
    steps = [pe.preprocessing.Rereference(), ENTROPY]
    study = pe.Study(recordings="sub-{subject}_task-rest_eeg.edf", steps=steps, output="out")
    seen = set()
    for bad in None, "Fz", "Pz":
        if bad:
            rows = [f"{x}\tEEG\tuV\t{'bad' if x == bad else 'good'}" for x in labels]
            table = "\n".join(["name\ttype\tunits\tstatus", *rows])
            Path("sub-1_task-rest_channels.tsv").write_text(table)
        with collecting():
            found = study.run().result.sampen.values
            assert (found == ENTROPY.run(steps[0].run(pe.read(file))).sampen.values).all()
        seen.add(found.tobytes())
    assert len(seen) == 3
