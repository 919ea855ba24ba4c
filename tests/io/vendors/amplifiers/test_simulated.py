"""Simulated files, for formats and states of which there is no real sample."""

import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyeegent as pe
from pyeegent.io.files import UnsupportedFileError
from pyeegent.io.vendors.blocks import Block, Blocks
from tests.io.vendors.amplifiers import makers
from tests.io.vendors.amplifiers.checks import events, joined, pieces
from tests.io.vendors.amplifiers.makers import cut, walk

QUIET = {"verbose": "error"}


def read_cut(file, part, count):
    cut(part, count)
    with pytest.warns(UserWarning, match="truncated"):
        return pe.read(file)


@pytest.mark.parametrize("by_channel", [False, True])
@pytest.mark.parametrize("longest", [5, 200_000])
def test_any_stretch_of_blocks_is_that_of_the_whole(tmp_path, by_channel, longest):
    rng, content, blocks, parts = np.random.default_rng(0), b"", [], []
    for length in rng.integers(1, longest, 4):
        parts.append(rng.integers(-99, 99, (3, length)))
        blocks.append(Block(tmp_path / "a", len(content) + 3, int(length)))
        content += bytes(3) + (parts[-1] if by_channel else parts[-1].T).astype(">i4").tobytes()
    blocks[0].file.write_bytes(content)
    samples, whole = Blocks(blocks, ">i4", 3, [1, 2, 3], 5, by_channel), np.hstack(parts)
    for start, stop in np.sort(rng.integers(0, samples.length + 1, (20, 2))):
        some = rng.permutation(3)[:2]
        assert_array_equal(
            samples(some, start, stop), (whole[some, start:stop] - 5) * (some[:, None] + 1)
        )


@pytest.mark.parametrize("version", ["1.25", "2.20"])
def test_gdf_as_mne_reads_it(tmp_path, version):
    signals = [(x, "uV", 3, row) for x, row in zip(["C3", "C4"], walk(2, 300), strict=True)]
    file = makers.gdf(tmp_path / "a.gdf", signals, 3, [(50, 769, 20, 0)], version, event_rate=100)
    raw = mne.io.read_raw_gdf(file, **QUIET)
    assert_allclose(pe.read(file)[0], raw.get_data() * 1e6, atol=1e-9)
    assert events(file, "duration") == [(raw.annotations.onset[0], 769, 0.2)]
    cut(file, 20)
    assert pieces(read_cut(file, file, 3)) == [(0, 200)]


def test_gdf_keeps_the_rate_of_its_eeg_and_the_time_of_its_segments(tmp_path):
    eeg, ecg, status = walk(2, 400), walk(1, 1600)[0], np.repeat([0, 6, 0, 0], 10)
    signals = [("Cz", "nV", 279, eeg[0]), ("ECG", "mV", 16, ecg), ("Pz", "uV", 3, eeg[1])]
    signals += [("Status", "", 5, status), ("Belt", "%", 3, eeg[1])]
    marks = [
        (0, 0x7FFE, 0, 0),
        (400, 3, 0, 0),
        (800, 0x7FFE, 0, 60),
        (1000, 5, 0, 0),
        (1200, 0x8005, 0, 0),
    ]
    file = makers.gdf(tmp_path / "a.gdf", signals, 4, marks, "2.51", 5, extra=1, event_rate=400)
    with pytest.warns(UserWarning, match="ECG were recorded at a higher rate"):
        data = pe.read(file)
    assert pieces(data) == [(0, 200), (60, 200)]
    assert data["chantype"].values.tolist() == ["eeg", "ecg", "eeg", "trigger", "misc"]
    assert_allclose(joined(data)[[0, 2, 3]], [eeg[0] / 2000, eeg[1] / 2, status.repeat(10) / 2])
    assert_allclose(joined(pe.read(file, channel="ECG"))[0], ecg * 500)
    assert events(file, "duration")[1:] == [(1, 3, 1), (60, 0x7FFE, 0), (60.5, 5, 0.5)]


def test_gdf_marks_missing_samples_by_a_number_out_of_range(tmp_path):
    file = makers.gdf(tmp_path / "a.gdf", [("Cz", "uV", 3, np.array([2, -32768, 4, -30000]))], 1)
    assert_array_equal(pe.read(file)[0, 0], [1, np.nan, 2, -15000])


@pytest.mark.parametrize("count", [1, 2, 3, 8])
@pytest.mark.parametrize(("size", "step"), [(2, 2), (2, 100), (4, 20), (4, 200_000)])
@pytest.mark.parametrize("stated", [None, 0, 1700, 10**6])
def test_neuroscan_sample_size_is_found_whatever_the_header_counts(
    tmp_path, count, size, step, stated
):
    numbers = walk(count, 2000, count, step)
    file = makers.neuroscan(tmp_path / "a.cnt", numbers, size, stated=stated)
    assert_allclose(pe.read(file)[0], (numbers - 3) / 2, rtol=1e-7)


@pytest.mark.parametrize(("numbers", "stated"), [(np.zeros((2, 500)), 0), (walk(2, 500), 1000)])
def test_neuroscan_is_refused_if_flat_or_at_odds_with_its_header(tmp_path, numbers, stated):
    with pytest.raises(UnsupportedFileError, match="16 or 32 bits.*data_format"):
        pe.read(makers.neuroscan(tmp_path / "a.cnt", numbers, 4, stated=stated))


@pytest.mark.parametrize("noise", [False, True])
def test_a_nearly_flat_neuroscan_channel_is_no_upper_half(tmp_path, noise):
    signal = np.diff(walk(1, 2001)[0]) if noise else walk(1, 2000)[0]
    numbers = np.array([signal, np.arange(2000) // 100 % 2])
    file = makers.neuroscan(tmp_path / "a.cnt", numbers, 2, stated=0)
    assert_allclose(pe.read(file)[0], (numbers - 3) / 2, rtol=1e-7)


@pytest.mark.parametrize("run", [0, 40])
def test_neuroscan_pauses_bad_channels_and_cut(tmp_path, run):
    numbers, marks = walk(3, 2000), [(251, 7, 0), (1000, 0, 0xE0), (1501, 0, 2), (2000, 0, 0xE0)]
    file = makers.neuroscan(tmp_path / "a.cnt", numbers, 2, marks, run=run, bad=[1])
    with pytest.warns(UserWarning, match="C2 marked as bad"):
        data = pe.read(file)
    assert pieces(data) == [(0, 1000), (4, 1000)]
    assert_allclose(joined(data), mne.io.read_raw_cnt(file, **QUIET).get_data() * 1e6, rtol=1e-6)
    assert events(file, "type") == [(1, 7, "stimulus"), (4, 0, "boundary"), (6, 2, "keypad")]
    file = makers.neuroscan(file, numbers, 2, run=run)
    assert pieces(read_cut(file, file, 9 + 1)) == [(0, 2000 - (run or 1))]


def test_ant_impedance_checks_and_lost_amplifiers_are_borders(tmp_path, monkeypatch):
    from antio.libeep import InputCNT, pyeep

    file, numbers = tmp_path / "a.cnt", walk(1, 400)
    described = pyeep.create_channel_info()
    pyeep.add_channel(described, "Cz", "ref", "uV")
    handle = pyeep.write_cnt(str(file), 100, described, 0)
    pyeep.add_samples(handle, numbers[0].astype(float).tolist(), 1)
    pyeep.close(handle)
    marks = [
        ("0", 100, 0, None, "Impedance", "5"),
        ("9001", 200, 0, "Amplifier disconnected", None, None),
    ]
    monkeypatch.setattr(InputCNT, "get_trigger_count", lambda _: 2)  # antio writes no triggers
    monkeypatch.setattr(InputCNT, "get_trigger", lambda _, k: marks[k])
    assert pieces(pe.read(file)) == [(0, 100), (1, 100), (2, 200)]
    assert_array_equal(joined(pe.read(file)), numbers)


def test_nihon_kohden_blocks_keep_their_times_across_midnight(tmp_path):
    numbers = walk(3, 500)
    blocks = [("200101235950", numbers[:, :200]), ("200102000020", numbers[:, 200:])]
    file = makers.nihon(tmp_path / "a.eeg", blocks, [16, 27, 42], [(1, "eyes"), (3, "später")])
    data = pe.read(file)
    assert pieces(data) == [(0, 200), (30, 300)]
    assert data["chantype"].values.tolist() == ["eeg", "ecg", "misc"]
    assert_allclose(joined(data), numbers * [[0.09765625], [0.09765625], [366.3]], rtol=1e-5)
    assert events(file) == [(1, "eyes"), (31, "später")]
    assert pieces(read_cut(file, file, 3)) == [(0, 200), (30, 299)]


def test_persyst_as_mne_reads_it_but_with_its_pauses(tmp_path):
    numbers, labels = walk(2, 1000), ["Fp1-Ref", "EKG"]
    times, comments = ["0=86398", "200=86399.001", "400=8"], ["0.5,0,0,1,a", "3,0.25,0,1,b, c"]
    file = makers.persyst(tmp_path / "a.lay", numbers, labels, times, comments)
    data = pe.read(file)
    assert_allclose(joined(data), mne.io.read_raw_persyst(file, **QUIET).get_data() * 1e6)
    assert pieces(data) == [(0, 400), (10, 600)]
    assert data["chantype"].values.tolist() == ["eeg", "ecg"]
    assert events(file, "duration") == [(0.5, "a", 0), (11, "b, c", 0.25)]
    part = makers.persyst(file, numbers, labels, header=10).with_suffix(".dat")
    assert_array_equal(read_cut(part, part, 1)[0], numbers[:, :-1] / 4)


@pytest.mark.parametrize("order", ["SAMP", "CHAN"])
@pytest.mark.parametrize(("name", "text"), [("a.cdt", False), ("a.dat", False), ("a.dat", True)])
def test_curry_epochs_keep_time_zero_and_no_event_stands_twice(tmp_path, name, text, order):
    trials = walk(9, 100).reshape(3, 3, 100)
    trials[:, 2] = 7 * (np.arange(100) == 25)
    marks = [(25, 7), (125, 7), (225, 7)]
    file = makers.curry(tmp_path / name, trials, -50000, marks, name == "a.dat", text, order)
    data = pe.read(file)
    assert pieces(data) == [(-0.05, 100)] * 3
    assert_array_equal(data, trials * [[1000], [1000], [1]])
    assert data["event"].values.tolist() == ["tone 0", "tone 1", "tone 2"]
    assert events(file, "epoch") == [(0, 7, 0), (0, 7, 1), (0, 7, 2)]
    assert len(read_cut(file, file, 60)) == 2


@pytest.mark.parametrize("field", ["FrequencyDomain", "DataFormat", "DataByteOrder"])
def test_curry_is_refused_by_the_field_that_cannot_be_honoured(tmp_path, field):
    with pytest.raises(UnsupportedFileError, match=field):
        pe.read(makers.curry(tmp_path / "a.cdt", walk(3, 9)[None], **{field: 1}))


def test_egi_raw_has_microvolts_onsets_and_epoch_marks(tmp_path):
    numbers = np.vstack([walk(2, 1000), np.zeros((2, 1000))])
    numbers[2, 250:260] = numbers[3, [0, 500]] = 1
    file = makers.egi_raw(tmp_path / "a.raw", numbers, ["DIN1", "epoc"])
    data = pe.read(file)
    assert_allclose(joined(data), mne.io.read_raw_egi(file, **QUIET).get_data("eeg") * 1e6)
    assert pieces(data) == [(0, 500), (2, 500)]
    assert events(file, "duration") == [(0, "epoc", 0.004), (1, "DIN1", 0.04), (2, "epoc", 0.004)]
    makers.egi_raw(file, numbers, ["DIN1", "DIN2"], version=2, bits=12, span=1024)
    assert_array_equal(read_cut(file, file, 1)[0], numbers[:2, :-1] / 4)


def test_egi_raw_segments_have_time_zero_where_it_is_marked(tmp_path):
    numbers = walk(6, 100).reshape(2, 3, 100)
    numbers[:, 2] = np.arange(100) == 25
    file = makers.egi_raw(tmp_path / "a.raw", numbers, ["tim0"], 5, categories=["rare", "often"])
    data = pe.read(file)
    assert pieces(data) == [(-0.1, 100)] * 2
    assert data["event"].values.tolist() == ["rare", "often"]
    assert_array_equal(data, numbers[:, :2])
    with pytest.warns(UserWarning, match="time zero"):
        pe.read(makers.egi_raw(file, numbers, ["DIN1"], 5, categories=["a", "b"]))


def test_a_day_long_mff_pause_takes_no_memory(tmp_path):
    blocks, pns = np.split(walk(33, 500), 2, axis=1), np.split(walk(2, 500), 2, axis=1)
    folder = makers.mff(tmp_path / "a.mff", blocks, 86400, [(86401.5, "DIN1")], pns=pns)
    pe.read(folder)
    tracemalloc.start()
    data = pe.read(folder)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
    assert pieces(data) == [(0, 250), (86401, 250)]
    assert_array_equal(joined(data), np.vstack([np.hstack(blocks), np.hstack(pns) * [[1], [1000]]]))
    assert data["chantype"].values[-3:].tolist() == ["eeg", "ecg", "misc"]
    assert events(folder, "duration") == [(86401.5, "DIN1", 0.004)]
    assert pieces(read_cut(folder, folder / "signal1.bin", 5)) == [(0, 250)]


def test_mff_segments_keep_time_zero_category_and_count(tmp_path):
    def segment(k, bad):
        times = {"beginTime": 0, "endTime": 400_000, "evtBegin": 100_000, "evtEnd": 104_000}
        return {name: x + 400_000 * k for name, x in times.items()} | {
            "keys": {"#seg": {"type": "long", "data": 10 + k}},
            "channelStatus": [{"signalBin": 1, "exclusion": "badChannels", "channels": bad}],
        }

    blocks = np.split(walk(33, 300), 3, axis=1)
    categories = {"a": [segment(0, [2, 5]), segment(2, [2])], "b": [segment(1, [2])]}
    folder = makers.mff(tmp_path / "a.mff", blocks, 0, [(0.6, "resp")], categories)
    with pytest.warns(UserWarning, match="has E2 marked as bad"):
        data = pe.read(folder)
    assert pieces(data) == [(-0.1, 100)] * 3
    assert_array_equal(data, blocks)
    assert data["event"].values.tolist() == ["a", "b", "a"]
    assert data["nave"].values.tolist() == [10, 11, 12]
    assert events(folder, "epoch") == [(0.1, "resp", 1)]


@pytest.mark.parametrize("pause", [0, 500])
def test_ctf_trials_are_one_recording_only_if_its_clock_runs_on(tmp_path, pause):
    numbers = walk(5, 300)
    numbers[3] = 9 * (np.arange(300) // 5 == 30)
    numbers[4] = (10 + 12 * np.arange(300) + pause * (np.arange(300) >= 100)) * (
        np.arange(300) < 280
    )
    kinds = {"MLC11-1": 5, "EEG001-1": 9, "EEG057-1": 21, "UPPT001": 20, "SCLK01-1": 17}
    trials = np.array(np.split(numbers, 3, axis=1))
    folder = makers.ctf(tmp_path / "renamed.ds", trials, kinds, markers=[(2, 0.25)])
    data = pe.read(folder)
    assert data["chantype"].values.tolist() == ["meg", "eeg", "misc", "trigger", "misc"]
    assert pieces(data) == ([(0, 100), (0, 100), (0, 80)] if pause else [(0, 280)])
    assert_array_equal(
        joined(data)[:4, :280], numbers[:4, :280] * [[1 / 8], [125000], [125000], [1]]
    )
    onsets = [(x, str(value)) for x, value in events(folder)]
    assert onsets == ([(0.5, "9"), (0.25, "tone")] if pause else [(1.5, "9"), (2.25, "tone")])
    assert joined(read_cut(folder, folder / "run.1_meg4", 4)).shape == (5, 200)


@pytest.mark.parametrize("rest", [0, 30000])
def test_kit_as_mne_reads_it_with_pulses_of_either_sign(tmp_path, rest):
    numbers = walk(4, 600)
    numbers[3] = np.where(np.arange(600) // 10 == 35, 30000 - rest, rest)
    file = makers.kit(tmp_path / "a.con", numbers)
    data, raw = pe.read(file), mne.io.read_raw_kit(file, stim=None, **QUIET)
    assert_allclose(data[0], raw.get_data() * [[1], [1], [1], [1e6]])
    assert data["chantype"].values.tolist() == ["meg", "meg", "misc", "trigger"]
    assert_allclose([data[axis][1] for axis in "xyz"], [-0.02, 0.1, 0.05])
    assert events(file, "duration") == [(0.35, 1, 0.01)]
    assert pieces(read_cut(file, file, 1)) == [(0, 599)]
    epochs = pe.read(file := makers.kit(tmp_path / "a.raw", numbers, 3, 200, 50))
    assert pieces(epochs) == [(-0.05, 200)] * 3
    assert_array_equal(joined(epochs), data[0])
    assert events(file, "epoch") == [(0.1, 1, 1)]
    assert pe.read(makers.kit(tmp_path / "a.ave", numbers, 2, 600, 50))["nave"].item() == 40


def test_averages_keep_their_own_times_and_leave_out_standard_errors(tmp_path):
    info, volts = mne.create_info(["Cz", "Pz"], 100, "eeg"), walk(2, 50) * 1e-6
    evokeds = [
        mne.EvokedArray(volts, info, -0.1, "a", 3),
        mne.EvokedArray(volts, info, -0.1, "spread", 3, "standard_error"),
        mne.EvokedArray(volts[:, :30], info, -0.2, "b", 4),
    ]
    mne.write_evokeds(file := tmp_path / "a-ave.fif", evokeds, **QUIET)
    with pytest.warns(UserWarning, match="left out: spread"):
        data = pe.read(file)
    assert pieces(data) == [(-0.1, 50), (-0.2, 30)]
    assert_allclose(joined(data)[:, :50], volts * 1e6, rtol=1e-6)
