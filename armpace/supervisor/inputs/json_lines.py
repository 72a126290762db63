"""Commands as lines of JSON, one object each. A misread moves the arm, so nothing is guessed."""

import json
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple, NoReturn, TextIO, cast

from armpace.errors import InputError, error_context
from armpace.io.columns.header import FLAG_OPTIONS
from armpace.io.documents import parse_json
from armpace.io.text import name_of, numbered_lines
from armpace.kinematics.pose import Pose
from armpace.planner.targets import WaypointLike
from armpace.supervisor.commands import Pause, Stop, parse_override
from armpace.supervisor.inputs.inbox import RequestValidator
from armpace.waypoint import Waypoint

OPTIONS = tuple(field.name for field in fields(Waypoint) if field.name != "position")
POSE = ("position", "quaternion", "rpy")
PLACES = ("joints", "pose")
KEYS = {  # those that each command may have
    "append": (*PLACES, *OPTIONS),
    "replace": ("waypoints",),
    "follow": (*PLACES, "velocity"),
    "move_to": (*PLACES, "velocity", "acceleration", "min_duration"),
    "jog": ("velocity", "timeout"),
    "override": ("speed",),
    "pause": (),
    "resume": (),
    "stop": (),
}


class JsonCommand(NamedTuple):
    """One line, of a known name and with only keys that it may have."""

    name: str
    values: dict[str, Any]
    where: str  # names it in errors


def action_for(
    line: JsonCommand, validator: RequestValidator, append: Callable[[Waypoint, str], object]
) -> Callable[[], object]:
    """What to call to obey a line. `append` queues a waypoint, and may wait for room."""
    values, where = line.values, line.where
    with error_context(where):  # not around the call, since the validator names the line itself
        match line.name:
            case "append":
                return partial(append, waypoint_in(values), where)
            case "replace":
                return partial(validator.replace, _waypoints_in(values), where)
            case "follow":
                velocity = _take_numbers(values, "velocity")
                return partial(validator.follow, _place_in(values), velocity, where)
            case "move_to":
                velocity, acceleration = (_take_numbers(values, key) for key in ("velocity", "acceleration"))
                least = _take_number(values, "min_duration")
                return partial(validator.move_to, _place_in(values), velocity, acceleration, least, where)
            case "jog":
                speeds = _numbers_in(_required(values, "velocity"), "velocity")
                return partial(validator.jog, speeds, _take_number(values, "timeout"), where)
            case "override":
                return partial(validator.inbox.post, parse_override(_required(values, "speed")))
            case "pause" | "resume":
                return partial(validator.inbox.post, Pause(line.name == "pause"))
            case "stop":
                return partial(validator.inbox.post, Stop())
    raise NotImplementedError(f"{line.name} has keys and no action")


def read_lines(stream: TextIO) -> Iterator[JsonCommand]:
    """Each command of a text stream, as soon as its line arrives. Blank lines are skipped."""
    for number, text in numbered_lines(stream):
        if text.strip():
            with error_context(where := f"{name_of(stream)}, line {number}"):
                command, values = _parse(text.strip())
            yield JsonCommand(command, values, where)


def waypoint_in(values: object) -> Waypoint:
    """The waypoint that an object describes."""
    given = _object(values, KEYS["append"], "a waypoint")
    if sum(place in given for place in PLACES) != 1:
        raise InputError('a waypoint needs either "joints" or "pose"')
    options = {name: given[name] for name in OPTIONS if name in given}
    for name, value in options.items():
        if isinstance(value, bool) != (name in FLAG_OPTIONS):
            kind = "true or false" if name in FLAG_OPTIONS else "a number"
            raise InputError(f'"{name}" must be {kind}; got {json.dumps(value)}')
    if "joints" in given:
        return Waypoint(_numbers_in(given["joints"], "joints"), **options)
    pose = {name: _numbers_in(part, name) for name, part in _object(given["pose"], POSE, "a pose").items()}
    place = Pose(_required(pose, "position"), quaternion=pose.get("quaternion"), rpy=pose.get("rpy"))
    return Waypoint(place, **options)


def _waypoints_in(values: dict[str, Any]) -> list[WaypointLike]:
    if not isinstance(rows := _required(values, "waypoints"), list):
        raise InputError('"waypoints" must be a list of objects')
    return [waypoint_in(row) for row in rows]


def _place_in(values: dict[str, Any]) -> WaypointLike:
    return cast(WaypointLike, waypoint_in(values).position)


def _take_numbers(values: dict[str, Any], key: str) -> list[float] | None:
    return _numbers_in(values.pop(key), key) if key in values else None


def _take_number(values: dict[str, Any], key: str) -> float | None:
    if key in values and type(values[key]) is not float:
        raise InputError(f'"{key}" must be a number; got {json.dumps(values[key])}')
    return cast(float | None, values.pop(key, None))


def _numbers_in(values: object, key: str) -> list[float]:
    """A list of numbers. NumPy alone would take true for 1."""
    if not (isinstance(values, list) and all(type(value) is float for value in values)):
        raise InputError(f'"{key}" must be a list of numbers; got {reprlib.repr(values)}')
    return values


def _required(values: dict[str, Any], key: str) -> Any:
    if key not in values:
        raise InputError(f'"{key}" is missing')
    return values[key]


def _parse(text: str) -> tuple[str, dict[str, Any]]:
    values = parse_json(text, parse_int=float, parse_constant=_not_finite)
    command = values.pop("command", None) if isinstance(values, dict) else None
    if not (isinstance(command, str) and command in KEYS):
        raise InputError(
            f'expected an object whose "command" is one of {", ".join(KEYS)}; got {reprlib.repr(text)}'
        )
    return command, _object(values, KEYS[command], command)


def _object(values: object, keys: tuple[str, ...], what: str) -> dict[str, Any]:
    if not isinstance(values, dict):
        raise InputError(f"{what} must be an object; got {reprlib.repr(values)}")
    if unknown := [key for key in values if key not in keys]:
        known = ", ".join(keys) or "none"
        raise InputError(f"{what} has no key {reprlib.repr(unknown[0])}; it takes {known}")
    return values


def _not_finite(word: str) -> NoReturn:
    raise InputError(f"{word} is not a finite number")
