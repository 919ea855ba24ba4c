"""Figures draw the edges, bins and places that they were given."""

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from tests.signals import TEN_TWENTY


@pytest.mark.parametrize("absent", [np.nan, 0])
def test_an_edge_in_one_direction_is_drawn_with_its_value(absent):
    weights, labels = np.full((3, 3), absent, float), TEN_TWENTY[:3]
    weights[0, 1], weights[2, 0] = 0.4, 0.8
    figure = pe.plot.scalp_network(xr.DataArray(weights, {"channel": labels, "channel_to": labels}))
    assert figure.axes[0].collections[0].get_array().tolist() == [0.4, 0.8]


@pytest.mark.parametrize("scale", [[1, 3, 7], [1, 7, 3]])
def test_a_list_names_single_bins(scale):
    coords = {"channel": TEN_TWENTY, "scale": range(1, 8)}
    values = xr.DataArray(np.random.default_rng(0).random((len(TEN_TWENTY), 7)), coords)
    found = pe.plot.scalp_map(values, scale=scale).axes[0]
    expected = pe.plot.scalp_map(values.sel(scale=[1, 3, 7]).mean("scale")).axes[0]
    np.testing.assert_allclose(found.images[0].get_array(), expected.images[0].get_array())
    assert found.get_title() == "timescale 1, 3, 7"


def test_a_position_of_zeros_is_none():
    points = pe.channel_positions(TEN_TWENTY).values.copy()
    points[3] = 0
    labels = [f"E{k}" for k in range(len(points))]
    coords = {"channel": labels} | {x: ("channel", points[:, k]) for k, x in enumerate("xyz")}
    values = xr.DataArray(np.arange(len(points)) + 1.0, coords, "channel")
    with pytest.warns(UserWarning, match="leaves out E3"):
        pe.plot.scalp_map(values)
    with pytest.raises(ValueError, match="none for E3"):
        pe.plot.scalp_network(values * xr.DataArray(values.values, {"channel_to": labels}))
