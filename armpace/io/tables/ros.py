"""ROS's sensor_msgs/JointState and trajectory_msgs/JointTrajectory, read as a table.

They come from a bag, or as `rostopic echo` and `ros2 topic echo` print them: YAML, or with -p a line of CSV.
"""

import itertools
import math
import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from armpace.core.arguments import require_known
from armpace.errors import LOG, InputError, error_context
from armpace.io.headings import DERIVATIVES
from armpace.io.tables.numbers import is_value
from armpace.io.tables.rows import Cell, RowKind, TableRow, Vocabulary, cell_of, require_few, split_cells
from armpace.io.text import Lines, require_size

TIME = "time_from_start"
POINT_FIELDS = ("positions", "velocities", "accelerations")  # by order of derivative
STATE_FIELDS = ("position", "velocity")
_WRAPPERS = ("goal", "trajectory", "joint_trajectory")  # FollowJointTrajectory's goal, and MoveIt's messages
_SECONDS = {"sec": 1, "nanosec": 10**9, "secs": 1, "nsecs": 10**9}  # how many make one; ROS 2, then ROS 1
_CUT = "..."  # what `ros2 topic echo` puts after the 128th item of a list

NANOSECONDS = 10**9  # in a second

# What `ros2 topic echo` prints among the messages.
CHATTER = re.compile(r"A message was lost!!!|\s+total count(?: change)?: ?\d+(?:---)?\s*$|WARNING: topic \[")
CSV_HEADER = re.compile(r"%time,.*\bfield\.(?:[\w.]+\.)?(?:name|joint_names)0,")
_SEPARATOR = re.compile(r"---\s*$")
_FIELD = re.compile(  # under any wrapper, as in field.goal.trajectory.points0.positions0
    rf"field\.(?:[\w.]+?\.)??(?:points(\d+)\.)?"
    rf"(name|joint_names|{'|'.join(POINT_FIELDS + STATE_FIELDS)}|{TIME}|header\.stamp)\d*"
)


class Message(NamedTuple):
    """One message, as its YAML would be parsed."""

    where: str  # names it in errors; empty if it is all that its file holds
    fields: dict[Any, Any]
    received: float | None = None  # s, by the recorder's clock


class Document(NamedTuple):
    """One of the YAML documents in a text."""

    line: int  # its first
    value: Any


class _Point(NamedTuple):
    where: str
    time: Cell | None
    values: list[list[Cell]]  # by order of derivative; empty where the message has none


def find_message(document: object) -> dict[Any, Any] | None:
    """The JointState that a document is, or the JointTrajectory that it is or wraps."""
    if isinstance(document, dict) and is_state(document):
        return document
    for wrapper in _WRAPPERS:
        if isinstance(document, dict) and isinstance(inner := document.get(wrapper), dict | list):
            document = inner[0] if isinstance(inner, list) and len(inner) == 1 else inner
    if not isinstance(document, dict):
        return None
    points = document.get("points")
    timed = isinstance(points, list) and any(isinstance(p, dict) and TIME in p for p in points[:1])
    return document if timed or ("header" in document and {"points", "joint_names"} & set(document)) else None


def message_rows(messages: Iterable[Message], name: str, vocabulary: Vocabulary) -> Iterator[TableRow]:
    """A header, and a row for each state or point. A state's row comes as soon as its message does."""
    messages = iter(messages)
    if (first := next(messages, None)) is not None:
        rows = _state_rows if is_state(first.fields) else _trajectory_rows
        yield from rows(itertools.chain([first], messages), _Joints(name, vocabulary))


def is_state(document: object) -> bool:
    """Whether it is a JointState."""
    fields = document if isinstance(document, dict) else {}
    return all(isinstance(fields.get(key), list) for key in ("name", "position"))


class _Joints:
    """Follows the arm's joints through one topic, whose messages may be in any order or for other joints.

    Attributes:
        names: Those in the first message that has all of the arm's, once there has been one.
        needed: The places of the arm's among them.
    """

    def __init__(self, source: str, vocabulary: Vocabulary) -> None:
        self.source, self._vocabulary = source, vocabulary
        self.names: Sequence[str] = ()
        self.needed: list[int] = []
        self._orders: dict[tuple[str, ...], list[int | None] | None] = {}
        self._skipped: dict[tuple[str, ...], str] = {}  # where each was first seen

    def place(self, where: str) -> str:
        return f"{self.source}, {where}" if where else self.source

    def order_of(self, names: tuple[str, ...], where: str) -> list[int | None] | None:
        """The place in a message of each of `names`, or None if the message is for other joints."""
        if not self.names and names not in self._skipped and self._suffice(names):
            self.names = names
            self.needed = [at for at in range(len(names)) if not self._suffice(names[:at] + names[at + 1 :])]
            for earlier, there in self._skipped.items():
                self.order_of(earlier, there)
        if not self.names:
            self._skipped.setdefault(names, where)
            return None
        if names not in self._orders:
            with error_context(self.place(where)):
                self._orders[names] = self._match(names, where)
        return self._orders[names]

    def refusal(self) -> Iterator[TableRow]:
        """If no message had the arm's joints: the likeliest's names, so that the reader says what lacks."""
        if not self.names:
            knows = self._vocabulary.knows
            names = max(self._skipped, key=lambda names: (sum(map(knows, names)), len(names)))
            yield TableRow(self._skipped[names] or "joint_names", [TIME, *names], RowKind.HEADER)
            raise InputError(
                f"{self.source}: no message has all the arm's joints; give `columns=` their names"
            )

    def _suffice(self, names: Sequence[str]) -> bool:
        return self._vocabulary.recognises([TIME, *names])

    def _match(self, names: tuple[str, ...], where: str) -> list[int | None] | None:
        needed = [self.names[at] for at in self.needed] or self.names  # none is, if there are two sets
        if twice := [joint for joint in needed if names.count(joint) > 1]:
            raise InputError(f"it names {twice[0]} twice")
        if len(missing := [joint for joint in needed if joint not in names]) < len(needed):
            if missing:
                raise InputError(f"it has no position for {', '.join(missing)}")
            return [names.index(joint) if joint in names else None for joint in self.names]
        if self._suffice(names):
            raise InputError(
                f"the arm's joints could be {', '.join(names)} or {', '.join(needed)}; "
                "list them with `columns=`"
            )
        LOG.warning("%s: skipping the messages for %s", self.place(where), ", ".join(names) or "no joint")
        return None


def _state_rows(messages: Iterable[Message], joints: _Joints) -> Iterator[TableRow]:
    orders, stamped = 0, True
    for where, fields, received in messages:
        with error_context(joints.place(where)):
            names, stamp, values = _state(fields)
        if (order := joints.order_of(names, where)) is None:
            continue
        values = [_reordered(cells, order) for cells in values]
        if not orders:  # many drivers leave out the velocities, or the stamps
            orders = 2 if values[1] and all(_is_finite(values[1][at]) for at in joints.needed) else 1
            stamped = bool(stamp) or received is None
            clock = "header.stamp" if stamped else "receive_time"
            headings = [f"{clock} (s)", *_headings(joints.names, range(orders))]
            yield TableRow(where or "name", headings, RowKind.HEADER)
        cells = itertools.chain.from_iterable(cells or [""] * len(order) for cells in values[:orders])
        yield TableRow(where or "position", [stamp if stamped or received is None else received, *cells])
    yield from joints.refusal()


def _state(fields: dict[Any, Any]) -> tuple[tuple[str, ...], Cell, list[list[Cell]]]:
    for key in fields:
        require_known(key, ("header", "name", *STATE_FIELDS, "effort"), "JointState field")
    names = _names(fields, "name")
    position = _values(fields, "position", names, "names", required=True)
    velocity = _listed(fields, "velocity")  # drivers pad it or cut it, and it is not needed
    return names, _stamp(fields), [position, list(map(cell_of, velocity)) * (len(velocity) == len(names))]


def _trajectory_rows(messages: Iterable[Message], joints: _Joints) -> Iterator[TableRow]:
    """Time and the derivatives are there only if every point has them."""
    parts: list[tuple[Cell, list[_Point]]] = []  # when each message starts, and its points
    count = 0
    for message in messages:
        with error_context(joints.place(message.where)):
            for key in message.fields:
                require_known(key, ("header", "joint_names", "points"), "JointTrajectory field")
            names, points = _names(message.fields, "joint_names"), _listed(message.fields, "points")
            start = _stamp(message.fields) or message.received or ""  # a stamp of zero means "on receipt"
        require_few(count := count + len(points), joints.source)
        if (order := joints.order_of(names, message.where)) is not None:
            parts.append((start, list(_points(points, names, order, message.where, joints))))
    yield from joints.refusal()
    joined = parts[0][1] if len(parts) == 1 else _joined(parts, joints.source)
    orders = [order for order in range(3) if all(point.values[order] for point in joined)]
    timed = all(point.time is not None for point in joined)
    yield TableRow("joint_names", [f"{TIME} (s)"] * timed + _headings(joints.names, orders), RowKind.HEADER)
    for where, time, values in joined:
        cells = [cell for order in orders for cell in values[order]]
        yield TableRow(where, [time, *cells] if timed and time is not None else cells)


def _points(
    points: list[Any], names: tuple[str, ...], order: list[int | None], message: str, joints: _Joints
) -> Iterator[_Point]:
    for number, point in enumerate(points, 1):
        where = f"{message}, point {number}".removeprefix(", ")
        with error_context(joints.place(where)):
            if not isinstance(point, dict):
                raise InputError(f"a point must hold positions and {TIME}; got {reprlib.repr(point)}")
            for key in point:
                require_known(key, (*POINT_FIELDS, "effort", TIME), "field")
            values = [_values(point, key, names, "joint_names", key == "positions") for key in POINT_FIELDS]
            time = _seconds(point[TIME], TIME) if TIME in point else None
        yield _Point(where, time, [_reordered(cells, order) for cells in values])


def _joined(parts: list[tuple[Cell, list[_Point]]], source: str) -> list[_Point]:
    """As a controller would: each trajectory replaces the points from the time of its first on."""
    joined: list[_Point] = []
    times: list[float] = []
    for start, points in parts:
        own = [start + p.time for p in points if isinstance(start, float) and isinstance(p.time, float)]
        if len(own) < len(points) or not isinstance(start, float):
            LOG.warning(
                "%s: nothing says when each trajectory starts, so they follow one another, untimed", source
            )
            return [point._replace(time=None) for _, points in parts for point in points]
        while times and times[-1] >= (own[0] if own else start):  # one with no points is a stop
            del times[-1], joined[-1]
        times += own
        joined += [point._replace(time=time) for point, time in zip(points, own, strict=True)]
    if replaced := sum(len(points) for _, points in parts) - len(joined):
        LOG.warning("%s: %d points are left out, since a later trajectory replaced them", source, replaced)
    return joined


def _headings(names: Sequence[str], orders: Iterable[int]) -> list[str]:
    return [name + DERIVATIVES[order] for order in orders for name in names]


def _reordered(cells: list[Cell], order: list[int | None]) -> list[Cell]:
    return ["" if at is None else cells[at] for at in order] if cells else []


def _is_finite(cell: Cell) -> bool:
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def _listed(holder: dict[Any, Any], key: str) -> list[Any]:
    values = holder.get(key, [])
    if not isinstance(values, list):
        raise InputError(f"{key} must be a list; got {reprlib.repr(values)}")
    if values[-1:] == [_CUT]:
        raise InputError(f"{key} is cut short after {len(values) - 1}; use `ros2 topic echo --full-length`")
    return values


def _names(fields: dict[Any, Any], key: str) -> tuple[str, ...]:
    if not all(isinstance(joint, str) for joint in _listed(fields, key)) or key not in fields:
        raise InputError(f"{key} must name the joints; got {reprlib.repr(fields.get(key))}")
    return tuple(fields[key])


def _values(holder: dict[Any, Any], key: str, names: Sequence[str], what: str, required: bool) -> list[Cell]:
    if len(values := _listed(holder, key)) != len(names) and (values or required):
        raise InputError(f"there are {len(values)} {key.removesuffix('s')}s for {len(names)} {what}")
    return list(map(cell_of, values))


def _stamp(fields: dict[Any, Any]) -> Cell:
    header = fields.get("header")
    return _seconds(header.get("stamp", 0), "stamp") if isinstance(header, dict) else 0.0


def _seconds(duration: object, what: str) -> Cell:
    if not isinstance(duration, dict):
        return cell_of(duration)
    seconds = 0.0
    for key, count in duration.items():
        require_known(key, _SECONDS, f"field of {what}")
        if isinstance(cell := cell_of(count), str):
            raise InputError(f"{what}.{key} must be a number; got {reprlib.repr(count)}")
        seconds += cell / _SECONDS[key]
    return round(seconds, 9)


def yaml_documents(lines: Lines, name: str) -> Iterator[Document]:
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


def csv_messages(lines: Lines, name: str) -> Iterator[Message]:
    """Those below a line that matches `CSV_HEADER`. Its columns are those of the first message."""
    filled = ((f"line {number}", text) for number, text in lines if text.strip() and text[0] != "#")
    header = next(filled)[1]
    headings = header.split(",")
    matches = map(_FIELD.fullmatch, headings)
    fields = [(place, found[1], found[2]) for place, found in enumerate(matches) if found]
    for where, text in filled:
        if text != header:  # files that were joined repeat it
            with error_context(f"{name}, {where}"):
                cells = split_cells(text, ",")
                whole = len(cells) == len(headings)
                message = _by_header(cells, fields) if whole else _other_state(cells, headings)
                received = _from_nanoseconds(cells[0], "%time")
            yield Message(where, message, received)


def _by_header(cells: Sequence[str], fields: Sequence[tuple[int, str | None, str]]) -> dict[str, Any]:
    message: dict[str, Any] = {}
    points: dict[str, dict[str, Any]] = {}
    for place, point, key in fields:
        holder = message if point is None else points.setdefault(point, {})
        if key == "header.stamp":  # the last is that of the innermost message
            message["header"] = {"stamp": _from_nanoseconds(cells[place], key)}
        elif key == TIME:
            holder[key] = _from_nanoseconds(cells[place], key)
        else:
            holder.setdefault(key, []).append(cells[place])
    return message | ({"points": list(points.values())} if "joint_names" in message else {})


def _other_state(cells: Sequence[str], headings: list[str]) -> dict[str, Any]:
    """A JointState from another publisher, such as a gripper's, whose lists have other lengths."""
    if "field.name0" in headings and "field.header.stamp" in headings:
        lists = cells[headings.index("field.name0") :]
        names = list(itertools.takewhile(lambda cell: not is_value(cell), lists))
        usual = sum(heading.startswith("field.name") for heading in headings)
        # Positions follow the names, and velocities and efforts may.
        if len(names) not in (0, usual) and len(lists) / len(names) in (2, 3, 4):
            stamp = _from_nanoseconds(cells[headings.index("field.header.stamp")], "header.stamp")
            return {"header": {"stamp": stamp}, "name": names, "position": lists[len(names) : 2 * len(names)]}
    raise InputError(
        f"expected {len(headings)} values, found {len(cells)}; the line is cut short, or its message is of "
        "another size than the first, which -p cannot show: record a bag, or echo without -p"
    )


def _from_nanoseconds(cell: str, what: str) -> float:
    if not re.fullmatch(r"-?[0-9]{1,20}", cell):
        raise InputError(f"{what} must be a whole number of nanoseconds; got {cell[:40]!r}")
    return int(cell) / NANOSECONDS
