"""A quick version of the benchmark of family-wise error rates."""

import runpy
from pathlib import Path

import pytest

RATES = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/error_rates.py"))


@pytest.mark.parametrize("case", RATES["CASES"])
def test_few_null_studies_give_a_finding(case):
    assert RATES["consistent"](RATES["false_alarms"](case, 80, 39), 80)
