"""Random chains of steps, xarray operations, joins, saves and conversions keep every label true.

Steps are found by their declarations, and get whichever of `VALUES` their options accept. So a new
step takes part without being named here.
"""

import functools
import random
import warnings
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import Bearing, Kind
from tests.coded import FSAMPLE, SLOT, assert_truthful, coded

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EVENTS = {"onset": (np.arange(6) * SLOT + SLOT // 2 + 13) / FSAMPLE}
VALUES = [
    *(0.1, 0.3, 0.5, 1, 2, 3, 20, 50, 1e9, True, "rt", "condition", "trial_start", "Fz", "-C3"),
    *((-0.2, 0.0), (0.0, 0.4), (8, 20), (2, 0), [[160, 190, -5], [440, 470, -9]], EVENTS),
    *("median", "permen", "mfn", "cpe", "onesampleT", "biosemi64", "abs(x1)"),
    {"topo": [[1], [2]], "unmixing": [[0.2, 0.4]], "topolabel": ["Fz", "C3"]},
]
NOISE = np.random.default_rng(0).laplace(size=100_003)


def noisy(data):
    """The same recording with noise that follows from the codes, for steps that need a signal."""
    codes = data.fillna(0).values.round().astype(int)
    return data.copy(data=np.where(data.notnull(), NOISE[codes * 7919 % NOISE.size], np.nan))


def accepted(name, declared):
    found = []
    for value in VALUES:
        with suppress(ValueError, TypeError, OSError):
            declared.check(name, value)
            found.append(value)
    return found


@functools.cache
def examples(kind):
    """A few analyses of this kind that run on one recording; None if it takes something else."""
    rng, found, other_input = random.Random(0), [], False
    choices = {
        name: values
        for name, declared in kind._declared.items()
        if declared.bearing is not Bearing.NONE and (values := accepted(name, declared))
        # A mean has labels of its own, and a recording has no frequencies to select.
        if not name.startswith(("avgover", "frequency"))
    }
    # Permutations only cost time here.
    fixed = {"numrandomization": 1} if choices.pop("numrandomization", None) else {}
    probe = noisy(coded(starts=(-50,) * 8, lengths=(120,) * 8))
    for _ in range(1500):
        share = rng.choice([0.15, 0.5])
        options = {
            name: rng.choice(values)
            for name, values in choices.items()
            if kind._declared[name].required or rng.random() < share
        }
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            analysis = kind(options | fixed)
            if other_input := analysis._flow.takes not in (Kind.RECORDING, Kind.EITHER):
                break
            if analysis not in found:
                analysis.run(probe)
                found.append(analysis)
        if len(found) == 6:
            break
    return None if other_input else found


def relaid(data, channels=True):
    """The same samples with the same labels, laid out otherwise."""
    starts = data.coords.get("trial_start", xr.zeros_like(data.trial, float))
    moved = data.assign_coords(time=data.time.values + 3, trial_start=("trial", starts.values - 3))
    return moved.roll(channel=int(channels), roll_coords=True).transpose(*data.dims[::-1])


def own_times(found):
    return found.time + found.coords.get("trial_start", 0)


def assert_layout_is_irrelevant(analysis, data):
    """A step that changes the samples must give the same by label, and keep each trial's labels."""
    found = analysis.run(data)
    # A seeded start depends on the order of the channels.
    again = analysis.run(relaid(data, channels="seed" not in analysis.options))
    again = again.sel({x: found[x].values for x in ("channel", "channel_to") if x in found.dims})
    if "time" in found.dims:
        times = xr.broadcast(*(own_times(x).drop_vars("time") for x in (found, again)))
        np.testing.assert_allclose(times[0], times[1].transpose(*times[0].dims), atol=1e-9)
    for name in found.data_vars if isinstance(found, xr.Dataset) else [None]:
        first, second = (x if name is None else x[name] for x in (found, again))
        if first.dtype.kind == "f":
            np.testing.assert_allclose(first, second.transpose(*first.dims), 1e-5, 1e-6)
    if "trial" in found.dims and data.indexes["trial"].is_unique:
        for name in "home", "session", "condition":
            np.testing.assert_array_equal(found[name], data[name].sel(trial=found.trial.values))
    if "chanunit" in found.coords and "x" in found.coords:
        known = [label for label in found.channel.values if label in data.channel.values]
        np.testing.assert_array_equal(found.x.sel(channel=known), data.x.sel(channel=known))


def apply(analysis, data):
    """What a step that only moves samples gives; the input after any other, once checked."""
    data = data.transpose("trial", "channel", "time")
    signal = noisy(data)
    found = analysis.run(signal)
    if found.equals(signal):
        return data
    if isinstance(found, xr.DataArray) and np.isin(found.values[found.notnull()], signal).all():
        with suppress(ValueError):  # a rejection sees the codes as artefacts
            return analysis.run(data)
    else:
        assert_layout_is_irrelevant(analysis, signal)
    return data


KINDS = [kind for kind in Analysis._by_name.values() if kind.__module__.startswith("pyeegent")]


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_each_declared_step_keeps_labels_true(kind):
    found = examples(kind)
    assert found != [], "none of VALUES lets it run; add some"
    layouts = coded(), coded(starts=(-60, -50, -41, -50) * 2, lengths=(120, 110, 130, 120) * 2)
    for analysis in found or ():
        for data in (*layouts, pre.AppendData().run(coded(), coded(2, off_grid=0.2))):
            with suppress(ValueError):
                assert_truthful(apply(analysis, data))


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_each_declared_step_replays_after_another_and_gives_what_it_declares(kind):
    data, first = noisy(coded(starts=(-50,) * 8, lengths=(120,) * 8)), pre.Detrend()
    data = data.assign_coords(time=data.time - 1, trial_start=("trial", np.ones(8)))
    implicit = [pre.Rereference(implicitref="Oz")] * (kind is pre.Rereference)
    for analysis in [*(examples(kind) or ()), *implicit]:
        found = analysis.run(first.run(data))
        xr.testing.assert_identical(pe.replay(found, data), found)
        flow = analysis._flow
        assert set(data.dims) - set(flow.drops) | set(flow.adds) <= set(found.dims)
        assert set(flow.variables or ()) <= set(getattr(found, "data_vars", ()))


@st.composite
def recordings(draw, session):
    count = draw(st.integers(2, 5))
    each = functools.partial(st.lists, min_size=count, max_size=count)
    starts = draw(st.just([-50] * count) | each(st.integers(-140, 0)))
    lengths = draw(st.just([120] * count) | each(st.integers(60, 145)))
    return coded(session, starts, lengths, draw(st.sampled_from([0, 0, 0.2, -0.4])))


def some(draw, count):
    return draw(st.permutations(range(count)))[: draw(st.integers(1, count))]


def a_step(draw, data):
    analyses = [kind for kind in KINDS if examples(kind)]
    return apply(draw(st.sampled_from(examples(draw(st.sampled_from(analyses))))), data)


def a_cut(draw, data):
    movers = [
        x
        for kind in (pre.CutPieces, pre.DefineTrials, pre.Realign, pre.SelectData)
        for x in examples(kind)
    ]
    return draw(st.sampled_from(movers)).run(data)


def labelled_options(draw, data):
    shuffled = data.isel(trial=draw(st.permutations(range(data.sizes["trial"]))))
    wanted = shuffled.trial[shuffled.condition == "odd"]
    chosen = pe.ft_selectdata(
        {"trials": draw(st.sampled_from([wanted, shuffled.condition == "odd"]))}, data
    )
    assert sorted(chosen.trial.values) == sorted(wanted.values)
    moved = pre.Realign(zero=shuffled.rt.to_series()).run(chosen)
    np.testing.assert_allclose(moved["shift"] - chosen.coords.get("shift", 0), moved.rt, atol=0.006)
    return moved


def xarray_picks(draw, data):
    return data.isel(
        {dim: some(draw, data.sizes[dim]) for dim in [draw(st.sampled_from(["trial", "channel"]))]}
    )


def xarray_crop(draw, data):
    data = data.isel(time=slice(draw(st.integers(0, 10)), -draw(st.integers(1, 10))))
    data = (
        data.where(data.time != data.time[data.time.size // 2])
        if data.time.size > 9 and draw(st.booleans())
        else data
    )
    if not data.notnull().any():
        raise ValueError("nothing is left")
    return data.transpose(*draw(st.permutations(data.dims)))


def append_trials(draw, data):
    other = draw(recordings(draw(st.integers(2, 3)))).sel(channel=data.channel.values[::-1])
    return pe.ft_appenddata({"appenddim": "rpt"}, *draw(st.permutations([data, other])))


def append_channels(draw, data):
    order = draw(st.permutations(range(data.sizes["trial"])))
    return pe.ft_appenddata(
        {}, data.isel(channel=[0]), data.isel(channel=slice(1, None), trial=order)
    )


def stack_and_pick(draw, data):
    other = data.isel(channel=slice(None, None, -1), trial=slice(None, None, -1))
    return pe.stats.stack_subjects({"a": data, "b": other}).sel(subject="b", drop=True)


def through_hdf5(draw, data):
    pe.save(data, "chain.h5")
    return pe.read("chain.h5")


def through_matlab(draw, data):
    pe.export(data, "chain.mat")
    return pe.read("chain.mat")


def through_mne(draw, data):
    return pe.from_mne(pe.to_mne(data))


MOVES = [
    *(a_step, a_cut, labelled_options, xarray_picks, xarray_crop, append_trials),
    *(append_channels, stack_and_pick, through_hdf5, through_matlab, through_mne),
]


def test_random_chains_keep_every_label_true():
    done = Counter()

    @seed(0)
    @settings(max_examples=50, deadline=None, database=None, suppress_health_check=HealthCheck)
    @given(recordings(1), st.permutations(MOVES), st.data())
    def chain(data, moves, source):
        for move in moves[:8]:
            try:
                found = move(source.draw, data)
            except ValueError:  # a refusal tells no lie
                continue
            assert_truthful(data := found)
            done[move] += 1

    chain()
    assert all(done[move] >= 5 for move in MOVES), done
