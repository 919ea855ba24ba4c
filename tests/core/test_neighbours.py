"""Default neighbours, and the positions that they come from."""

import re

import mne
import numpy as np
import pytest
import xarray as xr
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

import pyeegent as pe
from pyeegent._messages import collecting
from pyeegent.core.labels import canonical
from pyeegent.stats.cluster.neighbours import default_neighbours
from tests.core.caps import CAPS, MONTAGES, helmet, montage, placed
from tests.signals import TEN_TWENTY

WHOLE_HEAD = [name for name in CAPS if name != "motor 22"]


def matrix(neighbours):
    return np.array([np.isin(list(neighbours), others) for others in neighbours.values()])


def island_count(neighbours):
    return connected_components(matrix(neighbours))[0]


def numbered(points, kind="eeg"):
    return placed([f"S{k}" for k in range(len(points))], points, kind)


def other_side(label):
    return re.sub(r"\d+", lambda n: str(int(n[0]) - 1 + 2 * (int(n[0]) % 2)), label)


def clusters(channels):
    """How many clusters an effect in every channel falls into."""
    noise = np.random.default_rng(0).normal(size=(12, channels.size))
    data = channels + xr.DataArray(noise + 5, {"subject": range(12)}, ("subject", "channel"))
    test = pe.ClusterStatistics(statistic="onesampleT", numrandomization=99, seed=0)
    return test.run(data).sizes["number"]


def assert_sensible(neighbours, points):
    linked, distances = matrix(neighbours), cdist(points, points)
    width = distances.max()
    np.fill_diagonal(distances, np.inf)
    assert island_count(neighbours) == 1
    assert (linked == linked.T).all() and not linked.diagonal().any()
    assert linked[np.arange(len(points)), distances.argmin(axis=1)].all()
    assert distances[linked].max() < 0.6 * width
    assert linked.sum(axis=1).mean() > (4.5 if len(points) > 30 else 2.5)


@pytest.mark.parametrize("ears", [[], ["M1", "M2"], ["A1", "A2"]])
@pytest.mark.parametrize("cap", WHOLE_HEAD)
def test_common_caps_are_connected_and_symmetric(cap, ears):
    found = pe.channel_neighbours(CAPS[cap] + ears)
    assert island_count(found) == 1
    for label, others in found.items():
        assert set(map(other_side, others)) == set(found[other_side(label)])
    points = pe.channel_positions(list(found)).values
    assert np.nanmax(cdist(points, points)[matrix(found)]) < 0.11  # ear to ear is 0.16


@pytest.mark.parametrize(
    "cap", ["10-20", "10-20 and FC3", "Neuroscan 32", "Neuroscan 40", "BioSemi 16"]
)
def test_c3_lies_next_to_cz_and_t7_if_nothing_is_between(cap):
    labels = [canonical(label) for label in CAPS[cap]]
    assert {"cz", "t7"} <= set(pe.channel_neighbours(labels)["c3"])
    row = matrix(pe.channel_neighbours(numbered(pe.channel_positions(labels).values)))
    assert row[labels.index("c3"), [labels.index("cz"), labels.index("t7")]].all()


def test_a_full_cap_links_its_rows_and_columns_and_skips_none():
    found = pe.channel_neighbours(CAPS["BioSemi 64"])
    assert {"C1", "C5", "FC3", "CP3"} <= set(found["C3"])
    assert set(found["C3"]) <= {"C1", "C5", "FC1", "FC3", "FC5", "CP1", "CP3", "CP5"}


@pytest.mark.parametrize("name", MONTAGES)
def test_every_montage_of_mne(name):
    labels, points = montage(name)
    assert_sensible(pe.channel_neighbours(numbered(points)), points)
    found = pe.channel_neighbours(placed(labels, points))
    assert_sensible(found, points)
    if pe.channel_positions(labels).notnull().all():
        assert found == pe.channel_neighbours(labels)


@pytest.mark.parametrize("name", ["biosemi128", "biosemi256", "GSN-HydroCel-129", "easycap-M10"])
def test_symmetric_positions_give_symmetric_neighbours(name):
    points = montage(name)[1]
    mirror = cdist(points * [-1, 1, 1], points).argmin(axis=1)
    linked = matrix(pe.channel_neighbours(numbered(points)))
    np.testing.assert_array_equal(linked, linked[np.ix_(mirror, mirror)])


@pytest.mark.parametrize(
    ("cap", "side"),
    [(cap, r".*[13579]") for cap in ("10-20", "actiCAP 32", "actiCAP 64")]
    + [(cap, r".*[13579zZ]") for cap in ("10-20", "Neuroscan 32", "BioSemi 64")],
)
def test_one_side_is_cut_down_from_the_full_montage(cap, side):
    full = pe.channel_neighbours(CAPS[cap])
    left = [label for label in full if re.fullmatch(side, label)]
    assert pe.channel_neighbours(left) == {x: [y for y in full[x] if y in left] for x in left}


def test_far_channels_stay_apart():
    labels = ["Fp1", "Fp2", "O1", "O2"]
    pairs = np.kron(np.eye(2), [[0, 1], [1, 0]])
    for channels in labels, numbered(pe.channel_positions(labels).values):
        np.testing.assert_array_equal(matrix(pe.channel_neighbours(channels)), pairs)
    assert pe.channel_neighbours(["C1", "C2", "T7"]) == {"C1": [], "C2": [], "T7": []}


def test_other_types_get_no_neighbours():
    points = np.vstack([pe.channel_positions(TEN_TWENTY).values, [np.nan] * 3])
    data = placed([*(f"E{k}" for k in range(19)), "ECG"], points).drop_vars("chantype")
    found = pe.channel_neighbours(data)
    assert {"E4", "E8", "E10", "E14"} <= set(found["E9"]) and "E17" not in found["E0"]
    assert found["ECG"] == []
    assert pe.channel_neighbours(["Fz", "VEOG", "Cz"]) == {"Fz": ["Cz"], "VEOG": [], "Cz": ["Fz"]}


@pytest.mark.parametrize("bank", [range(1, 33), range(1, 8), range(1, 7), range(1, 4)])
def test_a_bank_of_biosemi_goes_by_its_positions(bank):
    data = placed(*montage("biosemi128")).sel(channel=[f"C{k}" for k in bank])
    points = np.column_stack([data.x, data.y, data.z])
    np.testing.assert_array_equal(
        matrix(pe.channel_neighbours(data)), matrix(pe.channel_neighbours(numbered(points)))
    )
    points[0] = np.nan
    np.testing.assert_array_equal(pe.channel_positions(placed(data.channel.values, points)), points)


def test_labels_in_banks_are_not_standard_but_spare_inputs_spoil_nothing():
    assert pe.channel_positions([f"C{k}" for k in range(1, 33)]).isnull().all()
    assert pe.channel_positions([*TEN_TWENTY, "E1", "E2", "E3"])[:19].notnull().all()


@pytest.mark.parametrize("swapped", [("Fp1", "O2"), ("C3", "C4"), ("C1", "Cz")])
def test_positions_outrank_labels_that_they_contradict(swapped):
    labels, points = montage("biosemi64")
    labels = [dict([swapped, swapped[::-1]]).get(x, x) for x in labels]
    np.testing.assert_array_equal(
        matrix(pe.channel_neighbours(placed(labels, points))),
        matrix(pe.channel_neighbours(numbered(points))),
    )
    points = np.where(np.equal(labels, "Pz")[:, None], np.nan, points)
    np.testing.assert_array_equal(pe.channel_positions(placed(labels, points)), points)


def test_digitised_positions_that_agree_keep_the_template():
    labels, points = montage("biosemi64")
    points = points + np.random.default_rng(0).normal(0, 0.004, points.shape)
    assert pe.channel_neighbours(placed(labels, points)) == pe.channel_neighbours(labels)
    points[0] = np.nan
    xr.testing.assert_equal(
        pe.channel_positions(placed(labels, points)), pe.channel_positions(labels)
    )


@pytest.mark.parametrize("name", ["ctf151", "ctf275", "neuromag306"])
def test_meg_systems(name):
    labels, points = helmet(name)
    found = pe.channel_neighbours(placed(labels, points, "meg"))
    assert_sensible(found, points)
    assert cdist(points, points)[matrix(found)].max() < 0.06


def test_a_flat_layout():
    points = mne.channels.read_layout("KIT-157").pos[:, :3] * [1, 1, 0]
    assert_sensible(pe.channel_neighbours(numbered(points, "meg")), points)


def test_planar_pairs_have_each_other_and_their_sites_neighbours():
    data = placed(*helmet("neuromag306"), "meg")
    magnetometer = data.channel.str.endswith("1")
    sites = pe.channel_neighbours(data[magnetometer])
    for label, others in pe.channel_neighbours(data[~magnetometer]).items():
        near = [label, *sites[f"{label[:-1]}1"]]
        assert set(others) == {x[:-1] + k for x in near for k in "23"} - {label}


def test_eeg_and_meg_each_keep_to_their_own():
    eeg, meg = placed(*montage("biosemi32")), placed(*helmet("ctf151"), "meg")
    both = xr.concat([meg, eeg], "channel")
    assert pe.channel_neighbours(both) == pe.channel_neighbours(eeg) | pe.channel_neighbours(meg)
    with collecting() as said:
        default_neighbours(both)
    assert not said


def test_one_position_for_all_is_refused():
    with pytest.raises(ValueError, match="S0, S1.* share one"):
        pe.channel_neighbours(numbered(np.ones((8, 3)), "meg"))


def test_an_effect_everywhere_is_one_cluster():
    cap = xr.DataArray(np.zeros(30), {"channel": CAPS["Neuroscan 32"]})
    assert clusters(cap) == clusters(numbered(pe.channel_positions(TEN_TWENTY).values, "meg")) == 1


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["Fp1", "F3", "O2"], r"EEG channels in 2 islands.*\[O2\], \[Fp1, F3\].*pass neighbours="),
        (["MLC11", "MLC12"], "have no position.*MEG channels in 2 islands"),
        (["EMG1", "EMG2"], "type emg get no default neighbours"),
    ],
)
def test_default_neighbours_warn_of_islands(labels, message):
    with collecting() as said:
        default_neighbours(xr.DataArray(np.zeros(len(labels)), {"channel": labels}))
    assert re.search(message, " ".join(said))


@pytest.mark.parametrize("labels", [["Fz"], ["Fz", "Cz", "VEOG", "ECG"], TEN_TWENTY])
def test_default_neighbours_are_otherwise_quiet(labels):
    with collecting() as said:
        default_neighbours(xr.DataArray(np.zeros(len(labels)), {"channel": labels}))
    assert not said
