"""Bad channels contribute to no other channel."""

import json

import mne
import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.signals import TEN_TWENTY, trials

STEPS = [
    pre.Rereference(),
    pre.Rereference(refmethod="median"),
    pre.Rereference(refmethod="rest"),
    pre.Rereference(refchannel=["EEG", "-Fp1"], implicitref="M1"),
    pre.SurfaceLaplacian(),
    pre.ICA(component=[0], n_components=3),
]


def marked(*bad, seed=0, labels=TEN_TWENTY):
    data = trials(4, labels, seed=seed) ** 3
    return data.assign_coords(bad=data.channel.isin(bad))


def in_mne(data):
    info = mne.create_info(data.channel.values.tolist(), 128, "eeg")
    points = dict(zip(info.ch_names, pe.channel_positions(data).values, strict=True))
    info.set_montage(mne.channels.make_dig_montage(points, coord_frame="head"))
    info["bads"] = data.channel.values[data.bad.values].tolist()
    return mne.EpochsArray(data.values.copy(), info, verbose="error")


@pytest.mark.filterwarnings("ignore:The surface Laplacian at the bad")
@pytest.mark.parametrize("step", STEPS, ids=repr)
def test_good_channels_come_out_as_if_the_bad_were_not_there(step):
    rng = np.random.default_rng(len(repr(step)))
    bad = sorted(rng.choice(TEN_TWENTY, 3, replace=False).tolist(), key=TEN_TWENTY.index)
    data = marked(*bad)
    data.loc[:, bad[0]] *= 1e6
    data.loc[:, bad[1]] = np.nan
    found, expected = step.run(data), step.run(data.sel(channel=~data.bad))
    np.testing.assert_allclose(found.sel(channel=expected.channel), expected, atol=1e-9)
    assert found.channel.values[found.bad.values].tolist() == bad
    assert list(pe.history(found)[-1].outcome["bad_channels"]) == bad
    assert "bad_channels" not in pe.history(expected)[-1].outcome


@pytest.mark.parametrize("method", ["avg", "median", "rest"])
def test_a_bad_channel_gets_the_reference_of_the_others(method):
    data = marked("C3")
    moved = data - pre.Rereference(refmethod=method).run(data)
    np.testing.assert_allclose(moved.sel(channel="C3"), moved.sel(channel="O1"))
    assert abs(moved).max() > 1


def test_the_average_and_rest_equal_those_of_mne():
    data = marked("C3", "O2")
    good, epochs = ~data.bad.values, in_mne(data)
    expected = epochs.copy().set_eeg_reference("average", verbose="error").get_data()
    np.testing.assert_allclose(pre.Rereference().run(data)[:, good], expected[:, good], atol=1e-9)
    sphere = pe.core.montage.fit_sphere(pe.channel_positions(data).values[good])
    head = mne.make_sphere_model(*sphere, verbose="error")
    grid = mne.setup_volume_source_space(sphere=head, pos=15.0, exclude=29.0, verbose="error")
    forward = mne.make_forward_solution(epochs.info, None, grid, head, verbose="error")
    expected = epochs.set_eeg_reference("REST", forward=forward, verbose="error").get_data()
    found = pre.Rereference(refmethod="rest").run(data)
    np.testing.assert_allclose(found[:, good], expected[:, good], atol=1e-6)


def test_the_laplacian_of_a_bad_channel_is_that_of_mne_after_interpolation():
    data = marked("C3")
    centre, radius = pe.core.montage.fit_sphere(pe.channel_positions(data).values)
    mended = in_mne(data).interpolate_bads(origin=centre, verbose="error")
    expected = mne.preprocessing.compute_current_source_density(
        mended, (*centre, radius), verbose="error"
    ).get_data(picks="C3")
    with pytest.warns(UserWarning, match="bad channel C3 is interpolated"):
        found = pre.SurfaceLaplacian().run(data)
    np.testing.assert_allclose(found.sel(channel="C3"), expected[:, 0] / 1e4, atol=1e-9)
    assert set(found.chanunit.values) == {"uV/cm^2"}


def test_a_bad_channel_needs_no_position():
    data = marked("spare", labels=[*TEN_TWENTY, "spare"])
    assert pre.Rereference(refmethod="rest").run(data).notnull().all()
    with pytest.warns(UserWarning, match="spare has no position, and becomes NaN"):
        found = pre.SurfaceLaplacian().run(data)
    assert found.isnull().any(["trial", "time"]).values.tolist() == data.bad.values.tolist()


def test_a_named_reference_that_is_bad_is_left_out_or_refused():
    data = marked("T8")
    with pytest.warns(UserWarning, match="names T8, marked as bad, so only T7 is used"):
        found = pre.Rereference(refchannel=["T7", "T8"]).run(data)
    np.testing.assert_allclose(found, data - data.sel(channel="T7", drop=True))
    with pytest.raises(ValueError, match="refchannel selects only channels .* bad: T8"):
        pre.Rereference(channel="T7", refchannel="T8").run(data)
    with pytest.raises(ValueError, match="eogchannel selects only channels .* bad: T8"):
        pre.ICA(eogchannel="T8", n_components=3).run(data)


def test_ica_leaves_a_bad_channel_as_it_is_and_shows_no_weight_for_it():
    data, ica = marked("Fz"), pre.ICA(component=[0], n_components=3)
    xr.testing.assert_equal(ica.run(data).sel(channel="Fz"), data.sel(channel="Fz"))
    assert set(TEN_TWENTY) - set(ica.components(data).channel.values) == {"Fz"}


def test_subjects_with_other_bad_channels_join_unless_half_their_reference_is_gone():
    def group(step):
        subjects = {k: step.run(marked(x, seed=k)) for k, x in enumerate(["T7", "Pz"])}
        return pe.stats.stack_subjects(
            {k: pe.TimelockAnalysis().run(x) for k, x in subjects.items()}
        )

    stacked = group(pre.Rereference())
    assert stacked.channel.values[stacked.bad.values].tolist() == ["T7", "Pz"]
    assert "unlike" not in pe.history(stacked)[-1].outcome
    with pytest.warns(UserWarning, match="names T7"), pytest.warns(match="combined other.*t7"):
        group(pre.Rereference(refchannel=["T7", "T8"]))


def test_marks_added_between_steps_stop_a_replay():
    data = trials(2, TEN_TWENTY)
    clean = pre.Detrend().run(data)
    result = pre.Rereference().run(clean.assign_coords(bad=clean.channel == "Fz"))
    with pytest.raises(ValueError, match=r"outside any step \(bad\)"):
        pe.replay(result, data)


def test_marks_may_be_numbers_but_no_text_and_those_of_trials_mark_no_channel():
    data, step = marked("Fz"), pre.Rereference()
    np.testing.assert_array_equal(step.run(data.assign_coords(bad=data.bad * 1.0)), step.run(data))
    of_trials = data.assign_coords(bad=("trial", [True] * 4))
    np.testing.assert_array_equal(step.run(of_trials), step.run(marked()))
    with pytest.raises(ValueError, match="must hold True or False"):
        step.run(data.assign_coords(bad=("channel", ["good"] * 19)))


def test_a_predictor_keeps_the_reference_that_it_was_trained_with():
    def fit(*bad):
        data = trials(12, TEN_TWENTY[:7])
        options = {"target": "condition", "channel": ["F*", "-Fz"], "steps": [pre.Rereference()]}
        data = data.assign_coords(bad=data.channel.isin(bad))
        return pe.decoding.DecodingAnalysis(options).fit(data)

    unseen = trials(3, TEN_TWENTY[:7], seed=1)
    noisy = unseen.where(unseen.channel != "Fz", unseen * 50)
    np.testing.assert_allclose(fit("Fz").score(noisy), fit("Fz").score(unseen))
    # Version 0.2 kept the marks in its models, but trained on all channels.
    model = fit().model
    assert not json.loads(model.attrs["history"])[-1]["outcome"]
    old = pe.decoding.Predictor(model.assign_coords(bad=model.channel == "Fz"))
    np.testing.assert_allclose(old.score(unseen), fit().score(unseen))
