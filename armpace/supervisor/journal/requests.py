"""Waypoints and commands as the fields of a log's "arrival" lines, and back again."""

import dataclasses

import numpy as np

from armpace.core.arguments import as_floats, as_joint_values
from armpace.core.constraints import NO_PAYLOAD, Target
from armpace.errors import InputError
from armpace.io.logs.format import (
    Fields,
    body_fields,
    body_in,
    trajectory_fields,
    trajectory_in,
    waypoint_fields,
    waypoint_in,
)
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import own_payload
from armpace.supervisor.commands import (
    Append,
    Failure,
    Follow,
    Jog,
    MoveTo,
    Override,
    Pause,
    Play,
    Replace,
    Request,
    Stop,
    parse_override,
)
from armpace.supervisor.events import message_of
from armpace.supervisor.playing import validate_trajectory
from armpace.supervisor.validation import parse_jog

END = "end"  # the command that stands for the end of the input
# The keys under which a log has the payloads of a solved waypoint.
_PAYLOAD_KEYS = {"payload": "load", "next_payload": "next_load"}
# Its options, each with the value that it has where its line says nothing. These are part of the format.
_OPTIONS = {
    name: default
    for name, default in Target._field_defaults.items()
    if name not in (*_PAYLOAD_KEYS, "counts_as_waypoint")
}


def request_fields(request: Request, spec: MotionSpec) -> Fields:
    match request:
        case Append():
            return {"command": "append", **_append_fields(request)}
        case Target():
            return {"command": "solved", **target_fields(request, spec)}
        case Play(trajectory=trajectory, number=number, payloads=payloads):
            more = {"waypoints": trajectory.waypoints, "payloads": [body_fields(body) for body in payloads]}
            return {"command": "play", "number": number, **trajectory_fields(trajectory), **more}
        case Failure(error):
            return {"command": "failure", "error": message_of(error)}
        case Replace(waypoints):
            return {"command": "replace", "waypoints": [_append_fields(append) for append in waypoints]}
        case Follow(given=given, what=what, velocity=velocity, time=seen):
            more = {"velocity": velocity, "what": what, "seen": seen}
            return {"command": "follow", **waypoint_fields(given), **more}
        case MoveTo(given=given, what=what, rates=rates, min_duration=least, number=number):
            more = {"velocity": rates[0], "acceleration": rates[1], "min_duration": least, "what": what}
            return {"command": "move_to", "number": number, **waypoint_fields(given), **more}
        case Jog(velocity=velocity, timeout=timeout, what=what, time=seen):
            more = {"timeout": timeout if timeout < np.inf else None, "what": what, "seen": seen}
            return {"command": "jog", "velocity": velocity, **more}
        case Override(fraction):
            return {"command": "override", "speed": fraction}
        case Pause(paused):
            return {"command": "pause" if paused else "resume"}
        case Stop(reason):
            return {"command": "stop", "error": None if reason is None else message_of(reason)}


def request_in(fields: Fields, spec: MotionSpec) -> Request | None:
    """What arrived; None for the end of the input. A logged error of any type becomes an `InputError`."""
    match command := fields["command"]:
        case "append":
            return _append_in(fields)
        case "solved":
            return target_in(fields, spec)
        case "play":
            return _play_in(fields, spec)
        case "failure":
            return Failure(InputError(fields["error"]))
        case "replace":
            return Replace(tuple(_append_in(append) for append in fields["waypoints"]))
        case "follow":
            given = fields["velocity"]
            velocity = None if given is None else as_joint_values(given, spec.limits.joints, "the velocity")
            return Follow(waypoint_in(fields), fields["what"], velocity, float(fields["seen"]))
        case "move_to":
            rates = [
                as_joint_values(fields[key], spec.limits.joints, key) for key in ("velocity", "acceleration")
            ]
            least, number = float(fields["min_duration"]), int(fields["number"])
            return MoveTo(waypoint_in(fields), fields["what"], np.array(rates), least, number)
        case "jog":
            return parse_jog(
                fields["velocity"], fields["timeout"], fields["what"], spec, float(fields["seen"])
            )
        case "override":
            return parse_override(fields["speed"])
        case "pause" | "resume":
            return Pause(command == "pause")
        case "stop":
            return Stop(None if fields["error"] is None else InputError(fields["error"]))
    if command != END:
        raise InputError(f"there is no command {command!r}; a newer armpace may know it")
    return None


def target_fields(target: Target, spec: MotionSpec) -> Fields:
    """Its position, and only as much else as is asked of it."""
    fields: Fields = {"joints": target.position}
    for name, default in _OPTIONS.items():
        if (value := getattr(target, name)) != default:
            fields[name] = value
    if not target.counts_as_waypoint:
        fields["via"] = True
    for name, key in _PAYLOAD_KEYS.items():
        if not np.array_equal(payload := getattr(target, name), own_payload(spec)):
            fields[key] = payload
    return fields


def target_in(fields: Fields, spec: MotionSpec) -> Target:
    values = {name: type(default)(float(fields.get(name, default))) for name, default in _OPTIONS.items()}
    values["counts_as_waypoint"] = not float(fields.get("via", False))
    for name, key in _PAYLOAD_KEYS.items():
        values[name] = as_floats(fields.get(key, own_payload(spec)), key).reshape(NO_PAYLOAD.shape)
    return Target(as_joint_values(fields["joints"], spec.limits.joints, "the waypoint"), **values)


def _play_in(fields: Fields, spec: MotionSpec) -> Play | Failure:
    trajectory, number = trajectory_in(fields, spec.limits.joints), int(fields["number"])
    payloads = [body and body_in(body) for body in fields["payloads"]]
    try:
        return dataclasses.replace(validate_trajectory(trajectory, spec, payloads), number=number)
    except InputError as error:  # a later release may be stricter, and must still replay what came before
        return Failure(error)


def _append_fields(append: Append) -> Fields:
    return {"number": append.number, **waypoint_fields(append.given), "what": append.what}


def _append_in(fields: Fields) -> Append:
    return Append(waypoint_in(fields), fields["what"], int(fields["number"]))
