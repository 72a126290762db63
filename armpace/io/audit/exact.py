"""Auditing a motion whose pieces are known, with the checks that the planners themselves must pass."""

from collections.abc import Sequence

import numpy as np

from armpace.core.constraints import QUANTITIES
from armpace.core.cubic import peak_speed, position_range
from armpace.core.limit_check import NO_FAULT, find_violation, first_fault
from armpace.dynamics.utilisation import peak_utilisation
from armpace.errors import InputError
from armpace.io.audit.findings import (
    Breach,
    Findings,
    by_joint,
    by_payload,
    earliest,
    is_strained,
    limit_breach,
    strain_breach,
)
from armpace.kinematics.chain import Body
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import leaf_kernel
from armpace.robot import Robot
from armpace.trajectory import Trajectory

PARTS = np.linspace(0, 1, 9)  # of a piece; on parts so short, the bound on torque is close to the truth
HALVINGS = 40  # to find when a limit is first passed
FURTHEST = 1e4  # rad in one piece; torque is sampled by distance, so a damaged file could take for ever


def audit_pieces(
    motion: Trajectory, payloads: Sequence[Body | None], robot: Robot, tool_speed: float
) -> Findings:
    """The peaks and the first breach of a motion that carries these payloads, one from each waypoint on."""
    peaks = np.zeros((5, motion.joints))
    _find_peaks(motion.durations.copy(), motion.states.copy(), peaks)
    strain, overstrain = np.zeros(motion.joints + 1), None
    if is_strained(robot, tool_speed):
        if not peaks[2].max() * motion.durations.max() < FURTHEST:
            raise InputError(f"a piece may move a joint by over {FURTHEST:g}, too far to follow its torque")
        strain, overstrain = _strain(motion, payloads, robot, tool_speed)
    return Findings(peaks[:2], peaks[2:], strain, earliest([_first_breach(motion, robot), overstrain]))


@leaf_kernel
def _find_peaks(durations: Floats1D, states: Floats3D, peaks: Floats2D) -> None:
    """Fill in each joint's least and greatest position, and its greatest velocity, acceleration and jerk."""
    for joint in range(states.shape[2]):
        peaks[0, joint], peaks[1, joint] = np.inf, -np.inf
        for piece, duration in enumerate(durations):
            q, v, a, j = (
                states[piece, 0, joint],
                states[piece, 1, joint],
                states[piece, 2, joint],
                states[piece, 3, joint],
            )
            low, high = position_range(q, v, a, j, duration)
            peaks[0, joint], peaks[1, joint] = min(peaks[0, joint], low), max(peaks[1, joint], high)
            peaks[2, joint] = max(peaks[2, joint], peak_speed(v, a, j, duration))
            peaks[3, joint] = max(peaks[3, joint], abs(a), abs(a + duration * j))
            peaks[4, joint] = max(peaks[4, joint], abs(j))


def _first_breach(motion: Trajectory, robot: Robot) -> Breach | None:
    if (found := find_violation(motion, robot.limits.table)) is None:
        return None
    durations, states, table = motion.durations.copy(), motion.states.copy(), robot.limits.table
    piece = first_fault(durations, states, table)[1]
    state, sound, faulty = states[piece : piece + 1], 0.0, durations[piece]
    if first_fault(np.array([faulty]), state, table)[0] == NO_FAULT and found.jump:
        what = f"the {found.quantity} of {robot.limits.label(found.joint)} jumps by {found.value:.6g}"
        return Breach(float(motion.breakpoints[piece + 1]), what)
    # The checker names the piece. Its shortest beginning that fails gives the time and the first limit.
    for _ in range(HALVINGS):
        middle = (sound + faulty) / 2
        passes = first_fault(np.array([middle]), state, table)[0] == NO_FAULT
        sound, faulty = (middle, faulty) if passes else (sound, middle)
    first = find_violation(Trajectory([faulty], state, [0]), robot.limits.table) or found
    peaks = np.zeros((5, motion.joints))
    _find_peaks(durations[piece : piece + 1], state, peaks)
    order = QUANTITIES.index(first.quantity)
    row = order + 1 if order else int(first.value > first.bound)  # position has two: least and greatest
    value = peaks[row, first.joint]
    return limit_breach(robot, found.time + sound, first.joint, first.quantity, value, first.bound)


def _strain(
    motion: Trajectory, payloads: Sequence[Body | None], robot: Robot, tool_speed: float
) -> tuple[Floats, Breach | None]:
    """The peak use of each joint's torque and of the tool's speed, and the first breach."""
    pieces = np.arange(len(motion.durations))
    carried = [payloads[i] for i in np.searchsorted(motion.waypoint_indices[1:], pieces, side="right")]
    peak, breach = np.zeros(motion.joints + 1), None
    for loaded, run in by_payload(robot, carried):
        model = loaded.model.copy()
        for piece in pieces[run]:
            durations, states = _parts(motion.durations[piece], motion.states[piece])
            uses = peak_utilisation(model, tool_speed, durations, states)
            for part in np.flatnonzero((uses > 1).any(axis=1)):  # alone, each is refined until it is settled
                uses[part] = peak_utilisation(model, tool_speed, durations[part:][:1], states[part:][:1])[0]
            uses = by_joint(uses, motion.joints)
            peak = np.maximum(peak, uses.max(axis=0))
            if breach is None and len(over := np.argwhere(uses > 1)):
                part, channel = over[0].tolist()
                time = motion.breakpoints[piece] + durations[:part].sum()
                breach = strain_breach(robot, time, channel, uses[:, channel].max())
    return peak, breach


def _parts(duration: float, state: Floats) -> tuple[Floats, Floats]:
    """The durations and states of a piece that is cut at `PARTS`."""
    samples = Trajectory([duration], [state], [0]).sample(duration * PARTS[:-1])
    return duration * np.diff(PARTS), np.stack(samples[1:], axis=1)
