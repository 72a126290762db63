"""A log's format: its kinds of line, and robots, waypoints and motions as plain values, to the last bit.

docs/logs.md says what they mean. A reader passes over kinds and keys that it does not know, so adding either
needs no new version. Keys are spelt out here, so that renaming an attribute cannot change the format. Only a
waypoint's options are taken from their class: they are public keywords, which never change.
"""

import base64
import dataclasses
import json
import math
import reprlib
from collections.abc import Mapping
from types import NoneType
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_joint_values
from armpace.errors import InputError
from armpace.io.documents import require_version
from armpace.kinematics.chain import Body, Chain, Joint, Motor
from armpace.kinematics.pose import Pose, as_shape
from armpace.limits import Limits
from armpace.robot import Robot
from armpace.trajectory import Trajectory
from armpace.waypoint import Waypoint

FORMAT = "armpace-log"
VERSION = 3  # adds the least velocity and acceleration, and the commands "move_to" and "jog"
_PARTS_ONLY = 2  # the version that is always a part of a rotated log; 1 never is, and later ones may be
PART_START, HELD, PART_END = "part_start", "held", "part_end"  # the kinds of line that only parts have
OPENING = 4096  # bytes at the start of a file, within which a log names its format
MOST_WAYPOINTS = 10**8  # a month at 35 a second; a count beyond it is damage, and would fill the memory

_NUMBER = (float, int)
_MAYBE_NUMBER = (*_NUMBER, NoneType)

Keys = Mapping[str, tuple[type, ...]]

EVERY_LINE: Keys = {"line": (int,), "time": _NUMBER, "kind": (str,)}
PART_HEADER: Keys = {"run": (str,), "part": (int,)}
_BOUNDARY: Keys = {"arm_time": _NUMBER, "waypoints_reached": (int,)}
_PLAN: Keys = {
    "sent": _NUMBER,
    "start": _NUMBER,
    "reached": (int,),
    "accepted": (bool, NoneType),
    "durations": (list,),
    "states": (str,),
    "waypoint_indices": (list,),
}
KINDS: Mapping[str, Keys] = {
    "header": {"robot": (dict,), "settings": (dict,)},
    "connected": {"arm_time": _NUMBER, "capacity": (int,), "start": (dict,)},
    "arrival": {"id": (int,), "command": (str,)},
    "taken": {"id": (int,)},
    "round": {
        "arm_time": _NUMBER,
        "waypoint": (int, NoneType),
        "outcome": (str,),
        "budget": _NUMBER,
        "slack": _MAYBE_NUMBER,
        "phases": (list,),
    },
    "plan": _PLAN,
    "report": {
        "arm_time": _NUMBER,
        "position": (list,),
        "at_rest": (bool,),
        "waypoints_reached": (int,),
        "motion_time": _NUMBER,
        "deadline_misses": (int,),
        "underruns": (int,),
        "line_faults": (int,),
        "following_error": _MAYBE_NUMBER,
    },
    "event": {"event": (str,), "arm_time": _NUMBER, "waypoint": (int,), "position": (list,)},
    "notice": {"message": (str,)},
    "readings": {"asked": (str,), "answers": (list,)},
    "lost": {"lines": (int,)},
    "summary": {"motion_time": _NUMBER, "waypoints_reached": (int,), "outcome": (str,)},
    PART_START: {**_BOUNDARY, "waypoint": (int,), "load": (dict, NoneType)},
    HELD: _PLAN,
    PART_END: {**_BOUNDARY, "next": (str,)},
}
PHASE: Keys = {"name": (str,), "outcome": (str,), "candidates": (int,), "seconds": _NUMBER, "actors": (int,)}

Fields: TypeAlias = dict[str, Any]

_LIMITS = ("velocity", "acceleration", "jerk", "position_min", "position_max", "torque")
_MINIMA = ("velocity_min", "acceleration_min")
_MINIMA_SINCE = 3  # the version; before it, limits are the same both ways
_DRIVE = ("rotor_inertia", "viscous_friction", "coulomb_friction")
_MOTOR = ("constant", "resistance", "voltage_min", "voltage_max")
_OPTIONS = tuple(option.name for option in dataclasses.fields(Waypoint) if option.kw_only)
_STATE = np.dtype("<f8")


def opens_as_log(file: BinaryIO) -> bool:
    """Whether a file begins as a log does, of any version."""
    return f'"{FORMAT}"'.encode() in file.read(OPENING)


def parse_header(text: bytes) -> Fields:
    """The first line, which must be that of a log in a known version."""
    header = parse_line(text) if FORMAT.encode() in text else None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError(f'this is not a run\'s log: it lacks "format": "{FORMAT}"')
    require_version(header["version"], VERSION)
    _require_keys(header, {**EVERY_LINE, **KINDS["header"]})
    if is_part(header):
        _require_keys(header, PART_HEADER)
        if header["part"] < 1:
            raise InputError(f'"part" cannot be {header["part"]}')
    return header


def is_part(header: Fields) -> bool:
    """Whether a header is that of a part of a rotated log."""
    return bool(header["version"] == _PARTS_ONLY or (header["version"] > _PARTS_ONLY and "part" in header))


def parse_line(text: bytes) -> Any:
    try:
        return json.loads(text.decode())
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON: {error.msg}, at column {error.pos + 1}") from None
    except UnicodeDecodeError:
        raise InputError("this is not text") from None


def checked_line(line: Fields, number: int, joints: int) -> Fields:
    """A later line, if it has what its kind needs. A plan's pieces become its "trajectory"."""
    _require_keys(line, EVERY_LINE)
    if line["line"] != number:
        raise InputError(f"it was written as line {line['line']}, so lines have been removed or added")
    _require_keys(line, KINDS.get(line["kind"], {}))
    if line["kind"] in ("plan", HELD):
        line["trajectory"] = trajectory_in(line, joints)
        del line["durations"], line["states"], line["waypoint_indices"]  # or they would be in memory twice
        if not 0 <= line["reached"] < MOST_WAYPOINTS:
            raise InputError(f'"reached" cannot be {line["reached"]}')
    elif line["kind"] in (PART_START, PART_END) and not 0 <= line["waypoints_reached"] < MOST_WAYPOINTS:
        raise InputError(f'"waypoints_reached" cannot be {line["waypoints_reached"]}')
    elif line["kind"] in ("report", "event"):
        as_joint_values(line["position"], joints, "the position")
    elif line["kind"] == "round":
        for phase in line["phases"]:
            _require_keys(phase, PHASE)
    return line


def _require_keys(values: object, keys: Keys) -> None:
    if not isinstance(values, dict):
        raise InputError(f"expected an object; got {reprlib.repr(values)}")
    for key, types in keys.items():
        if type(value := values[key]) not in types or (type(value) is float and not math.isfinite(value)):
            shown = "a list" if isinstance(value, list) else reprlib.repr(value)  # lists can be huge
            raise InputError(f'"{key}" cannot be {shown}')


def finite(value: float | None) -> float | None:
    """None for no bound, since JSON has no infinity."""
    return None if value is None or math.isinf(value) else value


def robot_fields(robot: Robot) -> Fields:
    """All that planning depends on. The links' shapes are left out."""
    rows = {name: getattr(robot.limits, name).tolist() for name in (*_LIMITS, *_MINIMA)}
    return {
        "name": robot.name,
        "joints": list(robot.limits.names),
        "limits": {name: [finite(value) for value in row] for name, row in rows.items()},
        "chain": robot.chain and _chain_fields(robot.chain),
        "payload": body_fields(robot.payload),
        "lightest_payload": body_fields(robot.lightest_payload),
    }


def robot_in(fields: Fields, version: int) -> Robot:
    rows: Fields = {name: list(fields["limits"][name]) for name in _MINIMA if version >= _MINIMA_SINCE}
    for name in _LIMITS:
        unbounded = -math.inf if name == "position_min" else math.inf
        rows[name] = [unbounded if value is None else value for value in fields["limits"][name]]
    return Robot(
        str(fields["name"]),
        Limits(**rows, names=fields["joints"]),
        None if fields["chain"] is None else _chain_in(fields["chain"]),
        body_in(fields["payload"]),
        lightest_payload=fields["lightest_payload"] and body_in(fields["lightest_payload"]),
    )


def body_fields(body: Body | None) -> Fields | None:
    return None if body is None else {"mass": body.mass, "centre": body.centre, "inertia": body.inertia}


def body_in(fields: Fields) -> Body:
    return Body(fields["mass"], fields["centre"], fields["inertia"])


def waypoint_fields(given: Any) -> Fields:
    """Joint positions, a pose or a `Waypoint`, even one that is going to be refused."""
    if isinstance(given, Waypoint):
        options = {name: _option_value(getattr(given, name)) for name in _OPTIONS}
        return {**waypoint_fields(given.position), "requests": options}
    if isinstance(given, Pose):
        return {"pose": given.matrix} if given.oriented else {"point": given.position}
    return {"joints": given}


def waypoint_in(fields: Fields) -> ArrayLike | Pose | Waypoint:
    place: ArrayLike | Pose
    if "pose" in fields:
        Pose.from_matrix(fields["pose"])  # refuses what is no pose, but would change the last digits
        place = Pose._trusted(as_shape(fields["pose"], (4, 4), "the pose"))
    else:  # null stands for what was not finite, and becomes NaN
        place = Pose(fields["point"]) if "point" in fields else np.array(fields["joints"], float)
    if (logged := fields.get("requests")) is None:
        return place
    options = {name: _option_in(logged[name]) for name in _OPTIONS if name in logged}  # older logs lack some
    return Waypoint(place, **options)


def trajectory_fields(trajectory: Trajectory) -> Fields:
    """States are most of a log. As bytes, they take half the room of decimals and no time to write."""
    return {
        "durations": trajectory.durations,
        "states": trajectory.states.astype(_STATE).tobytes(),
        "waypoint_indices": trajectory.waypoint_indices,
    }


def trajectory_in(fields: Fields, joints: int) -> Trajectory:
    durations, states = fields["durations"], np.frombuffer(base64.b64decode(fields["states"]), _STATE)
    if states.size != math.prod(shape := (len(durations), 4, joints)):
        raise InputError(f'"states" has {states.size} numbers, which do not fill the shape {shape}')
    return Trajectory(durations, states.reshape(shape), fields["waypoint_indices"], fields.get("waypoints"))


def _option_value(value: Any) -> Any:
    """An infinite cap is logged as no cap, since JSON has no infinity."""
    if isinstance(value, Body):
        return body_fields(value)
    return None if np.array_equal(value, math.inf) else value


def _option_in(value: Any) -> Any:
    return body_in(value) if isinstance(value, dict) else value


def _chain_fields(chain: Chain) -> Fields:
    return {
        "joints": [_joint_fields(joint) for joint in chain.joints],
        "tool": chain.tool,
        "attached": [{"body": body_fields(body), "frame": frame} for body, frame in chain.attached],
        "gravity": chain.gravity,
    }


def _chain_in(fields: Fields) -> Chain:
    return Chain(
        tuple(_joint_in(joint) for joint in fields["joints"]),
        as_shape(fields["tool"], (4, 4), "the tool"),
        tuple((body_in(it["body"]), as_shape(it["frame"], (4, 4), "a frame")) for it in fields["attached"]),
        as_shape(fields["gravity"], (3,), "gravity"),
    )


def _joint_fields(joint: Joint) -> Fields:
    return {
        "origin": joint.origin,
        "axis": joint.axis,
        "sliding": joint.prismatic,
        "body": body_fields(joint.body),
        **{name: getattr(joint, name) for name in _DRIVE},
        "motor": joint.motor and {name: getattr(joint.motor, name) for name in _MOTOR},
    }


def _joint_in(fields: Fields) -> Joint:
    rotor, viscous, coulomb = np.array([fields[name] for name in _DRIVE], float).tolist()
    return Joint(
        as_shape(fields["origin"], (4, 4), "a joint's origin"),
        as_shape(fields["axis"], (3,), "a joint's axis"),
        bool(fields["sliding"]),
        body_in(fields["body"]),
        rotor,
        viscous,
        coulomb,
        fields["motor"] and Motor(*(float(fields["motor"][name]) for name in _MOTOR)),
    )
