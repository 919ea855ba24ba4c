"""The further options of filters and of the Laplacian, against SciPy and MNE."""

import mne
import numpy as np
import pytest
import scipy.signal

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.signals import TEN_TWENTY, ar1


@pytest.mark.parametrize(
    ("options", "stages"),
    [
        ({"lpfreq": 20, "lpfiltord": 3}, [(3, 20, "lowpass")]),
        ({"hpfreq": 5}, [(6, 5, "highpass")]),
        ({"bpfreq": (8, 20), "bpfiltord": 2}, [(2, (8, 20), "bandpass")]),
        ({"bsfreq": (20, 30), "bsfiltord": 2}, [(2, (20, 30), "bandstop")]),
        (
            {"lpfreq": 40, "lpfiltord": 2, "hpfreq": 4, "hpfiltord": 3, "bsfreq": (20, 30)},
            [(2, 40, "lowpass"), (3, 4, "highpass"), (4, (20, 30), "bandstop")],
        ),
    ],
)
@pytest.mark.parametrize(("padding", "margin"), [(None, 3000), (0, 0), (0.125, 16)])
def test_orders_and_padding_equal_scipy(options, stages, padding, margin):
    x = ar1(400)
    expected = np.pad(x, margin, "reflect")
    for stage in stages:
        sections = scipy.signal.butter(*stage, fs=128, output="sos")
        expected = scipy.signal.sosfiltfilt(sections, expected, padtype=None)
    found = pre.Filter(options, padding=padding).run(pe.from_array(x, 128))
    np.testing.assert_allclose(found[0, 0], expected[margin:][:400], rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"smoothing": 1e-3}, {"lambda2": 1e-3}),
        ({"order": 3}, {"stiffness": 3}),
        ({"degree": 7}, {"n_legendre_terms": 7}),
        ({"channel": ["EEG", "-Fp*"]}, {}),
    ],
    ids=lambda x: ",".join(x),
)
def test_each_option_of_the_laplacian_equals_mnes(ours, theirs):
    places = mne.channels.make_standard_montage("spherical_1020").get_positions()["ch_pos"]
    points = np.array([0.095 * places[x] / np.linalg.norm(places[x]) for x in TEN_TWENTY])
    samples, first = ar1(19, 30), 2 * ("channel" in ours)
    info = mne.create_info(TEN_TWENTY[first:], 128.0, "eeg")
    named = dict(zip(TEN_TWENTY, points, strict=True))
    info.set_montage(mne.channels.make_dig_montage(named, coord_frame="head"))
    raw = mne.io.RawArray(samples[first:], info, verbose="error")
    peer = mne.preprocessing.compute_current_source_density(raw, (0, 0, 0, 0.095), **theirs)
    found = pre.SurfaceLaplacian(ours).run(pe.from_array(samples, 128, TEN_TWENTY, position=points))
    np.testing.assert_allclose(found[0, first:], peer.get_data() / 1e4, atol=1e-9)
    np.testing.assert_array_equal(found[0, :first], samples[:first])
