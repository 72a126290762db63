"""The one way in which files and streams become text, whatever they were saved as."""

import codecs
import io
import itertools
import os
import re
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TextIO, TypeAlias

from armpace.errors import LOG, InputError

Source: TypeAlias = str | os.PathLike[str] | TextIO
Lines: TypeAlias = Iterator[tuple[int, str]]  # each with its number from 1

MB = 1_000_000
LARGEST_DESCRIPTION = 2 * MB  # of a robot, its limits or a scene; real ones are a few kB
LARGEST_TABLE = 256 * MB  # ten minutes of seven joints, sampled at 1 kHz with all digits
LONGEST_LINE = 100_000  # characters; enough for thousands of joints, and a binary stream cannot fill memory


_MARKS = (  # UTF-32's first, since it begins like UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_BINARY = re.compile("[\0-\x08]")
_CODE_PAGE = "armpace-code-page"
_FENCE = re.compile(r"[ \t]*(?:`{3,}|~{3,})[ \t]*[\w+.-]*[ \t]*")  # Markdown's, round a block of code
# What an East Asian keyboard or a typesetter gives for digits, signs and punctuation.
_ASCII = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {ord("\N{MINUS SIGN}"): ord("-")}


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    """Digits and separators are alike in all Windows code pages, so the wrong one garbles only names."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_CODE_PAGE, _as_code_page)


def name_of(source: Source) -> str:
    """What errors call a file or a stream."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    name = getattr(source, "name", None)
    return name.replace("<stdin>", "standard input") if isinstance(name, str) else "the input"


def as_path(path: object, what: str = "a file") -> Path:
    """A path that the system can be asked about. `what` names it in the error if it is not one."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str) or "\0" in name:
        raise InputError(f"{what} must be given by its path; got {reprlib.repr(path)}")
    return Path(name)


def read_bytes(path: str | os.PathLike[str], largest: int) -> bytes:
    """The contents of a file of at most so many bytes."""
    with reading(path), as_path(path).open("rb") as file:
        require_size(os.fstat(file.fileno()).st_size, largest, name_of(path))
        data = file.read(largest + 1)  # a pipe or a device has no size to ask for
    require_size(len(data), largest, name_of(path))
    return data


def read_text(path: str | os.PathLike[str], largest: int = LARGEST_DESCRIPTION) -> str:
    """The text of a file of at most so many bytes, with every line ending as a line feed."""
    data = read_bytes(path, largest)
    with reading(path):
        text = decoded(io.BytesIO(data), name_of(path)).read()
    _require_text(text, name_of(path))
    if b"\0" not in data and "\ufffd" in data.decode(errors="replace"):  # UTF-16 and -32 have zero bytes
        LOG.warning("%s is not UTF-8, and is read as Windows-1252; check any names in it", name_of(path))
    return _unfenced(text.lstrip("\ufeff").rstrip("\x1a"))  # DOS ends a file with Ctrl-Z


def is_fence(line: str) -> bool:
    """Whether a line opens or closes a block of code in Markdown, as one that was pasted may."""
    return bool(_FENCE.fullmatch(line))


def as_ascii(text: str) -> str:
    """The text with ASCII for its full-width characters and its minus signs."""
    return text if text.isascii() else text.translate(_ASCII)


def _unfenced(text: str) -> str:
    """The lines keep their numbers."""
    first = text[:LONGEST_LINE].lstrip().partition("\n")[0]
    if not is_fence(first):
        return text
    body, _, last = text.replace(first, "", 1).rstrip().rpartition("\n")
    return f"{body}\n{'' if is_fence(last) else last}"


def require_size(size: int, largest: int, what: str) -> None:
    """Refuse more bytes than the limit."""
    if size > largest:
        raise InputError(f"{what} is larger than {largest // MB} MB, which is the most that is read")


@contextmanager
def opened(source: Source) -> Iterator[TextIO]:
    """A text stream from a path, which may be a pipe's. One that is open already is left open."""
    if not isinstance(source, str | os.PathLike):
        if getattr(source, "closed", False):
            raise InputError(f"cannot read {name_of(source)}: it has been closed")
        yield source
        return
    with reading(source):  # apart from the block, whose errors are not the file's
        file = as_path(source).open("rb", buffering=0)
    with file:
        yield decoded(file, name_of(source))


def decoded(raw: BinaryIO | io.RawIOBase, name: str) -> TextIO:
    """Unbuffered bytes as text. Nothing is read until a line is asked for, and no later line is awaited."""
    return io.TextIOWrapper(io.BufferedReader(_AsUtf8(raw, name)), encoding="utf-8")


def numbered_lines(stream: TextIO, *, longest_list: int = LONGEST_LINE) -> Lines:
    """Each line without its ending, and its number from 1, as soon as it arrives.

    Args:
        longest_list: Characters in a line that opens a list, since JSON may put a whole table on one.
    """
    name = name_of(stream)
    for number in itertools.count(1):
        with reading(stream):
            if not isinstance(line := stream.readline(LONGEST_LINE + 1), str):
                raise InputError(f"{name} is open for bytes; give its path, or open it as text")
            longest = longest_list if "[" in line else LONGEST_LINE
            if LONGEST_LINE < len(line) <= longest and not line.endswith("\n"):
                line += stream.readline(longest)
        if not line:
            return
        _require_text(line, name)
        require_short(line, longest, f"{name}, line {number}")
        yield number, line.lstrip("\ufeff").rstrip("\r\n\x1a")


def require_short(line: str, longest: int, where: str) -> None:
    """Refuse more characters than the limit."""
    if len(line) > longest:
        raise InputError(f"{where}: the line is longer than {longest:,} characters")


def _require_text(text: str, name: str) -> None:
    if _BINARY.search(text):
        raise InputError(
            f"{name} is not text. Of binary files, .xlsx, .npy, .npz and ROS bags are read, by their path"
        )


@contextmanager
def reading(source: Source) -> Iterator[None]:
    """Turns a failure to read or decode into an `InputError` that names the source."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {name_of(source)}: {error.strerror or error}") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{name_of(source)} is not {error.encoding.upper()} text throughout") from error


def _decoder_for(head: bytes) -> codecs.IncrementalDecoder:
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return codecs.getincrementaldecoder(encoding)()
    if head[:2].count(0) == 1:  # UTF-16 with no mark: an ASCII character has one zero byte
        return codecs.getincrementaldecoder("utf-16-le" if head[0] else "utf-16-be")()
    return codecs.getincrementaldecoder("utf-8")(_CODE_PAGE)


class _AsUtf8(io.RawIOBase):
    """Bytes in the encoding that their beginning shows, passed on as UTF-8."""

    def __init__(self, raw: BinaryIO | io.RawIOBase, name: str) -> None:
        self.name, self._raw = name, raw
        self._decoder: codecs.IncrementalDecoder | None = None
        self._ready = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            chunk = self._head() if self._decoder is None else self._raw.read(io.DEFAULT_BUFFER_SIZE) or b""
            self._decoder = self._decoder or _decoder_for(chunk)
            self._ready = self._decoder.decode(chunk, final=not chunk).encode()
            if not chunk:
                break
        given, self._ready = self._ready[: len(buffer)], self._ready[len(buffer) :]
        buffer[: len(given)] = given
        return len(given)

    def _head(self) -> bytes:
        """As few bytes as tell the encoding: no line that holds a value is shorter."""
        head = b""
        while len(head) < (4 if head[:2] in (codecs.BOM_UTF16_LE, b"\0\0") else 2):
            if not (byte := self._raw.read(1)):
                break
            head += byte
        return head
