"""Telling a table's format from its content, since names and suffixes often mislead."""

import io
import itertools
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from armpace.errors import InputError
from armpace.io import text
from armpace.io.tables.arrays import npy_rows, npz_rows
from armpace.io.tables.bags import bag_messages, find_bag
from armpace.io.tables.grid import MOST_ABOVE, grid_rows, whole_lines
from armpace.io.tables.records import json_rows, yaml_rows
from armpace.io.tables.ros import CHATTER, CSV_HEADER, csv_messages, message_rows
from armpace.io.tables.rows import RowKind, TableRow, Vocabulary, require_few
from armpace.io.tables.workbook import LARGEST_WORKBOOK, workbook_rows
from armpace.io.text import LARGEST_TABLE, Lines, Source, name_of, require_size

_SHEET = re.compile(r"(.+\.xls[xm])#(.+)", re.IGNORECASE)
_YAML = re.compile(  # how a document begins, where no suffix tells
    r"---\s*$|%YAML|- [-\[{]|(?:- |\{\s*)\w+:"
    r"|(?:header|joint_names|points|waypoints|(?:joint_)?trajectory):\s*(?:$|[\[{])"
)
_JSON = re.compile(  # unlike a title such as [Tray 2]
    r'\s*\{\s*(?:["}]|$)|\s*\[\s*(?:[\[\]{"]|$|(?:NaN|null|[-+.0-9eE]+)\s*(?:[,\]]|$))'
)
_REMARK = re.compile(r"(?:^|\s)(?:#|//).*")

MOST_MEMBERS = 10_000  # a workbook has about ten, and a few more for each sheet


def table_rows(source: Source, vocabulary: Vocabulary) -> Iterator[TableRow]:
    """The rows of a file or a stream. Those of delimited text and JSON lines come as their lines do."""
    if isinstance(source, str | os.PathLike):
        text.as_path(source, "a table")
        if bag := find_bag(name := name_of(source)):
            yield from message_rows(bag_messages(*bag, name), name, vocabulary)
            return
        found = _SHEET.fullmatch(name)
        path, sheet = (found[1], found[2]) if found and not Path(name).exists() else (name, None)
        if sheet is not None or os.path.isfile(path):  # noqa: PTH113 - Path's raises for a long name
            yield from _file_rows(text.read_bytes(path, LARGEST_TABLE), name, sheet, vocabulary)
            return
    elif not hasattr(source, "readline"):
        raise InputError(
            f"a table is given by its path or as an open text stream; got {type(source).__name__}"
        )
    with text.opened(source) as stream:
        yield from _text_rows(stream, vocabulary)


def _file_rows(data: bytes, name: str, sheet: str | None, vocabulary: Vocabulary) -> Iterator[TableRow]:
    if data.startswith(b"\x93NUMPY"):
        yield from npy_rows(data, name)
    elif data.startswith(b"PK\x03\x04"):
        yield from _archive_rows(data, name, sheet, vocabulary)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old .xls workbook, or has a password; save it as plain .xlsx or CSV")
    else:
        require_few(data.count(b"\n"), name)
        yield from _text_rows(text.decoded(io.BytesIO(data), name), vocabulary)


def _archive_rows(data: bytes, name: str, sheet: str | None, vocabulary: Vocabulary) -> Iterator[TableRow]:
    with _unzipped(data, name) as archive:
        if "xl/workbook.xml" in (members := archive.namelist()):
            unpacked = sum(part.file_size for part in archive.infolist())
            require_size(unpacked, LARGEST_WORKBOOK, f"{name}, unpacked,")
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

    def watched() -> Lines:
        for number, line in text.numbered_lines(stream, longest_list=LARGEST_TABLE):
            if ("#" in line or "//" in line) and (found := _REMARK.search(line)):
                remarks.append(TableRow(f"line {number}", [found[0]], RowKind.REMARK))
            yield number, "" if ("```" in line or "~~~" in line) and text.is_fence(line) else line

    for row in _parsed(watched(), name_of(stream), vocabulary):
        yield from remarks
        remarks.clear()
        yield row
    yield from remarks


def _parsed(lines: Lines, name: str, vocabulary: Vocabulary) -> Iterator[TableRow]:
    head = []
    for number, line in lines:
        head.append((number, line))
        if (line.strip() and not line.lstrip().startswith(("#", "//"))) or len(head) > MOST_ABOVE:
            break
    first, lines = head[-1][1] if head else "", itertools.chain(head, lines)
    if not any(line.strip() for _, line in head) and len(head) <= MOST_ABOVE:
        return iter(())
    comments = (TableRow(f"line {number}", [line], RowKind.COMMENT) for number, line in head[:-1])
    if CSV_HEADER.match(first):
        return itertools.chain(comments, message_rows(csv_messages(lines, name), name, vocabulary))
    if name.lower().endswith((".yaml", ".yml")) or _YAML.match(first) or CHATTER.match(first):
        return itertools.chain(comments, yaml_rows(lines, name, vocabulary))
    if name.lower().endswith((".json", ".jsonl")) or _JSON.match(first):
        return itertools.chain(comments, json_rows(first, lines, name, vocabulary))
    return grid_rows(whole_lines(lines, name), name, vocabulary)


@contextmanager
def _unzipped(data: bytes, name: str) -> Iterator[zipfile.ZipFile]:
    """An archive of no more than a table's size, unpacked. zipfile gives no more than a member declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if len(members := archive.infolist()) > MOST_MEMBERS:
                raise InputError(f"{name} holds more than {MOST_MEMBERS:,} files")
            if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise InputError(f"{name} is compressed in a way that neither Excel nor NumPy uses")
            require_size(sum(member.file_size for member in members), LARGEST_TABLE, f"{name}, unpacked,")
            yield archive
    except InputError:
        raise
    # RuntimeError is for a password, and ValueError for an offset that lost bytes have made negative.
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"{name} is damaged or cut short: {error}") from None
