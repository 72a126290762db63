"""Opening a log's file. It is written in place, so nothing but an older log may be in the way."""

import os
import stat
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from armpace.errors import InputError
from armpace.io.logs.format import opens_as_log
from armpace.io.logs.parts import later_parts
from armpace.io.text import as_path


def create(path: str | os.PathLike[str], header: bytes, rotated: bool) -> int:
    """The descriptor of a file that now holds only the header.

    Raises:
        InputError: It cannot be written, holds something other than a log, or is another run's;
            or parts of an earlier log lie beside it.
    """
    try:
        with ExitStack() as stack:
            _require_no_parts(first := as_path(path, "a run's log"))
            if rotated and first.exists() and not first.is_file():
                raise InputError(
                    f"--log-size writes more files beside the log, so that must be a file; {path} is not"
                )
            stack.callback(os.close, file := _open(first))
            if stat.S_ISREG(os.fstat(file).st_mode):
                _claim(file, path)
                os.ftruncate(file, 0)
            _write_all(file, header)
            stack.pop_all()
            return file
    except OSError as error:
        raise InputError(f"cannot write the log {path}: {error.strerror}") from error


def create_part(path: Path, opening: bytes) -> int:
    """The descriptor of a new file that holds these lines. An `OSError` leaves all as it was."""
    with ExitStack() as stack:
        file = _open(path, os.O_EXCL)
        stack.callback(path.unlink)
        stack.callback(os.close, file)
        _write_all(file, opening)
        stack.pop_all()
        return file


def _require_no_parts(first: Path) -> None:
    if parts := list(later_parts(first).values()):
        which = parts[0] if len(parts) == 1 else f"{parts[0]} to {parts[-1].name}"
        raise InputError(
            f"an earlier log at {first} has more parts, which a new one would replace or be mixed with: "
            f"{which}; move or delete them, or give the log another name"
        )


def _write_all(file: int, text: bytes) -> None:
    while text:
        text = text[os.write(file, text) :]


def _open(path: Path, flags: int = 0) -> int:
    flags |= os.O_WRONLY | os.O_CREAT
    if sys.platform == "win32":
        return os.open(path, flags | os.O_BINARY)
    file = os.open(path, flags | os.O_NONBLOCK, 0o666)  # a pipe with no reader would hang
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
