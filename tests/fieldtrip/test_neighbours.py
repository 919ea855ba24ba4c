"""The rules of ft_prepare_neighbours."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import pyeegent as pe
from tests.io.fieldtrip.test_templates import MNE_DATA, cell, save_neighbours
from tests.signals import TEN_TWENTY

STANDARD = pe.read(MNE_DATA / "montages" / "colin27_1020.elc")
GRID = np.array([[x, y, 90.0] for x in (-13, -3, 7, 17) for y in (-7, 3, 13)])


def recording(labels=TEN_TWENTY):
    return pe.from_array(np.zeros((len(labels), 4)), 100, list(labels))


def from_fieldtrip(labels, points, unit, values=None):
    """A recording as it is read from a structure with these electrodes."""
    values = np.zeros((len(labels), 4)) if values is None else values
    elec = {"label": cell(*labels), "chanpos": points, "unit": unit, "coordsys": "ras"}
    trial, time = np.empty((2, 1), object)
    trial[0], time[0] = values, np.arange(values.shape[1])[None] / 100
    struct = {"label": cell(*labels), "trial": trial, "time": time, "elec": elec}
    scipy.io.savemat("data.mat", {"data": struct})
    return pe.read("data.mat")


def pairs(neighbours):
    return {(label, other) for label, others in neighbours.items() for other in others}


def closer_than(limit, labels, points):
    rows = itertools.permutations(zip(labels, points, strict=True), 2)
    return {(a, b) for (a, p), (b, q) in rows if np.linalg.norm(p - q) < limit}


@pytest.mark.parametrize(("unit", "factor"), [("mm", 1), ("cm", 0.1), ("m", 0.001)])
def test_a_distance_counts_in_the_unit_of_the_file_after_any_step(unit, factor):
    points = STANDARD.sel(channel=list(TEN_TWENTY)).values
    data = from_fieldtrip(TEN_TWENTY, points * factor, unit)
    pe.save(pe.TimelockAnalysis().run(pe.ft_appenddata({}, data, data + 1)), "erp.h5")
    cfg = {"method": "distance", "neighbourdist": 80 * factor}
    for container in data, pe.load("erp.h5"):
        found = pe.ft_prepare_neighbours(cfg, container)
        assert pairs(found) == closer_than(80, TEN_TWENTY, points)


@pytest.mark.filterwarnings("ignore:No neighbours")
def test_a_distance_at_the_limit_is_too_far_and_the_default_is_40_mm():
    labels = [f"G{k}" for k in range(12)]
    cfg = {"method": "distance", "neighbourdist": 20}
    found = pe.ft_prepare_neighbours(cfg, from_fieldtrip(labels, GRID, "mm"))
    assert pairs(found) == closer_than(19, labels, GRID)
    found = pe.ft_prepare_neighbours({"method": "distance", "elec": "standard_1005.elc"})
    every = pe.read(MNE_DATA / "montages" / "colin27_1005.elc")
    near = np.linalg.norm(every - every.sel(channel="Cz"), axis=1) < 40
    assert {"Cz", *found["Cz"]} == set(every.channel.values[near])


def test_millimetres_for_positions_without_a_unit_are_noticed():
    metres = pe.ft_prepare_neighbours({"method": "distance", "neighbourdist": 0.08}, recording())
    for limit, unit in (80, "mm"), (8, "cm"):
        with pytest.warns(UserWarning, match=f"taken for {unit}"):
            cfg = {"method": "distance", "neighbourdist": limit}
            assert pe.ft_prepare_neighbours(cfg, recording()) == metres
    with pytest.warns(UserWarning, match="All channels are neighbours"):
        pe.ft_prepare_neighbours({"method": "distance", "neighbourdist": 0.5}, recording())


def test_the_longest_links_of_a_triangulation_go():
    points = np.vstack([np.random.default_rng(0).uniform(-1, 1, (40, 2)), [30, 0]])
    layout = {"label": [f"S{k}" for k in range(41)], "pos": points, "outline": [], "mask": []}
    with pytest.warns(UserWarning, match="found for S40"):
        pe.ft_prepare_neighbours({"method": "tri", "layout": layout})


def empty_circles(points):
    """Delaunay's links, literally: the triangles whose circle holds no other point."""
    links = set()
    for corners in itertools.combinations(range(len(points)), 3):
        own = points[list(corners)]
        centre = np.linalg.solve(2 * (own[1:] - own[0]), (own[1:] ** 2 - own[0] ** 2).sum(axis=1))
        reach = np.linalg.norm(points - centre, axis=1)
        if reach.min() > reach[corners[0]] - 1e-9:
            links |= set(itertools.permutations(corners, 2))
    return links


@pytest.mark.filterwarnings("ignore:No neighbours")
@pytest.mark.parametrize("compress", ["yes", "no"])
@pytest.mark.parametrize("seed", range(3))
def test_the_triangulation_is_delaunays_without_its_longest_links(seed, compress):
    points = np.random.default_rng(seed).uniform(-1, 1, (20, 2))
    points[0] = 3, 0.5
    labels = [f"S{k}" for k in range(20)]
    layout = {"label": labels, "pos": points, "outline": [], "mask": []}
    squeezes = [(1, 1), (0.5, 1), (1, 0.5)] if compress == "yes" else [(1, 1)]
    links = set().union(*(empty_circles(points * squeeze) for squeeze in squeezes))
    lengths = {(a, b): np.linalg.norm(points[a] - points[b]) for a, b in links}
    limit = np.mean([*lengths.values()]) + 3 * np.std([*lengths.values()], ddof=1)
    expected = {(labels[a], labels[b]) for (a, b), x in lengths.items() if x <= limit}
    cfg = {"method": "triangulation", "layout": layout, "compress": compress}
    assert pairs(pe.ft_prepare_neighbours(cfg)) == expected != set()


def test_a_text_layout_is_fitted_into_the_head_by_the_chosen_channels():
    rows = {"A": (-10, 0), "B": (0, 0), "C": (0, 1), "D": (20, 0), "COMNT": (99, 99)}
    Path("cap.lay").write_text("".join(f"1 {x} {y} 1 1 {k}\n" for k, (x, y) in rows.items()))
    cfg = {"method": "distance", "layout": "cap", "neighbourdist": 0.3}
    with pytest.warns(UserWarning, match="No neighbours were found for"):
        assert pairs(pe.ft_prepare_neighbours(cfg, recording("ABC"))) == {("A", "B"), ("B", "A")}
        assert not pairs(pe.ft_prepare_neighbours(cfg | {"channel": [1, 2, 3]}))


def test_a_template_gives_its_links_in_the_datas_order_and_spelling():
    save_neighbours("cap_neighb.mat", {"Fz": cell("Cz", "F3"), "Cz": cell("T7"), "T7": cell("Cz")})
    data, expected = (
        recording(["T3", "CZ", "Fz", "ECG"]),
        {"T3": ["CZ"], "CZ": ["T3"], "Fz": ["CZ"]},
    )
    for cfg in {"template": "cap"}, {"layout": "cap.lay"}, {"template": pe.read("cap_neighb.mat")}:
        found = pe.ft_prepare_neighbours({"method": "template"} | cfg, data)
        assert list(found.items()) == [*expected.items(), ("ECG", [])]


def test_outputfile_is_fieldtrips_structure_array():
    cfg = {"method": "tri", "outputfile": "links.mat"}
    found = pe.ft_prepare_neighbours(cfg, recording([*TEN_TWENTY, "ECG"]))
    saved = scipy.io.loadmat("links.mat", simplify_cells=True)["neighbours"]
    assert {x["label"]: list(x["neighblabel"]) for x in saved} == found == pe.read("links.mat")


def test_only_fieldtrips_own_files_have_stand_ins():
    with pytest.warns(UserWarning, match="template/neighbours"):
        named = {"method": "template", "template": "elec1020_neighb.mat"}
        assert pe.ft_prepare_neighbours(named, recording()) == pe.channel_neighbours(TEN_TWENTY)
    banks = recording([f"{bank}{k}" for bank in "ABCD" for k in range(1, 33)])
    for cfg in {"method": "tri", "layout": "biosemi128.lay"}, named | {"template": "biosemi128"}:
        with pytest.warns(UserWarning, match="Copy it from FieldTrip"):
            assert "A2" in pe.ft_prepare_neighbours(cfg, banks)["A1"]
    for cfg in {"method": "tri", "layout": "mine.lay"}, named | {"template": "mine.mat"}:
        with pytest.raises(FileNotFoundError, match="mine"):
            pe.ft_prepare_neighbours(cfg, recording())


@pytest.mark.parametrize(
    ("cfg", "words"),
    [
        ({}, "method must be one of"),
        ({"method": "distance", "neighbordist": 4}, "Did you mean 'neighbourdist'"),
        ({"method": "tri", "channel": ["Fz", "Cz"]}, "three channels"),
        ({"method": "tri", "layout": STANDARD}, "as elec"),
        ({"method": "tri", "elec": {"label": ["X"], "chanpos": [[1, 2, 3]]}}, "no position for"),
    ],
)
def test_refusals(cfg, words):
    with pytest.raises(ValueError, match=words):
        pe.ft_prepare_neighbours(cfg, recording())
