"""The rules of ft_scalpcurrentdensity."""

import mne
import numpy as np
import pytest
import scipy
import xarray as xr

import pyeegent as pe
from pyeegent.kernels.scalp import taubin_sphere
from tests.fieldtrip.test_neighbours import STANDARD, from_fieldtrip
from tests.signals import TEN_TWENTY, ar1, ragged, trials

POINTS = STANDARD.sel(channel=TEN_TWENTY).values
density = pe.ft_scalpcurrentdensity


def on_sphere(count):
    """Evenly over a unit sphere."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


def test_the_sphere_solves_taubins_eigenproblem():
    design = np.column_stack([(POINTS**2).sum(axis=1), POINTS, np.ones(19)])
    slopes = np.vstack([np.c_[2 * POINTS[:, k], np.tile(np.eye(4)[k], (19, 1))] for k in range(3)])
    best = scipy.linalg.eigh(slopes.T @ slopes, design.T @ design)[1][:, -1]
    centre = -best[1:4] / best[0] / 2
    found = taubin_sphere(POINTS)
    np.testing.assert_allclose(found[0], centre, atol=1e-7)
    assert found[1] == pytest.approx(np.sqrt(centre @ centre - best[4] / best[0]))


@pytest.mark.parametrize(("count", "degree"), [(32, 9), (33, 14), (64, 14), (65, 20), (129, 32)])
def test_the_spline_on_a_sphere_is_mnes(count, degree):
    labels, values, points = [f"S{k}" for k in range(count)], ar1(count, 5), on_sphere(count)
    cfg = {"lambda": 1e-4, "order": 3, "conductivity": 0.5}
    elec = {"label": labels, "chanpos": 90 * points + 7, "unit": "mm"}
    found = density(cfg | {"elec": elec}, pe.from_array(values, 100, labels))
    raw = mne.io.RawArray(values, mne.create_info(labels, 100, "eeg"), verbose="error")
    sites = dict(zip(labels, 0.09 * points, strict=True))
    raw.set_montage(mne.channels.make_dig_montage(sites, coord_frame="head"))
    peer = mne.preprocessing.compute_current_source_density(raw, (0, 0, 0, 0.09), 1e-4, 3, degree)
    np.testing.assert_allclose(found[0], 0.5e-6 * peer.get_data(), atol=1e-9)


def test_finite_differences_give_the_laplacian_of_a_harmonic():
    """At the vertex they are exact for the height, however far away the neighbours are."""
    points, labels = np.vstack([[0, 0, 1], on_sphere(60)[:30]]), [f"S{k}" for k in range(31)]
    data = from_fieldtrip(labels, 90 * points, "mm", np.tile(points[:, 2:], 2))
    assert density({"method": "finite"}, data).values[0, 0, 0] == pytest.approx(0.33 * 2 / 90**2)


def test_the_scale_follows_the_unit_of_the_positions_and_the_standard_ones_are_in_mm():
    values = ar1(19, 6)
    mm, cm = (
        density({}, from_fieldtrip(TEN_TWENTY, POINTS / k, unit, values))
        for k, unit in ((1, "mm"), (10, "cm"))
    )
    np.testing.assert_allclose(cm, 100 * mm, rtol=1e-7)
    assert cm.chanunit.values[0].endswith("/cm^2")
    for cfg in {}, {"elec": "standard_1020.elc"}:
        np.testing.assert_allclose(density(cfg, pe.from_array(values, 100, TEN_TWENTY)), mm, 1e-6)
    with pytest.raises(ValueError, match="already"):
        density({}, mm)


def test_channels_without_positions_go_but_count_for_the_degree():
    data = trials(2, [*TEN_TWENTY, "Cheek", *(f"EMG{k}" for k in range(13))])
    with pytest.warns(UserWarning, match="leaves out Cheek:"):
        found = density({"trials": [2]}, data)
    xr.testing.assert_allclose(found, density({"degree": 14}, data[1:, :19]))


def test_a_bad_channel_is_estimated_however_it_is_told():
    data = ragged(3, TEN_TWENTY)
    named = density({"badchannel": "C3"}, data)
    assert named.count() == data.count()
    assert not named.equals(density({}, data))
    spoilt = data.where(data.channel != "C3")
    for other in spoilt, spoilt.fillna(data * 9).assign_coords(bad=data.channel == "C3"):
        with pytest.warns(UserWarning, match="at C3, which is bad"):
            np.testing.assert_allclose(density({}, other), named)
    with pytest.raises(ValueError, match="cannot do without C3"):
        density({"method": "finite"}, spoilt)
    with pytest.warns(UserWarning, match="badchannel names X9"):
        assert density({"badchannel": ["X9"]}, data).equals(density({}, data))


def test_hjorth_subtracts_the_mean_of_the_neighbours_and_spreads_no_further_gaps():
    data = pe.from_array([[1, 1], [2, 2], [6, np.nan], [9, 9]], 10, ["A", "B", "C", "D"])
    cfg = {"method": "hjorth", "neighbours": {"B": ["A", "C"], "A": ["B", "X"], "X": ["A"]}}
    with pytest.warns(UserWarning, match="lack the neighbours X"):
        found = density(cfg, data)
    assert found.channel.values.tolist() == ["B", "A"]
    np.testing.assert_array_equal(found[0], [[-1.5, np.nan], [-1, -1]])


def test_an_erp_gives_the_erp_of_the_density():
    data, average = trials(4, TEN_TWENTY), pe.TimelockAnalysis(groupby="condition")
    found, expected = density({}, average.run(data)), average.run(density({}, data))
    xr.testing.assert_allclose(found, expected[["avg"]])
    assert found.avg.units == "uV/mm^2"


@pytest.mark.parametrize("method", ["spline", "finite", "hjorth"])
def test_the_result_is_saved_and_replayed(method):
    data = ragged(3, TEN_TWENTY)
    cfg = {"elec": STANDARD, "neighbours": pe.channel_neighbours(data), "trials": [1, 3]}
    pe.save(found := density(cfg | {"method": method}, data), "csd.h5")
    xr.testing.assert_identical(pe.replay(pe.load("csd.h5"), data), found)
