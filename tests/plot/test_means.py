"""No figure shows a difference that only missing values, units or times make."""

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.plot.means import mean_over
from pyeegent.study import report
from tests.plot.values import coded, mesh, scalp


def test_a_scalp_map_averages_the_scales_that_all_channels_have(ax):
    values = coded(0).sel(time=0)
    values.loc["F3", 3:] = np.nan
    with pytest.warns(UserWarning, match="scale 3, 4 at channel F3.*leaves out scale 3, 4"):
        pe.plot.scalp_map(values, ax=ax)
    np.testing.assert_allclose(scalp(ax), 1.5)
    assert ax.get_title() == "0, timescale 4 to 8 ms"


def test_a_channel_with_hardly_a_value_does_not_cost_the_others_theirs(ax):
    values = coded(0).sel(time=0)
    values.loc["F3", 2:] = np.nan
    with pytest.warns(UserWarning, match="F3"):
        pe.plot.scalp_map(values, ax=ax)
    np.testing.assert_allclose(scalp(ax), 2.5)


def test_nan_that_is_everywhere_alike_or_not_shown_is_quiet(ax):
    values = coded(0).assign_coords(chantype=("channel", ["eog"] + ["eeg"] * 18))
    values.loc[:, 3] = values.loc["F3", 4] = values.loc["Fp1", 1] = np.nan
    pe.plot.scalp_map(values, scale=(1, 3), ax=ax)
    np.testing.assert_allclose(scalp(ax), 1.4)


def test_a_curve_and_a_map_average_the_same_channels_throughout(ax):
    values = coded().sel(channel=["Fp1", "Fp2", "F7"])
    values.loc["F7", 4] = np.nan
    with pytest.warns(UserWarning, match="leaves out channel F7"):
        (curve,) = pe.plot.entropy_curve(values, time=0).axes
    with pytest.warns(UserWarning, match="leaves out channel F7"):
        pe.plot.timescale_map(values, ax=ax)
    np.testing.assert_allclose(curve.lines[0].get_ydata(), [51, 52, 53, 54])
    np.testing.assert_allclose(mesh(ax)[:, 2], [51, 52, 53, 54])
    assert ax.get_title() == "Mean of Fp1, Fp2"


def test_lines_average_the_same_times(ax):
    values = coded().sel(channel="Fp1").expand_dims(condition=["a", "b"]).copy()
    values.loc["b", :, -0.4] = np.nan
    with pytest.warns(UserWarning, match="leaves out time -0.4"):
        pe.plot.entropy_curve(values, ax=ax)
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], [[1, 2, 3, 4]] * 2)


def test_an_overview_pools_the_same_conditions_and_baseline_throughout(ax):
    values = coded(0) + xr.DataArray([0, 10], {"condition": ["a", "b"]})
    values.loc["F3", :, -0.4] = values.loc["Pz", 1, 0.2, "b"] = np.nan
    with pytest.warns(UserWarning, match="NaN"):
        panels = pe.plot.overview(values).axes
    np.testing.assert_allclose(mesh(panels[2]), [[-0.1, 0.1, 0.3, 0.5]] * 4)
    np.testing.assert_allclose(scalp(panels[3]), 0.4)


@pytest.mark.parametrize("share", [0.02, 0.3, 0.8])
def test_whatever_is_missing_equal_values_stay_equal(share):
    values = coded(0).where(np.random.default_rng(0).random((19, 4, 4)) > share)
    with pytest.warns(UserWarning, match="NaN"):
        mean = mean_over(values, ["scale", "time"])
    assert mean.count() > 1 and mean.max() == mean.min()


def test_units_are_not_pooled(ax):
    entropy = coded().assign_coords(chanunit=("channel", ["T"] + ["T/m"] * 18))
    for draw in pe.plot.entropy_curve, pe.plot.timescale_map, pe.plot.scalp_map:
        with pytest.raises(ValueError, match=r"different units \(T, T/m\)"):
            draw(entropy.rename("sd"))
        draw(entropy.rename("sd")[1:])
        draw(entropy)
        draw(pe.BaselineChange(baseline=(-1, 0), baselinetype="percent").run(entropy.rename("sd")))


def test_sensors_at_one_place_all_count(ax):
    points = pe.channel_positions(coded()).values.repeat(2, axis=0)
    coords = {axis: ("channel", x) for axis, x in zip("xyz", points.T, strict=True)}
    pairs = xr.DataArray(
        [1.0, 3] * 19, coords | {"channel": [f"MEG{k}" for k in range(38)]}, "channel"
    )
    with pytest.warns(UserWarning, match="share their positions"):
        pe.plot.scalp_map(pairs, ax=ax)
    np.testing.assert_allclose(scalp(ax), 2)


def test_each_trial_is_drawn_at_its_own_times(ax):
    pieces = pe.from_array(np.ones((2, 1, 3)), 10, tmin=[5, 60])
    pe.plot.time_course(pieces, ax=ax)
    np.testing.assert_allclose([x.get_xdata() for x in ax.lines], [[5, 5.1, 5.2], [60, 60.1, 60.2]])
    with pytest.raises(ValueError, match="one time axis"):
        mean_over(pieces, ["trial"])


def test_a_scalp_map_selects_by_own_times(ax):
    labels = coded().channel.values.tolist()
    pieces = pe.from_array(np.ones((2, 19, 1)) * [1, 2, 3], 10, labels, tmin=[5, 60])
    pe.plot.scalp_map(pieces.isel(trial=1), time=60.1, ax=ax)
    np.testing.assert_allclose(scalp(ax), 2)
    assert ax.get_title() == "60.1 s"


def test_the_report_averages_the_same_subjects_throughout_and_says_so(ax):
    coords = {"subject": ["a", "b", "c"], "channel": ["Fz"], "time": [0.0, 1, 2]}
    erp = xr.DataArray([[[1, 1, 1]], [[3, 3, 3]], [[50, 50, np.nan]]], coords).to_dataset(
        name="avg"
    )
    (draw,) = report._drawings(erp)
    with pytest.warns(UserWarning, match="leaves out subject c"):
        assert draw().axes[0].lines[0].get_ydata().tolist() == [2, 2, 2]
    assert "leaves out subject c" in "".join(report._figures(erp, ["subject"]))


def test_the_report_takes_all_trials_of_each_subject(ax):
    values = xr.DataArray(
        [[1, 2, 6], [5, np.nan, np.nan]], {"subject": ["a", "b"], "trial": range(3)}
    )
    (draw,) = report._drawings(values.to_dataset(name="clustering"))
    assert draw().axes[0].lines[0].get_ydata().tolist() == [3, 5]


def test_the_report_does_not_average_pieces_at_different_times(ax):
    pieces = pe.from_array(np.ones((2, 1, 3)), 10, tmin=[5, 60]).expand_dims(subject=["a"])
    assert "needs one time axis" in "".join(report._figures(pieces, ["subject"]))
    (draw,) = report._drawings(pieces.to_dataset(name="clustering"))
    assert draw().axes[0].lines[0].get_ydata().tolist() == [1]
