"""ROS's sensor_msgs/JointState and trajectory_msgs/JointTrajectory, read as a table."""

import itertools
import math
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from armpace.core.arguments import require_known
from armpace.errors import LOG, InputError, error_context
from armpace.io.tables.rows import DERIVATIVES, Cell, Kind, Row, Vocabulary, cell_of, require_few

TIME = "time_from_start"
POINT_FIELDS = ("positions", "velocities", "accelerations")  # by order of derivative
STATE_FIELDS = ("position", "velocity")
_WRAPPERS = ("goal", "trajectory", "joint_trajectory")  # FollowJointTrajectory's goal, and MoveIt's messages
_SECONDS = {"sec": 1, "nanosec": 10**9, "secs": 1, "nsecs": 10**9}  # how many make one; ROS 2, then ROS 1
_CUT = "..."  # what `ros2 topic echo` puts after the 128th item of a list


class Message(NamedTuple):
    """One message, as its YAML would be parsed."""

    where: str  # names it in errors; empty if it is all that its file holds
    fields: dict[Any, Any]
    received: float | None = None  # s, by the recorder's clock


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


def message_rows(messages: Iterable[Message], name: str, vocabulary: Vocabulary) -> Iterator[Row]:
    """A header, and a row for each state or point. A state's row comes as soon as its message does."""
    messages = iter(messages)
    if (first := next(messages, None)) is not None:
        rows = _state_rows if is_state(first.fields) else _trajectory_rows
        yield from rows(itertools.chain([first], messages), _Joints(name, vocabulary))


def is_state(document: object) -> bool:
    """Whether it is a JointState."""
    return isinstance(document, dict) and all(
        isinstance(document.get(key), list) for key in ("name", "position")
    )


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

    def refusal(self) -> Iterator[Row]:
        """If no message had the arm's joints: the likeliest's names, so that the reader says what lacks."""
        if not self.names:
            names = max(
                self._skipped, key=lambda names: (sum(map(self._vocabulary.knows, names)), len(names))
            )
            yield Row(self._skipped[names] or "joint_names", [TIME, *names], Kind.HEADER)
            raise InputError(
                f"{self.source}: no message has all the arm's joints; give --columns their names"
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
                "list them with --columns"
            )
        LOG.warning("%s: skipping the messages for %s", self.place(where), ", ".join(names) or "no joint")
        return None


def _state_rows(messages: Iterable[Message], joints: _Joints) -> Iterator[Row]:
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
            yield Row(where or "name", [f"{clock} (s)", *_headings(joints.names, range(orders))], Kind.HEADER)
        cells = itertools.chain.from_iterable(cells or [""] * len(order) for cells in values[:orders])
        yield Row(where or "position", [stamp if stamped or received is None else received, *cells])
    yield from joints.refusal()


def _state(fields: dict[Any, Any]) -> tuple[tuple[str, ...], Cell, list[list[Cell]]]:
    for key in fields:
        require_known(key, ("header", "name", *STATE_FIELDS, "effort"), "JointState field")
    names = _names(fields, "name")
    position = _values(fields, "position", names, "names", required=True)
    velocity = _listed(fields, "velocity")  # drivers pad it or cut it, and it is not needed
    return names, _stamp(fields), [position, list(map(cell_of, velocity)) * (len(velocity) == len(names))]


def _trajectory_rows(messages: Iterable[Message], joints: _Joints) -> Iterator[Row]:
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
    yield Row("joint_names", [f"{TIME} (s)"] * timed + _headings(joints.names, orders), Kind.HEADER)
    for where, time, values in joined:
        cells = [cell for order in orders for cell in values[order]]
        yield Row(where, [time, *cells] if timed and time is not None else cells)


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
