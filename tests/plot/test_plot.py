import matplotlib.pyplot as plt
import numpy as np
import pytest

import pyeegent as pe
from tests.signals import TEN_TWENTY, trials


@pytest.fixture(scope="module")
def mse():
    data = trials(labels=[*TEN_TWENTY, "VEOG"])
    return pe.EntropyAnalysis(toi=[0.4, -0.2, 0.1], timescales=[1, 2, 3], groupby="condition").run(
        data
    )


def test_the_map_shows_the_mean_of_the_eeg_with_units(mse):
    figure, ax = plt.subplots()
    assert pe.plot.timescale_map(mse.sel(condition="go"), ax=ax) is figure
    expected = mse.sampen.sel(condition="go", channel=TEN_TWENTY).mean("channel").sortby("time")
    np.testing.assert_allclose(ax.collections[0].get_array(), expected)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (s)", "Timescale (ms)")
    assert figure.axes[1].get_ylabel() == "Sample entropy (nats)"


def test_the_curve_has_a_line_for_each_condition(mse):
    (ax,) = pe.plot.entropy_curve(mse, channel="Fz", time=0.12).axes
    assert [line.get_label() for line in ax.lines] == ["condition go", "condition stop"]
    np.testing.assert_allclose(ax.lines[1].get_xdata(), mse.timescale)
    np.testing.assert_allclose(
        ax.lines[1].get_ydata(), mse.sampen.sel(channel="Fz", time=0.1, condition="stop")
    )


def test_the_scalp_map_has_the_left_front_at_the_top_left(mse):
    values = (mse.channel == "F3").astype(float)
    figure, ax = plt.subplots()
    assert pe.plot.scalp_map(values, ax=ax) is figure
    image = np.ma.masked_invalid(ax.images[0].get_array())
    row, column = np.unravel_index(image.argmax(), image.shape)
    assert ax.images[0].origin == "lower" and row > 0.6 * len(image) and column < 0.4 * len(image)


def test_labels_are_never_read_as_formulas(mse):
    odd = mse.isel(channel=[0]).assign_coords(channel=[r"$\nope{$"], condition=["$^$", "b"])
    figure = pe.plot.overview(odd)
    figure.savefig("odd.png")
    assert r"\$\nope{\$" in figure.axes[0].get_title()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda x: pe.plot.timescale_map(x), "cannot show condition"),
        (lambda x: pe.plot.timescale_map(x.isel(time=0, condition=0)), "with toi"),
        (lambda x: pe.plot.entropy_curve(x, time=300), "-0.2 to 0.4 s"),
        (lambda x: pe.plot.scalp_map(x.isel(channel=[0, 1], condition=0)), "needs 4 channels"),
    ],
)
def test_bad_input(mse, draw, message):
    with pytest.raises(ValueError, match=message):
        draw(mse)
