"""Auditing a motion whose pieces are known, with the checks that the planners themselves must pass."""

from collections.abc import Sequence

import numpy as np

from armpace.core.constraints import QUANTITIES, VELOCITY
from armpace.core.cubic import extrema
from armpace.core.limit_check import NO_FAULT, find_violation, first_fault
from armpace.dynamics.utilisation import peak_utilisation
from armpace.errors import InputError
from armpace.io.audit import findings
from armpace.io.audit.findings import Breach, Findings, dynamic_breach, earliest, limit_breach
from armpace.kinematics.chain import Body
from armpace.numerics.arrays import Floats
from armpace.robot import Robot
from armpace.trajectory import Trajectory

PARTS = np.linspace(0, 1, 9)  # of a piece; on parts so short, the bound on torque is close to the truth
HALVINGS = 40  # to find when a limit is first passed
FURTHEST = 1e4  # rad in one piece; torque is sampled by distance, so a damaged file could take for ever


def audit_pieces(
    motion: Trajectory, payloads: Sequence[Body | None], robot: Robot, tool_speed: float
) -> Findings:
    """The peaks and the first breach of a motion that carries these payloads, one from each waypoint on."""
    lowest, highest = _peaks(motion.durations, motion.states)
    utilisation, breach = np.zeros(motion.joints + 1), None
    if findings.has_dynamic_constraints(robot, tool_speed):
        speed = np.fmax(-lowest[VELOCITY], highest[VELOCITY]).max()
        if not speed * motion.durations.max() < FURTHEST:
            raise InputError(f"a piece may move a joint by over {FURTHEST:g}, too far to follow its torque")
        utilisation, breach = _dynamic_utilisation(motion, payloads, robot, tool_speed)
    first = earliest([_first_breach(motion, robot), breach])
    return Findings(lowest, highest, utilisation[:-1], utilisation[-1], first)


def _peaks(durations: Floats, states: Floats) -> tuple[Floats, Floats]:
    """The extremes over all the pieces, shape (4, joints). A NaN from an overflow hides no other."""
    each = extrema(durations, states)
    return np.fmin.reduce(each.lowest, axis=1), np.fmax.reduce(each.highest, axis=1)


def _first_breach(motion: Trajectory, robot: Robot) -> Breach | None:
    if (found := find_violation(motion, robot.limits.table)) is None:
        return None
    durations, states, table = motion.durations, motion.states, robot.limits.table
    piece = first_fault(durations, states, table)[1]
    state, feasible, infeasible = states[piece : piece + 1], 0.0, durations[piece]
    if first_fault(np.array([infeasible]), state, table)[0] == NO_FAULT and found.jump:
        what = f"the {found.quantity} of {robot.limits.label(found.joint)} jumps by {found.value:.6g}"
        return Breach(float(motion.breakpoints[piece + 1]), what)
    # The limit check names the piece. Its shortest beginning that fails gives the time and the first limit.
    for _ in range(HALVINGS):
        middle = (feasible + infeasible) / 2
        passes = first_fault(np.array([middle]), state, table)[0] == NO_FAULT
        feasible, infeasible = (middle, infeasible) if passes else (feasible, middle)
    first = find_violation(Trajectory([infeasible], state, [0]), robot.limits.table) or found
    order, joint = QUANTITIES.index(first.quantity), first.joint
    low, high = (side[order, joint] for side in _peaks(durations[piece : piece + 1], state))
    if findings.is_same_both_ways(robot.limits, order, joint):
        value = np.fmax(-low, high)
    else:
        value = high if first.value > first.bound else low
    return limit_breach(robot, found.time + feasible, joint, order, value, first.bound)


def _dynamic_utilisation(
    motion: Trajectory, payloads: Sequence[Body | None], robot: Robot, tool_speed: float
) -> tuple[Floats, Breach | None]:
    """The peak utilisation of each joint's torque and of the tool's speed, and the first breach."""
    pieces = np.arange(len(motion.durations))
    carried = [payloads[i] for i in np.searchsorted(motion.waypoint_indices[1:], pieces, side="right")]
    peak, breach = np.zeros(motion.joints + 1), None
    for loaded, run in findings.by_payload(robot, carried):
        model = loaded.model.copy()
        for piece in pieces[run]:
            durations, states = _parts(motion.durations[piece], motion.states[piece])
            used = peak_utilisation(model, tool_speed, durations, states)
            for part in np.flatnonzero((used > 1).any(axis=1)):  # alone, each is refined until it is settled
                used[part] = peak_utilisation(model, tool_speed, durations[part:][:1], states[part:][:1])[0]
            used = findings.by_joint(used, motion.joints)
            peak = np.maximum(peak, used.max(axis=0))
            if breach is None and len(over := np.argwhere(used > 1)):
                part, column = over[0].tolist()
                time = motion.breakpoints[piece] + durations[:part].sum()
                breach = dynamic_breach(robot, time, column, used[:, column].max())
    return peak, breach


def _parts(duration: float, state: Floats) -> tuple[Floats, Floats]:
    """The durations and states of a piece that is cut at `PARTS`."""
    samples = Trajectory([duration], [state], [0]).sample(duration * PARTS[:-1])
    return duration * np.diff(PARTS), np.stack(samples[1:], axis=1)
