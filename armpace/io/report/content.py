"""What a report says of each kind of motion, as the page's scripts read it."""

import math
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from armpace.errors import InputError
from armpace.io.report.instants import instants
from armpace.io.report.pace import LIMITS, REACHED
from armpace.io.report.phase_plane import MOST_STATIONS, find_ceilings
from armpace.io.report.subject import Subject
from armpace.io.report.traces import BLOCK, Traces, make_traces, measure
from armpace.numerics.arrays import Floats
from armpace.trajectory import Trajectory

MOST_MARKS = 5000  # waypoints; more would be a smear on any chart
LARGEST = 1e30  # of any value, so that it fits the page's 32-bit numbers

Content: TypeAlias = dict[str, Any]


@runtime_checkable
class Simulated(Protocol):
    """What a report reads of the result of `armpace.simulate`."""

    @property
    def finished(self) -> bool: ...
    @property
    def duration(self) -> float: ...
    @property
    def tool_error(self) -> float: ...
    @property
    def saturation(self) -> float: ...
    @property
    def time(self) -> Floats: ...
    @property
    def position(self) -> Floats: ...
    @property
    def velocity(self) -> Floats: ...
    @property
    def torque(self) -> Floats: ...
    @property
    def progress(self) -> Floats: ...
    @property
    def distance(self) -> Floats: ...


def describe_trajectory(trajectory: Trajectory, subject: Subject) -> Content:
    _require_drawable(trajectory)
    time = instants(trajectory)
    traces = make_traces(subject, time, lambda rows: measure(subject, trajectory.sample(time[rows])))
    blocks = np.split(time, range(BLOCK, len(time), BLOCK))
    speed = np.concatenate([np.linalg.norm(trajectory.sample(block).velocity, axis=1) for block in blocks])
    distance = np.append(0, np.cumsum(np.diff(time) * (speed[1:] + speed[:-1]) / 2))
    traces.columns["distance"] = np.interp(traces.time, time, distance)[:, None]
    stations = time[:: math.ceil(len(time) / MOST_STATIONS)]
    ceilings = find_ceilings(subject, trajectory.sample(stations))
    marks = trajectory.waypoint_times
    return _describe(subject, traces) | {
        "pieces": len(trajectory.durations),
        "waypoints": len(marks) - 1,
        "marks": marks if len(marks) <= MOST_MARKS else [],
        "ceilings": ceilings and {"time": ceilings.time, "speeds": np.column_stack(ceilings[1:])},
    }


def describe_simulation(run: Simulated, subject: Subject) -> Content:
    """Torque steps each period, so acceleration is the mean over one, and there is no jerk to show."""
    change = np.diff(run.velocity, axis=0) / np.diff(run.time)[:, None]
    columns = {
        "position": run.position,
        "velocity": run.velocity,
        "acceleration": np.vstack((change, change[-1:] if len(change) else np.zeros_like(run.velocity))),
        "torque": run.torque,
        "path_error": run.distance[:, None],
        "delay": _delay(run)[:, None],
    }
    traces = make_traces(subject, run.time, lambda rows: {name: part[rows] for name, part in columns.items()})
    figures = {name: getattr(run, name) for name in ("finished", "duration", "tool_error", "saturation")}
    return _describe(subject, traces) | {"marks": [], "simulation": figures}


def _delay(run: Simulated) -> Floats:
    """Seconds behind the plan. It is held from the last whole step, since progress stops at the end."""
    delay = np.append(0, run.time[1:] - run.progress[:-1]).round(6)
    return np.asarray(delay[np.minimum(np.arange(len(delay)), np.searchsorted(run.time, run.duration) - 1)])


def _describe(subject: Subject, traces: Traces) -> Content:
    robot, limits = subject.robot, subject.robot.limits
    bounds = ("position_min", "position_max", "velocity", "acceleration", "jerk", "torque")
    chain = robot.chain
    return {
        "robot": robot.name,
        "joints": limits.names,
        "sliding": [bool(chain and chain.joints[joint].prismatic) for joint in range(limits.joints)],
        "limits": {name: [_bound(value) for value in getattr(limits, name)] for name in bounds},
        "tool_cap": _bound(subject.tool_cap),
        "payloads": subject.loads.masses(robot),
        "time": traces.time,
        "traces": traces.columns,
        "thinned": traces.thinned,
        "pace": {"limits": LIMITS, "reached": REACHED, "leading": list(traces.leading.items())},
    }


def _bound(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _require_drawable(trajectory: Trajectory) -> None:
    """A damaged file can hold numbers that are finite, and overflow as soon as they are used."""
    with np.errstate(over="ignore", invalid="ignore"):
        powers = trajectory.durations[:, None, None] ** np.arange(4)[:, None]
        reach = (np.abs(trajectory.states) * np.maximum(powers, 1)).max(axis=(1, 2))
    if not (sound := reach < math.sqrt(LARGEST)).all():
        raise InputError(f"piece {np.argmin(sound) + 1} of the motion holds values too large to draw")
