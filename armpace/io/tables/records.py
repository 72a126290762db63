"""Tables as JSON, JSON lines or YAML: lists of numbers, or objects whose keys are the headings."""

import io
import itertools
import reprlib
from collections.abc import Iterable, Iterator
from typing import Any

from armpace.core.arguments import require_known, require_no_typo
from armpace.errors import InputError, error_context
from armpace.io.documents import parse_json
from armpace.io.headings import QUATERNION, RPY, XYZ
from armpace.io.tables import ros
from armpace.io.tables.grid import is_comment
from armpace.io.tables.rows import RowKind, TableRow, Vocabulary, cell_of, require_few
from armpace.io.text import LARGEST_TABLE, LONGEST_LINE, Lines, require_short, require_size
from armpace.limits import numbered_names

_ROWS = ("waypoints", "points", "data")  # the key under which a document lists its rows
_NAMES = ("joint_names", "joints", "names", "columns")  # and the one that gives their headings
_JOINTS = ("joints", "positions", "q")  # the key under which one row lists its joints
_PARTS = {"position": XYZ, "quaternion": QUATERNION, "rpy": RPY}


def yaml_rows(lines: Lines, name: str, vocabulary: Vocabulary) -> Iterator[TableRow]:
    """The rows of one document, or of ROS messages that were echoed."""
    documents = ros.yaml_documents(lines, name)
    ahead = list(itertools.islice(documents, 1)) or [ros.Document(1, None)]
    if not ros.is_state(ahead[0].value):  # a state is used without waiting for the next
        ahead += itertools.islice(documents, 1)
        if len(ahead) == 1:
            return _document_rows(ahead[0].value, name, vocabulary)
        if ros.find_message(ahead[0].value) is None:
            raise InputError(f"{name}, line {ahead[1].line}: a second document begins; a table is only one")
    return ros.message_rows(ros.echoed_messages(itertools.chain(ahead, documents), name), name, vocabulary)


def json_rows(first: str, lines: Lines, name: str, vocabulary: Vocabulary) -> Iterator[TableRow]:
    """The rows of one document, or of JSON lines if the first line is a whole row."""
    if _is_json_record(first, vocabulary):
        return _record_rows(_json_lines(lines, name), name, vocabulary)
    text = _uncommented(lines, name)
    with error_context(name):
        document = parse_json(text)
    return _document_rows(document, name, vocabulary)


def _is_json_record(line: str, vocabulary: Vocabulary) -> bool:
    try:
        value = parse_json(line) if len(line) <= LONGEST_LINE else None
    except InputError:  # if it is whole, its fault is reported now rather than at the end of a stream
        return sum(map(line.count, "[{")) == sum(map(line.count, "]}")) > 0
    entries = value.items() if isinstance(value, dict) else ()
    columns = [key for key, column in entries if isinstance(column, list | dict)]
    by_column = any(map(vocabulary.knows, columns)) or vocabulary.recognises(columns)
    return _is_record(value) and not by_column


def _json_lines(lines: Lines, name: str) -> Iterator[tuple[str, object]]:
    for number, text in lines:
        require_short(text, LONGEST_LINE, f"{name}, line {number}")
        if text.strip() and not is_comment(text):
            with error_context(f"{name}, line {number}"):
                value = parse_json(text)
            yield f"line {number}", value


def _uncommented(lines: Lines, name: str) -> str:
    whole = io.StringIO()
    for _, text in lines:
        whole.write("\n" if is_comment(text) else text + "\n")
        require_size(whole.tell(), LARGEST_TABLE, name)
    return whole.getvalue()


def _is_record(value: object) -> bool:
    """Whether this is one row, rather than a whole table."""
    if isinstance(value, dict):
        return ros.find_message(value) is None and not any(key in _ROWS for key in _folded(value))
    return isinstance(value, list) and bool(value) and not any(isinstance(v, list | dict) for v in value)


def _document_rows(document: object, name: str, vocabulary: Vocabulary) -> Iterator[TableRow]:
    """The rows of a whole document."""
    if (message := ros.find_message(document)) is not None:
        if isinstance(document, dict) and document is not message:  # what wraps it may speak of units
            texts = (f"{key}: {value}" for key, value in document.items() if isinstance(value, str))
            yield from (TableRow("at the top", [text], RowKind.COMMENT) for text in texts)
        yield from ros.message_rows([ros.Message("", message)], name, vocabulary)
        return
    names = None
    if isinstance(document, dict) and not _is_record(document):
        with error_context(name):
            document, names, comments = _unwrap(_folded(document), vocabulary)
        yield from (TableRow("at the top", [comment], RowKind.COMMENT) for comment in comments)
    if isinstance(document, dict):
        with error_context(name):
            document = _by_row(document, vocabulary)
    if not isinstance(document, list):
        raise InputError(f"{name} must hold a list of rows; got {reprlib.repr(document)}")
    require_few(len(document), name)
    items = [document] if _is_record(document) else document
    placed = ((f"item {number}", item) for number, item in enumerate(items, 1))
    yield from _record_rows(placed, name, vocabulary, names)


def _record_rows(
    records: Iterable[tuple[str, object]], name: str, vocabulary: Vocabulary, names: list[str] | None = None
) -> Iterator[TableRow]:
    """The row of each record and its place, after a header wherever the keys change."""
    headings, first = None, True
    for where, record in records:
        with error_context(f"{name}, {where}"):
            if isinstance(record, dict):
                pairs = list(_flattened(record, names))
                _require_no_order(dict(pairs), vocabulary)
                keys, values = [key for key, _ in pairs], [value for _, value in pairs]
            elif not isinstance(record, list):
                raise InputError(f"a row is a list of numbers or an object; got {reprlib.repr(record)}")
            elif first and names is None and _are_names(record):
                names, first = record, False
                continue
            elif names is None and headings is not None:
                raise InputError("this is a list, but the rows before it have keys")
            else:
                keys, values = names or [], record
        if keys != (headings or []):
            yield TableRow(where, headings := keys, RowKind.HEADER)
        first = False
        yield TableRow(where, [cell_of(value) for value in values])


def _folded(document: dict[Any, Any]) -> dict[str, Any]:
    folded = {str(key).strip().casefold(): value for key, value in document.items()}
    return folded if len(folded) == len(document) else document


def _are_names(values: object) -> bool:
    return isinstance(values, list) and all(isinstance(v, str) and v[:1].isalpha() for v in values)


def _unwrap(document: dict[str, Any], vocabulary: Vocabulary) -> tuple[Any, list[str] | None, list[str]]:
    """The rows, their headings if they are given, and the other entries as comments."""
    if document.get("format") == "armpace-trajectory":
        raise InputError("this is a finished trajectory, which armpace run, check and simulate take")
    rows, names = ([key for key in keys if key in document] for keys in (_ROWS, _NAMES))
    for given in (rows, names):
        if len(given) > 1:
            raise InputError(f"it has both {given[0]!r} and {given[1]!r}; keep one")
    headings = document[names[0]] if names else None
    if names and not (isinstance(headings, list) and all(isinstance(text, str) for text in headings)):
        raise InputError(f"{names[0]} must be a list of names; got {reprlib.repr(headings)}")
    others = {str(key): value for key, value in document.items() if key not in rows + names}
    for key in others:
        require_no_typo(key, (*_NAMES[:2], "columns", "units"), "key")
        if vocabulary.knows(key):
            raise InputError(f"{key!r} is read only within a row; give it in each row that it is for")
    if not names:
        _require_no_order(others, vocabulary)
    return document[rows[0]], headings, [f"{key}: {value}" for key, value in others.items()]


def _require_no_order(entries: dict[Any, Any], vocabulary: Vocabulary) -> None:
    """Refuse to ignore a list of the joints' names, at any depth, since the values may be in its order."""
    for key, value in entries.items():
        if isinstance(value, dict):
            _require_no_order(value, vocabulary)
        elif _are_names(value) and vocabulary.suffices(value):
            raise InputError(
                f"{key!r} seems to give the order of the columns; if so, put it beside the list of "
                "waypoints and call it joint_names"
            )


def _by_row(document: dict[Any, Any], vocabulary: Vocabulary) -> list[Any]:
    """The rows of an object that is one row, or that has a list for each column."""
    columns = [list(value.values()) if isinstance(value, dict) else value for value in document.values()]
    if not (vocabulary.recognises(list(map(str, document))) and all(isinstance(c, list) for c in columns)):
        return [document]
    labels = {tuple(value) for value in document.values() if isinstance(value, dict)}  # as pandas writes
    if len(labels) > 1 or len(set(map(len, columns))) > 1:
        raise InputError("its columns do not all have the same rows")
    return [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]


def _flattened(record: dict[Any, Any], names: list[str] | None) -> Iterator[tuple[str, object]]:
    """Headings and values. The keys of a live command's waypoint are understood too."""
    for key, value in record.items():
        folded = str(key).strip().casefold()
        if folded == "command":
            if value != "append":
                raise InputError(f"the command {reprlib.repr(value)} works only on a stream of commands")
        elif folded in _JOINTS and isinstance(value, list):
            if any(isinstance(item, list) for item in value):
                raise InputError(f'{key!r} holds one row\'s positions; list several rows under "waypoints"')
            yield from _paired(names or numbered_names(len(value)), value, key)
        elif folded in _JOINTS and isinstance(value, dict):
            yield from ((str(joint), position) for joint, position in value.items())
        elif folded == "pose" and isinstance(value, dict):
            yield from itertools.chain.from_iterable(_pose_part(*entry) for entry in value.items())
        elif folded in ("orientation", "rotation") and isinstance(value, list | dict):
            raise InputError(f'{key!r} is not read; write it as "quaternion" or "rpy", within "pose"')
        elif folded in _PARTS and isinstance(value, list | dict):
            raise InputError(f'write {key!r} within "pose", or give joint positions as "joints"')
        elif folded in _NAMES and isinstance(value, list):
            raise InputError(f"give {key!r} once, beside the list of waypoints, or use the names as keys")
        else:
            if isinstance(value, list | dict):
                require_no_typo(folded, (*_ROWS, *_JOINTS, "pose"), "key")
            yield str(key), value


def _pose_part(key: object, values: object) -> Iterator[tuple[str, object]]:
    require_known(key, _PARTS, "key of a pose")
    return _paired([f"tool_{part}" for part in _PARTS[str(key)]], values, key)


def _paired(headings: list[str], values: object, key: object) -> Iterator[tuple[str, object]]:
    if not isinstance(values, list) or len(values) != len(headings):
        raise InputError(f"{key} must be a list of {len(headings)} numbers; got {reprlib.repr(values)}")
    return zip(headings, values, strict=True)
