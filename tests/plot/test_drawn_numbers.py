"""Numbers that a figure works out for itself."""

import numpy as np

import pyeegent as pe
from tests.signals import trials


def test_the_overview_shows_the_change_from_the_windows_before_time_zero():
    analysis = pe.EntropyAnalysis(toi=[-0.2, -0.1, 0, 0.4], timescales=[1, 2], channel="Fz")
    result = analysis.run(trials())
    (ax,) = (x for x in pe.plot.overview(result).axes if x.get_title().startswith("Change"))
    values = result.sampen.values[0]
    expected = values - values[:, :2].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(ax.collections[0].get_array(), expected, atol=1e-12)
