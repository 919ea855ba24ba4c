"""Caps that are named, for their positions."""

import mne
import numpy as np
import pytest

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.signals import TEN_TWENTY, trials

CAPS = [x for x in mne.channels.get_builtin_montages() if x.startswith(("bio", "GSN", "EGI"))]


def banks(count):
    return [f"{'ABCDEFGH'[k // 32]}{k % 32 + 1}" for k in range(count)]


def net(count, form="E{}"):
    return [form.format(k) for k in range(1, count + 1)]


def sites(cap):
    return mne.channels.make_standard_montage(cap).ch_names


def in_mne(cap):
    info = mne.create_info(sites(cap), 100, "eeg").set_montage(cap)
    return np.array([channel["loc"][:3] for channel in info["chs"]])


def positions(cap, labels, **options):
    placed = pre.SetCap(cap=cap, **options).run(trials(1, labels, 4))
    return np.column_stack([placed.x, placed.y, placed.z])


@pytest.mark.parametrize("cap", CAPS)
def test_positions_are_those_of_mne_in_any_order_of_channels(cap):
    expected = in_mne(cap)
    order = np.random.default_rng(0).permutation(len(expected))
    numbered = (banks if cap.startswith("bio") else net)(len(expected))
    for labels in sites(cap), numbered:
        np.testing.assert_allclose(positions(cap, np.array(labels)[order]), expected[order])


@pytest.mark.parametrize("form", ["E{}", "EEG {:03}", "{}", "e{:03}", "EEG E{}"])
@pytest.mark.parametrize("reference", ["VREF", "Cz", "E129", "Vertex Reference"])
def test_the_labels_of_egi(form, reference):
    found = positions("EGI 128", [*net(128, form), reference])
    np.testing.assert_allclose(found, in_mne("GSN-HydroCel-129"))


def test_the_labels_of_biosemi():
    for form in "1-{}", "EEG {}", "{} (x)":
        labels = [form.format(x) for x in banks(64)]
        np.testing.assert_allclose(positions("biosemi64", labels), in_mne("biosemi64"))


@pytest.mark.parametrize(
    ("typed", "cap"),
    [
        ("BioSemi 64", "biosemi64"),
        ("Biosemi-ActiveTwo 128 channel cap", "biosemi128"),
        ("egi64", "GSN-HydroCel-64_1.0"),
        ("HydroCel GSN 128 1.0", "GSN-HydroCel-128"),
        ("HCGSN257", "GSN-HydroCel-257"),
        ("gsn-hydrocel-65", "GSN-HydroCel-65_1.0"),
        ("egi_256", "EGI_256"),
    ],
)
def test_usual_names(typed, cap):
    assert pre.SetCap(cap=typed).cap == cap


@pytest.mark.parametrize("typed", ["GSN 128", "EGI GSN 200", "biosemi65", "biosemi", "64"])
def test_unknown_names_are_refused(typed):
    with pytest.raises(ValueError, match="cap must be one of biosemi16"):
        pre.SetCap(cap=typed)


@pytest.mark.parametrize(
    ("cap", "labels", "cause"),
    [
        ("biosemi64", banks(128), "no electrode C1, C2"),
        ("biosemi16", banks(32), "no electrode A17"),
        ("biosemi128", banks(64), "like those of biosemi64"),
        ("biosemi128", sites("biosemi64"), "no electrode"),
        ("biosemi32", sites("biosemi64"), "no electrode AF7"),
        ("biosemi16", TEN_TWENTY, "no electrode F7, F8, P7, P8"),
        ("biosemi256", net(128), "no electrode E33"),
        ("egi128", banks(128), "no electrode A1"),
        ("egi128", net(256), "no electrode E130"),
        ("egi256", [*net(124), "VREF"], "like those of GSN-HydroCel-128"),
        ("egi128", ["EEG 000", *net(127, "EEG {:03}")], "count from 1"),
        ("egi128", [*net(129), "Cz"], "E129, Cz would share"),
    ],
)
def test_a_cap_that_does_not_fit_is_refused(cap, labels, cause):
    with pytest.raises(ValueError, match=f"does not fit the data: .*{cause}"):
        positions(cap, labels)


def test_external_channels_get_no_position_and_earlobes_are_no_inputs():
    labels = [*sites("biosemi32"), "A1", "A2", "EXG3", "Status"]
    with pytest.warns(UserWarning, match="no place for A1, A2, so"):
        found = positions("biosemi32", labels)
    np.testing.assert_allclose(found, np.vstack([in_mne("biosemi32"), np.full((4, 3), np.nan)]))
    unused = positions("biosemi32", banks(64), channel="A*")
    np.testing.assert_allclose(unused, np.vstack([in_mne("biosemi32"), np.full((32, 3), np.nan)]))


def test_a_few_channels_and_results_take_a_cap_too():
    np.testing.assert_allclose(
        positions("egi128", ["E9", "E75"]), in_mne("GSN-HydroCel-128")[[8, 74]]
    )
    nets = pe.ConnectivityAnalysis(foilim=(8, 13)).run(trials(2, banks(16)))
    renamed = pre.SetCap(cap="biosemi16", rename=True).run(nets)
    assert list(renamed.channel.values) == list(renamed.channel_to.values) == sites("biosemi16")


@pytest.mark.parametrize(("cap", "labels"), [("biosemi64", banks(64)), ("egi64", net(65))])
def test_the_positions_serve_neighbours_the_laplacian_and_rest(cap, labels):
    data = trials(1, labels, 4)
    with pytest.raises(ValueError, match="needs positions.*SetCap"):
        pre.SurfaceLaplacian().run(data)
    data = pre.SetCap(cap=cap).run(data)
    points = pe.channel_positions(data).values
    distances = np.linalg.norm(points - points[12], axis=1)
    near = [labels.index(x) for x in pe.channel_neighbours(data)[labels[12]]]
    assert set(distances.argsort()[1:4]) <= set(near) <= set(distances.argsort()[1:11])
    peak = data.copy(data=np.broadcast_to(np.exp(-distances / 0.03)[:, None], data.shape))
    for step in pre.SurfaceLaplacian(), pre.Rereference(refmethod="rest"):
        assert step.run(peak).values[0, :, 0].argmax() == 12
