"""Outputs are checked first, and are whole or absent."""

import errno
import io
import os

import pytest

from fd_env import InputError
from fd_env.files import atomic_write, check_writable


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "results.json"
    path.write_bytes(b"old")
    return path


def test_the_old_file_stands_until_the_new_one_is_whole(old):
    old.chmod(0o640)
    with atomic_write(old) as stream:
        stream.write(b"new")
        stream.flush()
        assert old.read_bytes() == b"old"
    assert (old.read_bytes(), old.stat().st_mode & 0o777) == (b"new", 0o640)
    assert list(old.parent.iterdir()) == [old]


def test_an_interruption_leaves_the_old_file(old):
    with pytest.raises(KeyboardInterrupt), atomic_write(old) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert (old.read_bytes(), list(old.parent.iterdir())) == (b"old", [old])


def test_a_full_disk_leaves_the_old_file(old, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"), atomic_write(old) as stream:
        stream.write(b"new")
    assert (old.read_bytes(), list(old.parent.iterdir())) == (b"old", [old])


def test_a_wrapper_may_close_the_stream(tmp_path):
    with atomic_write(tmp_path / "new" / "a.csv") as stream, io.TextIOWrapper(stream, "utf-8") as text:
        text.write("a,b")
    assert (tmp_path / "new" / "a.csv").read_text() == "a,b"


def test_a_symbolic_link_is_followed(old, tmp_path):
    (tmp_path / "latest").symlink_to(old)
    with atomic_write(tmp_path / "latest") as stream:
        stream.write(b"new")
    assert (tmp_path / "latest").is_symlink()
    assert old.read_bytes() == b"new"


def test_an_open_descriptor_is_written_to_and_not_replaced(old):
    with old.open("ab") as redirected:
        check_writable(f"/dev/fd/{redirected.fileno()}")
        with atomic_write(f"/dev/fd/{redirected.fileno()}") as stream:
            stream.write(b" new")
    assert old.read_bytes() == b"old new"


def test_checking_makes_the_folder_and_touches_no_file(old, tmp_path):
    check_writable(old)
    check_writable(tmp_path / "new" / "a.json")
    assert set(tmp_path.rglob("*")) == {old, tmp_path / "new"}
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("", "it is a folder"),
        ("new/", "it is a folder"),
        ("results.json/a.json", "a part of its folder's path is a file"),
        pytest.param("a" * 300, "too long", id="long name"),
        pytest.param("new/" + "a" * 300, "too long", id="long name in a new folder"),
        ("a\0", "is not a file name"),
    ],
)
def test_paths_that_cannot_be_written(name, words, old):
    with pytest.raises(InputError, match=words):
        check_writable(f"{old.parent}/{name}")


def test_a_read_only_file_is_refused(old, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # modes do not stop root
    with pytest.raises(InputError, match="read-only"):
        check_writable(old)
