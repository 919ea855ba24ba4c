"""ft_redefinetrial and ft_appenddata beyond FieldTrip's stored results."""

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.core.recording import split_trials


def numbered(fsample, offsets, lengths):
    """Trials whose samples are their own numbers, counted from time zero."""
    trials = [np.arange(a, a + n)[None] * 1.0 for a, n in zip(offsets, lengths, strict=True)]
    return pe.from_array(trials, fsample, ["Cz"], np.array(offsets) / fsample)


def samples(data):
    return [trial[0].tolist() for trial in split_trials(data)[0]]


def nearest_range(times, limits):
    first, last = (np.abs(times - limit).argmin() for limit in limits)
    return slice(first, last + 1)


@pytest.mark.parametrize("fsample", [100, 250, 256, 300, 500])
@pytest.mark.parametrize("moved", [0, -37])
def test_a_tie_goes_where_the_rounding_of_the_times_sends_it(fsample, moved):
    data = numbered(fsample, [-100] * 2, [300] * 2)
    data = pe.ft_redefinetrial({"offset": moved}, data) if moved else data
    times, later = np.arange(-100, 200) / fsample + moved / fsample, 0
    for k in range(-60, 20, 7):
        limits = (k + 0.5) / fsample, (k + 90.5) / fsample
        expected = np.arange(-100, 200)[nearest_range(times, limits)].tolist()
        assert samples(pe.ft_redefinetrial({"toilim": limits}, data)) == [expected] * 2
        later += expected[0] + moved > k or expected[-1] + moved > k + 90
    assert moved or bool(later) == (fsample != 256)


def test_times_of_ragged_trials_count_from_the_first_trials_start():
    # FieldTrip's stored times of such trials have 0.19999999999999996 for 0.2.
    data, numbers = numbered(250, [-125, -101], [376, 282]), np.arange(-125, 251)
    times = -0.5 + np.arange(376) / 250
    for limits in (np.arange(-20, 20, 3)[:, None] + np.array([0.5, 40.5])) / 250:
        expected = numbers[nearest_range(times, limits)].tolist()
        assert samples(pe.ft_redefinetrial({"toilim": limits}, data)) == [expected] * 2


def test_a_trial_that_ends_just_before_toilim_is_left_out():
    with pytest.warns(UserWarning, match="no sample within toilim"):
        found = pe.ft_redefinetrial({"toilim": [0.42, 0.7]}, numbered(10, [0, 0], [5, 9]))
    assert samples(found) == [[4, 5, 6, 7]]


@pytest.mark.parametrize(
    ("cfg", "expected"),
    [
        ({"begsample": 2, "endsample": [3, 5, 4]}, [[-1, 0], [1, 2, 3, 4], [0, 1, 2]]),
        ({"begsample": [1, 2, 3], "endsample": 4, "trials": [2, 3]}, [[1, 2, 3], [1, 2]]),
        ({"begsample": [1, 3], "endsample": 4, "trials": [1, 3]}, [[-2, -1, 0, 1], [1, 2]]),
        ({"toilim": [[0, 0.1], [0.1, 0.3], [0, 0.2]], "trials": [2, 3]}, [[1, 2, 3], [0, 1, 2]]),
        ({"toilim": [0.2, 9], "minlength": "maxperlen"}, [[2, 3, 4, 5]]),
    ],
)
def test_each_trial_has_its_own_limits(cfg, expected):
    data = numbered(10, [-2, 0, -1], [6, 6, 5])
    found = pe.ft_redefinetrial(cfg, data)
    assert samples(found) == expected
    np.testing.assert_allclose(split_trials(found)[1], [x[0] / 10 for x in expected])
    pe.save(found, "found.h5")
    xr.testing.assert_identical(pe.replay(pe.load("found.h5"), data), found)


def test_half_a_sample_of_offset_goes_away_from_zero():
    found = pe.ft_redefinetrial({"offset": [-4.5, 4.5, 2.4]}, numbered(10, [0] * 3, [20] * 3))
    np.testing.assert_allclose(split_trials(found)[1], [-0.5, 0.5, 0.2])
    with pytest.warns(UserWarning, match="looks like seconds"):
        pe.ft_redefinetrial({"offset": -0.4}, numbered(10, [0], [20]))


@pytest.mark.parametrize(
    ("length", "overlap", "size", "stride"),
    [(0.5, 0.9, 125, 12), (0.5, 0.5, 125, 63), (2.002, 0, 500, 500)],
)
def test_pieces_are_rounded_as_in_matlab(length, overlap, size, stride):
    cfg = {"length": length, "overlap": overlap}
    first, second, *_ = samples(pe.ft_redefinetrial(cfg, numbered(250, [0], [1200])))
    assert (len(first), second[0]) == (size, stride)


def test_further_columns_of_trl_replace_all_of_trialinfo():
    data = pe.ft_redefinetrial({"trl": [[1, 50, 0, 7, 8]]}, numbered(10, [0], [60]))
    found = pe.ft_redefinetrial({"trl": [[5, 9, 0, 3]]}, data)
    assert [x for x in found.coords if "trialinfo" in x] == ["trialinfo"]
    assert pe.ft_redefinetrial({"trl": [[5, 9, 0]]}, data).trialinfo_1 == 8


@pytest.mark.parametrize("overlap", [0, 0.5])
def test_pieces_join_again_around_a_rejected_part(overlap):
    data = numbered(10, [0], [100])
    pieces = pe.ft_redefinetrial({"length": 1, "overlap": overlap}, data)
    clean = ~((pieces >= 40) & (pieces < 50)).any(["channel", "time"])
    found = pe.ft_redefinetrial({"continuous": "yes", "trials": clean}, pieces)
    assert samples(found) == [list(range(40)), list(range(50, 100))]
    np.testing.assert_allclose(split_trials(found)[1], [0, 5])
    xr.testing.assert_identical(pe.replay(found, data), found)


def test_overlapping_pieces_that_were_changed_do_not_join():
    pieces = pe.ft_redefinetrial({"length": 1, "overlap": 0.5}, numbered(10, [0], [30]))
    with pytest.raises(ValueError, match="other samples"):
        pe.ft_redefinetrial({"continuous": "yes"}, pieces - pieces.mean("time"))


@pytest.mark.parametrize(
    ("cfg", "words"),
    [
        ({"begsample": 2}, "Give both"),
        ({"begsample": 2, "endsample": 7}, "which has 1 to 6"),
        ({"begsample": 0, "endsample": 3}, "at least 1"),
        ({"toilim": [[0, 1], [0, 1]]}, "there are 3 trials"),
        ({"toilim": [100, 300]}, "milliseconds"),
        ({"toilim": [0, 1], "offset": 1}, "at a time"),
        ({"overlap": 0.5}, "needs length"),
    ],
)
def test_bad_input(cfg, words):
    with pytest.raises(ValueError, match=words):
        pe.ft_redefinetrial(cfg, numbered(10, [0] * 3, [6] * 3))


def test_parts_of_one_recording_keep_their_places_when_appended():
    for name, first in ("one", 0), ("other", 1):
        pe.export(pe.from_array(first + np.arange(100.0), 10), f"{name}.mat")
    early, late, foreign = (
        pe.ft_redefinetrial({"trl": [[k, k + 19, -5]]}, pe.read(f"{name}.mat"))
        for name, k in [("one", 11), ("one", 51), ("other", 51)]
    )
    found = pe.ft_redefinetrial({"trl": [[55, 57, 0]]}, pe.ft_appenddata([], early, late))
    assert samples(found) == [[54, 55, 56]]
    assert "onset" not in pe.ft_appenddata([], early, foreign).coords
    assert "onset" in pe.ft_appenddata({"keepsampleinfo": "yes"}, early, foreign).coords
    bare = pe.ft_appenddata({"keepsampleinfo": "no"}, early, late)
    assert not {"onset", "source_onset"} & set(bare.coords)


@pytest.mark.parametrize("keeptrials", ["no", "yes"])
@pytest.mark.parametrize(
    "cfg", [{"toilim": [0, 0.25]}, {"offset": -7}, {"begsample": 3, "endsample": 20}]
)
def test_an_erp_is_cropped_or_shifted_like_its_trials(cfg, keeptrials):
    data = pe.simulate.irregularity_task(n_trials=3, seed=0)
    found = pe.ft_redefinetrial(cfg, pe.ft_timelockanalysis({"keeptrials": keeptrials}, data))
    expected = pe.ft_timelockanalysis({"keeptrials": keeptrials}, pe.ft_redefinetrial(cfg, data))
    np.testing.assert_allclose(found.avg, expected.avg, atol=1e-12)
    np.testing.assert_allclose(found.time, expected.time, atol=1e-12)
    xr.testing.assert_identical(pe.replay(found, data), found)


@pytest.mark.parametrize("cfg", [{"length": 0.1}, {"offset": [1, 2]}, {"toilim": [[0, 1], [0, 1]]}])
def test_an_erp_is_not_cut_apart(cfg):
    erp = pe.ft_timelockanalysis({"keeptrials": "yes"}, numbered(100, [0, 0], [50, 50]))
    with pytest.raises(ValueError, match="before you average"):
        pe.ft_redefinetrial(cfg, erp)


def test_a_trl_warns_where_fieldtrip_would_count_resampled_trials_anew():
    def cut(first):
        part = pe.ft_redefinetrial({"trl": [[first, 900, 0]]}, numbered(100, [0], [1000]))
        halved = pe.ft_resampledata({"resamplefs": 50, "method": "downsample"}, part)
        return samples(pe.ft_redefinetrial({"trl": [[201, 203, 0]]}, halved))

    assert cut(1) == [[400, 402, 404]]
    with pytest.warns(UserWarning, match="first trial begins at 51"):
        assert cut(101) == [[400, 402, 404]]
