"""The manual's examples and the tutorials run, and the manual's links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [x for x in PAGES if blocks(x)], ids=lambda x: x.name)
def test_examples_run(page):
    names = {}
    exec("\n".join(blocks(page)), names)
    assert "pe" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [x for x in targets if not (page.parent / x).exists()] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python3 .*pytest.*$", PAGES[0].read_text("utf-8"), re.MULTILINE)
    assert command in (ROOT / ".ci/run").read_text()


def test_the_api_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs/make_api.py"))["reference"]()
    assert page == (ROOT / "docs/api.md").read_text("utf-8"), "run python docs/make_api.py"


PRINTED = {
    "1": "with EOG1",
    "2": "With nothing planted",
    "3": "fuzzen       0.22    0.50    0.80    1.08    1.25",
    "4": "clustering: 0.5256 at rest, 0.4998 in arithmetic",
    "5": "fists dsnp   accuracy 0.57",
    "6": "['read', 'from_mne']",
    "7": "The smallest p is 0.56",
}


@pytest.mark.filterwarnings("ignore:Each block holds one class")
@pytest.mark.parametrize("script", sorted(ROOT.glob("tutorials/*.py")), ids=lambda x: x.name)
def test_tutorials_run_draw_and_print_the_manuals_figures(script, recordings, monkeypatch, capsys):
    monkeypatch.setenv("PYEEGENT_DATA", str(recordings))
    runpy.run_path(str(script), run_name="__main__")
    assert list(Path().glob("*.png"))
    assert PRINTED[script.name[0]] in capsys.readouterr().out
