"""Every argument of every figure, and which way round the head lies."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyeegent as pe
from tests.plot.values import coded, mesh, scalp
from tests.signals import TEN_TWENTY

# The signs of x and y on a head seen from above with its nose up.
CORNERS = [("F3", [-1, 1]), ("F8", [1, 1]), ("P7", [-1, -1]), ("P4", [1, -1])]


def peak_side(ax):
    image = ax.images[0]
    values = np.ma.masked_invalid(image.get_array())
    row, column = np.unravel_index(values.argmax(), values.shape)
    left, right, bottom, top = image.get_extent()
    up = np.linspace(bottom, top, len(values))[:: 1 if image.origin == "lower" else -1]
    return side(ax, [np.linspace(left, right, len(values))[column], up[row]])


def side(ax, point):
    """On the screen, so that a reversed axis counts too."""
    return np.sign(ax.transData.transform(point) - ax.transData.transform([0, 0])).tolist()


def network(**edges):
    weights = xr.DataArray(np.zeros((19, 19)), {"channel": TEN_TWENTY, "channel_to": TEN_TWENTY})
    for name, weight in edges.items():
        a, b = name.split("_")
        weights.loc[a, b] = weights.loc[b, a] = weight
    return weights.isel(channel_to=slice(None, None, -1))


def spot(label):
    return (coded().channel == label).astype(float)


@pytest.mark.parametrize(("label", "expected"), CORNERS)
def test_a_scalp_map_lies_the_right_way_round(label, expected, ax):
    assert pe.plot.scalp_map(spot(label), ax=ax) is ax.figure
    assert peak_side(ax) == expected


@pytest.mark.parametrize(("label", "expected"), CORNERS)
def test_a_scalp_network_lies_the_right_way_round(label, expected, ax):
    assert (
        pe.plot.scalp_network(network(**{f"{label}_Cz": 1, f"{label}_Fz": 1}), ax=ax) is ax.figure
    )
    edges, nodes = ax.collections
    hub = nodes.get_offsets()[nodes.get_sizes().argmax()]
    assert side(ax, hub) == expected
    assert all(np.allclose(x[0], hub) or np.allclose(x[-1], hub) for x in edges.get_segments())
    np.testing.assert_allclose(next(x.xy for x in ax.texts if x.get_text() == label), hub)
    assert side(ax, ax.lines[1].get_xydata()[1]) == [0, 1]  # the tip of the nose


def found_at(*effects):
    """A test with a cluster at each (channel, time), the first being the strongest."""
    data = xr.zeros_like(coded()) + xr.DataArray([-1.0, 1] * 5, {"subject": range(10)})
    for size, (label, time) in zip((9, 6), effects, strict=False):
        data.loc[label, :, time] += size
    return pe.ClusterStatistics(statistic="onesampleT", numrandomization="all").run(data)


@pytest.mark.parametrize(("label", "expected"), CORNERS)
def test_a_clusters_dots_lie_on_its_peak(label, expected, ax):
    head = pe.plot.cluster_map(found_at((label, 0.2))).axes[1]
    (dot,) = head.collections[-1].get_offsets()
    assert side(head, dot) == peak_side(head) == expected


def test_cluster_map_draws_the_cluster_asked_for(ax):
    axes = plt.subplots(1, 2)[1]
    found = found_at(("F3", 0.2), ("P4", -0.4))
    assert pe.plot.cluster_map(found, 2, ax=axes) is axes[0].figure
    # A mean of 6 over 10 values that are 1 away from it has t = 6 sqrt(9).
    np.testing.assert_allclose(mesh(axes[0]), [[18, np.nan, np.nan, np.nan]] * 4)
    assert peak_side(axes[1]) == [1, -1]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 2.4),
        ({"time": 0.13}, 2.7),
        ({"time": (-0.4, -0.2)}, 2.2),
        ({"scale": 4}, 3.9),
        ({"scale": (1, 2), "time": 0}, 1.5),
    ],
)
def test_scalp_map_time_and_scale(options, expected, ax):
    pe.plot.scalp_map(coded(0), ax=ax, **options)
    np.testing.assert_allclose(scalp(ax), expected)


def test_clim_sets_the_ends_of_the_colours(ax):
    weights = network(F3_Cz=0.2, P4_Cz=0.7)
    for draw, values, artists, default in (
        (pe.plot.scalp_map, spot("F3") * 3 - 1, "images", (-2, 2)),
        (pe.plot.timescale_map, coded(0), "collections", (0.6, 4.2)),
        (pe.plot.scalp_network, weights, "collections", (0.2, 0.7)),
        (pe.plot.adjacency_matrix, weights, "images", (0, 0.7)),
    ):
        for clim, expected in (None, default), ((1, 5), (1, 5)):
            drawn = getattr(draw(values, clim=clim).axes[0], artists)[0]
            assert drawn.get_clim() == pytest.approx(expected)


def test_timescale_map_channel(ax):
    assert pe.plot.timescale_map(coded(), channel=["Fp2", "F3"], ax=ax) is ax.figure
    np.testing.assert_allclose(mesh(ax), 200 + np.add.outer([1, 2, 3, 4], [-0.4, -0.2, 0, 0.2]))
    corners = ax.collections[0].get_coordinates()
    np.testing.assert_allclose([corners[0, 0], corners[-1, -1]], [[-0.5, 2], [0.3, 18]])


def test_entropy_curve_channel_time_and_label(ax):
    drawn = pe.plot.entropy_curve(coded(), channel="F7", time=(0, 0.2), label="rest", ax=ax)
    assert drawn is ax.figure
    np.testing.assert_allclose(ax.lines[0].get_data(), [[4, 8, 12, 16], np.arange(4) + 201.1])
    assert [text.get_text() for text in ax.get_legend().texts] == ["rest"]


def test_a_choice_that_can_have_no_effect_is_said(ax):
    with pytest.warns(UserWarning, match="channel='Fz' has no effect"):
        pe.plot.entropy_curve(coded().mean("channel"), channel="Fz")
    with pytest.warns(UserWarning, match="time=0.2 has no effect"):
        pe.plot.scalp_map(coded().sel(time=0), time=0.2)


def test_overview_channel(ax):
    values = coded()
    values.loc["P4", :, 0.0] += 5
    curve, whole, change, head = pe.plot.overview(values, channel="F7").axes[:4]
    np.testing.assert_allclose(curve.lines[0].get_ydata(), np.arange(4) + 200.9)
    np.testing.assert_allclose(mesh(whole)[0], [200.6, 200.8, 201, 201.2])
    np.testing.assert_allclose(mesh(change)[0], [-0.1, 0.1, 0.3, 0.5])
    assert peak_side(head) == [1, -1] and head.get_title().startswith("0,")


def test_adjacency_matrix_has_its_rows_and_columns_by_label(ax):
    weights = network()
    weights.loc["Fp2", "F3"] = 0.5
    assert pe.plot.adjacency_matrix(weights, ax=ax) is ax.figure
    assert np.argwhere(ax.images[0].get_array().filled(0)).tolist() == [[1, 3]]
    assert [text.get_text() for text in ax.get_xticklabels()] == TEN_TWENTY


def test_time_course_label(ax):
    assert pe.plot.time_course(coded()[1, 0, ::-1], label="rest", ax=ax) is ax.figure
    times = np.array([-0.4, -0.2, 0, 0.2])
    np.testing.assert_allclose(ax.lines[0].get_data(), [times, 101 + times])
    assert [text.get_text() for text in ax.get_legend().texts] == ["rest"]


ACCURACY = xr.DataArray([[0.9, 0.6], [0.8, 0.7]], {"subject": [7, 3], "method": ["a", "b"]})


@pytest.mark.parametrize(
    ("chance", "expected"),
    [
        (0.25, [0.25, 0.25]),
        (xr.DataArray(0.25), [0.25, 0.25]),
        ([0.5, 0.4], [0.5, 0.4]),
        (pd.Series([0.5, 0.4]), [0.5, 0.4]),
        ({3: 0.4, 7: 0.5}, [0.5, 0.4]),
        (pd.Series({3: 0.4, 7: 0.5}), [0.5, 0.4]),
        (pd.Series({"3": 0.4, "5": 0.1, "7": 0.5}), [0.5, 0.4]),
        (xr.DataArray([0.4, 0.5], {"subject": [3, 7]}), [0.5, 0.4]),
    ],
)
def test_chance_is_joined_by_label(chance, expected, ax):
    assert pe.plot.accuracy_bars(ACCURACY, chance=chance, ax=ax) is ax.figure
    assert [line[0, 1] for line in ax.collections[0].get_segments()] == expected
    assert [bar.get_height() for bar in sorted(ax.patches, key=lambda x: x.get_x())] == [
        0.9,
        0.6,
        0.8,
        0.7,
    ]


@pytest.mark.parametrize(
    ("chance", "message"), [({3: 0.5, 4: 0.5}, "no subject 7"), ([0.5] * 3, "3 values")]
)
def test_chance_that_does_not_fit(chance, message):
    with pytest.raises(ValueError, match=message):
        pe.plot.accuracy_bars(ACCURACY, chance=chance)


def test_filter_maps_fill_the_axes_in_order(ax):
    filters = xr.concat([4 * spot("F3"), 2 * spot("P4")], "filter").to_dataset(name="filters")
    axes = plt.subplots(1, 2)[1]
    assert pe.plot.filter_maps(filters, ax=axes) is axes[0].figure
    assert [peak_side(panel) for panel in axes] == [[-1, 1], [1, -1]]
    assert all(0.9 < scalp(panel).max() <= 1 for panel in axes)


def test_feature_scatter_draws_each_class(ax):
    variables = {
        "score_parts": (("part", "trial"), [[1, 2, 3], [4, 5, 6]]),
        "truth": ("trial", ["b", "a", "b"]),
    }
    result = xr.Dataset(variables | {"accuracy": 0.75, "majority_rate": 0.5}, {"label": ["a", "b"]})
    assert pe.plot.feature_scatter(result, ax=ax) is ax.figure
    assert [x.get_offsets().tolist() for x in ax.collections] == [[[2, 5]], [[1, 4], [3, 6]]]
    assert ax.get_title() == "Accuracy 0.75, majority class 0.50"


def test_change_scatter_joins_by_label(ax):
    x = pd.Series({"a": 1, "b": 2, "c": 3, "d": 4, "e": 5})
    y, far = (-2 * x).mask(x == 2, 30)[::-1], (x == 2)[::-1]
    assert pe.plot.change_scatter(x, y, outliers=far, xlabel="in", ylabel="out", ax=ax) is ax.figure
    assert ax.collections[1].get_offsets().tolist() == [[2, 30]]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[1, -2], [5, -10]])
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.texts[0].get_text()) == ("in", "out", "b")


def test_subject_slopes_groups_by_subject(ax):
    x, y = [1, 1, 2, 2, 3, 3], [1, 13, 2, 16, 3, 19]
    drawn = pe.plot.subject_slopes(x, y, list("ababab"), xlabel="in", ylabel="out", ax=ax)
    assert drawn is ax.figure
    assert [np.polyfit(*line.get_data(), 1)[0] for line in ax.lines] == pytest.approx([1, 3, 2])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("in", "out")
