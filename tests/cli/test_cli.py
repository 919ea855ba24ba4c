from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.cli import main
from tests.signals import ar1, trials


@pytest.fixture
def data():
    data = trials(labels=["Fz", "Cz", "Fp1"])
    pe.export(data, "in.mat")
    return data


def test_demo_finds_the_planted_change():
    assert main(["demo"]) == 0
    sampen = pe.load("pyeegent_demo.h5").sampen.sel(scale=1)
    change = sampen.sel(time=0.4) - sampen.sel(time=-0.4)
    assert change.sel(channel="Fz") > 0.4 > 0.1 > abs(change.sel(channel="O1"))
    assert plt.imread("pyeegent_demo.png").std() > 0.1


def test_flags_override_the_cfg_and_may_begin_with_a_minus(data):
    Path("cfg.yaml").write_text("r: 0.3\nm: 3\nfiltmethod: no\n")
    flags = "--toi -0.2:0.2:0.2 0.6 --channel EEG -Fp1 -m 1 --timescales 1,3 --trials 2:9"
    flags += " --cfg cfg.yaml"
    assert main(["entropy", "in.mat", "-o", "out.h5", *flags.split(), "--plot", "out.svg"]) == 0
    expected = pe.EntropyAnalysis(
        toi=[-0.2, 0, 0.2, 0.6],
        channel=["Fz", "Cz"],
        m=1,
        r=0.3,
        filtmethod="no",
        timescales=[1, 3],
        trials=range(2, 10),
    ).run(data)
    xr.testing.assert_equal(pe.load("out.h5"), expected)
    assert Path("out.svg").read_text().startswith("<?xml")


def test_epochs_get_windows_by_default_and_continuous_data_none(data):
    pe.save(pe.from_array(ar1(2, 900), 100), "rest.h5")
    for arguments, times in [
        ("in.mat", 21),
        ("in.mat --toi none", 0),
        ("rest.h5", 0),
        ("rest.h5 --timwin 8", 20),
    ]:
        assert main(["entropy", *arguments.split(), "-o", "out.h5", "--plot", "out.png"]) == 0
        assert pe.load("out.h5").sizes.get("time", 0) == times


def test_a_real_recording(recordings):
    file = str(recordings / "eeglab/eeglab_data_epochs_ica.set")
    flags = ["--groupby", "position", "--timescales", "1:8", "--toi", "-0.3:0.3:0.6"]
    assert main(["entropy", file, "-o", "out.h5", "--plot", "out.png", *flags]) == 0
    result = pe.load("out.h5")
    assert result.sampen.shape == (32, 8, 4, 2) and (result.ntrials == 40).all()


def test_info(data, capsys):
    pe.save(data.assign_coords(channel=["Fz", "Cz", "\x1b[2J"]), "odd.h5")
    pe.save(pe.EntropyAnalysis(timescales=[1, 2]).run(data), "mse.h5")
    assert main(["info", "odd.h5"]) == main(["info", "mse.h5"]) == 0
    shown = capsys.readouterr().out
    for part in (
        "12, of 193 samples",
        "128 Hz",
        "go (6), stop (6)",
        r"\x1b[2J",
        "3 channel x 2 scale",
        "EntropyAnalysis(",
    ):
        assert part in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.mat -o out.h5", "no file absent.mat"),
        ("in.mat -o absent/out.h5", "create the folder"),
        ("in.mat -o in.mat", "end in.mat in .h5"),
        ("in.h5 -o in.h5", "would replace"),
        ("in.mat -o out.h5 --plot out.doc", "must end in"),
        ("in.mat -o out.h5 --toi 0:100:600", "milliseconds"),
        ("in.mat -o out.h5 --timwin 500", "-0.5 to 1 s"),
        ("in.mat -o out.h5 -r 0,5", "decimals with a point"),
        ("in.mat -o out.h5 --channel Oz", "no channel 'Oz'"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(data, arguments, message, capsys):
    pe.save(data, "in.h5")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    assert main(["entropy", *arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("pyeegent: error:") and message in line
    assert {file: file.read_bytes() for file in Path().iterdir()} == before
