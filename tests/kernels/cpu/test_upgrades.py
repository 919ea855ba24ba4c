"""The cache follows all of the kernels' source, and the package works without numba."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pyeegent as pe
from pyeegent.kernels.cpu import clusters, midranks
from pyeegent.kernels.lattice import Lattice

PACKAGE = Path(pe.__file__).parent


def python(code):
    env = {k: x for k, x in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    env["PYTHONDONTWRITEBYTECODE"] = "1"
    return subprocess.check_output([sys.executable, "-c", code], env=env, text=True)


def test_a_constant_that_changes_in_another_file_is_compiled_anew():
    shutil.copytree(PACKAGE / "kernels", "pyeegent/kernels", ignore=shutil.ignore_patterns("__py*"))
    shutil.copy(PACKAGE / "_lazy.py", "pyeegent")
    Path("pyeegent/__init__.py").touch()
    folder = Path("pyeegent/kernels/cpu")
    (folder / "probe.py").write_text(
        "from pyeegent.kernels.cpu.jit import kernel\n"
        "from pyeegent.kernels.cpu.codegen import BITS\n"
        "@kernel\ndef bits():\n    return BITS\n"
    )
    code = "from pyeegent.kernels.cpu.probe import bits; print(bits(), len(bits.stats.cache_hits))"
    assert python(code).split() == ["512", "0"]
    assert python(code).split() == ["512", "1"]
    codegen = folder / "codegen.py"
    codegen.write_text(codegen.read_text().replace("BITS = 512", "BITS = 256"))
    assert python(code).split() == ["256", "0"]
    assert len(list(folder.rglob("*.nb[ic]"))) == 2


def test_kernels_take_nothing_from_source_that_the_cache_does_not_follow():
    for file in [*PACKAGE.glob("kernels/cpu/[!_]*.py"), *PACKAGE.glob("kernels/pools.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pyeegent"):
                assert node.module.startswith("pyeegent.kernels"), file


@pytest.mark.parametrize("minnbchan", [0, 1, 2])
def test_statistics_without_numba_equal_the_kernels(minnbchan):
    rng = np.random.default_rng(minnbchan)
    linked = np.triu(rng.random((7, 7)) < 0.5, 1)
    rules = 9.0, -0.3, 0.3, tuple(Lattice.of(linked | linked.T, (4, 5))), minnbchan
    maps, labels = rng.uniform(-1, 1, (6, 140)), np.zeros((2, 140), np.int64)
    np.testing.assert_allclose(
        clusters._clusters_as_graphs(maps, *rules, labels[0, :0]),
        clusters.find_clusters(maps, *rules, labels[1, :0]),
    )
    clusters._clusters_as_graphs(maps[:1], *rules, labels[0])
    clusters.find_clusters(maps[:1], *rules, labels[1])
    assert len(set(zip(*labels, strict=True))) == len(set(labels[0])) == len(set(labels[1])) > 2
    values = rng.integers(0, 4, (9, 5)).astype(float)
    np.testing.assert_array_equal(
        midranks._ranks_by_sorting(values), midranks.centred_ranks(values)
    )


WORK = """
import numpy as np, xarray as xr, pyeegent as pe
x = np.random.default_rng(0).normal(size=(8, 50)) + (np.arange(50) > 40)
test = pe.ClusterStatistics(statistic="onesampleT", numrandomization="all")
found = test.run(xr.DataArray(x, {"subject": range(8), "time": np.arange(50.0)}))
numbers = [pe.measures.sample_entropy(x.ravel()), *found.prob.values, *found.cluster.values]
"""


def test_the_package_works_without_numba():
    absent = "import json, sys; sys.modules['numba'] = sys.modules['llvmlite'] = None"
    refused = (
        "try: pe.measures.sample_entropy(x, backend='numba')\nexcept ValueError as e: print(e)"
    )
    output = python(f"{absent}{WORK}print(json.dumps(np.array(numbers).tolist()))\n{refused}")
    numbers, message = output.splitlines()
    exec(WORK, with_numba := {})
    np.testing.assert_allclose(json.loads(numbers), with_numba["numbers"], 1e-12)
    assert "needs numba" in message
