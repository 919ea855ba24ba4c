"""Finding artifacts, against slow versions that go sample by sample."""

import numpy as np
import pytest
import scipy

import pyeegent as pe

RATE = 400
TRL = np.array([[401, 1000, -100], [901, 1501, -100], [2201, 2700, -50], [3001, 3600, -100]])


def band_passed(x, band, order, rate=RATE):
    sections = scipy.signal.butter(order, band, "bandpass", fs=rate, output="sos")
    return scipy.signal.sosfiltfilt(sections, x, padlen=6 * order)


def envelope(x, rate=RATE, band=(2, 15)):
    return np.abs(scipy.signal.hilbert(band_passed(x, band, 4, rate)))


EOG = {"bpfilter": "yes", "bpfreq": [2, 15], "bpfiltord": 4, "bpfilttype": "but", "hilbert": "yes"}


def planted(seed=0):
    x = np.random.default_rng(seed).normal(size=(3, 4000)) * [[1], [5], [20]]
    for centre in 390, 960, 1490, 2400:
        x[:, centre - 20 : centre + 20] += np.hanning(40) * [[9], [30], [50]]
    return x


def runs(samples):
    samples = sorted(samples)
    firsts, lasts = ([k for k in samples if k + step not in samples] for step in (-1, 1))
    return [list(pair) for pair in zip(firsts, lasts, strict=True)]


def literal_z(x, trl, treat, cutoff, outer=0, margin=0, wider=0, combine=None):
    spans = [(begin - outer, end + outer) for begin, end, *_ in trl]
    parts = [
        treat(x[:, a - 1 - margin : b + margin])[:, margin : margin + b - a + 1] for a, b in spans
    ]
    mean, sd = (f(np.hstack(parts), axis=1, keepdims=True) for f in (np.mean, np.std))
    verdicts = {}
    for (first, last), part in zip(spans, parts, strict=True):
        z = (part - mean) / sd
        high = first + np.flatnonzero(
            (combine(z) if combine else z.sum(0) / len(z) ** 0.5) > cutoff
        )
        verdicts |= {k: (abs(high - k) <= wider).any() for k in range(first, last + 1)}
    return runs({k for k, verdict in verdicts.items() if verdict})


def found(kind, settings, data=None, **cfg):
    twin = getattr(pe, f"ft_artifact_{kind}")
    return twin(cfg | {"artfctdef": {kind: settings}}, data).artfctdef[kind].artifact.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_z_values_in_a_file_with_all_paddings(seed):
    pe.save(pe.from_array(x := planted(seed), RATE), "raw.h5")
    paddings = {"trlpadding": 0.05, "fltpadding": 0.10125, "artpadding": 0.02}
    expected = literal_z(x, TRL, envelope, 4, outer=20, margin=41, wider=8)
    settings = EOG | paddings | {"channel": "all", "cutoff": 4}
    assert found("zvalue", settings, dataset="raw.h5", trl=TRL) == expected
    assert len(expected) == 4 and expected[0][0] == 381


@pytest.mark.parametrize(
    ("options", "combine"),
    [
        ({}, None),
        ({"cumulative": "no"}, lambda z: z.max(0)),
        ({"method": "trialdemean"}, lambda z: (z.sum(0) - z.sum(0).mean()) / 2**0.5),
    ],
)
def test_z_values_of_trials_in_memory(options, combine):
    raw = pe.from_array(x := planted(), RATE)
    settings = (
        EOG | options | {"channel": [1, 3], "cutoff": 2, "trlpadding": -0.05, "fltpadding": 0.05}
    )
    expected = literal_z(x[[0, 2]], TRL, envelope, 2, -20, 20, combine=combine)
    assert found("zvalue", settings, pe.ft_redefinetrial({"trl": TRL}, raw)) == expected
    assert found("zvalue", settings, raw, trl=TRL) == expected != []


def test_the_later_of_two_trials_decides_and_a_flat_channel_counts():
    trials = np.zeros((2, 4, 100))
    trials[0, 0, [10, 90]] = 1  # a z-value of 9.95, and half that over four channels
    data = pe.from_array(trials, 100, trialinfo={"onset": [0, 0.5]})
    assert found("zvalue", {"channel": "all", "cutoff": 4.9}, data) == [[11, 11]]
    assert found("zvalue", {"channel": "all", "cutoff": 5}, data) == []
    assert found("zvalue", {"channel": 1, "cutoff": 1, "zscore": "no"}, data) == []


def test_the_tutorials_settings_find_a_jump_and_a_muscle():
    x = np.random.default_rng(1).normal(size=(4, 8000))
    x[1, 2000:] += 40
    x[:, 5000:5200] += 4 * np.sin(2 * np.pi * 125 * np.arange(200) / RATE)
    data, trl = pe.from_array(x, RATE), [[k, k + 1199, 0] for k in range(201, 6000, 1200)]
    jump = {"cutoff": 20, "cumulative": "yes", "medianfilter": "yes", "medianfiltord": 9}
    ((first, last),) = found("zvalue", jump | {"channel": "all", "absdiff": "yes"}, data, trl=trl)
    assert first == last == 2000
    muscle = EOG | {"bpfreq": [110, 140], "bpfiltord": 8, "boxcar": 0.2, "fltpadding": 0.1}
    muscle |= {"channel": ["all", "-chan1"], "cutoff": 4, "artpadding": 0.1}
    ((first, last),) = found("zvalue", muscle, data, trl=trl)
    assert abs(first - 4961) < 15 and abs(last - 5240) < 15


def test_blinks_of_a_real_recording(recordings):
    cfg = pe.Cfg(dataset=recordings / "eeglab/eeglab_data.set")
    cfg.trialdef = {"eventtype": "trigger", "eventvalue": "square", "prestim": 0.5, "poststim": 1}
    cfg = pe.ft_definetrial(cfg)
    cfg.artfctdef.zvalue = EOG | {"channel": ["FPz", "EOG1"], "cutoff": 4}
    cfg.artfctdef.zvalue.update(fltpadding=0.25, artpadding=0.1)
    marked = pe.ft_artifact_zvalue(cfg)
    assert "artifact" not in cfg.artfctdef.zvalue
    x, trl = pe.read(cfg.dataset, channel=["FPz", "EOG1"]).values[0], cfg.trl.values
    expected = literal_z(x, trl, lambda part: envelope(part, 128), 4, margin=32, wider=13)
    assert marked.artfctdef.zvalue.artifact.tolist() == expected != []
    before, after = (pe.ft_preprocessing(x) for x in (cfg, pe.ft_rejectartifact(marked)))
    np.testing.assert_array_equal(after, pe.ft_rejectartifact(marked, before))
    # Blinks are positive at FPz. A slow swing to -236 uV lies below the band, and stays.
    peaks = [x.sel(channel="FPz").max("time") for x in (before, after)]
    assert [int((x > 200).sum()) for x in peaks] == [3, 0]


@pytest.mark.parametrize(("switch", "order"), [("demean", 0), ("detrend", 1), ("polyremoval", 2)])
def test_trends_are_fitted_without_the_filter_padding(switch, order):
    x = planted().cumsum(axis=1)

    def treat(part):
        k = np.arange(part.shape[1])
        fits = [np.polyval(np.polyfit(k[200:-200], y[200:-200], order), k) for y in part]
        return abs(part - fits)

    settings = {"channel": "all", "cutoff": 2, "fltpadding": 0.5, "rectify": "yes", switch: "yes"}
    expected = literal_z(x, TRL, treat, 2, margin=200)
    assert found("zvalue", settings, pe.from_array(x, RATE), trl=TRL) == expected != []


def test_sampleinfo_serves_as_trl_and_a_table_is_given_if_asked_for():
    data, settings = pe.from_array(planted(), RATE), EOG | {"channel": "all", "cutoff": 4}
    cfg = {"trl": TRL[:, :2], "representation": "table", "artfctdef": {"zvalue": settings}}
    table = pe.ft_artifact_zvalue(cfg, data).artfctdef.zvalue.artifact
    assert list(table) == ["begsample", "endsample"] and cfg["trl"].shape == (4, 2)
    assert table.values.tolist() == found("zvalue", settings, data, trl=TRL) != []


def test_padding_stops_at_the_end_of_a_trial():
    data = pe.ft_redefinetrial({"trl": TRL}, pe.from_array(planted(), RATE))
    settings = EOG | {"channel": "all", "cutoff": 4}
    with pytest.warns(UserWarning, match="4 of 4 segments reach"):
        padded = found("zvalue", settings | {"fltpadding": 0.1}, data)
    assert padded == found("zvalue", settings, data) != []


def literal_threshold(trace, low=-np.inf, high=np.inf, span=np.inf, onset=None, offset=None):
    marked, within = set(), False
    for k, value in enumerate(trace):
        if within:
            marked.add(k)
            within = value > offset if onset > 0 else value < offset
        elif onset is not None and (value >= onset if onset > 0 else value <= onset):
            marked.add(k)
            within = True
        if value <= low or value >= high or np.ptp(trace) >= span:
            marked.add(k)
    return marked


@pytest.mark.parametrize(
    "limits",
    [{"min": -4, "max": 5}, {"range": 13}, {"onset": 5, "offset": 2}, {"onset": -4, "offset": -1}],
)
def test_thresholds_with_ties(limits):
    trials = np.random.default_rng(2).normal(scale=2.5, size=(5, 2, 60)).round()
    names = {"min": "low", "max": "high", "range": "span"}
    words = {names.get(name, name): x for name, x in limits.items()}
    expected = [
        [60 * row + 1 + k for k in run]
        for row, trial in enumerate(trials)
        for trace in trial
        for run in runs(literal_threshold(trace, **words))
    ]
    data = pe.from_array(trials, 100, tmin=-0.1)
    assert found("threshold", limits | {"bpfilter": "no"}, data) == expected != []


def test_thresholds_follow_a_band_pass_or_a_baseline_in_the_trials_time():
    x = planted()[:1] + 1000
    data = pe.ft_redefinetrial({"trl": TRL}, pe.from_array(x, RATE, label=["Fz"]))
    baseline = {"bpfilter": "no", "demean": "yes", "baselinewindow": [-0.1, 0]}
    for settings, treat in (
        ({}, lambda y, _: band_passed(y, (0.3, 30), 4)),
        (baseline, lambda y, zero: y - y[zero - 40 : zero + 1].mean()),
    ):
        expected = [
            [begin + k for k in run]
            for begin, end, offset in TRL
            for run in runs(np.flatnonzero(treat(x[0, begin - 1 : end], -offset) >= 3).tolist())
        ]
        assert found("threshold", settings | {"max": 3}, data) == expected != []
        whole = pe.from_array(x, RATE)
        assert found("threshold", settings | {"max": 3}, whole, trl=TRL) == expected


def test_there_is_no_second_output_and_artifacts_are_not_searched_twice():
    data = pe.from_array(planted(), RATE)
    cfg = {"continuous": "yes", "artfctdef": {"zvalue": {"channel": "all", "cutoff": 4}}}
    with pytest.raises(TypeError, match="second output"):
        _, _ = pe.ft_artifact_zvalue(cfg, data)
    marked = pe.ft_artifact_zvalue(cfg, data)
    assert isinstance(marked, pe.Cfg) and list(marked.copy()) == list(cfg)
    with pytest.warns(UserWarning, match="are kept"):
        assert pe.ft_artifact_zvalue(marked, data * 0).artfctdef.zvalue.artifact.size
    cfg["artfctdef"] |= {"type": "zvalue", "reject": "nan"}
    marked.artfctdef.reject = "nan"
    assert pe.ft_rejectartifact(cfg, data).equals(pe.ft_rejectartifact(marked, data))


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("zvalue", {"cutoff": 4, "interactive": "yes"}, "interactive='yes' is not possible"),
        ("zvalue", {"cutoff": 4, "trlpadding": 0.1}, "must not be positive"),
        ("zvalue", {"cutoff": 4, "trlpadding": -50}, "leaves no sample"),
        ("zvalue", {"cutoff": 4, "artfctpeak": "yes"}, "artfctpeak"),
        ("zvalue", {"cutof": 4}, "Did you mean 'cutoff'"),
        ("zvalue", {}, "needs cfg.artfctdef.zvalue.cutoff"),
        ("threshold", {}, "needs min, max"),
        ("threshold", {"onset": 5}, "go together"),
        ("threshold", {"max": 5, "artpadding": 0.1}, "no option 'artpadding'"),
    ],
)
def test_refusals(kind, settings, message):
    with pytest.raises(ValueError, match=message):
        found(kind, {"channel": "all"} | settings, pe.from_array(planted(), RATE))
