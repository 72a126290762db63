"""Opening a log's file. It is written in place, so nothing but an older log may be in the way."""

import os
import stat
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from armpace.errors import InputError
from armpace.io.logs.format import opens_as_log
from armpace.io.text import as_path


def create(path: str | os.PathLike[str], header: bytes) -> int:
    """The descriptor of a file that now holds only the header.

    Raises:
        InputError: It cannot be written, holds something other than a log, or is another run's.
    """
    try:
        with ExitStack() as stack:
            stack.callback(os.close, file := _open(as_path(path, "a run's log")))
            if stat.S_ISREG(os.fstat(file).st_mode):
                _claim(file, path)
                os.ftruncate(file, 0)
            while header:
                header = header[os.write(file, header) :]
            stack.pop_all()
            return file
    except OSError as error:
        raise InputError(f"cannot write the log {path}: {error.strerror}") from error


def _open(path: str | os.PathLike[str]) -> int:
    if sys.platform == "win32":
        return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_BINARY)
    file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK, 0o666)  # a pipe with no reader would hang
    os.set_blocking(file, True)
    return file


def _claim(file: int, path: str | os.PathLike[str]) -> None:
    """Make sure that the file may be emptied, and lock it against other runs."""
    with Path(path).open("rb") as old:
        if old.peek(1) and not opens_as_log(old):
            raise InputError(f"{path} is not a run's log, and writing one there would destroy it")
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # some file systems have no locks
            try:
                return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{path} is the log of a run that is still going") from None
