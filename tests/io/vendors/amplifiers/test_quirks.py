"""What real recordings do and tidy simulated ones do not."""

import shutil

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyeegent as pe
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.reading import files_of
from pyeegent.io.vendors.xdf_clock import SteadyClock
from tests.io.vendors.amplifiers import makers
from tests.io.vendors.amplifiers.checks import events, joined, pieces
from tests.io.vendors.amplifiers.makers import patched, walk


def replace_in(file, old, new):
    assert old in file.read_bytes()
    file.write_bytes(file.read_bytes().replace(old, new))
    return file


def overwrite(file, offset, content):
    with file.open("rb+") as stream:
        stream.seek(offset, 2 if offset < 0 else 0)
        stream.write(content)
    return file


@pytest.mark.parametrize("count", [2, 3, 8])
@pytest.mark.parametrize("step", [20, 3000, 200_000])
def test_neuroscan_channels_that_share_their_signal_keep_32_bits(tmp_path, count, step):
    numbers = walk(1, 2000, 1, step) + walk(count, 2000, 2, 1) // 8
    file = makers.neuroscan(tmp_path / "a.cnt", numbers, 4, stated=0)
    assert_allclose(pe.read(file)[0], (numbers - 3) / 2, rtol=1e-7)


@pytest.mark.parametrize("stated", [0, None])
def test_neuroscan_hum_near_half_the_rate_keeps_16_bits(tmp_path, stated):
    numbers = walk(4, 2000) + np.round(900 * np.sin(2 * np.pi * 60 / 128 * np.arange(2000)))
    file = makers.neuroscan(tmp_path / "a.cnt", numbers, 2, stated=stated)
    assert_allclose(pe.read(file)[0], (numbers - 3) / 2, rtol=1e-7)


@pytest.mark.parametrize("chunk", [120, 250, 300])
@pytest.mark.parametrize("counted_back", [True, False])
def test_long_xdf_chunks_that_arrive_late_are_no_pauses_but_a_lost_one_is(chunk, counted_back):
    due = np.delete(np.arange(600), 400) * chunk / 250
    arrivals = due + np.random.default_rng(0).exponential(0.02, due.size)
    stamps = arrivals[:, None] - counted_back * np.arange(chunk)[::-1] / 250
    clock = SteadyClock.of(stamps.ravel(), 250.0)
    assert (clock.fsample, clock.firsts) == (250, [0, 400 * chunk])


@pytest.mark.parametrize("blank", [b"<desc>\n" + b" " * 21, b"<desc><channels>\n</channels>"])
def test_an_xdf_description_may_be_blank(tmp_path, blank):
    stream = {"name": "a", "type": "EEG", "rate": 100, "stamps": np.arange(200) / 100}
    file = makers.xdf(tmp_path / "a.xdf", stream | {"values": walk(2, 200)})
    replace_in(file, b"<desc><channels></channels></desc>", blank + b"</desc>")
    size = int.from_bytes(file.read_bytes()[5:9], "little")
    overwrite(file, 5, (size + 1).to_bytes(4, "little"))
    assert_array_equal(pe.read(file)[0], walk(2, 200))


@pytest.mark.parametrize("listed", [True, False])
def test_ant_marks_at_the_end_of_a_segment_split_off_no_sliver(
    samples, tmp_path, monkeypatch, listed
):
    from antio.libeep import InputCNT

    file = shutil.copyfile(samples / "cnt/Andy_101-raw.cnt", tmp_path / "a.cnt")
    if listed:
        file.with_suffix(".seg").write_text("NumberSegments= 2\n45523.679247685 0.77 464\n")
    # eego notes the impedances at a segment's first sample, and three before its end.
    marks = [("0", k, 0, None, "Impedance", "5") for k in (0, 1997, 2000, 2461)]
    monkeypatch.setattr(InputCNT, "get_trigger_count", lambda _: 4)
    monkeypatch.setattr(InputCNT, "get_trigger", lambda _, k: marks[k])
    assert [length for _, length in pieces(pe.read(file))] == [2000, 464]


def assert_cut_at_sample(file, sample, start):
    data, table = pe.read(file), pe.read_events(file)
    assert table["sample"].tolist() == [sample]
    assert data["time"][0] == pytest.approx(start)
    trial = pe.preprocessing.DefineTrials(events=table, prestim=0, poststim=0.1).run(data)
    assert_array_equal(trial[0, 0, :5], data[0, 0, sample : sample + 5])


def test_continuous_curry_data_that_begin_before_zero_can_be_cut(tmp_path):
    file = makers.curry(tmp_path / "a.cdt", walk(3, 2000)[None], -10000, [(1000, 7)])
    assert_cut_at_sample(file, 1000, -0.01)


def test_one_ctf_trial_that_begins_before_zero_can_be_cut(tmp_path):
    folder = makers.ctf(tmp_path / "a.ds", walk(1, 900)[None], {"MLC11-1": 5}, 10, [(0, 3.0)])
    assert_cut_at_sample(folder, 310, -0.1)


@pytest.mark.parametrize(("before", "pause"), [(10, 0), (0, 500)])
def test_what_fills_up_ctf_trials_after_a_stop_is_no_signal(tmp_path, before, pause):
    numbers = np.vstack([walk(1, 400), 10 + 12 * np.arange(400) + np.arange(400) // 100 * pause])
    numbers[:, 250:] = 0
    trials, kinds = np.array(np.split(numbers, 4, axis=1)), {"MLC11-1": 5, "SCLK01-177": 17}
    data = pe.read(makers.ctf(tmp_path / "a.ds", trials, kinds, before))
    assert [length for _, length in pieces(data)] == [100, 100, 50]
    assert_array_equal(joined(data), numbers[:, :250] / 8)


def test_a_high_gdf_code_ends_no_event_where_the_table_has_durations(tmp_path):
    marks = [(50, 1, 0, 0), (150, 0x8001, 0, 0)]
    file = makers.gdf(tmp_path / "a.gdf", [("Cz", "uV", 3, walk(1, 300)[0])], 3, marks)
    assert mne.io.read_raw_gdf(file, verbose="error").annotations.onset.tolist() == [0.5, 1.5]
    assert events(file, "duration") == [(0.5, 1, 0), (1.5, 0x8001, 0)]


def test_a_persyst_section_may_have_any_name(tmp_path):
    file = makers.persyst(tmp_path / "a.lay", walk(2, 200), ["C3", "C4"])
    replace_in(file, b"[SampleTimes]", b"[Record Info]\r\nSite=ward\r\n[SampleTimes]")
    assert_allclose(pe.read(file)[0], mne.io.read_raw_persyst(file, verbose="error")[:][0] * 1e6)


def test_persyst_samples_under_another_name_belong_to_the_recording(tmp_path):
    file = makers.persyst(tmp_path / "a.lay", walk(2, 200), ["C3", "C4"])
    assert tmp_path / "a.dat" in files_of(file.rename(tmp_path / "renamed.lay"))


def odd_gdf(folder, offset, content):
    file = makers.gdf(folder / "a.gdf", [("Cz", "uV", 3, walk(1, 300)[0])], 3, version="1.25")
    return overwrite(file, offset, content)


def odd_curry(folder):
    file = makers.curry(folder / "a.cdt", walk(3, 9)[None])
    replace_in(folder / "a.cdt.dpo", b" DataUnit = mV", b" DataUnit = mV\n CommonScale = 2")
    return file


def odd_nihon(folder):
    file = makers.nihon(folder / "a.eeg", [("200101235950", walk(1, 100))] * 2, [16])
    return overwrite(replace_in(file, b"1100C", b"1200A"), 0x3EE, b"\1")


ODD = {
    "mode": lambda folder: odd_gdf(folder, -8, b"\x09"),
    "duration": lambda folder: odd_gdf(folder, 244, bytes(4)),
    "CommonScale": odd_curry,
    "FrequencyDomain": lambda x: makers.curry(x / "a.cdt", walk(3, 9)[None], FrequencyDomain=1),
    "EEG-1200": odd_nihon,
    "FileType": lambda x: replace_in(
        makers.persyst(x / "a.lay", walk(1, 9), ["Cz"]), b"Interleaved", b"Other"
    ),
    "version": lambda x: overwrite(
        makers.kit(x / "a.con", walk(4, 9)), 512, patched(8, (0, "<2i", 2, 2))
    ),
}


@pytest.mark.parametrize("cause", ODD)
def test_a_refusal_of_what_mne_does_not_check_names_the_way_through_mne(tmp_path, cause):
    with pytest.raises(UnsupportedFileError, match=rf"{cause}.*mne\.io\.read_raw_.*pe\.from_mne"):
        pe.read(ODD[cause](tmp_path))


def test_a_broken_mff_track_that_mne_passes_over_names_that_way(tmp_path):
    folder = makers.mff(tmp_path / "a.mff", [walk(33, 250)])
    (folder / "Events_lost.xml").touch()
    with pytest.raises(DamagedFileError, match=r"Events_lost\.xml.*pe\.from_mne"):
        pe.read_events(folder)
