"""Two paths are one file by the file, and not by the name."""

import os
from pathlib import Path

import pytest

from pyeegent.io.files import same_file
from pyeegent.study.folder import Folder


def _link(link, target):
    try:
        link.symlink_to(target)
    except OSError:
        pytest.skip("this user may not make symbolic links")
    return link


def test_a_hard_link_is_the_file_and_a_copy_is_not(tmp_path):
    for name in "a", "copy":
        (tmp_path / name).write_text("x")
    os.link(tmp_path / "a", tmp_path / "hard")
    assert same_file(tmp_path / "a", str(tmp_path / "hard"))
    assert not same_file(tmp_path / "a", tmp_path / "copy")
    assert not same_file(tmp_path / "a", tmp_path / "absent")


def test_files_that_are_yet_to_be_written(tmp_path):
    (tmp_path / "real").mkdir()
    target = tmp_path / "real" / "new" / "out.h5"
    assert same_file(target, _link(tmp_path / "alias", tmp_path / "real") / "new" / "out.h5")
    assert same_file(target, _link(tmp_path / "dangling", target))
    assert not same_file(target, target.with_name("other.h5"))
    assert not same_file(target, tmp_path / "new" / "out.h5")


@pytest.mark.parametrize("names", [("out.h5", "OUT.h5"), ("\u00e9.h5", "e\u0301.h5")])
def test_spellings_are_one_name_where_the_disk_says_so(tmp_path, names):
    first, second = (tmp_path / name for name in names)
    foreseen = same_file(first, second)
    assert not list(tmp_path.iterdir())
    first.touch()
    assert foreseen == second.exists() == same_file(first, second)


def test_a_disk_that_ignores_case(tmp_path, monkeypatch):
    def exists(path):
        return path.name.lower() in (other.name.lower() for other in path.parent.iterdir())

    monkeypatch.setattr(Path, "exists", exists)
    assert same_file(tmp_path / "out.h5", tmp_path / "OUT.h5")


def test_a_study_knows_its_own_file_under_another_name(tmp_path):
    folder = Folder(tmp_path)
    folder.gathered.touch()
    os.link(folder.gathered, tmp_path / "s1.h5")
    assert folder.writes(tmp_path / "s1.h5")
    assert not folder.writes(tmp_path / "s2.h5")
