"""The curves of a report: every quantity over time, thinned to fit the page if need be."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from armpace.io.report.pace import find_pace
from armpace.io.report.subject import Subject
from armpace.io.report.thinning import ends, extremes
from armpace.numerics.arrays import Floats
from armpace.trajectory import Samples

MOST_VALUES = 1_800_000  # each takes at most 5.4 bytes of the page, which leaves 5 of 15 MB for all else
BLOCK = 50_000  # samples measured at once, so that hours of motion fit in memory

Columns: TypeAlias = dict[str, NDArray[Any]]  # each of shape (samples, columns)


class Traces(NamedTuple):
    time: Floats
    columns: Columns
    thinned: bool
    leading: dict[int, float]  # seconds for which each `Pace.leader` leads, counted before thinning


def measure(subject: Subject, samples: Samples) -> Columns:
    """All that can be said of a planned motion at its samples."""
    time, q, v, a, j = samples
    columns = {"position": q, "velocity": v, "acceleration": a, "jerk": j}
    if subject.robot.has_dynamics:
        torques = subject.torques(time, q, v, a)
        worst = np.abs(subject.torque_use(torques, v)).argmax(axis=0)
        columns["torque"] = np.take_along_axis(torques, worst[None], axis=0)[0]
    return columns | {"path_speed": np.linalg.norm(v, axis=1, keepdims=True)}


def make_traces(subject: Subject, time: Floats, columns_at: Callable[[slice], Columns]) -> Traces:
    """The traces of a motion whose columns, at any slice of these times, a function gives."""
    width = 2 + sum(part.shape[1] for part in _complete(subject, columns_at(slice(1))).values())
    most = MOST_VALUES // width
    run = 1 if len(time) <= most else math.ceil(2 * len(time) / most)
    block, held = run * math.ceil(BLOCK / run), np.diff(time, append=time[-1])
    leading: Counter[int] = Counter()
    parts = []
    for begin in range(0, len(time), block):
        rows = slice(begin, begin + block)
        columns = _complete(subject, columns_at(rows))
        leaders, which = np.unique(columns["leader"][:, 0], return_inverse=True)
        leading.update(dict(zip(leaders.tolist(), np.bincount(which, held[rows]).tolist(), strict=True)))
        parts.append(columns if run == 1 else _thinned(columns, run))
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Traces(time if run == 1 else time[ends(len(time), run)], joined, run > 1, dict(leading))


def _complete(subject: Subject, given: Columns) -> Columns:
    """The columns with those that follow from them: torque's bounds, the tool's speed and the pace."""
    robot, columns, velocity = subject.robot, dict(given), given["velocity"]
    rates = (name for name in ("velocity", "acceleration", "jerk") if name in given)
    uses: Columns = {name: given[name] / getattr(robot.limits, name) for name in rates}
    if "torque" in given:
        uses["torque"] = subject.torque_use(given["torque"], velocity)
    if "torque" in given and subject.has_motors:
        columns["torque_use"] = uses["torque"]
        columns["torque_low"], columns["torque_high"] = robot.torque_bounds(velocity)
    if robot.chain is not None:
        columns["tool_speed"] = subject.tool_speed(given["position"], velocity)[:, None]
    if subject.tool_cap < math.inf:
        uses["tool speed"] = columns["tool_speed"] / subject.tool_cap
    pace = find_pace(uses)
    return columns | {"use": pace.use, "nearest": pace.nearest, "leader": pace.leader[:, None]}


def _thinned(columns: Columns, run: int) -> Columns:
    labels = {"nearest", "leader"}  # these have no extremes of their own
    rows = {name: extremes(values, run) for name, values in columns.items() if name not in labels}
    rows |= {"nearest": rows["use"], "leader": ends(len(columns["leader"]), run)[:, None]}
    return {name: np.take_along_axis(values, rows[name], axis=0) for name, values in columns.items()}
