"""Neighbours, layouts and electrodes. MNE installs real files of each kind."""

from pathlib import Path

import mne
import numpy as np
import pytest
import scipy.io

import pyeegent as pe

MNE_DATA = Path(mne.__file__).parent / "channels" / "data"
ROWS = "1 -0.5 1e-1 .2 1 Fp 1\n2\t0.5\t+0.1\t1\t1\tMEG 0112+0113 \n3 0 0 1 1 COMNT\n4 1 1 1 1 SCALE"


def cell(*items):
    return np.array(items, object).reshape(-1, 1)


def save_neighbours(file, links, **others):
    table = np.zeros(len(links), [("label", object), ("neighblabel", object)])
    for k, entry in enumerate(links.items()):
        table[k] = entry
    scipy.io.savemat(file, {"neighbours": table} | others)


@pytest.mark.parametrize("name", ["biosemi64", "elec1010", "ctf151", "easycapM1"])
def test_real_neighbours_are_what_mne_reads(name):
    found = pe.read(file := MNE_DATA / "neighbors" / f"{name}_neighb.mat")
    linked, labels = mne.channels.read_ch_adjacency(file)
    ours = np.array([[a == b or b in found[a] for b in labels] for a in labels])
    assert list(found) == list(labels)
    np.testing.assert_array_equal(ours | ours.T, (linked + linked.T).toarray() > 0)


def test_empty_single_and_plain_neighblabels():
    links = {"A": cell("B", "C"), "B": cell("A"), "C": "A", "D": cell(), "E": np.zeros((0, 0))}
    save_neighbours("n.mat", links)
    assert pe.read("n.mat") == {"A": ["B", "C"], "B": ["A"], "C": ["A"], "D": [], "E": []}
    save_neighbours("one.mat", {"A": cell("B")})
    assert pe.read("one.mat") == {"A": ["B"]}
    save_neighbours("numbers.mat", {"A": np.array([2.0])})
    with pytest.raises(ValueError, match=r"numbers\.mat.*must be text"):
        pe.read("numbers.mat")


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_text_layout_keeps_spaces_and_loses_placeholders(encoding, end):
    Path("cap.lay").write_bytes(ROWS.replace("\n", end).encode(encoding))
    layout = pe.read("cap.lay")
    assert layout.channel.values.tolist() == ["Fp 1", "MEG 0112+0113"]
    assert layout.values.tolist() == [[-0.5, 0.1], [0.5, 0.1]]


def test_a_broken_line_of_a_layout_is_named():
    Path("cap.lay").write_text(ROWS.replace("0.5\t+", "0,5\t+"))
    with pytest.raises(ValueError, match="line 2"):
        pe.read("cap.lay")


def test_a_real_layout_is_what_mne_reads():
    ours = pe.read(file := MNE_DATA / "layouts" / "EEG1005.lay")
    theirs = mne.channels.read_layout(file, scale=False)
    rows = [theirs.names.index(label) for label in ours.channel.values]
    assert len(rows) > 300
    np.testing.assert_allclose(ours, theirs.pos[rows, :2])


def test_electrodes_keep_the_unit_of_their_file():
    elc = pe.read(MNE_DATA / "montages" / "colin27_1020.elc")
    assert elc.units == "mm"
    assert elc.sel(channel="Fp1").values.tolist() == [-29.4367, 83.9171, -6.99]
    assert pe.read(MNE_DATA / "montages" / "GSN-HydroCel-128.sfp").units == "cm"
    struct = {"label": cell(*elc.channel.values), "elecpos": elc.values / 10}
    scipy.io.savemat("elec.mat", {"elec": struct})
    scipy.io.savemat("fields.mat", struct | {"unit": "dm"})
    assert (pe.read("elec.mat").units, pe.read("fields.mat").units) == ("cm", "dm")
    np.testing.assert_array_equal(pe.read("elec.mat"), elc / 10)


def test_a_template_never_hides_signals_or_another_template():
    lay = {"label": cell("A", "COMNT"), "pos": np.eye(2)}
    save_neighbours("both.mat", {"A": cell("B")}, lay=lay)
    with pytest.raises(ValueError, match="holds neighbours, lay"):
        pe.read("both.mat")
    assert pe.read("both.mat", "lay").values.tolist() == [[1, 0]]
    scipy.io.savemat("signals.mat", {"lay": lay, "eeg": np.ones((2, 500))})
    with pytest.raises(ValueError, match="plain matrices"):
        pe.read("signals.mat")
