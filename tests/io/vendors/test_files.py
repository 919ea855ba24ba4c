"""Borders, units and damage, in files made here."""

import struct
import zlib
from pathlib import Path

import h5py
import mne
import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.recording import split_trials
from tests.file_makers import (
    cell,
    raw_struct,
    save_with_matio,
    write_brainvision,
    write_edf,
    write_mat,
    write_set,
)
from tests.io.fieldtrip.test_files import assert_same_but_for_reading, rich_recording
from tests.signals import TEN_TWENTY, ar1, ragged, trials

STEPPED = (ar1(1, 700) * 20).round() + np.repeat([0, 5000], [300, 400])
BORDERED = {
    "eeglab": lambda: write_set(STEPPED, [("boundary", 300.5), ("go", 351.0)]),
    "brainvision": lambda: write_brainvision(STEPPED, ["New Segment,,301", "Stimulus,go,351"]),
    "edf": lambda: write_edf(STEPPED[0], [0, 1, 2, 60, 61, 62, 63], {3: (60.5, "go")}),
}


@pytest.mark.parametrize("kind", BORDERED)
def test_nothing_crosses_a_border(kind):
    file = BORDERED[kind]()
    data, resumed = pe.read(file), 60 if kind == "edf" else 3
    pieces, starts = split_trials(data)
    np.testing.assert_allclose(np.hstack(pieces), STEPPED)
    np.testing.assert_allclose(starts, [0, resumed])
    assert abs(pre.Filter(hpfreq=1).run(data)).max() < 200
    counted = pe.EntropyAnalysis(timescales=1, r=1e6).run(data).matches_m1.item()
    assert counted == (298 + 398) * (298 + 398 - 1) // 2
    events = pe.read_events(file)
    inside = pre.DefineTrials(events=events, eventvalue="go", prestim=0.5, poststim=0.5).run(data)
    np.testing.assert_allclose(inside[0], STEPPED[:, 300:400])
    with pytest.raises(ValueError, match="None of the 1 trials"):
        pre.DefineTrials(events=events, eventvalue="go", prestim=0.6, poststim=0.5).run(data)


def test_very_unequal_pieces_stay_one_trial_with_gaps():
    file = write_set(ar1(1, 5000), [("boundary", 10.0 * k + 0.5) for k in range(1, 30)])
    with pytest.warns(UserWarning, match="29 borders"):
        data = pe.read(file)
    assert data.shape == (1, 1, 5000)
    assert np.flatnonzero(data.isnull()).tolist() == list(range(10, 300, 10))


@pytest.mark.parametrize(
    ("unit", "gain"),
    [("uV", 1), ("\xb5V", 1), ("uv", 1), ("mV", 1e3), ("V", 1e6), ("%", 1), ("", 1)],
)
def test_edf_units(unit, gain):
    data = pe.read(write_edf(np.arange(100), [0], unit=unit))
    np.testing.assert_allclose(data[0, 0], np.arange(100) * gain, rtol=1e-12)
    assert data.chanunit.item() == ("uV" if "v" in unit.lower() else unit or "unknown")


def test_missing_and_truncated_companions_are_named():
    write_set(ar1(2, 50))
    Path("made.fdt").write_bytes(bytes(200))
    with pytest.warns(UserWarning, match="made.fdt.*truncated"):
        pe.read("made.set")
    Path("made.fdt").unlink()
    with pytest.raises(FileNotFoundError, match="made.set.*made.fdt, which is missing"):
        pe.read("made.set")
    write_brainvision(ar1(2, 50), ["Stimulus,go,45"])
    Path("made.eeg").write_bytes(bytes(80))
    with pytest.warns(UserWarning, match="may be truncated"):
        pe.read("made.vhdr")
    Path("made.eeg").write_bytes(bytes(83))
    with pytest.warns(UserWarning, match="truncated") as caught:
        assert pe.read("made.vhdr").shape == (1, 2, 10)
    assert "made.eeg is truncated" in str(caught[0].message)
    with pytest.raises(ValueError, match="made.vhdr"):
        pe.read("made.eeg")


def mat5_with_huge_dimensions(value, compressed):
    content = bytearray(Path(write_mat(x=value)).read_bytes())
    content[160:168] = struct.pack("<ii", 50_000, 50_000)
    packed = zlib.compress(content[128:])
    Path("made.mat").write_bytes(
        content[:128] + struct.pack("<II", 15, len(packed)) + packed if compressed else content
    )
    return "made.mat"


def mat73(spoil):
    save_with_matio("v7.3", data=raw_struct(ar1(2, 1, 9)))
    with h5py.File("made.mat", "r+") as root:
        spoil(root)
    return "made.mat"


def loop(root):
    root["data/trial"][0, 0] = root["data/trial"].ref


def nested(depth):
    value = np.eye(2)
    for _ in range(depth):
        value = cell(value)
    return value


def fif_with_a_loop():
    Path("made.fif").write_bytes(
        struct.pack(">iiii", 100, 3, 0, 0) + struct.pack(">iiii", 100, 3, 0, 16)
    )
    return "made.fif"


OVERCLAIMS = {
    "edf": lambda: write_edf(np.arange(100), [0], claimed=99_999_999),
    "set": lambda: write_set(ar1(2, 50), pnts=1e12),
    "vhdr": lambda: write_brainvision(ar1(2, 50), channels=10**9),
    "fif": fif_with_a_loop,
    "cell": lambda: mat5_with_huge_dimensions(cell(1.0), False),
    "compressed cell": lambda: mat5_with_huge_dimensions(cell(1.0), True),
    "struct": lambda: mat5_with_huge_dimensions({"a": 1.0}, False),
    "matrix": lambda: mat5_with_huge_dimensions(np.eye(2), True),
    "nesting": lambda: write_mat(x=nested(220)),
    "unwritten": lambda: mat73(
        lambda root: root.create_dataset("x", (10**6, 10**6), "f8", chunks=(9, 9))
    ),
    "loop": lambda: mat73(loop),
    "link": lambda: mat73(lambda root: root.__setitem__("x", h5py.ExternalLink("other.h5", "/"))),
}


@pytest.mark.parametrize("kind", OVERCLAIMS)
def test_a_file_that_claims_more_than_it_holds_is_refused_before_it_is_read(kind):
    with pytest.raises(OSError, match=r"made\.\w+: .*(claims|limit|loop|link)"):
        pe.read(OVERCLAIMS[kind]())


def test_a_long_chain_of_cfgs_is_within_the_limits():
    assert pe.read(write_mat(data=raw_struct(ar1(1, 1, 9), cfg=nested(150)))).shape == (1, 1, 9)


def test_mne_gets_volts_events_and_positions():
    data = trials(labels=["Fz", "VEOG"], position=[[0, 0.06, 0.07], [np.nan] * 3]).rename(
        condition="event"
    )
    epochs = pe.to_mne(data)
    np.testing.assert_allclose(epochs["stop"].get_data(), data[1::2] * 1e-6)
    np.testing.assert_allclose(epochs.times, data.time)
    assert epochs.get_channel_types() == ["eeg", "eog"]
    np.testing.assert_allclose(
        epochs.get_montage().get_positions()["ch_pos"]["Fz"], [0, 0.06, 0.07]
    )
    with pytest.warns(UserWarning, match="takes the samples as volts"):
        pe.to_mne(trials(chanunit="unknown"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: rich_recording(["Fz", "Cz", "=A1"]),  # FIF takes only ASCII labels
        ragged,
        lambda: ragged().isel(trial=[1]),
        lambda: pe.from_array(ar1(5, 1, 20), 100, tmin=range(5), chanunit="uV"),
        lambda: pe.from_array(ar1(2, 1, 20), 256, tmin=-0.2, chanunit="uV"),
        lambda: pre.SurfaceLaplacian().run(trials(labels=TEN_TWENTY)),
    ],
)
@pytest.mark.parametrize("through_a_file", [False, True])
@pytest.mark.filterwarnings("ignore:These trials share no time axis")
def test_recordings_come_back_from_mne(make, through_a_file):
    data = make()
    instance = pe.to_mne(data)
    if through_a_file:
        instance.save("made.fif", fmt="double", verbose="error")
    back = pe.read("made.fif") if through_a_file else pe.from_mne(instance)
    xr.testing.assert_allclose(back, data, rtol=1e-6 if through_a_file else 1e-14)
    exact = back.copy(data=data.values).assign_coords(
        {name: data[name] for name in {"time", "x", "y", "z"} & set(data.coords)}
    )
    assert_same_but_for_reading(exact, data)


def test_mne_objects_from_elsewhere():
    info = mne.create_info(["Fz", "Cz", "STI"], 100.0, ["eeg", "eeg", "stim"])
    samples = np.vstack([ar1(2, 500) * 1e-6, np.zeros(500)])
    raw = mne.io.RawArray(samples, info, first_samp=700, verbose="error")
    raw.set_annotations(mne.Annotations([2.0], [0], ["EDGE boundary"]))
    np.testing.assert_allclose(split_trials(pe.from_mne(raw))[0][1][:2], samples[:2, 200:] * 1e6)
    events = [[750, 0, 5], [1000, 0, 9], [1100, 0, 5]]
    epochs = mne.Epochs(
        raw, events, {"go": 5, "stop": 9}, -0.1, 0.2, None, preload=True, verbose="error"
    )
    epochs.drop([0], verbose="error").info["bads"] = ["Cz"]
    with pytest.warns(UserWarning, match="Cz marked as bad"):
        data = pe.from_mne(epochs)
    assert (data.trial.values.tolist(), data.event.values.tolist()) == ([1, 2], ["stop", "go"])
    assert data.sel(trial=1, channel="Fz", time=0) == pytest.approx(samples[0, 300] * 1e6)
    assert pe.to_mne(data).info["bads"] == ["Cz"]
