import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.linalg
import sklearn.metrics
import xarray as xr
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import KFold, LeaveOneGroupOut, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.decoding import (
    DSNP,
    DecodingAnalysis,
    FlexibilityDecoding,
    GraphFeatures,
    MFNAmplitude,
    Predictor,
)
from tests.analysis.test_networks import networks, scipy_coherence
from tests.signals import TEN_TWENTY, ar1

STEPS = [
    pre.Rereference(),
    pre.Filter(bpfreq=(1, 20)),
    pre.Baseline(baselinewindow=(-0.2, 0)),
    pre.WaveletDenoise(),
]


def task(count=60, coupling=0.8, seed=0):
    samples = ar1(count, 9, 200, seed=seed)
    choice = np.random.default_rng(seed).permutation(
        np.resize(["accept", "reject", "accept"], count)
    )
    samples[choice == "reject", :3] += coupling * samples[choice == "reject", 3:6]
    info = {"choice": choice, "run": np.arange(count) // 20, "offer": np.arange(count) % 2}
    return pe.from_array(samples, 200, TEN_TWENTY[:9], -0.2, trialinfo=info, chanunit="uV")


def coherence(data):
    return pe.ConnectivityAnalysis(foilim=(1, 20)).run(data).weight


def decode(data, **options):
    return DecodingAnalysis({"target": "choice", "numrandomization": 0}, **options).run(data)


@pytest.mark.parametrize("shrinkage", [0, 0.2])
def test_features_equal_the_papers_equations(shrinkage):
    nets = coherence(data := task())
    means = [nets.values[data.choice == name].mean(axis=0) for name in ("accept", "reject")]
    phi = [(1 - shrinkage) * c @ c.T + shrinkage * np.trace(c @ c.T) / 9 * np.eye(9) for c in means]
    values, vectors = scipy.linalg.eig(np.linalg.inv(phi[1]) @ phi[0])
    filters = [
        p / np.sqrt(p @ phi[1] @ p)
        for p in vectors.real.T[np.argsort(-values.real)[[0, 1, 2, 6, 7, 8]]]
    ]
    expected = [[np.log(np.var(p @ c, ddof=1)) for p in filters] for c in nets.values]
    np.testing.assert_allclose(
        DSNP(shrinkage=shrinkage).fit_transform(nets.values, data.choice), expected, atol=1e-9
    )


def test_dsnp_in_scikit_learn_on_arrays_and_labelled_networks():
    nets, y = coherence(data := task()), data.choice.values
    pipeline = clone(make_pipeline(DSNP(n_pairs=2), LinearDiscriminantAnalysis()))
    scores = cross_val_score(pipeline, nets, y)
    np.testing.assert_array_equal(scores, cross_val_score(pipeline, nets.values, y))
    assert scores.mean() > 0.8
    fitted = DSNP().fit(nets, y)
    shuffled = nets.isel(channel=slice(None, None, -1)).transpose("channel_to", "trial", "channel")
    np.testing.assert_allclose(fitted.transform(shuffled), fitted.transform(nets))


def test_the_baseline_features():
    data = task(5) * 0
    data.loc[:, "Fz", [0.1, 0.3, 0.32, 0.325]] = [-99, -18, -9, -5]
    np.testing.assert_allclose(MFNAmplitude().fit_transform(data), [[0, -3, 0]] * 5)
    nets = coherence(task(5))
    graph = pe.NetworkAnalysis().run(nets)[
        ["clustering", "local_efficiency", "global_efficiency", "path_length"]
    ]
    np.testing.assert_allclose(GraphFeatures().fit_transform(nets), graph.to_array().T)


@pytest.mark.parametrize(
    ("name", "transformer"), [("dsnp", DSNP()), ("graph", GraphFeatures()), ("mfn", MFNAmplitude())]
)
def test_the_analysis_equals_the_steps_and_a_pipeline_on_the_papers_split(name, transformer):
    data = processed = task(coupling=0.4)
    for step in STEPS:
        processed = step.run(processed)
    inputs, y = processed if name == "mfn" else coherence(processed), data.choice.values
    pipeline = make_pipeline(transformer, LinearDiscriminantAnalysis()).fit(inputs[:30], y[:30])
    result = decode(data, features=name, steps=STEPS, groupby="offer")
    assert result.trial.values.tolist() == list(range(30, 60))
    np.testing.assert_allclose(result.score, pipeline.decision_function(inputs[30:]), atol=1e-7)
    np.testing.assert_array_equal(result.prediction, pipeline.predict(inputs[30:]))
    for suffix, part, rows in (
        ("", result, slice(None)),
        ("_by_group", result.sel(group=1), slice(1, None, 2)),
    ):
        truth, said = y[30:][rows], result.prediction.values[rows]
        expected = sklearn.metrics.precision_recall_fscore_support(
            truth, said, zero_division=np.nan
        )
        np.testing.assert_allclose(
            [part[x + suffix] for x in ("precision", "recall", "f_measure")], expected[:3]
        )
        assert part["accuracy" + suffix] == (truth == said).mean()
        assert part["majority_rate" + suffix] == pytest.approx(expected[3].max() / truth.size)


@pytest.mark.parametrize(
    ("cv", "blocks"), [(KFold(4), None), (3, None), (LeaveOneGroupOut(), "run")]
)
def test_any_splitter_serves_and_replays(cv, blocks):
    data = task(coupling=0.4)
    pipeline = make_pipeline(DSNP(), LinearDiscriminantAnalysis())
    expected = cross_val_predict(
        pipeline,
        coherence(data).values,
        data.choice.values,
        groups=blocks and data.run.values,
        cv=cv,
    )
    result = decode(data, cv=cv, blocks=blocks)
    np.testing.assert_array_equal(result.prediction, expected)
    xr.testing.assert_equal(pe.replay(result, data), result)


def test_earlier_means_earlier_in_the_recording():
    data = task().assign_coords(onset=("trial", np.arange(60.0)))
    assert decode(data[::-1]).trial.min() == 30
    assert decode(data, blocks="run").trial.values.tolist() == [
        k for k in range(60) if k % 20 >= 10
    ]


def test_shuffled_labels_are_at_chance_and_real_ones_are_not():
    data, rng = task(120), np.random.default_rng(0)
    shuffles = (
        data.assign_coords(choice=("trial", rng.permutation(["a", "b"] * 60))) for _ in range(25)
    )
    results = xr.concat(
        [decode(x, numrandomization=19)[["accuracy", "p"]] for x in shuffles], "run"
    )
    assert results.accuracy.mean() == pytest.approx(0.5, abs=0.04)
    assert 0.35 < results.p.mean() < 0.75
    assert decode(data, numrandomization=99).p == 0.01


def test_a_test_trial_changes_nothing_that_was_fitted():
    data = task()
    changed = data.copy(deep=True)
    changed[-1] = ar1(9, 200, seed=5) * 100
    changed.choice.values[-2] = "reject" if data.choice[-2] == "accept" else "accept"
    before, after = (decode(x, steps=STEPS) for x in (data, changed))
    xr.testing.assert_equal(before.filters, after.filters)
    assert (before.score == after.score).values.tolist() == [True] * 29 + [False]


@pytest.mark.parametrize("name", ["dsnp", "graph", "mfn"])
def test_a_loaded_predictor_equals_the_batch_one_epoch_at_a_time(name):
    data = task(coupling=0.4)
    DecodingAnalysis(target="choice", features=name, steps=STEPS).fit(data[:30]).save("model.h5")
    predictor, batch = Predictor.load("model.h5"), decode(data, features=name, steps=STEPS)
    labels = [f"EEG {x.upper()}-REF" for x in TEN_TWENTY[8::-1]]
    singly = [predictor.score(epoch[::-1], labels, 200) for epoch in data.values[30:]]
    np.testing.assert_array_equal(singly, predictor.score(data[30:]))
    np.testing.assert_allclose(singly, batch.score, atol=1e-9)
    assert [predictor.predict(epoch) for epoch in data[30:]] == batch.prediction.values.tolist()


def test_a_predictor_needs_only_the_channels_that_matter_and_names_what_differs():
    data = task()
    mfn = DecodingAnalysis(target="choice", features="mfn").fit(data)
    assert mfn.score(data[0].sel(channel=["F4", "Fz", "F3"])) == mfn.score(data[0])
    predictor = DecodingAnalysis(target="choice", channel="F*", steps=STEPS).fit(data)
    for epoch, message in [
        (data[0].drop_sel(channel="C3"), "no channel 'C3' in the epoch"),
        (data[0].assign_coords(time=data.time * 0.8), "250 Hz.*fitted at 200 Hz"),
        (data[0].assign_coords(time=data.time + 0.2), "starts at 0 s"),
        (data[0].assign_coords(chanunit="V"), "is in V"),
        (data[0, :, :150], "200 samples"),
        (data[0].where(data.time < 0.5), "NaN"),
        (data[0].values, "label and fsample"),
    ]:
        with pytest.raises(ValueError, match=message):
            predictor.predict(epoch)


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda x: x.sortby("choice"), {}, "30 of 'accept' and 0 of 'reject'"),
        (lambda x: x, {"target": "run"}, "two classes, but has 3"),
        (lambda x: x, {"n_pairs": 5}, "needs 10 channels, but there are 9"),
        (lambda x: x.where(x.trial != 7), {}, "Trial 7 holds NaN"),
        (lambda x: x.where(x.channel != "Fz", 2.0), {}, "Fz is flat in trial 0"),
        (lambda x: x.where(x.channel != "Fz", x[:, 0].drop_vars("channel")), {}, "shrinkage"),
        (lambda x: x, {"cv": [(range(40), range(30, 60))]}, "apart"),
        (lambda x: x, {"steps": [pre.SubtractERP()]}, "not SubtractERP"),
        (lambda x: x[..., :100], {"features": "mfn"}, "0.2 to 0.37 s"),
    ],
)
def test_bad_input(spoil, options, message):
    with pytest.raises(ValueError, match=message):
        decode(spoil(task()), **options)


def test_groups_equal_a_loop_that_chooses_edges_in_each_fold():
    flux = networks(14, nodes=10).assign_coords(age=("subject", ["old", "young"] * 7))
    flux[::2] *= 1.3
    result = FlexibilityDecoding(target="age", numrandomization=0).run(flux)
    edges = flux.values[:, *np.triu_indices(10, 1)]
    for k in range(14):
        train = np.arange(14) != k
        order = np.argsort(edges[train].mean(axis=0))
        means = np.column_stack(
            [edges[:, order[-9:]].mean(axis=1), edges[:, order[:9]].mean(axis=1)]
        )
        lda = LinearDiscriminantAnalysis().fit(means[train], flux.age.values[train])
        assert result.score[k] == pytest.approx(lda.decision_function(means[[k]])[0])


def test_real_eyes_open_against_closed(recordings):
    channels = [*TEN_TWENTY, "Fpz", "Oz"]
    parts = []
    for run in 1, 2:
        data = pe.read(recordings / f"eegmmidb/S001R0{run}.edf")
        for step in pre.SelectData(channel=channels), *STEPS[:2], pre.CutPieces(length=1):
            data = step.run(data)
        parts.append(data[:60])
    data = pre.AppendData().run(*parts)
    nets = np.array([scipy_coherence(x, 160, (1, 20)) for x in data.values])
    early, y = data.source_trial.values < 30, data.source.values
    pipeline = make_pipeline(DSNP(), LinearDiscriminantAnalysis()).fit(nets[early], y[early])
    result = decode(data, target="source", blocks="source")
    assert result.accuracy == pipeline.score(nets[~early], y[~early]) >= 0.9


def test_figures():
    result = decode(task(coupling=0.4))
    assert sum(bool(ax.images) for ax in pe.plot.filter_maps(result).axes) == 6
    (ax,) = pe.plot.feature_scatter(result).axes
    above = ax.collections[1].get_offsets().sum(axis=1) > 0
    np.testing.assert_array_equal(above, (result.prediction == "reject")[result.truth == "reject"])
    accuracy = xr.DataArray([[0.9, 0.6], [0.8, 0.5]], {"method": ["a", "b"], "subject": [1, 2]})
    _, ax = plt.subplots()
    pe.plot.accuracy_bars(accuracy, chance=0.5, ax=ax)
    assert [bar.get_height() for bar in ax.patches] == [0.9, 0.6, 0.8, 0.5]


def test_a_run_that_favours_one_class_is_not_taken_for_decoding():
    data = task(120, coupling=0).assign_coords(run=("trial", np.repeat([0, 1], 60)))
    data[60:, 0] += data[60:, 1]
    usual = np.arange(120) % 5 > 0
    data = data.assign_coords(choice=("trial", usual == (data.run.values == 1)))
    folds = [(range(0, 120, 2), range(1, 120, 2))]
    assert decode(data, cv=folds, numrandomization=99).p == 0.01
    result = decode(data, cv=folds, blocks="run", numrandomization=99)
    assert result.p > 0.05
    xr.testing.assert_equal(pe.replay(result, data), result)
    with pytest.warns(UserWarning, match="Each block holds one class"):
        decode(data, target="run", blocks="run", numrandomization=9)
