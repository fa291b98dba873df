"""Replacing a file, with the ways of Windows simulated."""

import errno
import os
from pathlib import Path

import pytest

from netclust import OutputError
from netclust_storage import atomic


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(atomic, "IS_WINDOWS", True)
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0))


def held(monkeypatch, refusals):
    """Another program keeps the file for this many attempts at renaming."""
    attempts, replace = iter(range(refusals)), Path.replace

    def refusing(source, target):
        if next(attempts, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)


@pytest.mark.parametrize("is_windows", [False, True])
def test_only_posix_gets_a_private_folder(tmp_path, monkeypatch, is_windows):
    modes = []
    monkeypatch.setattr(atomic, "IS_WINDOWS", is_windows)
    monkeypatch.setattr(Path, "mkdir", lambda _, mode: modes.append(mode))
    with atomic.temporary_folder(tmp_path):
        assert modes == [0o777 if is_windows else 0o700]


def test_a_file_held_for_a_moment_is_waited_for(tmp_path, monkeypatch, windows):
    with atomic.replacing(path := tmp_path / "out.csv") as draft:
        draft.write_text("new")
        held(monkeypatch, 2)
    assert path.read_text() == "new"


def test_a_file_opened_during_the_work_is_named_as_the_cause(tmp_path, monkeypatch, windows):
    def write():
        with atomic.replacing(path) as draft:
            draft.write_text("new")
            held(monkeypatch, 3)

    (path := tmp_path / "out.csv").write_text("earlier")
    with pytest.raises(OutputError, match="open in a program such as Excel"):
        write()
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


def test_names_and_files_that_windows_refuses(tmp_path, monkeypatch, windows):
    for name in "12:30.csv", "what?.csv", "NUL.csv", "com1.tsv.gz":
        with pytest.raises(OutputError, match="Windows does not allow"):
            atomic.check_writable(tmp_path / name)
    (path := tmp_path / "console.csv").touch()
    atomic.check_writable(path)
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(OutputError, match="it is read-only"):
        atomic.check_writable(path)


@pytest.mark.parametrize("name", ["a" * 300, "a\0b"], ids=["long", "null"])
def test_an_impossible_name_is_no_traceback(tmp_path, name):
    with pytest.raises(OutputError, match="Choose another"):
        atomic.check_writable(tmp_path / name)


@pytest.mark.parametrize(
    ("number", "cause"),
    [
        (errno.ENOENT, "too long for Windows"),
        (errno.EINVAL, "too long for Windows"),
        (errno.EACCES, "its folder is read-only"),
        (errno.ENOSPC, "free space"),
    ],
)
def test_a_draft_that_windows_would_refuse_is_refused_beforehand(
    tmp_path, monkeypatch, windows, number, cause
):
    def refuse(_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(OutputError, match=cause):
        atomic.check_writable(tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())
