"""Files are written whole or not at all, and so is the folder that `reproduce` writes."""

import errno
import os
import stat

import pytest

from optcomb.reproduction import reproduce
from optcomb.reproduction.context import Claim, Section
from optcomb.support.disk import whole_file


@pytest.fixture(autouse=True)
def two_small_files(monkeypatch):
    def part(context):
        for name in ("a.csv", "b.csv"):
            (context.folder / name).write_text("new")
        return Section("", "", [Claim("", "", "")])

    monkeypatch.setattr(reproduce, "_PARTS", [part])


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "results"
    folder.mkdir()
    for file in (tmp_path / "elsewhere.csv", folder / "b.csv"):
        file.write_text("old")
        file.chmod(0o640)
    (folder / "a.csv").symlink_to("../elsewhere.csv")
    return folder


def test_links_and_modes_are_kept(folder):
    reproduce.reproduce(folder, True, 0, 1)
    assert (folder / "a.csv").is_symlink()
    for file in (folder.parent / "elsewhere.csv", folder / "b.csv"):
        assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == ("new", 0o640)


def test_a_link_to_a_folder_that_is_not_there_yet(tmp_path):
    (tmp_path / "link").symlink_to("real")
    reproduce.reproduce(tmp_path / "link", True, 0, 1)
    assert sorted(os.listdir(tmp_path / "real")) == [
        "README.md",
        "a.csv",
        "b.csv",
        "claims.csv",
        "tables.csv",
    ]


def test_a_disk_that_fills_at_the_last_file_changes_nothing(folder, monkeypatch):
    def fsync(descriptor):
        if len(list(folder.parent.rglob(".optcomb-*.tmp"))) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(ValueError, match="No space left"):
        reproduce.reproduce(folder, True, 0, 1)
    assert {file.name: file.read_text() for file in folder.iterdir()} == {
        "a.csv": "old",
        "b.csv": "old",
    }
    assert sorted(os.listdir(folder.parent)) == ["elsewhere.csv", "results"]


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "w.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as stream:  # noqa: PT012
        stream.write(b"half")
        raise KeyboardInterrupt
    assert (os.listdir(tmp_path), path.read_text()) == (["w.json"], "old")
