"""What an audit finds, as values and as text."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from armpace.core.bounds import rate_bounds
from armpace.core.constraints import ACCELERATION, JERK, QUANTITIES, VELOCITY
from armpace.core.limit_check import RATE_TOLERANCE
from armpace.io.headings import listed_headings
from armpace.io.rates import rate_utilisation
from armpace.io.samples import Sampled
from armpace.kinematics.chain import Body
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.robot import Robot, after_pickup

NO_LIMIT = "-"
RATES = (VELOCITY, ACCELERATION, JERK)


class Breach(NamedTuple):
    """A way in which a motion breaks its limits."""

    time: float  # s
    what: str


class Findings(NamedTuple):
    """A motion's peaks. Utilisation is a fraction of the limit, and 0 where there is none."""

    lowest: Floats  # (4, joints) of position and its three derivatives
    highest: Floats
    torque_utilisation: Floats  # (joints,)
    tool_speed_utilisation: float
    breach: Breach | None  # the first


def earliest(breaches: Sequence[Breach | None]) -> Breach | None:
    """The first in time, if there is any."""
    return min(filter(None, breaches), key=lambda breach: breach.time, default=None)


def has_dynamic_constraints(robot: Robot, tool_speed: float) -> bool:
    """Whether there is a limit on torque or tool speed to check."""
    return robot.torque_limited or tool_speed < np.inf


def by_payload(robot: Robot, payloads: Sequence[Body | None]) -> Iterator[tuple[Robot, slice]]:
    """The runs of equal entries, each with the robot that carries it. None is the robot's own payload."""
    begin = 0
    for payload, run in groupby(payloads):
        end = begin + len(list(run))
        yield after_pickup(robot, payload) if payload and robot.torque_limited else robot, slice(begin, end)
        begin = end


def by_joint(utilisation: Floats, joints: int) -> Floats:
    """Shape (rows, joints + 1), the tool's speed last. A joint's greatest counts as its torque's."""
    torques = utilisation[:, :-1].reshape(len(utilisation), (utilisation.shape[1] - 1) // joints, joints)
    return np.column_stack((torques.max(axis=1), utilisation[:, -1]))


def is_same_both_ways(limits: Limits, order: int, joint: int) -> bool:
    """Whether a joint's limit on a rate is. Such a limit and its peaks are shown as sizes, with no sign."""
    least, greatest = rate_bounds(limits.table)
    return order in RATES and bool(least[order, joint] == -greatest[order, joint])


def limit_breach(robot: Robot, time: float, joint: int, order: int, value: float, bound: float) -> Breach:
    """A limit on position or a rate is passed. The two numbers get enough digits to differ."""
    if is_same_both_ways(robot.limits, order, joint):
        value, bound = abs(value), abs(bound)
    what = f"the {QUANTITIES[order]} of {robot.limits.label(joint)}"
    digits = next((n for n in range(6, 17) if f"{value:.{n}g}" != f"{bound:.{n}g}"), 17)
    return Breach(time, f"{what} reaches {value:.{digits}g}, past its limit of {bound:.{digits}g}")


def dynamic_breach(robot: Robot, time: float, column: int, utilisation: float) -> Breach:
    """A joint's torque is too high, or the tool's speed if the column is the one after the joints."""
    joint = column < robot.limits.joints
    what = f"the torque of {robot.limits.label(column)}" if joint else "the tool's speed"
    return Breach(time, f"{what} passes its limit, by {100 * (utilisation - 1):.3g} %")


def peak_table(findings: Findings, robot: Robot) -> list[list[str]]:
    """A header, and for each joint its peaks and their fractions of the limits."""
    rows = (_row(findings, robot, joint) for joint in range(robot.limits.joints))
    return [["joint", *QUANTITIES, "torque"], *rows]


def describe_verdict(findings: Findings, tool_speed: float) -> Iterator[str]:
    """The tool's peak speed if it has a cap, and the first violation."""
    if tool_speed < np.inf:
        used = findings.tool_speed_utilisation
        yield f"Tool speed: {used * tool_speed:.4g} m/s {_percent(used)}."
    if findings.breach is None:
        yield "No limit is broken."
    else:
        yield f"First violation, at {findings.breach.time:.6f} s: {findings.breach.what}."


def describe_payloads(payloads: Sequence[Body | None], robot: Robot) -> Iterator[str]:
    """What the torque was computed for."""
    if robot.torque_limited and any(payloads):
        masses = sorted({(payload or robot.payload).mass for payload in set(payloads)})
        listed = ", ".join(f"{mass:g}" for mass in masses)
        yield f"Torque is for the payload at each time, as the file gives it: {listed} kg."
    elif robot.torque_limited:
        yield f"Torque is for a payload of {robot.payload.mass:g} kg throughout; the file names no other."
    if robot.torque_limited and robot.lightest_payload is not None:
        yield f"It also covers every lighter payload down to {robot.lightest_payload.mass:g} kg."


def describe_samples(motion: Sampled) -> Iterator[str]:
    """What was read, and how far it can be trusted."""
    time = motion.time.values
    step = np.diff(time).max()
    given = ", ".join(QUANTITIES[order] for order in motion.given)
    yield f"{len(time)} samples of {given} over {np.ptp(time):.6g} s, at most {step:.3g} s apart."
    yield motion.clock
    yield "Peaks are the least that the samples show, rounding allowed for. Between them, they may be higher."
    if motion.ignored:
        yield f"Columns ignored: {listed_headings(motion.ignored)}."


def _row(findings: Findings, robot: Robot, joint: int) -> list[str]:
    limits, low, high = robot.limits, findings.lowest[0, joint], findings.highest[0, joint]
    least, greatest = limits.position_min[joint], limits.position_max[joint]
    position = f"{low:.4g} to {high:.4g}"
    if 0 < (half := (greatest - least) / 2) < np.inf:
        position += " " + _percent(max(high - least - half, least + half - low) / half)
    rates = [_rate_cell(findings, limits, order, joint) for order in RATES]
    limited = robot.torque_limited and np.isfinite(robot.torque_bounds(0.0)[1][joint])
    torque = _percent(findings.torque_utilisation[joint]) if limited else NO_LIMIT
    return [limits.names[joint], position, *rates, torque]


def _rate_cell(findings: Findings, limits: Limits, order: int, joint: int) -> str:
    """The peak, or the one in each direction if their limits differ, and the greater utilisation."""
    if (greatest := limits.table[order, joint]) == np.inf:
        return NO_LIMIT
    peaks = np.array([findings.lowest[order].clip(max=0), findings.highest[order].clip(min=0)])
    with np.errstate(over="ignore", invalid="ignore"):  # a damaged file's peaks may be infinite
        used = _percent(np.abs(rate_utilisation(limits, order, peaks, RATE_TOLERANCE)[:, joint]).max())
    if is_same_both_ways(limits, order, joint):
        return f"{np.abs(peaks[:, joint]).max():.4g} {used}"
    low, high = (0.0 if abs(peak) <= RATE_TOLERANCE * greatest else peak for peak in peaks[:, joint])
    return f"{low:.4g} to {high:.4g} {used}"


def _percent(utilisation: float) -> str:
    return f"({100 * utilisation:5.1f} %)" if utilisation < 1e4 else f"({100 * utilisation:.0e} %)"
