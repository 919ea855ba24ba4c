"""What MNE's own files say beside their samples."""

import mne
import numpy as np
import pytest

import pyeegent as pe
from pyeegent.io.reading import files_of
from tests.io.vendors.writers import noise


def projected_raw(length=1000):
    info = mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg")
    raw = mne.io.RawArray(noise(3, length) * 1e-6, info, verbose="error")
    return raw.set_eeg_reference(projection=True, verbose="error")


def test_projectors_of_epochs_are_applied():
    events = [[200, 0, 1], [600, 0, 2]]
    epochs = mne.Epochs(projected_raw(), events, proj=False, baseline=None, verbose="error")
    epochs.save("a-epo.fif", fmt="double", verbose="error")
    stored = noise(3, 1000)[:, 580:651]
    np.testing.assert_allclose(pe.read("a-epo.fif")[1], stored - stored.mean(axis=0), atol=1e-4)
    part = pe.read("a-epo.fif", channel="Cz", latency=(0, 0.1))
    np.testing.assert_allclose(part[1, 0], (stored - stored.mean(axis=0))[1, 20:31], atol=1e-4)
    assert part.event_code.values.tolist() == [1, 2]
    with pytest.raises(ValueError, match="events are coordinates"):
        pe.read_events("a-epo.fif")


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz"])
def test_projectors_of_a_raw_are_named(name):
    projected_raw().save(name, fmt="double", verbose="error")
    with pytest.warns(UserWarning, match="without the projectors Average EEG reference"):
        np.testing.assert_allclose(pe.read(name)[0], noise(3, 1000))


def test_a_split_recording_has_all_its_files():
    raw = projected_raw(200_000).del_proj()
    files = raw.save("a_split_eeg.fif", split_size="2MB", split_naming="bids", verbose="error")
    assert len(files) > 1 and [x.name for x in files_of(files[0])] == [x.name for x in files]
    assert pe.read(files[0], channel="Fz").sizes["time"] == 200_000


def test_a_file_without_signals_is_not_called_damaged():
    mne.make_ad_hoc_cov(projected_raw().info, verbose="error").save("a-cov.fif", verbose="error")
    with pytest.raises(ValueError, match="holds no signals"):
        pe.read("a-cov.fif")
