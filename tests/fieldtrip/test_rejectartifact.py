"""Rejecting artifacts, on recordings whose samples hold their own numbers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.recording import split_trials

RATE = 100
TRL = [[101, 200, -20, 7], [181, 280, -20, 8], [401, 500, -20, 9]]


def numbered(length=600, rate=RATE, **options):
    return pe.from_array(np.arange(1.0, length + 1) * [[1], [-1]], rate, **options)


def epochs(trl=TRL):
    return pe.ft_redefinetrial({"trl": trl}, numbered())


def cleaned(data, artifact, **options):
    return pe.ft_rejectartifact({"artfctdef": {"eog": {"artifact": artifact}} | options}, data)


def extents(data):
    return [[int(x[0, 0]), int(x[0, -1])] for x in split_trials(data)[0]]


def literal(trl, bad, reject, least):
    rows = []
    for begin, end, offset, info in trl:
        runs = [[]]
        for sample in range(begin, end + 1):
            runs.append([]) if sample in bad else runs[-1].append(sample)
        if len(runs) > 1:
            runs = [x for x in runs if reject == "partial" and x and x[-1] - x[0] >= least]
        rows += [[x[0], x[-1], offset + x[0] - begin, info] for x in runs]
    return rows


@pytest.mark.parametrize("seed", range(12))
def test_data_and_trl_lose_what_a_literal_version_takes(seed):
    rng, rate = np.random.default_rng(seed), (100, 250, 512)[seed % 3]
    begins = rng.integers(1, 800, 8)
    trl = np.c_[begins, begins + rng.integers(5, 90, 8), rng.integers(-30, 5, 8), np.arange(8)]
    starts = rng.integers(1, 900, (2, 5, 1))
    eog, jump = np.concatenate([starts, starts + rng.integers(0, 25, (2, 5, 1))], axis=2)
    bad = {k for a, b in [*eog, *jump] for k in range(a, b + 1)}
    reject, invert = ("partial", "complete")[seed % 4 == 3], seed % 4 == 2
    rows = np.array(literal(trl, set(range(1000)) - bad if invert else bad, reject, 4))
    pe.save(raw := numbered(900, rate), "raw.h5")
    cfg = pe.Cfg(dataset="raw.h5", trl=trl)
    cfg.artfctdef = {"reject": reject, "minaccepttim": 4 / rate, "invert": invert}
    cfg.artfctdef.eog.artifact, cfg.artfctdef.jump.artifact = eog, jump
    found = pe.ft_rejectartifact(cfg)
    np.testing.assert_array_equal(found.trl, rows)
    np.testing.assert_array_equal([found.trlold, cfg.trl], [trl, trl])
    data = pe.ft_rejectartifact(cfg, pe.ft_redefinetrial({"trl": trl}, raw))
    assert extents(data) == rows[:, :2].tolist()
    np.testing.assert_allclose(split_trials(data)[1] * rate, rows[:, 2], atol=1e-9)
    np.testing.assert_array_equal(data.trialinfo, rows[:, 3])
    pe.save(data, "clean.h5")
    xr.testing.assert_identical(pe.replay(pe.load("clean.h5"), raw), data)


def test_a_piece_must_span_minaccepttim_from_first_to_last_sample():
    data = cleaned(numbered(40), [[11, 12], [24, 30]], reject="partial")
    assert extents(data) == [[13, 23]]


@pytest.mark.parametrize(("reject", "fill"), [("nan", np.nan), ("zero", 0), ("value", 3.5)])
def test_samples_are_overwritten_in_each_trial_that_has_them(reject, fill):
    data = epochs([*TRL, [501, 520, -20, 1]])
    found = cleaned(data, [[190, 210], [515, 530]], reject=reject, value=3.5)
    marked = abs(data).isin([*range(190, 211), *range(515, 531)])
    xr.testing.assert_equal(found, data.where(~marked, fill))
    xr.testing.assert_equal(cleaned(data, [[190, 210]], reject="none"), data)


def test_only_artifacts_within_crittoilim_count():
    marks = [[120, 120], [211, 211], [432, 440]]  # at -0.01, 0.1 and from 0.11 s
    clean = cleaned(epochs(), marks, crittoilim=[0, 0.1])
    assert clean.trialinfo.values.tolist() == [7, 9]
    assert pre.rejected_trials(clean).values.tolist() == [[1, "eog artifact", "all", 1, 0]]
    each = cleaned(epochs(), marks, crittoilim=[[-np.inf, -0.01], [0.11, 1], [0, 0.1]])
    assert each.trialinfo.values.tolist() == [8, 9]
    assert len(cleaned(epochs(), [[401, 500]], crittoilim=[2, 3])) == 2


def test_a_table_keeps_its_columns():
    pe.save(numbered(), "raw.h5")
    trl = pd.DataFrame({"side": ["left"], "offset": -5, "endsample": 60, "begsample": 1})
    marks = pd.DataFrame({"channel": ["Fz"], "endsample": 30, "begsample": 21})
    cfg = {
        "dataset": "raw.h5",
        "trl": trl,
        "artfctdef": {"reject": "partial", "x": {"artifact": marks}},
    }
    found = pe.ft_rejectartifact(cfg)
    assert found.trl.values.tolist() == [[1, 20, -5, "left"], [31, 60, 25, "left"]]
    assert pe.ft_preprocessing(found).trialinfo.values.tolist() == ["left", "left"]


def test_numbers_outlast_selection_shifts_pieces_and_matlab_files():
    moved = pe.ft_redefinetrial({"offset": 7, "trials": [2, 3]}, epochs())
    pe.export(moved, "moved.mat")
    late = pe.ft_redefinetrial({"trl": TRL}, numbered(tmin=-1))
    pieces = pre.CutPieces(length=0.7).run(numbered(tmin=3))
    appended = pre.AppendData().run(epochs(TRL[2:]), epochs(TRL[:2]))
    for data in moved, pe.read("moved.mat"), late, pieces, appended:
        found = cleaned(data, [[410, 415]], reject="zero")
        assert data.where(found == 0).max("channel").to_series().dropna().tolist() == [
            *range(410, 416)
        ]


CHAIN = {
    "crop": lambda x: pe.ft_selectdata({"latency": [1, 5.5]}, x),
    "toilim": lambda x: pe.ft_redefinetrial({"toilim": [0.7, 5.5]}, x),
    "pieces": lambda x: pe.ft_redefinetrial({"length": 1}, x),
    "trl": lambda x: pe.ft_redefinetrial({"trl": TRL}, x),
    "later": lambda x: pe.ft_selectdata({"trials": [3, 5]}, x),
    **{
        reject: lambda x, reject=reject: cleaned(x, [[1, 50], [290, 295]], reject=reject)
        for reject in ("complete", "partial", "nan")
    },
}


@pytest.mark.parametrize(
    ("tmin", "steps"),
    [
        *((0, x) for x in ("crop", "toilim pieces", "toilim trl", "pieces later pieces")),
        *((tmin, "pieces complete pieces") for tmin in (0, -1, 3)),
        *((tmin, "partial pieces") for tmin in (0, -1, 3)),
        *((tmin, "partial trl") for tmin in (0, 3)),
        (0, "nan pieces"),
        (-1, "trl trl"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*may have lost their start")  # the guess is right here
def test_a_recording_without_onset_keeps_its_numbers(tmin, steps):
    data = raw = numbered(tmin=tmin)
    for step in steps.split():
        data = CHAIN[step](data)
    found = cleaned(data, [[410, 412]], reject="zero")
    assert data.values[:, 0][found.values[:, 0] == 0].tolist() == [410, 411, 412]
    xr.testing.assert_identical(pe.replay(found, raw), found)


def test_artifacts_of_a_cropped_and_resampled_recording_fit_its_pieces():
    raw = pe.from_array(np.arange(2000) == 1250, RATE).assign_coords(onset=0.0)
    slow = pe.ft_resampledata({"resamplefs": 50}, pe.ft_selectdata({"latency": [5, 19]}, raw))
    found = pe.ft_artifact_zvalue({"artfctdef": {"zvalue": {"channel": 1, "cutoff": 9}}}, slow)
    pieces = CHAIN["pieces"](slow)
    assert float(pieces.max()) > 0.4 > 0.01 > float(pe.ft_rejectartifact(found, pieces).max())
    twice = CHAIN["pieces"](pe.ft_resampledata({"resamplefs": 50}, CHAIN["pieces"](raw)))
    with pytest.warns(UserWarning, match="resampled as trials and then cut anew"):
        pe.ft_rejectartifact(found, twice)


def test_appended_files_that_share_numbers_are_refused():
    with pytest.raises(ValueError, match="share sample numbers"):
        cleaned(pre.AppendData().run(epochs(), epochs()), [[110, 120]])


def test_trials_without_onsets_are_counted_through_once_and_for_all():
    data = pe.from_array(np.arange(1.0, 401).reshape(4, 1, 100), RATE, tmin=-0.2)
    fewer = cleaned(cleaned(data, [[101, 110]], reject="nan"), [[50, 50]])
    moved = pre.Realign(zero=0.05).run(fewer.isel(trial=[0, 2]))
    pieces = cleaned(moved, [[150, 160], [391, 395]], reject="partial")
    assert extents(cleaned(pieces, [[111, 111]])) == [[161, 200], [301, 390]]
    with pytest.warns(UserWarning, match="have no onset.*from 1 to 400"):
        cleaned(data, [[5000, 5100]])


def test_resampled_trials_are_counted_through_and_the_rate_is_checked():
    slow = pre.Resample(resamplefs=50).run(epochs())
    with pytest.warns(UserWarning, match="were resampled"):
        assert cleaned(slow, [[51, 51]]).trialinfo.values.tolist() == [7, 9]
    search = {"artfctdef": {"threshold": {"max": 450, "bpfilter": "no"}}}
    found = pe.ft_artifact_threshold(search, slow)
    assert pe.ft_rejectartifact(found, slow).trialinfo.values.tolist() == [7, 8]
    with pytest.raises(ValueError, match="count samples at 100 Hz"):
        pe.ft_rejectartifact(pe.ft_artifact_threshold(search, epochs()), slow)
    cut = pe.ft_redefinetrial(
        {"trl": [[51, 90, 0], [201, 240, 0]]}, pre.Resample(resamplefs=50).run(numbered())
    )
    assert cleaned(cut, [[60, 60]]).trial.values.tolist() == [1]


def test_pieces_are_analysed_as_the_same_samples_between_gaps():
    noise = np.random.default_rng(0).normal(size=(6, 2, 300))
    data = pe.from_array(noise, RATE, tmin=-1, trialinfo={"side": [1, 2] * 3})
    marks = [[300 * k + 140, 300 * k + 160 + k] for k in range(6)]
    pieces, gaps = (cleaned(data, marks, reject=x) for x in ("partial", "nan"))
    assert pieces.from_trial.values.tolist() == np.repeat(range(6), 2).tolist()
    erp = pe.ft_timelockanalysis({}, pieces)
    np.testing.assert_allclose(erp.avg, gaps.mean("trial"))
    np.testing.assert_array_equal(erp.dof, gaps.count("trial"))
    cfg = {"toi": [-0.4, 1.3], "timwin": 0.8, "timescales": [1], "filtmethod": "no"}
    np.testing.assert_allclose(*(pe.ft_entropyanalysis(cfg, x).sampen for x in (pieces, gaps)))


def test_each_piece_has_the_spectrum_of_its_own_samples():
    noise = np.random.default_rng(0).normal(size=(2, 900))
    pieces = cleaned(pe.from_array(noise, RATE), [[201, 250], [621, 700]], reject="partial")
    cfg = {"method": "mtmfft", "taper": "hanning", "foi": [5, 10, 20], "pad": 4}
    alone = [
        pe.ft_freqanalysis(cfg, pe.from_array(noise[:, a:b], RATE)).powspctrm
        for a, b in ((0, 200), (250, 620), (700, 900))
    ]
    np.testing.assert_allclose(pe.ft_freqanalysis(cfg, pieces).powspctrm, np.mean(alone, axis=0))


def test_the_artifacts_belong_to_one_recording():
    clean = cleaned(numbered(), [[10, 20]], reject="nan")
    with pytest.warns(UserWarning, match="artifact was chosen for another recording"):
        pe.replay(clean, numbered() + 1)


@pytest.mark.parametrize(
    ("artfctdef", "message"),
    [
        ({"eog": {"artifact": [[0, 5]]}}, "count from 1"),
        ({"eog": {"artifact": [[0.5, 1.2]]}}, "not seconds"),
        ({"eog": {"artifact": [[9, 5]]}}, "ends before it begins"),
        ({"eog": {"artifact": [[1, 600]]}}, "No trials are left"),
        ({"eog": {"artefact": [[1, 5]]}}, "eog has no field artifact"),
        ({"type": "muscle"}, "muscle has no field artifact"),
        ({"eog": {"artifact": []}, "rejct": "nan"}, "Did you mean 'reject'"),
        ({"eog": {"artifact": []}, "crittoilim": [[0, 1], [0, 1]]}, "2 rows"),
        ({"eog": {"artifact": []}, "crittoilim": [100, 300]}, "milliseconds"),
    ],
)
def test_refusals(artfctdef, message):
    with pytest.raises(ValueError, match=message):
        pe.ft_rejectartifact({"artfctdef": artfctdef}, epochs())


def test_a_recording_without_onset_that_lost_its_start_warns():
    data = pre.Detrend().run(numbered(tmin=-2))
    for cropped in pre.SelectData(latency=(1, 3)).run(data), data.sel(time=slice(1, 3)):
        with pytest.warns(UserWarning, match="may have lost their start"):
            cleaned(cropped, [[150, 160]], reject="nan")
