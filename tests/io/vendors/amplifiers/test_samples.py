"""Real recordings, against the readers of MNE and pyxdf."""

import shutil
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyeegent as pe
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from tests.io.vendors.amplifiers.checks import joined, pieces
from tests.io.vendors.amplifiers.makers import cut

pytestmark = pytest.mark.filterwarnings("ignore:.*(marked as bad|the noise|no sample within)")

GDF, NIHON, XDF = "gdf/test_1ch.gdf", "nihon/MB0400FU.EEG", "xdf/test.xdf"
ANT, NEUROSCAN = "cnt/Andy_101-raw.cnt", "cnt/test_CNT_events_mne_JWoess_clipped.cnt"
CURRY, AVERAGES = "curry/test_bdf_stim_channel Curry 8.cdt", "fif/test_elekta-ave.fif"
MFF, CTF = "egi/test_egi_multiepoch_paused.mff", "ctf/somMDYO-18av.ds"
PEERS = {
    GDF: mne.io.read_raw_gdf,
    ANT: mne.io.read_raw_ant,
    NEUROSCAN: lambda file, **options: mne.io.read_raw_cnt(file, data_format="int32", **options),
    CURRY: mne.io.read_raw_curry,
    NIHON: mne.io.read_raw_nihon,
    MFF: mne.io.read_raw_egi,
    CTF: mne.io.read_raw_ctf,
}


def positions(data):
    return np.column_stack([data[axis] for axis in "xyz"])


@pytest.mark.parametrize("name", PEERS)
def test_samples_and_events_are_those_of_mne(samples, name):
    data, raw = pe.read(samples / name), PEERS[name](samples / name, verbose="error")
    labels = data["channel"].values.tolist()
    assert labels == raw.ch_names[: len(labels)]
    assert set(raw.get_channel_types()[len(labels) :]) <= {"stim"}  # made up from the events
    expected = raw.get_data(labels)
    if name == MFF:  # MNE fills the pauses with zeros
        expected = expected[:, np.r_[0:326, 443:2165, 3074:4524]]
    expected *= np.where(data["chanunit"] == "uV", 1e6, 1)[:, None]
    if name == NIHON:  # MNE derives an offset, far below one step, from rounded limits
        expected += joined(data)[:, :1] - expected[:, :1]
        assert_allclose(data[0, :, 0], raw.get_data()[:, 0] * 1e6, rtol=2e-6, atol=1e-3)
    assert_allclose(joined(data), expected, rtol=2e-7, atol=1e-9 * (name == NIHON))
    assert (
        data["channel"][data["bad"]].values.tolist() if "bad" in data.coords else []
    ) == raw.info["bads"]
    if name != CTF:
        notes = raw.annotations[raw.annotations.description != "BAD_ACQ_SKIP"]
        table = pe.read_events(samples / name)
        assert table["sample"].tolist() == np.round(notes.onset * raw.info["sfreq"]).tolist()
        if name == NEUROSCAN:
            words = {"rejected": "BAD_", "keypad": "KeyPad Response ", "stimulus": ""}
            table["value"] = table["type"].map(words) + table["value"].astype(str)
        assert sorted(map(str, table["value"])) == sorted(notes.description)


@pytest.mark.parametrize("name", [*PEERS, XDF, AVERAGES])
def test_a_part_is_that_of_the_whole_in_any_letter_case(samples, name, tmp_path):
    folder = shutil.copytree(
        (samples / name).parent, tmp_path / "copy", copy_function=shutil.copyfile
    )
    for file in [folder, *folder.rglob("*")]:
        file.chmod(0o700)
    for file in sorted(folder.rglob("*"), reverse=True):
        file.rename(file.with_name(file.name.swapcase()))
    whole, path = pe.read(samples / name), folder / name.partition("/")[2].swapcase()
    chosen = {"channel": whole["channel"].values[-1:].tolist(), "latency": (0.05, 0.15)}
    part = pe.read(f"{path}/" if path.is_dir() else path, **chosen)
    assert_array_equal(joined(part), joined(pe.preprocessing.SelectData(**chosen).run(whole)))


def test_an_egi_pause_is_a_border_and_its_cap_lies_as_in_mne(samples):
    data, raw = pe.read(samples / MFF), mne.io.read_raw_egi(samples / MFF, verbose="error")
    assert pieces(data) == [(0, 326), (1.772, 1722), (12.296, 1450)]
    assert_allclose(positions(data), [x["loc"][:3] for x in raw.info["chs"][:257]], atol=1e-6)


def test_ctf_trials_keep_time_zero_and_references_are_no_meg(samples):
    with pytest.warns(UserWarning, match="PlusMinus|marked as bad"):
        data = pe.read(samples / CTF)
    assert pieces(data) == [(-0.0496, 313)] * 2
    assert data["event"].values.tolist() == ["Average", "PlusMinus"]
    assert data["nave"].values.tolist() == [302, 302]
    assert data["chantype"].values.tolist() == ["trigger", *["misc"] * 29, *["meg"] * 151]
    info = mne.io.read_raw_ctf(samples / CTF, verbose="error").info
    expected = mne.transforms.apply_trans(info["dev_head_t"], [x["loc"][:3] for x in info["chs"]])
    assert_allclose(positions(data)[30:], expected[30:], atol=1e-5)
    assert pe.read_events(samples / CTF).empty


def test_curry_has_c3_on_the_left_and_nihon_kohden_only_scalp_sites_as_eeg(samples):
    assert_allclose(positions(pe.read(samples / CURRY))[0], [-0.071, 0.0176, 0.1167])
    data = pe.read(samples / NIHON)
    assert data["channel"][data["chantype"] != "eeg"].values.tolist() == ["E", "X1", "$A2", "$A1"]


def test_averages_are_trials_with_names_and_counts(samples):
    data, evokeds = (
        pe.read(samples / AVERAGES),
        mne.read_evokeds(samples / AVERAGES, verbose="error"),
    )
    assert data["event"].values.tolist() == [x.comment for x in evokeds]
    assert data["nave"].values.tolist() == [26, 5, 7, 17, 197, 254, 19]
    assert_array_equal(data[:, :306], [x.data[:306] for x in evokeds])
    assert_allclose(data["time"], evokeds[0].times, atol=1e-7)


def test_the_jitter_of_a_real_xdf_stream_is_no_pause(samples):
    import pyxdf

    data = pe.read(samples / XDF)
    assert pieces(data) == [(0, 9520)]
    assert_array_equal(data[0], pyxdf.load_xdf(samples / XDF)[0][0]["time_series"].T)


@pytest.mark.parametrize(("name", "package"), [(ANT, "antio.libeep"), (XDF, "pyxdf")])
def test_a_missing_package_is_named_with_the_extra(samples, name, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(UnsupportedFileError, match=r'pip install "pyeegent\[formats\]"') as caught:
        pe.read(samples / name)
    assert "damaged" not in str(caught.value)


def test_ant_without_its_end_is_refused(samples, tmp_path):
    cut(file := shutil.copyfile(samples / ANT, tmp_path / "a.cnt"), 5000)
    with pytest.raises(DamagedFileError, match="truncated"):
        pe.read(file)


def test_simulated_ant_segments_and_triggers(samples, tmp_path):
    file = shutil.copyfile(samples / ANT, tmp_path / "a.cnt")
    later = 45523.678553240738 + 60 / 86400
    file.with_suffix(".seg").write_text(f"NumberSegments=\t2\n{later}\t0.7737681\t464\n")
    file.with_suffix(".trg").write_text("0.0005 256\n0.25 0 7\n1.1 0 8\n")
    assert pieces(pe.read(file)) == [(0, 2000), (60, 464)]
    assert_allclose(pe.read_events(file)["onset"], [0.25, 60.1])
