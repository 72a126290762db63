"""The curves of a report: every quantity over time, sampled at its peaks and thinned to fit the page."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from armpace.core.constraints import QUANTITIES
from armpace.io.rates import rate_utilisation
from armpace.io.report.arm import LoadedArm
from armpace.numerics.arrays import Floats, Ints
from armpace.trajectory import Samples, Trajectory

MOST_VALUES = 1_800_000  # each takes at most 5.4 bytes of the page, which leaves 5 of 15 MB for all else
BLOCK = 50_000  # samples measured at once, so that hours of motion fit in memory

Columns: TypeAlias = dict[str, NDArray[Any]]  # each of shape (samples, columns)

LONGEST_STEP = 0.01  # s; torque has no closed-form peaks, and changes little in this time
STEPS = (1500, 1_000_000)  # in all: at least one for each pixel, and at most what a few seconds can compute
ASIDE = 1e-6  # s before and after a reversal, so that both sides of the jump in friction are seen

# Where several are reached at once, the first here is said to lead: an arm at full speed gains nothing from
# more jerk.
LIMITS = ("velocity", "tool speed", "torque", "acceleration", "jerk")
REACHED = 0.95  # of a limit; pieces of constant jerk can touch a curved bound, but cannot lie along it
NONE = -1
ROUNDING = 1e-6  # of its greatest velocity, by which a joint that may only go forward may seem to go back


class Traces(NamedTuple):
    time: Floats
    columns: Columns
    thinned: bool
    leading: dict[int, float]  # seconds for which each value of "leader" leads, counted before thinning


def instants(trajectory: Trajectory) -> Floats:
    """Times at which to sample so that no peak is missed.

    They are both ends and the middle of each piece, each turning point of a joint, and even steps between.
    """
    edges = trajectory.breakpoints
    steps = int(np.clip(trajectory.duration / LONGEST_STEP, *STEPS))
    fastest, reversals = _turning_points(trajectory)
    times = (
        edges,
        np.nextafter(edges[1:], 0),  # the last instant of a piece, where jerk is still its own
        (edges[:-1] + edges[1:]) / 2,
        np.linspace(0, trajectory.duration, steps + 1),
        fastest,
        reversals - ASIDE,
        reversals + ASIDE,
    )
    return np.unique(np.concatenate(times).clip(0, trajectory.duration))


def measure(arm: LoadedArm, samples: Samples) -> Columns:
    """All that can be said of a planned motion at its samples."""
    time, q, v, a = samples.time, samples.position, samples.velocity, samples.acceleration
    columns = {"position": q, "velocity": v, "acceleration": a, "jerk": samples.jerk}
    if arm.robot.has_dynamics:
        torques = arm.torques(time, q, v, a)
        worst = np.abs(arm.torque_utilisation(torques, v)).argmax(axis=0)
        columns["torque"] = np.take_along_axis(torques, worst[None], axis=0)[0]
    return columns | {"path_speed": np.linalg.norm(v, axis=1, keepdims=True)}


def make_traces(arm: LoadedArm, time: Floats, columns_at: Callable[[slice], Columns]) -> Traces:
    """The traces of a motion whose columns, at any slice of these times, a function gives."""
    width = 2 + sum(part.shape[1] for part in _complete(arm, columns_at(slice(1))).values())
    most = MOST_VALUES // width
    run = 1 if len(time) <= most else math.ceil(2 * len(time) / most)
    block, held = run * math.ceil(BLOCK / run), np.diff(time, append=time[-1])
    leading: Counter[int] = Counter()
    parts = []
    for begin in range(0, len(time), block):
        rows = slice(begin, begin + block)
        columns = _complete(arm, columns_at(rows))
        leaders, which = np.unique(columns["leader"][:, 0], return_inverse=True)
        leading.update(dict(zip(leaders.tolist(), np.bincount(which, held[rows]).tolist(), strict=True)))
        parts.append(columns if run == 1 else _thinned(columns, run))
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Traces(time if run == 1 else time[_run_ends(len(time), run)], joined, run > 1, dict(leading))


def _complete(arm: LoadedArm, given: Columns) -> Columns:
    """The columns with those that follow from them: torque's bounds, the tool's speed and the pace."""
    robot, columns, velocity = arm.robot, dict(given), given["velocity"]
    utilisations: Columns = {
        name: rate_utilisation(robot.limits, order, given[name], ROUNDING)
        for order, name in enumerate(QUANTITIES[1:], 1)
        if name in given
    }
    if "torque" in given:
        utilisations["torque"] = arm.torque_utilisation(given["torque"], velocity)
    if "torque" in given and arm.has_motors:
        columns["torque_use"] = utilisations["torque"]
        columns["torque_low"], columns["torque_high"] = robot.torque_bounds(velocity)
    if robot.chain is not None:
        columns["tool_speed"] = arm.tool_speed(given["position"], velocity)[:, None]
    if arm.max_tool_speed < math.inf:
        utilisations["tool speed"] = columns["tool_speed"] / arm.max_tool_speed
    return columns | _active_limits(utilisations)


def _thinned(columns: Columns, run: int) -> Columns:
    """Fewer rows with the same peaks: each run of rows becomes two, with its least and greatest values."""
    labels = {"nearest", "leader"}  # these have no extremes of their own
    rows = {name: _run_extremes(values, run) for name, values in columns.items() if name not in labels}
    rows |= {"nearest": rows["use"], "leader": _run_ends(len(columns["leader"]), run)[:, None]}
    return {name: np.take_along_axis(values, rows[name], axis=0) for name, values in columns.items()}


def _turning_points(trajectory: Trajectory) -> tuple[Floats, Floats]:
    """The times within pieces at which a joint's acceleration is zero, and those at which its velocity is."""
    _, v, a, j = trajectory.states.transpose(1, 0, 2)
    begins, durations = trajectory.breakpoints[:-1, None], trajectory.durations[:, None]

    def within(offsets: Floats) -> Floats:
        return np.asarray((begins + offsets)[(offsets > 0) & (offsets < durations)])

    with np.errstate(all="ignore"):  # where there is no root, the result is not within the piece
        pivot = -(a + np.copysign(np.sqrt(a * a - 2 * j * v), a))
        return within(-a / j), np.concatenate((within(pivot / j), within(2 * v / pivot)))


def _active_limits(utilisations: dict[str, Floats]) -> Columns:
    """Which joint and limit sets the pace, given the signed fraction of each limit by its name.

    A lane is a joint, or after them the tool. For each lane, "nearest" indexes LIMITS and "use" is the
    fraction of that limit. "leader" is one column: limit * lanes + lane, or NONE if no limit is reached.
    """
    samples, joints = utilisations["velocity"].shape
    table = np.zeros((samples, len(LIMITS), joints + ("tool speed" in utilisations)))
    for name, utilisation in utilisations.items():
        lanes = slice(joints, None) if name == "tool speed" else slice(joints)
        table[:, LIMITS.index(name), lanes] = np.abs(utilisation)
    reached = table >= REACHED
    nearest = np.where(reached.any(axis=1), reached.argmax(axis=1), table.argmax(axis=1))
    limit = reached.any(axis=2).argmax(axis=1)
    lane = table[np.arange(samples), limit].round(2).argmax(axis=1)  # rounded, or equals would take turns
    leader = np.where(reached.any(axis=(1, 2)), limit * table.shape[2] + lane, NONE)
    return {"use": table.max(axis=1), "nearest": nearest, "leader": leader[:, None]}


def _run_ends(count: int, run: int) -> Ints:
    """The first and last row of each run, shape (rows,)."""
    firsts = np.arange(0, count, run)
    return np.column_stack((firsts, np.minimum(firsts + run, count) - 1)).ravel()


def _run_extremes(values: Floats, run: int) -> Ints:
    """For each column, the rows of each run's two extremes, in their order; shape (rows, columns)."""
    count, columns = values.shape
    runs = np.pad(values, ((0, -count % run), (0, 0)), mode="edge").reshape(-1, run, columns)
    within = np.sort(np.stack((runs.argmin(axis=1), runs.argmax(axis=1)), axis=1), axis=1)
    rows: Ints = within + np.arange(0, count, run)[:, None, None]
    return rows.reshape(-1, columns)
