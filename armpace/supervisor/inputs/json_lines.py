"""Commands as lines of JSON, one object each. A misread moves the arm, so nothing is guessed."""

import json
import reprlib
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple, NoReturn, TextIO

from armpace.errors import InputError, error_context
from armpace.io.documents import parse_json
from armpace.io.text import name_of, numbered_lines
from armpace.kinematics.pose import Pose
from armpace.waypoint import Waypoint

REQUESTS = tuple(field.name for field in fields(Waypoint) if field.name != "position")
POSE = ("position", "quaternion", "rpy")
PLACES = ("joints", "pose")
KEYS = {  # those that each command may have
    "append": (*PLACES, *REQUESTS),
    "replace": ("waypoints",),
    "follow": (*PLACES, "velocity"),
    "override": ("speed",),
    "pause": (),
    "resume": (),
    "stop": (),
}


class Line(NamedTuple):
    """One command, of a known name and with only keys that it may have."""

    command: str
    values: dict[str, Any]
    where: str  # names it in errors


def read_lines(stream: TextIO) -> Iterator[Line]:
    """Each command of a text stream, as soon as its line arrives. Blank lines are skipped."""
    for number, text in numbered_lines(stream):
        if text.strip():
            with error_context(where := f"{name_of(stream)}, line {number}"):
                command, values = _parse(text.strip())
            yield Line(command, values, where)


def waypoint_in(values: object) -> Waypoint:
    """The waypoint that an object describes."""
    given = _object(values, KEYS["append"], "a waypoint")
    if sum(place in given for place in PLACES) != 1:
        raise InputError('a waypoint needs either "joints" or "pose"')
    requests = {name: given[name] for name in REQUESTS if name in given}
    if wrong := [name for name, value in requests.items() if isinstance(value, bool) != (name == "stop")]:
        kind = "true or false" if wrong[0] == "stop" else "a number"
        raise InputError(f'"{wrong[0]}" must be {kind}; got {json.dumps(requests[wrong[0]])}')
    if "joints" in given:
        return Waypoint(numbers_in(given["joints"], "joints"), **requests)
    pose = {name: numbers_in(part, name) for name, part in _object(given["pose"], POSE, "a pose").items()}
    return Waypoint(
        Pose(required(pose, "position"), quaternion=pose.get("quaternion"), rpy=pose.get("rpy")), **requests
    )


def numbers_in(values: object, key: str) -> list[float]:
    """A list of numbers. NumPy alone would take true for 1."""
    if not (isinstance(values, list) and all(type(value) is float for value in values)):
        raise InputError(f'"{key}" must be a list of numbers; got {reprlib.repr(values)}')
    return values


def required(values: dict[str, Any], key: str) -> Any:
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
        raise InputError(
            f"{what} has no key {reprlib.repr(unknown[0])}; it takes {', '.join(keys) or 'none'}"
        )
    return values


def _not_finite(word: str) -> NoReturn:
    raise InputError(f"{word} is not a finite number")
