"""Each flag of the command, against the literal method."""

import math
from pathlib import Path

import numpy as np
import pytest

import pyeegent as pe
from pyeegent.cli import main
from tests import literal
from tests.file_makers import raw_struct, write_mat
from tests.signals import ar1, trials

DATA = trials(4)


def entropy(flags, file="in.h5"):
    pe.save(DATA, "in.h5")
    common = ["--toi", "0.25", "--timescales", "2", "--channel", "Cz"]
    assert main(["entropy", file, "--output", "out.h5", *common, *flags.split()]) == 0
    return pe.load("out.h5")


def sampen(data=DATA, **options):
    b, a, _ = literal.mmse_bin(data, "Cz", 2, toi=0.25, **options)
    return math.log(b / a)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--timwin 0.75", {"timwin": 0.75}),
        ("-m 3", {"m": 3}),
        ("--r 0.3", {"r": 0.3}),
        ("--recompute_r per_toi", {"recompute_r": "per_toi"}),
        ("--recompute-r per_scale", {"recompute_r": "per_scale"}),
        ("--coarsegrainmethod pointavg", {"coarsegrainmethod": "pointavg"}),
        ("--filtmethod hp", {"filtmethod": "hp"}),
        ("--polyremoval -1", {"polyremoval": -1}),
    ],
)
def test_a_flag_gives_the_literal_entropy(flags, options):
    assert sampen(**options) != sampen()
    assert entropy(flags).sampen.item() == pytest.approx(sampen(**options))


def test_method_and_tolerance():
    pools = literal.pooled_pieces(DATA, "Cz", 2, toi=0.25)[0]
    patterns = np.mean([literal.pattern_entropy(pool, 2, 1) for pool in pools])
    assert entropy("--method permen").permen.item() == pytest.approx(patterns / math.log(2))
    b, a = sum(literal.count_matches_by_rows(pool, 2, 0.7) for pool in pools)
    assert entropy("--tolerance 0.7").sampen.item() == pytest.approx(math.log(b / a))


@pytest.mark.parametrize(
    ("flags", "groups"),
    [
        ("--trials 0 2:3", [[0, 2, 3]]),
        ("--groupby condition", [[0, 2], [1, 3]]),
        ("--keeptrials", [[0], [1], [2], [3]]),
    ],
)
def test_the_flags_for_trials_with_a_lower_minsamples(flags, groups):
    found = entropy(f"{flags} --minsamples 32").sampen.values.ravel()
    np.testing.assert_allclose(found, [sampen(DATA[rows]) for rows in groups])


def test_the_back_end_is_the_chosen_one_and_threads_are_checked(capsys):
    found = entropy("--backend numpy --n-jobs 2")
    assert found.sampen.item() == pytest.approx(sampen())
    assert pe.history(found)[-1].options["backend"] == "numpy"
    assert main(["entropy", "in.h5", "-o", "out.h5", "--n_jobs", "0"]) == 1
    assert "n_jobs" in capsys.readouterr().err


def test_variable_picks_a_structure(capsys):
    unequal = [ar1(2, 90), ar1(2, 70)]
    file = write_mat(rest=raw_struct(unequal), task=raw_struct(DATA.values, -0.5, 128.0))
    assert entropy("--variable task", file).sampen.item() == pytest.approx(sampen())
    assert main(["info", file, "--variable", "rest"]) == 0
    assert "2, of 70 to 90 samples" in capsys.readouterr().out


def test_the_demo_writes_where_it_is_told(monkeypatch):
    one_channel = pe.simulate.irregularity_task(20, seed=0).sel(channel=["Fz"])
    monkeypatch.setattr(pe.simulate, "irregularity_task", lambda *_, **__: one_channel)
    assert main(["demo", "-o", "task.h5", "--plot", "figure.svg"]) == 0
    assert sorted(file.name for file in Path().iterdir()) == ["figure.svg", "task.h5"]
