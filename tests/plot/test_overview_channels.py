"""Which channels the first look shows, and that it says so."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyeegent as pe
from pyeegent.cli import main
from tests.plot.values import coded, scalp
from tests.signals import TEN_TWENTY

pytestmark = pytest.mark.usefixtures("ax")


def still(**coordinates):
    """Values that are 100 x the channel's position + the scale."""
    values = coded().sel(time=0.0, drop=True)
    return values.assign_coords({name: ("channel", x) for name, x in coordinates.items()})


def curves(figure):
    return [line.get_ydata()[0] for line in figure.axes[0].lines]


def test_bad_flat_and_other_channels_are_left_out_and_named():
    values = still(bad=np.arange(19) == 18, chantype=["ecg", *["eeg"] * 18])
    values[1] = np.nan
    figure = pe.plot.overview(values)
    assert_allclose(curves(figure), [100 * np.mean(range(2, 18)) + 1])
    assert scalp(figure.axes[1]).max() < 1703
    bad, flat, other = (TEN_TWENTY[k] for k in (18, 1, 0))
    assert figure.get_supxlabel() == (
        f"Channels left out: {bad} marked as bad; {flat} without a value; {other} of another type"
    )
    assert_allclose(curves(pe.plot.overview(values, channel=bad)), [1801])


def test_each_kind_of_sensor_has_a_curve_and_the_map_shows_one_with_positions():
    values = still(
        chantype=["eeg"] * 3 + ["meg"] * 16, chanunit=["uV"] * 3 + ["T"] * 8 + ["T/m"] * 8
    )
    points = pe.channel_positions(TEN_TWENTY).values
    values = values.assign_coords({x: ("channel", points[:, k]) for k, x in enumerate("xyz")})
    figure = pe.plot.overview(values)
    assert_allclose(curves(figure), [101, 651, 1451])
    entries = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert entries == ["EEG, n = 3", "MEG (T), n = 8", "MEG (T/m), n = 8"]
    assert figure.axes[1].get_title().startswith("MEG (T):")
    assert 300 < scalp(figure.axes[1]).min() < scalp(figure.axes[1]).max() < 1003


def test_channels_without_a_position_are_counted():
    figure = pe.plot.overview(still().assign_coords(channel=[*TEN_TWENTY[:17], "left", "right"]))
    assert figure.get_supxlabel() == "Not on the scalp map: 2 without a position"


def test_one_channel_at_one_scale_has_one_tick():
    (ax,) = pe.plot.overview(still(chantype=["ecg"] * 19)[:1, :1]).axes
    assert ax.get_xticks().tolist() == [4]
    assert ax.get_title() == TEN_TWENTY[0]


def test_a_result_without_values_says_so():
    (ax,) = pe.plot.overview(coded() * np.nan).axes
    assert "flat" in ax.texts[0].get_text()


@pytest.mark.parametrize(
    "name", ["ctf/somMDYO-18av.ds/", "fif/test_elekta-ave.fif", "gdf/test_1ch.gdf", "xdf/test.xdf"]
)
def test_the_command_draws_real_recordings(recordings, tmp_path, name):
    if not (recordings.parent / "samples").is_dir():
        pytest.skip("the folder samples is not beside PYEEGENT_DATA")
    result, picture = tmp_path / "x.h5", tmp_path / "x.png"
    file = f"{recordings.parent}/samples/{name}"
    options = ["-o", str(result), "--plot", str(picture), "--timescales", "1"]
    assert main(["entropy", file, *options]) == 0
    assert np.isfinite(curves(pe.plot.overview(pe.load(result)))).all()
    assert picture.read_bytes().startswith(b"\x89PNG")
