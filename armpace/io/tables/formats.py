"""Telling a table's format from its content, since names and suffixes often mislead."""

import io
import itertools
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeAlias

from armpace.errors import InputError, error_context
from armpace.io.documents import parse_json
from armpace.io.tables.arrays import npy_rows, npz_rows
from armpace.io.tables.bags import bag_messages, find_bag
from armpace.io.tables.grid import MOST_ABOVE, GridLine, grid_rows, is_comment
from armpace.io.tables.records import document_rows, is_record, record_rows
from armpace.io.tables.ros import (
    CHATTER,
    CSV_HEADER,
    Document,
    csv_messages,
    echoed_messages,
    find_message,
    is_state,
    message_rows,
    yaml_documents,
)
from armpace.io.tables.rows import RowKind, TableRow, Vocabulary, require_few
from armpace.io.tables.workbook import LARGEST_WORKBOOK, workbook_rows
from armpace.io.text import (
    LARGEST_TABLE,
    LONGEST_LINE,
    Source,
    as_path,
    decoded,
    is_fence,
    name_of,
    numbered_lines,
    opened,
    read_bytes,
    require_short,
    require_size,
)

_Lines: TypeAlias = Iterator[tuple[int, str]]

TALLEST_CELL = 20  # lines of a quoted cell; beyond that a quote was left open, and is swallowing rows

_SHEET = re.compile(r"(.+\.xls[xm])#(.+)", re.IGNORECASE)
_YAML = re.compile(  # how a document begins, where no suffix tells
    r"---\s*$|%YAML|- [-\[{]|(?:- |\{\s*)\w+:"
    r"|(?:header|joint_names|points|waypoints|(?:joint_)?trajectory):\s*(?:$|[\[{])"
)
_JSON = re.compile(  # unlike a title such as [Tray 2]
    r'\s*\{\s*(?:["}]|$)|\s*\[\s*(?:[\[\]{"]|$|(?:NaN|null|[-+.0-9eE]+)\s*(?:[,\]]|$))'
)
_REMARK = re.compile(r"(?:^|\s)(?:#|//).*")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')

MOST_MEMBERS = 10_000  # a workbook has about ten, and a few more for each sheet


def table_rows(source: Source, vocabulary: Vocabulary) -> Iterator[TableRow]:
    """The rows of a file or a stream. Those of delimited text and JSON lines come as their lines do."""
    if isinstance(source, str | os.PathLike):
        as_path(source, "a table")
        if bag := find_bag(name := name_of(source)):
            yield from message_rows(bag_messages(*bag, name), name, vocabulary)
            return
        path, sheet = _path_and_sheet(name)
        if sheet is not None or os.path.isfile(path):  # noqa: PTH113 - Path's raises for a long name
            yield from _file_rows(read_bytes(path, LARGEST_TABLE), name, sheet, vocabulary)
            return
    elif not hasattr(source, "readline"):
        raise InputError(
            f"a table is given by its path or as an open text stream; got {type(source).__name__}"
        )
    with opened(source) as stream:
        yield from _text_rows(stream, vocabulary)


def _path_and_sheet(name: str) -> tuple[str, str | None]:
    found = _SHEET.fullmatch(name)
    return (found[1], found[2]) if found and not Path(name).exists() else (name, None)


def _file_rows(data: bytes, name: str, sheet: str | None, vocabulary: Vocabulary) -> Iterator[TableRow]:
    if data.startswith(b"\x93NUMPY"):
        yield from npy_rows(data, name)
    elif data.startswith(b"PK\x03\x04"):
        yield from _archive_rows(data, name, sheet, vocabulary)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old .xls workbook, or has a password; save it as plain .xlsx or CSV")
    else:
        require_few(data.count(b"\n"), name)
        yield from _text_rows(decoded(io.BytesIO(data), name), vocabulary)


def _archive_rows(data: bytes, name: str, sheet: str | None, vocabulary: Vocabulary) -> Iterator[TableRow]:
    with _unzipped(data, name, LARGEST_TABLE) as archive:
        if "xl/workbook.xml" in (members := archive.namelist()):
            require_size(
                sum(part.file_size for part in archive.infolist()), LARGEST_WORKBOOK, f"{name}, unpacked,"
            )
            yield from workbook_rows(data, archive, name, sheet, vocabulary)
        elif all(member.endswith(".npy") for member in members):
            yield from npz_rows(archive, name)
        else:
            raise InputError(
                f"{name} is an archive, but neither .xlsx nor .npz; save the table as one, or as CSV"
            )


def _text_rows(stream: TextIO, vocabulary: Vocabulary) -> Iterator[TableRow]:
    """The rows of text in any format, each after the comments that its parser has dropped on the way."""
    remarks: list[TableRow] = []

    def watched() -> _Lines:
        for number, text in numbered_lines(stream, longest_list=LARGEST_TABLE):
            if ("#" in text or "//" in text) and (found := _REMARK.search(text)):
                remarks.append(TableRow(f"line {number}", [found[0]], RowKind.REMARK))
            yield number, "" if ("```" in text or "~~~" in text) and is_fence(text) else text

    for row in _parsed(watched(), name_of(stream), vocabulary):
        yield from remarks
        remarks.clear()
        yield row
    yield from remarks


def _parsed(lines: _Lines, name: str, vocabulary: Vocabulary) -> Iterator[TableRow]:
    head = []
    for number, text in lines:
        head.append((number, text))
        if (text.strip() and not text.lstrip().startswith(("#", "//"))) or len(head) > MOST_ABOVE:
            break
    first, lines = head[-1][1] if head else "", itertools.chain(head, lines)
    if not any(text.strip() for _, text in head) and len(head) <= MOST_ABOVE:
        return iter(())
    comments = (TableRow(f"line {number}", [text], RowKind.COMMENT) for number, text in head[:-1])
    if CSV_HEADER.match(first):
        return itertools.chain(comments, message_rows(csv_messages(lines, name), name, vocabulary))
    if name.lower().endswith((".yaml", ".yml")) or _YAML.match(first) or CHATTER.match(first):
        return itertools.chain(comments, _yaml_rows(lines, name, vocabulary))
    if name.lower().endswith((".json", ".jsonl")) or _JSON.match(first):
        return itertools.chain(comments, _json_rows(first, lines, name, vocabulary))
    return grid_rows(_whole_lines(lines, name), name, vocabulary)


def _yaml_rows(lines: _Lines, name: str, vocabulary: Vocabulary) -> Iterator[TableRow]:
    documents = yaml_documents(lines, name)
    ahead = list(itertools.islice(documents, 1)) or [Document(1, None)]
    if not is_state(ahead[0].value):  # a state is used without waiting for the next
        ahead += itertools.islice(documents, 1)
        if len(ahead) == 1:
            return document_rows(ahead[0].value, name, vocabulary)
        if find_message(ahead[0].value) is None:
            raise InputError(f"{name}, line {ahead[1].line}: a second document begins; a table is only one")
    return message_rows(echoed_messages(itertools.chain(ahead, documents), name), name, vocabulary)


def _json_rows(first: str, lines: _Lines, name: str, vocabulary: Vocabulary) -> Iterator[TableRow]:
    if _is_json_record(first, vocabulary):
        return record_rows(_json_lines(lines, name), name, vocabulary)
    text = _joined(("" if is_comment(line) else line for _, line in lines), name, LARGEST_TABLE)
    with error_context(name):
        document = parse_json(text)
    return document_rows(document, name, vocabulary)


def _is_json_record(line: str, vocabulary: Vocabulary) -> bool:
    try:
        value = parse_json(line) if len(line) <= LONGEST_LINE else None
    except InputError:  # if it is whole, its fault is reported now rather than at the end of a stream
        return sum(map(line.count, "[{")) == sum(map(line.count, "]}")) > 0
    entries = value.items() if isinstance(value, dict) else ()
    columns = [key for key, column in entries if isinstance(column, list | dict)]
    by_column = any(map(vocabulary.knows, columns)) or vocabulary.recognises(columns)
    return is_record(value) and not by_column


def _json_lines(lines: _Lines, name: str) -> Iterator[tuple[str, object]]:
    for number, text in lines:
        require_short(text, LONGEST_LINE, f"{name}, line {number}")
        if text.strip() and not is_comment(text):
            with error_context(f"{name}, line {number}"):
                value = parse_json(text)
            yield f"line {number}", value


def _joined(lines: Iterable[str], name: str, largest: int) -> str:
    whole = io.StringIO()
    for text in lines:
        whole.write(text + "\n")
        require_size(whole.tell(), largest, name)
    return whole.getvalue()


def _whole_lines(lines: _Lines, name: str) -> Iterator[GridLine]:
    """A quoted cell may go on over several lines of text."""
    for number, text in lines:
        require_short(text, LONGEST_LINE, f"{name}, line {number}")
        if _is_open(text) and not is_comment(text):
            for _, more in itertools.islice(lines, TALLEST_CELL):
                text += "\n" + more
                require_short(text, LONGEST_LINE, f"{name}, line {number}")
                if not _is_open(text):
                    break
            else:
                raise InputError(f"{name}, line {number}: this is not a line of CSV: a quote is never closed")
        yield GridLine(f"line {number}", text)


def _is_open(text: str) -> bool:
    return text.count('"') % 2 == 1 and bool(_OPEN_QUOTE.search(text))


@contextmanager
def _unzipped(data: bytes, name: str, largest: int) -> Iterator[zipfile.ZipFile]:
    """An archive that unpacks to at most so many bytes. zipfile never gives more than a member declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if len(members := archive.infolist()) > MOST_MEMBERS:
                raise InputError(f"{name} holds more than {MOST_MEMBERS:,} files")
            if any(
                member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members
            ):
                raise InputError(f"{name} is compressed in a way that neither Excel nor NumPy uses")
            require_size(sum(member.file_size for member in members), largest, f"{name}, unpacked,")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:  # the last for a password
        raise InputError(f"{name} is damaged or cut short: {error}") from None
