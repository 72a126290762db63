import os
import stat
import subprocess
import sys

import pytest

from armpace.errors import InputError
from armpace.io.atomic import write_atomically


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    return path


def write(path, text="new"):
    with write_atomically(path) as file:
        file.write(text)


def test_old_content_stays_until_the_block_ends(old):
    with write_atomically(old) as file:
        file.write("new °\n")
        file.flush()
        assert old.read_text() == "old"
    assert old.read_bytes() == "new °\n".encode()
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ValueError(), FileNotFoundError(2, "another file")])
def test_an_error_in_the_block_passes_through_and_leaves_no_trace(old, error):
    with pytest.raises(type(error)) as caught, write_atomically(old) as file:
        file.write("half")
        raise error
    assert caught.value is error
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_link_is_followed_and_permissions_are_kept(old):
    old.chmod(0o640)
    link = old.with_name("link")
    link.symlink_to(old)
    write(link)
    assert link.is_symlink()
    assert old.read_text() == "new"
    assert stat.S_IMODE(old.stat().st_mode) == 0o640


def test_a_new_file_has_the_usual_permissions(old):
    write(old.with_name("new.txt"))
    assert old.with_name("new.txt").stat().st_mode == old.stat().st_mode


@pytest.mark.parametrize(
    ("name", "cause"), [("absent/out", "no folder"), (".", "Is a directory"), ("out.txt/x", "Not a dir")]
)
def test_a_wrong_path_is_refused_before_the_block_runs(old, name, cause):
    with pytest.raises(InputError, match=f"cannot write .*{cause}"), write_atomically(old.parent / name):
        pytest.fail("the block ran")


def test_a_read_only_file_is_not_replaced(old, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # for root, no mode makes a file read-only
    with pytest.raises(InputError, match="read-only"):
        write(old)
    assert old.read_text() == "old"


@pytest.mark.parametrize("size", [1, 100_000])
def test_a_full_device_is_named(size):
    with pytest.raises(InputError, match="/dev/full: No space"):
        write("/dev/full", "x" * size)


def test_standard_output_is_written_in_place_and_in_order(old):
    code = (
        "from armpace.io.atomic import write_atomically\n"
        "print(' before')\n"
        "with write_atomically('/dev/stdout') as file: file.write('during')\n"
        "print(' after')"
    )
    with old.open("a") as log:
        subprocess.run([sys.executable, "-c", code], stdout=log, check=True)
    assert old.read_text() == "old before\nduring after\n"
