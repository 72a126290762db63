"""Logs of a PUMA that swings from 10 s to 14 s on its clock, and passes waypoints at 11 s and 14 s."""

import base64
import json

import numpy as np

import armpace
from armpace.io.logs.format import robot_fields, trajectory_fields
from tests.io.report.pages import swing


def phase(name, seconds, outcome="complete", actors=0):
    return {"name": name, "outcome": outcome, "candidates": 5, "seconds": seconds, "actors": actors}


def round_of(waypoint, time, *phases, outcome="accepted"):
    times = {"arm_time": time, "budget": 0.02, "slack": 0.05 if outcome == "accepted" else None}
    return {"kind": "round", "waypoint": waypoint, "outcome": outcome, "phases": phases, **times}


def write_log(folder, middle, **summary):
    robot = robot_fields(armpace.load_robot("puma560"))
    motion = trajectory_fields(swing(6))
    motion |= {"states": base64.b64encode(motion["states"]).decode(), "waypoint_indices": [0, 1, 3]}
    counts = {"waypoints_reached": 2, "deadline_misses": 1, "underruns": 0}
    lines = [
        {"format": "armpace-log", "version": 1, "kind": "header", "robot": robot, "settings": {}},
        {"kind": "plan", "sent": 9.9, "start": 10, "reached": 0, "accepted": True, **motion},
        *middle,
        {"kind": "summary", "motion_time": 4, "outcome": "finished", **counts, **summary},
    ]
    numbered = (line | {"line": number, "time": 0} for number, line in enumerate(lines, 1))
    path = folder / "run.jsonl"
    path.write_text("".join(json.dumps(line, default=np.ndarray.tolist) + "\n" for line in numbered))
    return path
