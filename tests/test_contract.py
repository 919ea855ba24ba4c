"""What holds for every analysis, and for the package as a whole."""

import ast
import doctest
import graphlib
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.analysis import Analysis
from tests.signals import TEN_TWENTY, trials

EVENTS = {"onset": [0.4, 0.9], "value": ["a", None], "rt": [np.nan, 0.3]}
ANALYSES = [
    pe.EntropyAnalysis(toi=[0.1], timescales=[1, 2], groupby="condition"),
    pe.EntropyAnalysis(method="permen", keeptrials=True, coarsegrainmethod="pointavg"),
    pe.EntropyAnalysis(tolerance=1, timescales=[1], channel="Fz"),
    pe.EntropyAnalysis(method="fuzzen", toi=0.1, timescales=[1, 2], channel="Fz"),
    pe.ConnectivityAnalysis(foilim=(8, 13)),
    pe.ConnectivityAnalysis(method="cpe", timwin=1, step=0.25, channel="C*"),
    pe.NetworkAnalysis(metrics="all", n_nulls=5),
    pe.VariabilityAnalysis(),
    pe.FlexibilityAnalysis(),
    pe.decoding.DecodingAnalysis(target="condition", steps=[pre.Detrend()], numrandomization=3),
    pe.decoding.FlexibilityDecoding(target="condition", numrandomization=3),
    pe.TimelockAnalysis(groupby="condition", latency="poststim"),
    pe.TimelockAnalysis(keeptrials=True, covariance=True, ties="fieldtrip"),
    pe.FrequencyAnalysis(toi=[0.1], bands={"alpha": (8, 12)}, groupby="condition"),
    pe.FrequencyAnalysis(toi=[0.1], taper="dpss", tapsmofrq=4, keeptrials=True),
    pe.FrequencyAnalysis(foilim=(2, 40), bands={"alpha": (8, 12)}, groupby="condition"),
    pe.FrequencyAnalysis(pad="maxperlen", taper="dpss", tapsmofrq=4, keeptrials=True),
    pe.FrequencyAnalysis(method="wavelet", toi=[0.1, 0.2], foi=[20, 30]),
    pe.SignalSD(toi=[0.1], timescales=[1, 2], groupby="condition"),
    pe.SignalSD(coarsegrainmethod="pointavg"),
    pe.BaselineChange(baseline=(-0.2, 0), common="trial"),
    pe.ClusterStatistics(statistic="onesampleT", dim="trial", numrandomization=99, seed=0),
    pre.AppendData(),
    pre.Baseline(baselinewindow=(-np.inf, 0)),
    pre.CutPieces(length=0.5, overlap=0.5),
    pre.DefineTrials(events=EVENTS, prestim=0.1, poststim=0.2),
    pre.DefineTrials(trl=[[0, 50, -5, np.nan], [90, 120, -9, 2]]),
    pre.Detrend(polyorder=2),
    pre.Filter(hpfreq=1, bsfreq=[49, 51]),
    pre.HarmonicWaveletFilter(bpfreq=(1, 42)),
    pre.ICA(component=[0], n_components=3),
    pre.Realign(zero=0.1),
    pre.RejectByThreshold(threshold=9),
    pre.RejectByZValue(bpfreq=(30, 50), cutoff=4),
    pre.Rereference(refchannel=["T7", "M1"], implicitref="M1"),
    pre.Resample(resamplefs=100),
    pre.SelectData(channel="F*", trials=[3, 1], latency=(0, 0.5)),
    pre.SelectData(channel="F*", latency="minperiod", avgovertime=True, avgoverrpt=True),
    pre.SetCap(cap="biosemi32"),
    pre.SubtractERP(groupby="condition"),
    pre.SurfaceLaplacian(),
    pre.SVDDetrend(timwin=0.1),
    pre.WaveletDenoise(),
]
each_analysis = pytest.mark.parametrize("analysis", ANALYSES, ids=lambda x: type(x).__name__)
MODULES = [pe, *(x for name in pe.__all__ if inspect.ismodule(x := getattr(pe, name)))]
PUBLIC = [
    x for module in MODULES for name in module.__all__ if callable(x := getattr(module, name))
]


def input_for(analysis):
    data = trials(labels=TEN_TWENTY).assign_coords(
        subject="s01", onset=("trial", 0.5 + 2 * np.arange(12))
    )
    if isinstance(analysis, pe.NetworkAnalysis | pe.FlexibilityAnalysis):
        return pe.ConnectivityAnalysis(foilim=(8, 13)).run(data).weight
    if isinstance(analysis, pe.decoding.FlexibilityDecoding):
        return input_for(pe.NetworkAnalysis()).drop_vars("subject").rename(trial="subject")
    if isinstance(analysis, pe.VariabilityAnalysis):
        return (
            pe.ConnectivityAnalysis(foilim=(8, 13), timwin=0.5, step=0.03).run(data[:2, :4]).weight
        )
    return data + (data > 4) * 2  # ICA needs data that are not Gaussian


def run(analysis, data):
    return analysis.run(data, data) if isinstance(analysis, pre.AppendData) else analysis.run(data)


def test_every_analysis_is_covered():
    assert {x for x in PUBLIC if inspect.isclass(x) and issubclass(x, Analysis)} == set(
        map(type, ANALYSES)
    )


@each_analysis
def test_the_input_is_unchanged_and_its_order_of_dimensions_irrelevant(analysis):
    data = input_for(analysis)
    original = data.copy(deep=True)
    result = run(analysis, data)
    xr.testing.assert_identical(data, original)
    assert result.subject.ndim or result.subject == "s01"
    turned = data.transpose(*reversed(data.dims))
    xr.testing.assert_allclose(
        run(analysis, turned.copy(data=turned.values.copy())), result, atol=1e-9
    )


@each_analysis
def test_the_result_survives_hdf5_and_its_history_replays(analysis):
    data = input_for(analysis)
    result = run(analysis, data)
    pe.save(result, "result.h5")
    loaded = pe.load("result.h5")
    xr.testing.assert_identical(loaded, result)
    step = pe.history(loaded)[-1]
    assert (step.name, step.version) == (type(analysis).__name__, pe.__version__)
    if isinstance(analysis, pre.AppendData):
        with pytest.raises(ValueError, match="cannot be replayed"):
            pe.replay(loaded, data)
    else:
        xr.testing.assert_identical(pe.replay(loaded, data), result)


@each_analysis
def test_options_are_checked_immutable_printed_and_documented(analysis):
    kind, name = type(analysis), max(analysis.options, key=len)
    with pytest.raises(ValueError, match=f"Did you mean '{name}'"):
        kind(analysis.options, **{name + "x": 1})
    with pytest.raises(AttributeError, match="immutable"):
        setattr(analysis, name, 1)
    assert (
        kind(analysis.options)
        == kind(**analysis.options)
        == pickle.loads(pickle.dumps(analysis))
        == analysis
    )
    for name, value in analysis.options.items():
        assert (f"({name}=" in repr(analysis) or f" {name}=" in repr(analysis)) == (
            value is not None
        )
        assert name in inspect.signature(kind).parameters


@pytest.mark.parametrize("public", PUBLIC, ids=lambda x: x.__name__)
def test_public_names_document_each_parameter_and_have_an_example(public):
    text = inspect.getdoc(public)
    assert doctest.DocTestParser().get_examples(text)
    documented = {
        x.lstrip("*")
        for line in text.splitlines()
        if " : " in line
        for x in line.split(" : ")[0].split(", ")
    }
    assert set(inspect.signature(public).parameters) <= documented


FLOORS = [
    ["_version", "_lazy", "_messages", "_checks"],
    ["kernels"],
    ["measures"],
    ["core"],
    ["io"],
    ["preprocessing", "analysis", "stats", "decoding", "plot", "simulate", "datasets"],
    ["cli", "study", "fieldtrip"],
    ["__init__", "__main__"],
]


def test_imports_run_downward_without_cycles():
    root = Path(pe.__file__).parent
    floor = {package: level for level, packages in enumerate(FLOORS) for package in packages}
    files = {file.relative_to(root).with_suffix("").parts: file for file in root.rglob("*.py")}
    graph = {}
    for module, file in files.items():
        names = []
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                names += [f"{node.module}.{alias.name}" for alias in node.names]
        foreign = {name.split(".")[0] for name in names}
        assert not foreign & {"bctpy", "bct", "pingouin", "pickle"}, module
        assert floor[module[0]] >= floor["core"] or not foreign & {"xarray", "pandas"}, module
        graph[module] = set()
        for parts in (tuple(name.split(".")[1:]) for name in names if name.startswith("pyeegent.")):
            options = [parts, (*parts, "__init__"), parts[:-1], (*parts[:-1], "__init__")]
            graph[module].add(target := next(option for option in options if option in files))
            assert floor[target[0]] <= floor[module[0]], f"{module} imports {target}"
    graphlib.TopologicalSorter(graph).prepare()
