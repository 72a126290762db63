"""Messages as `rostopic echo` and `ros2 topic echo` print them: as YAML, or with -p a line of CSV each."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from armpace.errors import InputError, error_context
from armpace.io.tables.cells import split_cells
from armpace.io.tables.numbers import is_value
from armpace.io.tables.ros import POINT_FIELDS, STATE_FIELDS, TIME, Message, find_message
from armpace.io.text import require_size

NANOSECONDS = 10**9  # in a second

# What `ros2 topic echo` prints among the messages.
CHATTER = re.compile(r"A message was lost!!!|\s+total count(?: change)?: ?\d+(?:---)?\s*$|WARNING: topic \[")
CSV_HEADER = re.compile(r"%time,.*\bfield\.(?:[\w.]+\.)?(?:name|joint_names)0,")
_SEPARATOR = re.compile(r"---\s*$")
_FIELD = re.compile(  # under any wrapper, as in field.goal.trajectory.points0.positions0
    rf"field\.(?:[\w.]+?\.)??(?:points(\d+)\.)?"
    rf"(name|joint_names|{'|'.join(POINT_FIELDS + STATE_FIELDS)}|{TIME}|header\.stamp)\d*"
)


class Document(NamedTuple):
    """One of the YAML documents in a text."""

    line: int  # its first
    value: Any


def yaml_documents(lines: Iterable[tuple[int, str]], name: str) -> Iterator[Document]:
    """Each that is not empty, as soon as the line `---` that ends it has come."""
    from armpace.io.yaml_documents import LARGEST_YAML, parse_yaml

    text: list[str] = []
    first, size, begun, earlier = 1, 0, False, False
    for number, line in itertools.chain(lines, [(0, "---")]):
        if not (begun and _SEPARATOR.match(line)):
            text.append("" if CHATTER.match(line) else line)
            begun = begun or bool(re.match(r"\s*[^\s#%]", text[-1]) and not _SEPARATOR.match(line))
            require_size(size := size + len(line) + 1, LARGEST_YAML, name)
            continue
        with error_context(f"{name}, counting from line {first}" if earlier else name):
            value = parse_yaml("\n".join(text) + "\n")
        if value is not None:
            yield Document(first, value)
        text, first, size, begun, earlier = [], number + 1, 0, False, True


def echoed_messages(documents: Iterable[Document], name: str) -> Iterator[Message]:
    """Documents that are all messages of one type."""
    keys = None
    for line, value in documents:
        fields = find_message(value)
        keys = keys or set(fields or ())
        if fields is None or not keys <= set(fields):  # Ctrl-C may cut the last one in the midst of a number
            raise InputError(
                f"{name}, line {line}: this message is cut short, or of another type than the first"
            )
        yield Message(f"the message at line {line}", fields)


def csv_messages(lines: Iterator[tuple[int, str]], name: str) -> Iterator[Message]:
    """Those below a line that matches `CSV_HEADER`. Its columns are those of the first message."""
    filled = ((f"line {number}", text) for number, text in lines if text.strip() and text[0] != "#")
    header = next(filled)[1]
    headings = header.split(",")
    fields = [
        (place, found[1], found[2]) for place, found in enumerate(map(_FIELD.fullmatch, headings)) if found
    ]
    for where, text in filled:
        if text != header:  # files that were joined repeat it
            with error_context(f"{name}, {where}"):
                cells = split_cells(text, ",")
                whole = len(cells) == len(headings)
                message = _by_header(cells, fields) if whole else _other_state(cells, headings)
                received = _seconds(cells[0], "%time")
            yield Message(where, message, received)


def _by_header(cells: Sequence[str], fields: Sequence[tuple[int, str | None, str]]) -> dict[str, Any]:
    message: dict[str, Any] = {}
    points: dict[str, dict[str, Any]] = {}
    for place, point, key in fields:
        holder = message if point is None else points.setdefault(point, {})
        if key == "header.stamp":  # the last is that of the innermost message
            message["header"] = {"stamp": _seconds(cells[place], key)}
        elif key == TIME:
            holder[key] = _seconds(cells[place], key)
        else:
            holder.setdefault(key, []).append(cells[place])
    return message | ({"points": list(points.values())} if "joint_names" in message else {})


def _other_state(cells: Sequence[str], headings: list[str]) -> dict[str, Any]:
    """A JointState from another publisher, such as a gripper's, whose lists have other lengths."""
    if "field.name0" in headings and "field.header.stamp" in headings:
        lists = cells[headings.index("field.name0") :]
        names = list(itertools.takewhile(lambda cell: not is_value(cell), lists))
        usual = sum(heading.startswith("field.name") for heading in headings)
        if len(names) not in (0, usual) and len(lists) in range(
            2 * len(names), 4 * len(names) + 1, len(names)
        ):
            stamp = _seconds(cells[headings.index("field.header.stamp")], "header.stamp")
            return {"header": {"stamp": stamp}, "name": names, "position": lists[len(names) : 2 * len(names)]}
    raise InputError(
        f"expected {len(headings)} values, found {len(cells)}; the line is cut short, or its message is of "
        "another size than the first, which -p cannot show: record a bag, or echo without -p"
    )


def _seconds(cell: str, what: str) -> float:
    if not re.fullmatch(r"-?[0-9]{1,20}", cell):
        raise InputError(f"{what} must be a whole number of nanoseconds; got {cell[:40]!r}")
    return int(cell) / NANOSECONDS
