"""What a report says of a trajectory, a simulation or a run, as the page's scripts read it."""

import math
from collections.abc import Iterator
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from armpace.core.run_times import PhaseRun
from armpace.errors import InputError
from armpace.io.logs.format import PART_END, PART_START, finite
from armpace.io.logs.reader import Log, Round, part_number
from armpace.io.report.arm import LoadedArm
from armpace.io.report.phase_plane import MOST_POINTS, max_velocity_curves
from armpace.io.report.traces import BLOCK, LIMITS, REACHED, ROUNDING, Traces, instants, make_traces, measure
from armpace.numerics.arrays import Floats
from armpace.trajectory import Trajectory

MOST_MARKS = 5000  # waypoints; more would be a smear on any chart
LARGEST = 1e30  # of any value, so that it fits the page's 32-bit numbers

Content: TypeAlias = dict[str, Any]

MOST_ROUNDS = 50_000  # under 2 MB of the page; ten minutes of tracking a target come near it
GRADES = ("complete", "trimmed", "dropped", "failed", "late")  # from best to worst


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


def describe_trajectory(trajectory: Trajectory, arm: LoadedArm) -> Content:
    _require_drawable(trajectory)
    time = instants(trajectory)
    traces = make_traces(arm, time, lambda rows: measure(arm, trajectory.sample(time[rows])))
    blocks = np.split(time, range(BLOCK, len(time), BLOCK))
    speed = np.concatenate([np.linalg.norm(trajectory.sample(block).velocity, axis=1) for block in blocks])
    distance = np.append(0, np.cumsum(np.diff(time) * (speed[1:] + speed[:-1]) / 2))
    traces.columns["distance"] = np.interp(traces.time, time, distance)[:, None]
    points = time[:: math.ceil(len(time) / MOST_POINTS)]
    marks = trajectory.waypoint_times
    return _describe(arm, traces) | {
        "pieces": len(trajectory.durations),
        "waypoints": len(marks) - 1,
        "marks": marks if len(marks) <= MOST_MARKS else [],
        "max_velocity": max_velocity_curves(arm, trajectory.sample(points)),
    }


def describe_simulation(run: Simulated, arm: LoadedArm) -> Content:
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
    traces = make_traces(arm, run.time, lambda rows: {name: part[rows] for name, part in columns.items()})
    figures = {name: getattr(run, name) for name in ("finished", "duration", "tool_error", "saturation")}
    return _describe(arm, traces) | {"marks": [], "simulation": figures}


def motion_of(log: Log) -> Trajectory:
    """What the arm accepted. If that was nothing, it stands where it first said that it was."""
    if log.trajectory is not None:
        return log.trajectory
    if not (reports := log.of("report")):
        raise InputError(f"{log.path} holds no motion: its run never heard from the arm")
    states = np.zeros((1, 4, log.robot.limits.joints))
    states[0, 0] = reports[0]["position"]
    return Trajectory([0.0], states, [0])


def describe_run(log: Log) -> dict[str, Any]:
    """The counts are the arm's own: from the summary, or else from its last report."""
    last = log.summary or next(reversed(log.of("report")), {})
    counts = {name: last.get(name) for name in ("waypoints_reached", "deadline_misses", "underruns")}
    return {
        **{name: count if isinstance(count, int) else None for name, count in counts.items()},
        "warning": " ".join(_warnings(log)),
        "rounds": _describe_rounds(log),
    }


def _delay(run: Simulated) -> Floats:
    """Seconds behind the plan. It is held from the last whole step, since progress stops at the end."""
    delay = np.append(0, run.time[1:] - run.progress[:-1]).round(6)
    return np.asarray(delay[np.minimum(np.arange(len(delay)), np.searchsorted(run.time, run.duration) - 1)])


def _describe(arm: LoadedArm, traces: Traces) -> Content:
    robot, limits = arm.robot, arm.robot.limits
    bounds = ("position_min", "position_max", "velocity", "acceleration", "jerk", "torque")
    minima = ("velocity_min", "acceleration_min")
    chain = robot.chain
    return {
        "robot": robot.name,
        "joints": limits.names,
        "prismatic": [bool(chain and chain.joints[joint].prismatic) for joint in range(limits.joints)],
        "limits": {name: [finite(value) for value in getattr(limits, name)] for name in bounds + minima},
        "rounding": ROUNDING,
        "max_tool_speed": finite(arm.max_tool_speed),
        "payloads": arm.payloads.masses(robot),
        "time": traces.time,
        "traces": traces.columns,
        "thinned": traces.thinned,
        "pace": {"limits": LIMITS, "reached": REACHED, "leading": list(traces.leading.items())},
    }


def _require_drawable(trajectory: Trajectory) -> None:
    """A damaged file can hold numbers that are finite, and overflow as soon as they are used."""
    with np.errstate(over="ignore", invalid="ignore"):
        powers = trajectory.durations[:, None, None] ** np.arange(4)[:, None]
        reach = (np.abs(trajectory.states) * np.maximum(powers, 1)).max(axis=(1, 2))
    if not (drawable := reach < math.sqrt(LARGEST)).all():
        raise InputError(f"piece {np.argmin(drawable) + 1} of the motion holds values too large to draw")


def _warnings(log: Log) -> Iterator[str]:
    summary = log.summary
    if log.of(PART_START):
        yield (
            f"This begins with part {part_number(log)} of a rotated log, {log.lines[0]['time']:.1f} s into "
            "the run. The arm's counts are from the start of the run."
        )
    if ends := log.of(PART_END):
        yield f"The run goes on in {ends[0]['next']}."
    elif summary is None:
        yield "The log ends before its run did, so the arm may not have played all that is shown."
    elif summary["outcome"] == "failed":
        yield f"The run failed: {summary.get('error')}. The arm may not have played all that is shown."
    elif summary["outcome"] == "interrupted":
        yield "The run was interrupted."
    if log.lines_lost:
        yield f"The disk lost {log.lines_lost} of the log's lines. The motion is shown only up to the first."


def _describe_rounds(log: Log) -> dict[str, Any]:
    """Of too many rounds, the worst of each few in a row is kept."""
    every = log.rounds
    run = math.ceil(len(every) / MOST_ROUNDS) or 1
    rounds = [max(every[first : first + run], key=_severity) for first in range(0, len(every), run)]
    descriptions: dict[str, int] = {}
    labels = []
    for round_ in rounds:
        description = descriptions.setdefault(_description(round_), len(descriptions))
        labels.append((-1 if round_.waypoint is None else round_.waypoint, _grade(round_), description))
    seconds = [(it.budget, it.used, math.nan if it.slack is None else it.slack) for it in rounds]
    outcomes = [phase.outcome for round_ in every for phase in round_.phases]
    return {
        "time": np.maximum.accumulate(np.array([round_.time for round_ in rounds], float)),
        "seconds": np.array(seconds, float).reshape(-1, 3),
        "labels": np.array(labels, float).clip(-1, 2**31 - 1).astype(int).reshape(-1, 3),
        "grades": GRADES,
        "descriptions": list(descriptions),
        "thinned": run > 1,
        "trimmed": outcomes.count("trimmed"),
        "dropped": outcomes.count("dropped"),
    }


def _grade(round_: Round) -> int:
    outcomes = [round_.outcome, *(phase.outcome for phase in round_.phases)]
    return max((GRADES.index(outcome) for outcome in outcomes if outcome in GRADES), default=0)


def _severity(round_: Round) -> tuple[int, float]:
    return _grade(round_), round_.used


def _description(round_: Round) -> str:
    phases = ", ".join(map(_phase, round_.phases)) or "no optimisation"
    return phases if round_.outcome == "accepted" else f"{phases}; {round_.outcome}"


def _phase(phase: PhaseRun) -> str:
    outcome = "" if phase.outcome == "complete" else f" {phase.outcome}"
    return f"{phase.name}{outcome}{' on actors' if phase.actors else ''}"
