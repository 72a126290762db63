"""Writing a file so that a reader finds the old content or the new, and never a part."""

import errno
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from armpace.errors import InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_STANDARD_OUTPUTS = (1, 2)  # file descriptors


@contextmanager
def write_atomically(path: str | os.PathLike[str]) -> Iterator[TextIO]:
    """A UTF-8 text file that takes the place of `path` once the block ends without an error.

    A symbolic link is followed, and an existing file keeps its permissions. A device, a pipe or this
    process's own output cannot be replaced, and is written directly.

    Raises:
        InputError: The file cannot be written. A wrong path is found on entry, before the block runs.
    """
    foreign: OSError | None = None
    try:
        with _open_output(Path(path)) as file:
            try:
                yield file
            except OSError as error:
                if error.errno not in NO_ROOM:  # the block may fail for reasons of its own
                    foreign = error
                raise
    except OSError as error:
        if error is foreign or isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


class _DryRun(Exception):
    """Leaves an atomic write before it takes effect."""


def require_writable(path: str | os.PathLike[str]) -> None:
    """Find a wrong path now, before the work whose result it is for. Nothing is changed."""
    if not Path(path).is_fifo():  # closing it would end its reader's input
        with suppress(_DryRun), write_atomically(path):
            raise _DryRun


@contextmanager
def _open_output(path: Path) -> Iterator[TextIO]:
    try:
        existing = path.stat()
    except FileNotFoundError:
        existing = None
    stream = None if existing is None else _as_stream(path, existing)
    with stream or _replacement(path.resolve(), existing) as file:
        yield file


def _as_stream(path: Path, existing: os.stat_result) -> TextIO | None:
    """The path opened for writing in place, or None if it is a file that may be replaced."""
    for descriptor in _STANDARD_OUTPUTS:
        with suppress(OSError):  # it may be closed
            if os.path.samestat(existing, os.fstat(descriptor)):
                sys.stdout.flush()
                # Opening it by name would empty a file that the shell is appending to.
                return os.fdopen(os.dup(descriptor), "w", encoding="utf-8", newline="")
    return None if stat.S_ISREG(existing.st_mode) else path.open("w", encoding="utf-8", newline="")


@contextmanager
def _replacement(target: Path, existing: os.stat_result | None) -> Iterator[TextIO]:
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, f"there is no folder {target.parent}")
    if existing is not None and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "the file is read-only")
    draft = target.with_name(f".armpace-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            if existing is not None:
                _inherit_access(draft, existing)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _inherit_access(draft: Path, existing: os.stat_result) -> None:
    with suppress(PermissionError):  # only root may give a file away
        os.chown(draft, existing.st_uid, existing.st_gid)
    with suppress(PermissionError):  # FAT, on a memory stick, has no modes
        draft.chmod(stat.S_IMODE(existing.st_mode))
