"""The kinds of line in a log, and what each must have. docs/logs.md says what they mean.

A reader passes over kinds and keys that it does not know, so adding either needs no new version.
"""

from collections.abc import Mapping
from types import NoneType
from typing import BinaryIO

FORMAT = "armpace-log"
VERSION = 1  # of a log in one file
ROTATED_VERSION = 2  # of one in parts, each of which a reader of version 1 would take for a whole run
PART_START, HELD, PART_END = "part_start", "held", "part_end"  # the kinds of line that only parts have
OPENING = 4096  # bytes at the start of a file, within which a log names its format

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


def opens_as_log(file: BinaryIO) -> bool:
    """Whether a file begins as a log does, of any version."""
    return f'"{FORMAT}"'.encode() in file.read(OPENING)
