"""Borders and triggers in files as MNE's exporters write them."""

import mne
import mne_bids
import numpy as np
import pytest

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.io.vendors.writers import noise, write_vhdr

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Encountered unsupported")

CODES = [1, 255, 3]


def raw_of(volts, fsample=100, labels=("Cz",), kinds="eeg"):
    return mne.io.RawArray(volts, mne.create_info(list(labels), fsample, kinds), verbose="error")


def with_triggers():
    values = np.vstack([noise(2, 1000) * 1e-6, np.zeros(1000)])
    values[2, [200, 500, 800]] = CODES
    return raw_of(values, 100, ["Cz", "Temp", "STI 014"], ["eeg", "misc", "stim"])


def test_codes_that_went_out_as_volts_come_back_as_codes():
    with_triggers().export("made.vhdr", verbose="error")
    assert pe.read_events("made.vhdr").value.tolist() == CODES
    data = pe.read("made.vhdr")
    assert data.values[0, 2, [200, 500, 800]].tolist() == CODES
    assert data.chanunit.values.tolist() == ["uV", "unknown", "unknown"]
    assert pe.read("made.vhdr", channel="STI 014", latency=(5, 6)).values[0, 0, 0] == 255


def test_codes_in_microvolts_stay_as_they_are():
    values = with_triggers().get_data()[[0, 2]]
    assert pe.read_events(write_vhdr(values, ["Cz", "Trigger"])).value.tolist() == CODES


@pytest.mark.parametrize("ending", ["set", "vhdr", "edf"])
def test_a_condition_named_after_boundaries_is_no_border(ending):
    raw = raw_of(noise(1, 1000) * 1e-6)
    raw.set_annotations(mne.Annotations([2, 4, 6], 0, ["boundary_tone", "other", "BoundaryWord"]))
    raw.export(file := f"made.{ending}", verbose="error")
    cut = pre.DefineTrials(events=file, prestim=0.2, poststim=1).run(pe.read(file))
    assert cut.onset.values.tolist() == [2, 4, 6]


@pytest.mark.parametrize(("length", "fsample"), [(1_024_003, 1000), (4001, 250), (4003, 250)])
def test_no_sample_of_a_joined_recording_falls_to_its_neighbour(length, fsample):
    """FIF keeps onsets in single precision, and resampling leaves them between samples."""
    parts = [raw_of(np.full((1, n), x), 1000) for n, x in ((length, 1e-4), (length, 2e-4))]
    raw = mne.concatenate_raws(parts, verbose="error").resample(fsample, verbose="error")
    raw.save("joined_raw.fif", verbose="error")
    values = pe.read("joined_raw.fif").values[:, 0]
    extremes = [np.nanmin(values, axis=1), np.nanmax(values, axis=1)]
    np.testing.assert_allclose(extremes, [[100, 200]] * 2, atol=1)


def test_a_table_that_gives_a_trigger_code_to_other_events_warns():
    raw = with_triggers().set_annotations(mne.Annotations([3.5], 0, ["go"]))
    path = mne_bids.BIDSPath("01", task="a", root="set", datatype="eeg")
    options = {"format": "EDF", "allow_preload": True, "event_id": {"go": 3}}
    path = mne_bids.write_raw_bids(raw, path, verbose="error", **options)
    with pytest.warns(UserWarning, match="The value 3 means other events"):
        assert pe.read_events(path.fpath).onset.tolist() == [3.5]


def test_a_compressed_fif_file_is_unpacked_only_a_few_times(monkeypatch):
    raw = raw_of(noise(16, 30_001) * 1e-6, labels=[f"E{k}" for k in range(16)])
    raw.save("packed_raw.fif.gz", fmt="double", verbose="error")
    passes, read = [], mne.io.Raw.get_data

    def counted(*arguments, **options):
        passes.append(arguments)
        return read(*arguments, **options)

    monkeypatch.setattr(mne.io.Raw, "get_data", counted)
    np.testing.assert_allclose(pe.read("packed_raw.fif.gz")[0], noise(16, 30_001))
    pe.from_mne(mne.io.read_raw_fif("packed_raw.fif.gz", verbose="error"))
    assert 0 < len(passes) < 24
    part = pe.read("packed_raw.fif.gz", channel=["E3", "E9"], latency=(10, 200))
    np.testing.assert_allclose(part[0], noise(16, 30_001)[[3, 9], 1000:20_001])
